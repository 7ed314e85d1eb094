//! The runs of some consecutive rows, and the positions at their ends.

use std::ops::Range;

use super::buckets::Suffix;
use super::dictionary::PhraseOccurrence;
use crate::bwt::{SENTINEL, Symbol};
use crate::sys::cpu::prefetch;

const LOOK_AHEAD: usize = 16;

/// A suffix of one occurrence of a phrase.
#[derive(Clone, Copy)]
pub struct RowOrigin {
    pub occurrence: u32,
    offset: u32,
}

impl RowOrigin {
    #[inline(always)]
    pub fn ends_of(occurrences: Range<u32>, offset: usize) -> [Self; 2] {
        [occurrences.start, occurrences.end - 1]
            .map(|occurrence| Self { occurrence, offset: offset as u32 })
    }
}

#[derive(Default)]
pub struct RunBatch {
    pub has_positions: bool,
    /// Each a length above three bits of symbol.
    runs: Vec<u64>,
    /// The first and the last row of each, and then their positions.
    rows: Vec<[RowOrigin; 2]>,
    positions: Vec<[u64; 2]>,
}

impl RunBatch {
    pub fn bytes_each(has_positions: bool) -> u64 {
        (size_of::<u64>() + usize::from(has_positions) * size_of::<([RowOrigin; 2], [u64; 2])>())
            as u64
    }

    pub fn restart(&mut self, has_positions: bool) {
        self.has_positions = has_positions;
        self.runs.clear();
        self.rows.clear();
        self.positions.clear();
    }

    #[inline(always)]
    pub fn push(&mut self, symbol: Symbol, len: u64, ends: impl FnOnce() -> [RowOrigin; 2]) {
        self.runs.push(len << 3 | symbol as u64);
        if self.has_positions {
            self.rows.push(ends());
        }
    }

    /// Without positions, for suffixes whose order makes no difference.
    #[inline(always)]
    pub fn push_unsorted(&mut self, suffixes: &[Suffix]) {
        let run = |suffix: &Suffix| u64::from(suffix.count()) << 3 | suffix.before() as u64;
        self.runs.extend(suffixes.iter().map(run));
    }

    /// Joins neighbours of one base, and finds the positions.
    #[inline(always)]
    pub fn finish(&mut self, occurrences: &[PhraseOccurrence]) {
        let Self { runs, rows, positions, .. } = self;
        let Some(&(mut open)) = runs.first() else { return };
        let mut last = 0;
        for index in 1..runs.len() {
            // Half of them join, so a branch would be mispredicted.
            let run = runs[index];
            let joins = (run % 8 == open % 8) & (run % 8 != SENTINEL as u64);
            open = std::hint::select_unpredictable(joins, open + (run & !7), run);
            last += usize::from(!joins);
            runs[last] = open;
            if let Some(&[first, end]) = rows.get(index) {
                rows[last] = [std::hint::select_unpredictable(joins, rows[last][0], first), end];
            }
        }
        runs.truncate(last + 1);
        rows.truncate(last + 1);
        for (index, ends) in rows.iter().enumerate() {
            for row in rows.get(index + LOOK_AHEAD).into_iter().flatten() {
                prefetch(occurrences, row.occurrence as usize);
            }
            positions.push(ends.map(|RowOrigin { occurrence, offset }| {
                occurrences[occurrence as usize].position + u64::from(offset) - 1
            }));
        }
    }

    /// The symbol and length of each.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (Symbol, u64)> {
        self.runs.iter().map(|&run| (run as usize % 8, run >> 3))
    }

    /// Empty if they were not asked for.
    pub fn positions(&self) -> &[[u64; 2]] {
        &self.positions
    }
}
