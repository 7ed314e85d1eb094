//! Runs many walks through the index side by side, so that each hides the others' cache misses.

const WALKS: usize = 32;

/// Takes a step of each walk in turn, and starts the next of `waiting` when `step` returns false.
///
/// A step should end by requesting the directory entry that the next one needs. `prepare` then
/// reads that entry and requests what it points to.
#[inline(always)]
pub fn in_lanes<Walk>(
    waiting: impl Iterator<Item = Walk>,
    mut prepare: impl FnMut(&mut Walk),
    mut step: impl FnMut(&mut Walk) -> bool,
) {
    let mut waiting = waiting.fuse();
    let mut lanes: Vec<_> = waiting.by_ref().take(WALKS).collect();
    while !lanes.is_empty() {
        for lane in &mut lanes {
            prepare(lane);
        }
        let mut index = 0;
        while let Some(lane) = lanes.get_mut(index) {
            if !step(lane) {
                let Some(next) = waiting.next() else {
                    lanes.swap_remove(index);
                    continue;
                };
                *lane = next;
            }
            index += 1;
        }
    }
}
