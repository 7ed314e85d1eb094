//! A stretch of the BWT in one cache line, with all that a rank within it needs.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 3   | the low 30 bits of the line's first position, then two bits for its [`Kind`] |
//! | 4 to 23  | the low 32 bits of the number of A, C, G, T and N before it |
//! | 24 to 63 | the symbols |

use super::{N, Symbol};
use crate::bytes::{array_at, u16_at, u32_at};

pub const LINE_LEN: usize = 64;
pub const PAYLOAD_AT: usize = 24;
/// Positions in a line are told apart modulo this; a line covers less than half of it.
pub const POSITION_RANGE: u64 = 1 << 30;

/// How the symbols are held. Ends count from the line's start, and unused slots repeat the last.
/// Where a base has two bits, they are its symbol's lowest, and there is no room for `$` or N.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Two bit planes of 128 bases, and in the last word the length, shifted left by three.
    Planes = 0,
    /// 20 slots: 12 bits of end, the last base, and the base of the run before that. In a
    /// pangenome every other run is a single base, so this holds up to 40 runs.
    Pairs = 1,
    /// 20 slots: 13 bits of end, and the run's symbol.
    ShortRuns = 2,
    /// 10 slots: 29 bits of end, and the run's symbol.
    LongRuns = 3,
}

pub const SHORT_SLOTS: usize = 20;
pub const LONG_SLOTS: usize = 10;

#[derive(Clone, Copy)]
pub struct Line<'a>(pub &'a [u8; LINE_LEN]);

impl Line<'_> {
    /// How far `position` is past the line's start; right if that is below [`POSITION_RANGE`].
    #[inline(always)]
    pub fn offset_of(self, position: u64) -> u32 {
        (position as u32).wrapping_sub(u32_at(self.0, 0) >> 2) % POSITION_RANGE as u32
    }

    #[inline(always)]
    pub fn len(self) -> u32 {
        u32_at(self.0, LINE_LEN - 4) >> [3_u8, 16 + 4, 16 + 3, 3][self.kind() as usize]
    }

    /// The low 32 bits of the number of `base` in the BWT before each offset, up to `len`.
    #[inline(always)]
    pub fn ranks<const COUNT: usize>(self, queries: [(Symbol, u32); COUNT]) -> [u32; COUNT] {
        // One choice of kind serves all the queries.
        match self.kind() {
            Kind::Planes => self.answer(queries, Self::rank_in_planes),
            Kind::Pairs => self.answer(queries, Self::rank_in_pairs),
            Kind::ShortRuns => self.answer(queries, Self::rank_in_short_runs),
            Kind::LongRuns => self.answer(queries, Self::rank_in_long_runs),
        }
    }

    /// The ranks of A, C, G, T and N.
    #[inline(always)]
    pub fn all_ranks(self, offset: u32) -> [u32; N] {
        self.ranks([(1, offset), (2, offset), (3, offset), (4, offset), (N, offset)])
    }

    #[inline(always)]
    fn answer<const COUNT: usize>(
        self,
        queries: [(Symbol, u32); COUNT],
        rank: impl Fn(Self, Symbol, u32) -> u32,
    ) -> [u32; COUNT] {
        let mut ranks = [0; COUNT];
        for (answer, (base, offset)) in ranks.iter_mut().zip(queries) {
            *answer = u32_at(self.0, 4 * (base % 8)).wrapping_add(rank(self, base, offset));
        }
        ranks
    }

    #[inline(always)]
    fn kind(self) -> Kind {
        match self.0[0] % 4 {
            0 => Kind::Planes,
            1 => Kind::Pairs,
            2 => Kind::ShortRuns,
            _ => Kind::LongRuns,
        }
    }

    #[inline(always)]
    fn rank_in_planes(self, base: Symbol, offset: u32) -> u32 {
        let plane = |bit: usize| u128::from_le_bytes(*array_at(self.0, PAYLOAD_AT + 16 * bit));
        let differs = |bit: usize| plane(bit) ^ (base as u128 >> bit & 1).wrapping_neg();
        let before = !u128::MAX.checked_shl(offset).unwrap_or(0);
        (before & !(differs(0) | differs(1))).count_ones() * u32::from(base != N)
    }

    #[inline(always)]
    fn rank_in_pairs(self, base: Symbol, offset: u32) -> u32 {
        let bits = base as u16 % 4;
        let offset = offset as u16;
        let count = self.sum_over_short_slots(
            #[inline(always)]
            |slot, previous| {
                let share = (slot >> 4).min(offset).wrapping_sub((previous >> 4).min(offset));
                let last = share.min(1) & mask(slot >> 4 <= offset);
                (share.wrapping_sub(last) & mask(slot % 4 == bits))
                    + (last & mask((slot >> 2) % 4 == bits))
            },
        );
        count * u32::from(base != N)
    }

    #[inline(always)]
    fn rank_in_short_runs(self, base: Symbol, offset: u32) -> u32 {
        let base = base as u16;
        let offset = offset as u16;
        self.sum_over_short_slots(
            #[inline(always)]
            |slot, previous| {
                (slot >> 3).min(offset).wrapping_sub((previous >> 3).min(offset))
                    & mask(slot % 8 == base)
            },
        )
    }

    /// Takes the line's last 24 half-words, which make whole vectors, and masks the first four.
    #[inline(always)]
    fn sum_over_short_slots(self, count: impl Fn(u16, u16) -> u16) -> u32 {
        const LANES: usize = 24;
        let mut sum = 0_u16;
        for lane in 0..LANES {
            let at = LINE_LEN - 2 * (LANES - lane);
            let first = LANES - SHORT_SLOTS;
            let previous = u16_at(self.0, at - 2) & mask(lane > first);
            sum = sum.wrapping_add(count(u16_at(self.0, at), previous) & mask(lane >= first));
        }
        sum.into()
    }

    #[inline(always)]
    fn rank_in_long_runs(self, base: Symbol, offset: u32) -> u32 {
        let mut start = 0;
        let mut count = 0;
        for slot in self.0[PAYLOAD_AT..].chunks_exact(4).map(|slot| u32_at(slot, 0)) {
            let end = (slot >> 3).min(offset);
            count += (end - start) * u32::from(slot % 8 == base as u32);
            start = end;
        }
        count
    }
}

#[inline(always)]
fn mask(keep: bool) -> u16 {
    u16::from(keep).wrapping_neg()
}
