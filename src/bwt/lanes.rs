//! Runs many walks through the index side by side, so that each hides the others' cache misses.
//!
//! Before every step of a walk, the first too, a *request* prefetches the directory entry that the
//! step needs. A *preparation* then reads that entry, and prefetches what it points to. Each of the
//! two is done for a whole bank of walks at once, so that the page-table look-ups overlap, and what
//! it asks for arrives during the steps of another bank.

/// The walks in each of the three banks. A processor would drop some prefetches of a longer burst.
const WALKS: usize = 32;

/// The walks that are under way: those to request for, those to prepare, and those to step.
pub struct Banks<Walk>([Vec<Walk>; 3]);

impl<Walk> Banks<Walk> {
    /// The most walks that can be under way.
    pub const ROOM: usize = 3 * WALKS;

    pub fn new() -> Self {
        Self([(); 3].map(|()| Vec::new()))
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0[0].len() + self.0[1].len() + self.0[2].len()
    }

    /// Moves each bank on to its next stage, and fills any free lanes of the first from `waiting`.
    /// Returns the banks to request for, to prepare, and to step, the last with [`step_each`].
    #[inline(always)]
    pub fn turn(&mut self, waiting: impl Iterator<Item = Walk>) -> &mut [Vec<Walk>; 3] {
        let [first, second, third] = &mut self.0;
        std::mem::swap(first, second);
        std::mem::swap(first, third);
        for walk in waiting.take(WALKS - first.len()) {
            first.push(walk);
        }
        &mut self.0
    }
}

/// Takes a `step` of each walk in a `bank`, and removes those for which it returns false.
#[inline(always)]
pub fn step_each<Walk>(bank: &mut Vec<Walk>, mut step: impl FnMut(&mut Walk) -> bool) {
    let mut lane = 0;
    while let Some(walk) = bank.get_mut(lane) {
        match step(walk) {
            true => lane += 1,
            false => drop(bank.swap_remove(lane)),
        }
    }
}

/// Runs all `waiting` walks to their ends. When `step` returns false, that walk is over and the
/// next of `waiting` takes its lane. Walks end in no fixed order.
#[inline(always)]
pub fn in_lanes<Walk>(
    waiting: impl Iterator<Item = Walk>,
    mut request: impl FnMut(&Walk),
    mut prepare: impl FnMut(&mut Walk),
    mut step: impl FnMut(&mut Walk) -> bool,
) {
    let (mut waiting, mut banks) = (waiting.fuse(), Banks::new());
    loop {
        let [to_request, to_prepare, to_step] = banks.turn(&mut waiting);
        if to_request.len() + to_prepare.len() + to_step.len() == 0 {
            return;
        }
        for walk in to_request {
            request(walk);
        }
        for walk in to_prepare {
            prepare(walk);
        }
        step_each(
            to_step,
            #[inline(always)]
            |walk| step(walk),
        );
    }
}
