//! Runs many walks through the index side by side, so that each hides the others' cache misses.

/// The walks in each of the three banks. A processor would drop some prefetches of a longer burst.
const WALKS: usize = 32;

/// Runs all `waiting` walks to their ends, a step of each lane in turn. When `step` returns false,
/// that walk is over and the next of `waiting` takes its lane. Walks end in no fixed order.
///
/// Before every step of a walk, the first too, `request` prefetches the directory entry that the
/// step needs. `prepare` then reads that entry, and prefetches what it points to. Each of the two
/// runs for a whole bank at once, so that the page-table look-ups overlap, and what it asks for
/// arrives during the steps of another bank.
#[inline(always)]
pub fn in_lanes<Walk>(
    waiting: impl Iterator<Item = Walk>,
    mut request: impl FnMut(&Walk),
    mut prepare: impl FnMut(&mut Walk),
    mut step: impl FnMut(&mut Walk) -> bool,
) {
    let mut waiting = waiting.fuse();
    let mut banks = [(); 3].map(|()| Vec::from_iter(waiting.by_ref().take(WALKS)));
    let [mut now, mut next, mut last] = banks.each_mut();
    for walk in now.iter().chain(next.iter()) {
        request(walk);
    }
    for walk in now.iter_mut() {
        prepare(walk);
    }
    while now.len() + next.len() + last.len() > 0 {
        for walk in last.iter() {
            request(walk);
        }
        for walk in next.iter_mut() {
            prepare(walk);
        }
        let mut lane = 0;
        while let Some(walk) = now.get_mut(lane) {
            if !step(walk) {
                let Some(fresh) = waiting.next() else {
                    now.swap_remove(lane);
                    continue;
                };
                *walk = fresh;
            }
            lane += 1;
        }
        (now, next, last) = (next, last, now);
    }
}
