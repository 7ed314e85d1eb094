//! The runs of some consecutive rows, and the positions of their heads and tails.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::buckets::Suffix;
use super::occurrences::Occurrences;
use crate::bwt::{SENTINEL, Symbol};
use crate::sys::cpu::prefetch;

/// How many runs ahead a position is prefetched.
const LOOK_AHEAD: usize = 16;

/// A row, as a suffix of one occurrence of a phrase. Its position is looked up later, and only if
/// the row is still a head or a tail once the runs are joined.
#[derive(Clone, Copy, Default)]
pub struct RowOrigin {
    /// The run of the dictionary's list that the occurrence is the first of, for a head, or the
    /// last of, for a tail.
    pub run: u32,
    /// Where the suffix starts in the phrase; at least 1.
    offset: u32,
}

impl RowOrigin {
    /// The rows of the suffix at `offset` in the first and in the last occurrence of `runs`, a
    /// range of one phrase's runs in the inverted list that must not be empty.
    #[inline(always)]
    pub fn ends_of(runs: Range<u32>, offset: u16) -> [Self; 2] {
        [runs.start, runs.end - 1].map(|run| Self { run, offset: offset.into() })
    }

    /// The earlier of two rows of equal suffixes, which are in the order of what follows their
    /// phrases.
    #[inline(always)]
    pub fn earlier(self, other: Self, list: &Occurrences) -> Self {
        select_unpredictable(other.rank(list) < self.rank(list), other, self)
    }

    /// The later of two rows of equal suffixes.
    #[inline(always)]
    pub fn later(self, other: Self, list: &Occurrences) -> Self {
        select_unpredictable(other.rank(list) > self.rank(list), other, self)
    }

    #[inline(always)]
    fn rank(self, list: &Occurrences) -> u64 {
        list.runs[self.run as usize].rank()
    }
}

#[derive(Default)]
pub struct RunBatch {
    /// Whether the positions of the runs' heads and tails are wanted.
    pub has_positions: bool,
    /// Each run as its length above three bits of symbol.
    runs: Vec<u64>,
    /// The head and the tail of each run, if positions are wanted.
    rows: Vec<[RowOrigin; 2]>,
    /// The positions of `rows`, which [`Self::finish`] fills in.
    positions: Vec<[u64; 2]>,
}

impl RunBatch {
    /// The bytes that a batch takes for each run.
    pub fn bytes_each(has_positions: bool) -> u64 {
        (size_of::<u64>() + usize::from(has_positions) * size_of::<([RowOrigin; 2], [u64; 2])>())
            as u64
    }

    /// Empties the batch, keeping its memory, and sets whether it is to have positions.
    pub fn restart(&mut self, has_positions: bool) {
        self.has_positions = has_positions;
        self.runs.clear();
        self.rows.clear();
        self.positions.clear();
    }

    /// Appends `len` rows of one symbol, as a run of their own until [`Self::finish`]. `ends` gives
    /// the first and the last of those rows, and is called only if positions are wanted.
    #[inline(always)]
    pub fn push(&mut self, symbol: Symbol, len: u64, ends: impl FnOnce() -> [RowOrigin; 2]) {
        self.runs.push(len << 3 | symbol as u64);
        if self.has_positions {
            self.rows.push(ends());
        }
    }

    /// The number of runs so far, which is the index of the next.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.runs.len()
    }

    /// Replaces the first and the last row of the run at `index`, in a batch with positions.
    #[inline(always)]
    pub fn set_ends(&mut self, index: usize, ends: [RowOrigin; 2]) {
        self.rows[index] = ends;
    }

    /// Appends the rows of suffixes that are in no tie, so that their order within a key makes no
    /// difference. They must be sorted by key all the same, and the batch must have no positions.
    #[inline(always)]
    pub fn push_unsorted(&mut self, suffixes: &[Suffix]) {
        let run = |suffix: &Suffix| u64::from(suffix.count()) << 3 | suffix.before() as u64;
        self.runs.extend(suffixes.iter().map(run));
    }

    /// Joins neighbouring runs of one symbol, but not those of `$`. Call it once, after the last
    /// run is pushed.
    ///
    /// If positions are wanted, they are worked out from `phrase_positions`. For each run of the
    /// dictionary's list, that has the position of the phrase's second symbol in the run's first
    /// and in its last occurrence.
    #[inline(always)]
    pub fn finish(&mut self, phrase_positions: &[[u64; 2]]) {
        let Self { runs, rows, positions, .. } = self;
        let Some(&(mut open)) = runs.first() else { return };
        let mut last = 0;
        for index in 1..runs.len() {
            // Half of the runs join the one before, so a branch would be mispredicted.
            let run = runs[index];
            let joins = (run % 8 == open % 8) & (run % 8 != SENTINEL as u64);
            open = select_unpredictable(joins, open + (run & !7), run);
            last += usize::from(!joins);
            runs[last] = open;
            if let Some(&[first, end]) = rows.get(index) {
                rows[last] = [select_unpredictable(joins, rows[last][0], first), end];
            }
        }
        runs.truncate(last + 1);
        rows.truncate(last + 1);
        for (index, ends) in rows.iter().enumerate() {
            for row in rows.get(index + LOOK_AHEAD).into_iter().flatten() {
                prefetch(phrase_positions, row.run as usize);
            }
            positions.push([0, 1].map(|end| {
                phrase_positions[ends[end].run as usize][end] + u64::from(ends[end].offset) - 1
            }));
        }
    }

    /// The symbol and the length of each run.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (Symbol, u64)> {
        self.runs.iter().map(|&run| (run as usize % 8, run >> 3))
    }

    /// The positions of each run's head and tail, or nothing if they were not asked for.
    pub fn positions(&self) -> &[[u64; 2]] {
        &self.positions
    }
}
