//! Runs many walks through the index side by side, so that each hides the others' cache misses.

/// The walks in each of the two banks. A processor would drop some prefetches of a longer burst.
const WALKS: usize = 16;

/// Runs all `waiting` walks to their ends, a step of each lane in turn. When `step` returns false,
/// that walk is over and the next of `waiting` takes its lane. Walks end in no fixed order.
///
/// `prepare` is called once before every step of a walk, the first too. A step should end by
/// prefetching the directory entry that the walk's next step needs. `prepare` then reads that entry
/// and prefetches what it points to. `prepare` runs for a whole bank at once, so that the
/// page-table look-ups overlap, and the lines arrive during the other bank's steps.
#[inline(always)]
pub fn in_lanes<Walk>(
    waiting: impl Iterator<Item = Walk>,
    mut prepare: impl FnMut(&mut Walk),
    mut step: impl FnMut(&mut Walk) -> bool,
) {
    let mut waiting = waiting.fuse();
    let mut banks = [(); 2].map(|()| Vec::from_iter(waiting.by_ref().take(WALKS)));
    let [mut now, mut then] = banks.each_mut();
    for lane in now.iter_mut() {
        prepare(lane);
    }
    while now.len() + then.len() > 0 {
        for lane in then.iter_mut() {
            prepare(lane);
        }
        let mut index = 0;
        while let Some(lane) = now.get_mut(index) {
            if !step(lane) {
                let Some(next) = waiting.next() else {
                    now.swap_remove(index);
                    continue;
                };
                *lane = next;
            }
            index += 1;
        }
        std::mem::swap(&mut now, &mut then);
    }
}
