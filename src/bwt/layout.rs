//! What a search asks of the BWT, however that lies in memory: backward extension of one pattern
//! ([`RankLayout`]), or of many in lockstep ([`LockstepRank`]).

use std::ops::{Deref, DerefMut, Range};

use super::{LETTERS, Symbol};
use crate::bytes::{gather_low_bits, u64_at};

/// The bytes of a line, in either layout: one cache line.
pub const LINE_LEN: usize = 64;

/// For each symbol, the first row whose suffix starts with it; and then the number of rows. This is
/// the array C of an FM-index.
pub type FirstRows = [u64; LETTERS.len() + 1];

/// A suffix-array interval: the rows `start..end` whose suffixes start with some pattern, one for
/// each of its occurrences.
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

    /// The empty interval just above `row`. Requesting it fetches all that LF-maps that row.
    #[inline(always)]
    pub fn above(row: u64) -> Self {
        Self { start: row, end: row }
    }

    #[inline(always)]
    pub fn len(self) -> u64 {
        self.end - self.start
    }

    #[inline(always)]
    pub fn lie_within(self, other: Self) -> bool {
        (other.start <= self.start) & (self.end <= other.end)
    }
}

/// The result of LF-mapping a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LfStep {
    /// The symbol of the row that was mapped.
    pub base: Symbol,
    /// The row that the mapping leads to.
    pub row: u64,
    /// Whether the row that was mapped is the first of its run.
    pub is_head: bool,
    /// Whether the row that was mapped is the last of its run.
    pub is_tail: bool,
}

/// For each end of an [`SaInterval`], the number of its line or of an earlier one. Only the layout
/// of runs needs a guess.
#[derive(Clone, Copy, Default)]
pub struct LineGuess(pub(super) [u32; 2]);

/// How many patterns are extended in lockstep: as many as a word has bits.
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

/// Backward extension of many patterns at once, in far fewer instructions than one by one.
///
/// Each stage is a loop over all lanes, with the arithmetic in vectors. The few lanes that are in
/// any way unusual are left to [`RankLayout::extend_backward`].
pub trait LockstepRank: RankLayout {
    /// Room for what one stage hands to the next. It must serve only one BWT, as some columns are
    /// left at their default.
    type Scratch: Default;

    /// Begins an extension of lanes `0..lanes`: notes in `scratch` where their `rows` lie.
    fn start_all(&self, lanes: usize, rows: &IntervalColumns, scratch: &mut Self::Scratch);

    /// Prefetches the lines that the extension of `lanes` reads; the layout of runs first notes in
    /// `scratch` which those are. So between [`Self::start_all`] and its
    /// [`Self::extend_all_backward`] every lane needs this, unless the other bank's extension does
    /// it.
    fn request_lanes(&self, lanes: Range<usize>, scratch: &mut Self::Scratch);

    /// Extends the `rows` of lanes `0..bases.len()`, each by its [`Symbol`] in `bases`, into
    /// `longer`. No base may be the sentinel.
    ///
    /// The first of `scratches` was started on these `rows`. The second is that of the other bank,
    /// and must have been started too. For its lanes `0..bases.len()`, and no others, this does the
    /// work of [`Self::request_lanes`].
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        scratches: [&mut Self::Scratch; 2],
    );
}

/// A value for each lane, aligned for vector code.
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

/// Backward extension, in three stages that hide its cache misses when other work lies between
/// them.
///
/// The `rows` that are given must lie within the BWT. Its bytes may come from a damaged file. Then
/// the answers are wrong, but always rows that exist.
pub trait RankLayout {
    /// Stage one: prefetches the directory entries of `rows`, if the layout has a directory.
    fn request_entries(&self, rows: SaInterval);

    /// Stage two: prefetches the lines of `rows`, and returns the guess that stage three needs.
    #[inline(always)]
    fn request_lines(&self, rows: SaInterval) -> LineGuess {
        let guess = self.guess_lines(rows);
        self.request_guessed(rows, guess);
        guess
    }

    /// The first half of stage two, which reads the directory.
    fn guess_lines(&self, rows: SaInterval) -> LineGuess;

    /// The second half, which prefetches. For many patterns it is best in a loop of its own, as
    /// page-table look-ups overlap only in a short one.
    fn request_guessed(&self, rows: SaInterval, guess: LineGuess);

    /// Stage three: the rows of the pattern with `base` in front. If that does not occur they are
    /// empty, but still start where its rows would lie, so empty `rows` give a rank. `base` may be
    /// N but not the sentinel. `guess` is what stage two returned for `rows`.
    fn extend_backward(&self, base: Symbol, rows: SaInterval, guess: LineGuess) -> SaInterval;

    /// The symbol of the first of `rows`, which must not be empty: the one before its suffix, and
    /// so the sentinel at the start of a string. `guess` is what stage two returned for any interval
    /// with the same start.
    fn symbol_of_first_row(&self, rows: SaInterval, guess: LineGuess) -> Symbol;

    /// The symbol of the last of `rows`, which must not be empty. This waits for any cache miss, so
    /// it is best called just after an extension of `rows`, which most likely read the same line.
    #[inline(always)]
    fn symbol_of_last_row(&self, rows: SaInterval) -> Symbol {
        let last = rows.end - 1;
        self.symbol_of_first_row(SaInterval::one(last), self.request_lines(SaInterval::above(last)))
    }

    /// LF-mapping: the base before the suffix in `row`, and the row of the suffix that starts with
    /// that base. `None` at the start of a string. `guess` is what stage two returned for any
    /// interval that starts at `row`.
    fn lf_map_guessed(&self, row: u64, guess: LineGuess) -> Option<(Symbol, u64)>;
}
