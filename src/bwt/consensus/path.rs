//! An anchor's consensus path, with the rows of each prefix of it, in one cache line.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 3   | the [`Anchor`] |
//! | 4 to 19  | the bases that follow it, as two bit planes of 64 |
//! | 20 to 25 | the anchor's first row |
//! | 26 to 30 | its number of rows |
//! | 31       | the number of bases that follow |
//! | 32 to 63 | 16 *drops* |
//!
//! Each further base can only narrow the interval, by the strains that differ there. A drop has the
//! index of such a base in its highest 6 bits; then 0 if rows fall away at the interval's start, or
//! 1 if at its end; and their number in 9 bits. More rows take several drops, and unused drops are
//! 0. Any 64 bytes give some answer, without a panic, as a mapped file may be damaged.

use super::{Anchor, plane_bits};
use crate::bwt::layout::LINE_LEN;
use crate::bwt::{LETTERS, SaInterval, Symbol};
use crate::bytes::{u16_at, u32_at, u64_at};
use crate::sys::cpu::prefetch;

/// The most bases that follow the anchor.
pub const MOST_BASES: u32 = u64::BITS;
/// An anchor must have fewer rows than this.
pub const ROWS_LIMIT: u64 = 1 << 40;

const PLANES_AT: usize = 4;
const START_AT: usize = 20;
const ROWS_AT: usize = 26;
const LEN_AT: usize = 31;
const DROPS_AT: usize = 32;
const DROPS: usize = 16;
const DROPPED_BITS: u32 = 9;
const MOST_DROPPED: u16 = (1 << DROPPED_BITS) - 1;

#[derive(Clone, Copy)]
pub struct ConsensusPath<'a>(pub(super) &'a [u8; LINE_LEN]);

impl ConsensusPath<'_> {
    /// A path of no bases, whose anchor no search asks for.
    pub const EMPTY: Self = Self(&[0; LINE_LEN]);

    #[inline(always)]
    pub fn request(self) {
        prefetch(self.0, 0);
    }

    #[inline(always)]
    pub fn anchor(self) -> Anchor {
        Anchor(u32_at(self.0, 0))
    }

    /// The number of bases that follow the anchor.
    #[inline(always)]
    pub fn len(self) -> u32 {
        MOST_BASES.min(self.0[LEN_AT].into())
    }

    /// How many of the bases in `planes` agree with the path, from the first on.
    #[inline(always)]
    pub fn common_prefix(self, [low, high]: [u64; 2]) -> u32 {
        let differ = (low ^ u64_at(self.0, PLANES_AT)) | (high ^ u64_at(self.0, PLANES_AT + 8));
        differ.trailing_zeros().min(self.len())
    }

    /// The rows of the anchor followed by the path's first `bases`. The loop has no branch, so that
    /// it compiles to vector code.
    #[inline(always)]
    pub fn rows(self, bases: u32) -> SaInterval {
        let (mut in_all, mut at_end) = (0_u16, 0_u16);
        for index in 0..DROPS {
            let drop = u16_at(self.0, DROPS_AT + 2 * index);
            let has_happened = drop >> (DROPPED_BITS + 1) < bases as u16;
            let dropped = (drop & MOST_DROPPED).wrapping_mul(has_happened.into());
            in_all = in_all.wrapping_add(dropped);
            at_end = at_end.wrapping_add(dropped.wrapping_mul(drop >> DROPPED_BITS & 1));
        }
        let start = u64_at(self.0, START_AT) % (1 << 48) + u64::from(in_all - at_end);
        let rows = (u64_at(self.0, ROWS_AT) % ROWS_LIMIT).saturating_sub(in_all.into());
        SaInterval { start, end: start + rows }
    }
}

/// A path that is being made.
pub struct PathBuilder<'a> {
    line: &'a mut [u8; LINE_LEN],
    /// The number of drops so far.
    drops: usize,
}

impl<'a> PathBuilder<'a> {
    /// Begins a path in a `line` of zeros, for an `anchor` with these `rows`.
    pub fn new(line: &'a mut [u8; LINE_LEN], anchor: Anchor, rows: SaInterval) -> Self {
        line[..PLANES_AT].copy_from_slice(&anchor.0.to_le_bytes());
        line[START_AT..ROWS_AT].copy_from_slice(&rows.start.to_le_bytes()[..ROWS_AT - START_AT]);
        line[ROWS_AT..LEN_AT].copy_from_slice(&rows.len().to_le_bytes()[..LEN_AT - ROWS_AT]);
        Self { line, drops: 0 }
    }

    /// Appends `base`, at which so many rows are `dropped` from the start and from the end of the
    /// interval. Returns false, and changes nothing, if there is no room.
    #[inline(always)]
    pub fn push(&mut self, base: Symbol, dropped: [u64; 2]) -> bool {
        let index = self.line[LEN_AT];
        let needed = dropped.map(|rows| rows.div_ceil(MOST_DROPPED.into()));
        if u32::from(index) == MOST_BASES || needed[0] + needed[1] > (DROPS - self.drops) as u64 {
            return false;
        }
        for (end, mut rows) in (0..).zip(dropped) {
            while rows > 0 {
                let some = rows.min(MOST_DROPPED.into());
                let drop = (2 * u16::from(index) + end) << DROPPED_BITS | some as u16;
                self.line[DROPS_AT + 2 * self.drops..][..2].copy_from_slice(&drop.to_le_bytes());
                (rows, self.drops) = (rows - some, self.drops + 1);
            }
        }
        for (plane, bit) in plane_bits(LETTERS[base]).into_iter().enumerate() {
            self.line[PLANES_AT + 8 * plane + usize::from(index / 8)] |= bit << (index % 8);
        }
        self.line[LEN_AT] += 1;
        true
    }
}
