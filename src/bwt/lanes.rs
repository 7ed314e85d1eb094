//! Runs many walks through the index side by side, so that each hides the others' cache misses.

/// In each of two banks. A processor would drop some prefetches of a longer burst.
const WALKS: usize = 16;

/// Takes a step of each walk in turn, and starts the next of `waiting` when `step` returns false.
///
/// A step should end by requesting the directory entry that the next one needs. `prepare` then
/// reads that entry and requests what it points to. It runs for all of one bank, so that their
/// pages are found together, and the lines then arrive during the steps of the other.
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
