//! What a search asks of the BWT, however that lies in memory.

use std::ops::{Deref, DerefMut};

use super::{LETTERS, Symbol};
use crate::bytes::{gather_low_bits, u64_at};

pub const LINE_LEN: usize = 64;

/// The first row that starts with each symbol, and then the number of rows.
pub type FirstRows = [u64; LETTERS.len() + 1];

/// The rows whose suffixes start with some pattern: one for each of its occurrences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SaInterval {
    pub start: u64,
    pub end: u64,
}

impl SaInterval {
    #[inline(always)]
    pub fn one(row: u64) -> Self {
        Self { start: row, end: row + 1 }
    }

    #[inline(always)]
    pub fn len(self) -> u64 {
        self.end - self.start
    }
}

/// A step back from a row: its base, the row that this leads to, and whether it was the first and
/// the last of its run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LfStep {
    pub base: Symbol,
    pub row: u64,
    pub is_head: bool,
    pub is_tail: bool,
}

/// The lines that both ends of some [`SaInterval`] are in, or lines shortly before them.
#[derive(Clone, Copy, Default)]
pub struct LineGuess(pub(super) [u32; 2]);

/// Patterns that take a step together; each has a bit in a word.
pub const LANES: usize = 64;

/// The [`SaInterval`] of many patterns, in columns for vector code.
#[repr(align(64))]
pub struct IntervalColumns {
    pub starts: [u64; LANES],
    pub ends: [u64; LANES],
}

impl IntervalColumns {
    pub const EMPTY: Self = Self { starts: [0; LANES], ends: [0; LANES] };

    #[inline(always)]
    pub fn get(&self, lane: usize) -> SaInterval {
        SaInterval { start: self.starts[lane], end: self.ends[lane] }
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, rows: SaInterval) {
        (self.starts[lane], self.ends[lane]) = (rows.start, rows.end);
    }
}

/// The lanes whose flag is 1, in order.
#[inline(always)]
pub fn flagged(flags: &[u8; LANES]) -> impl Iterator<Item = usize> + use<> {
    let mut bits =
        u64::from_le_bytes(std::array::from_fn(|byte| gather_low_bits(u64_at(flags, 8 * byte))));
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// The step of a search for many patterns at once, in far fewer instructions.
///
/// Each stage is a loop over all lanes, with the arithmetic in vectors. The few lanes that are in
/// any way unusual are left to [`RankLayout::extend_backward`].
pub trait LockstepRank: RankLayout {
    /// Room for what one stage hands to the next.
    type Scratch: Default;

    /// Starts on the first so many `lanes`.
    fn start_all(&self, lanes: usize, rows: &IntervalColumns, scratch: &mut Self::Scratch);

    /// Asks for the lines of one of them. Each must have its turn before the next stage.
    fn request_lane(&self, lane: usize, scratch: &mut Self::Scratch);

    /// Fills in `longer` for those lanes, given a base for each, the same `rows`, and first the same
    /// scratch. Meanwhile it gives the same lanes of the second their turn, at even intervals.
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        scratches: [&mut Self::Scratch; 2],
    );
}

/// A number for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct LaneColumn<T>([T; LANES]);

impl<T> Deref for LaneColumn<T> {
    type Target = [T; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for LaneColumn<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<T: Copy + Default> Default for LaneColumn<T> {
    fn default() -> Self {
        Self([T::default(); LANES])
    }
}

/// Backward search, in three steps that hide its cache misses when other work lies between them.
///
/// The bytes may come from a damaged file. Then the answers are wrong, but always rows that exist.
pub trait RankLayout {
    /// The first step, if it takes a directory to find the lines.
    fn request_entries(&self, rows: SaInterval);

    /// The second.
    fn request_lines(&self, rows: SaInterval) -> LineGuess;

    /// The third: the rows of the pattern with `base`, which is not the sentinel, put in front.
    fn extend_backward(&self, base: Symbol, rows: SaInterval, guess: LineGuess) -> SaInterval;

    /// The symbol before the first suffix of `rows`, which must not be empty.
    fn first_symbol(&self, rows: SaInterval, guess: LineGuess) -> Symbol;
}
