//! A stretch of the BWT in one cache line, with all that a rank within it needs.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 3   | the low 30 bits of the line's first position, then two bits for its kind |
//! | 4 to 23  | the low 32 bits of the number of A, C, G, T and N before it |
//! | 24 to 63 | 20 runs of 16 bits, 10 runs of 32 bits, or two bit planes of 128 bases |
//!
//! A run is its end within the line, shifted left by three, plus its symbol. Each line takes the
//! kind that reaches furthest, so the planes appear only where they are smaller than the runs.

use super::fmd::Run;
use super::{N, SENTINEL, Symbol};
use crate::bytes::{array_at, u16_at, u32_at};

pub const LINE_LEN: usize = 64;
/// Positions in a line are told apart modulo this; a line covers less than half of it.
pub const POSITION_RANGE: u64 = 1 << 30;

const PAYLOAD_AT: usize = 24;
const PLANES: u32 = 0;
const SHORT_RUNS: u32 = 1;
const LONG_RUNS: u32 = 2;
const PLANE_BITS: u64 = 128;
const SHORT_SLOTS: usize = 20;
const LONG_SLOTS: usize = 10;

#[derive(Clone, Copy)]
pub struct Line<'a>(pub &'a [u8; LINE_LEN]);

impl Line<'_> {
    /// How far `position` is past the line's start; right if that is below [`POSITION_RANGE`].
    #[inline(always)]
    pub fn offset_of(self, position: u64) -> u32 {
        (position as u32).wrapping_sub(u32_at(self.0, 0) >> 2) % POSITION_RANGE as u32
    }

    /// Every kind ends with something like a run that ends where the line does.
    #[inline(always)]
    pub fn len(self) -> u32 {
        let last = u32_at(self.0, LINE_LEN - 4);
        last >> if self.kind() == SHORT_RUNS { 16 + 3 } else { 3 }
    }

    /// The low 32 bits of the number of `base` in the BWT before `offset`, which may be `len`.
    #[inline(always)]
    pub fn rank(self, base: Symbol, offset: u32) -> u32 {
        let payload = array_at(self.0, PAYLOAD_AT);
        let within = match self.kind() {
            PLANES => rank_in_planes(payload, base, offset),
            SHORT_RUNS => rank_in_short_runs(payload, base as u16, offset as u16),
            _ => rank_in_long_runs(payload, base as u32, offset),
        };
        u32_at(self.0, 4 * (base % 8)).wrapping_add(within)
    }

    #[inline(always)]
    fn kind(self) -> u32 {
        u32_at(self.0, 0) % 4
    }
}

type Payload = [u8; LINE_LEN - PAYLOAD_AT];

/// The planes hold the two low bits of each symbol, so T is 0, and there is no room for N.
#[inline(always)]
fn rank_in_planes(payload: &Payload, base: Symbol, offset: u32) -> u32 {
    let differs =
        |bit: usize| u128::from_le_bytes(*array_at(payload, 16 * bit)) ^ spread(base as u64 >> bit);
    let before = !u128::MAX.checked_shl(offset).unwrap_or(0);
    (before & !(differs(0) | differs(1))).count_ones() * u32::from(base != N)
}

/// The lowest bit, in every place.
#[inline(always)]
fn spread(bits: u64) -> u128 {
    u128::from(bits & 1).wrapping_neg()
}

#[inline(always)]
fn rank_in_short_runs(payload: &Payload, base: u16, offset: u16) -> u32 {
    let end = |slot: usize| (u16_at(payload, 2 * slot) >> 3).min(offset);
    let share = |slot: usize, start: u16| {
        if u16_at(payload, 2 * slot) % 8 == base { end(slot) - start } else { 0 }
    };
    let sum =
        |slots: std::ops::Range<usize>| slots.fold(0, |sum, slot| sum + share(slot, end(slot - 1)));
    // Sixteen slots make one vector.
    u32::from(share(0, 0) + sum(1..4) + sum(4..SHORT_SLOTS))
}

#[inline(always)]
fn rank_in_long_runs(payload: &Payload, base: u32, offset: u32) -> u32 {
    let (mut start, mut count) = (0, 0);
    for run in payload.chunks_exact(4).map(|run| u32_at(run, 0)) {
        let end = (run >> 3).min(offset);
        count += if run % 8 == base { end - start } else { 0 };
        start = end;
    }
    count
}

/// Packs as much as fits of `runs`, from position `start` on, which lies in the first of them.
/// `before` has the counts up to there. The line ends at a multiple of `grid` if it can.
#[inline(always)]
pub fn pack(runs: &[Run], start: u64, before: &[u32; 6], grid: u64) -> [u8; LINE_LEN] {
    let reach = |slots: usize, bits: u32| {
        (runs[slots.min(runs.len()) - 1] >> 3).min(start + (1 << (bits - 3)) - 1)
    };
    let (short_end, long_end) = (reach(SHORT_SLOTS, 16), reach(LONG_SLOTS, 32));
    let (planes, planes_end) =
        if short_end <= start + PLANE_BITS { planes_of(runs, start) } else { ([0; 2], start) };
    let end = planes_end.max(short_end).max(long_end);
    let end = Some(end & !(grid - 1)).filter(|&aligned| aligned > start).unwrap_or(end);

    let mut line = [0; LINE_LEN];
    let payload = &mut line[PAYLOAD_AT..];
    let slot = |index: usize| {
        let run = runs[index.min(runs.len() - 1)];
        ((run >> 3).min(end) - start) << 3 | (run % 8)
    };
    let kind = if planes_end >= end {
        payload[..32].copy_from_slice(planes.map(u128::to_le_bytes).as_flattened());
        payload[36..].copy_from_slice(&((end - start) as u32 * 8).to_le_bytes());
        PLANES
    } else if short_end >= end {
        let slots: [_; SHORT_SLOTS] =
            std::array::from_fn(|index| (slot(index) as u16).to_le_bytes());
        payload.copy_from_slice(slots.as_flattened());
        SHORT_RUNS
    } else {
        let slots: [_; LONG_SLOTS] =
            std::array::from_fn(|index| (slot(index) as u32).to_le_bytes());
        payload.copy_from_slice(slots.as_flattened());
        LONG_RUNS
    };
    let mut head = *before;
    head[0] = (start as u32) << 2 | kind;
    line[..PAYLOAD_AT].copy_from_slice(head.map(u32::to_le_bytes).as_flattened());
    line
}

/// The planes from `start` on, and where they stop: when full, or at the first `$` or N.
#[inline(always)]
fn planes_of(runs: &[Run], start: u64) -> ([u128; 2], u64) {
    let (mut planes, mut end, mut previous) = ([0; 2], start, 0);
    for &run in runs {
        if end - start >= PLANE_BITS || [SENTINEL, N].contains(&(run as Symbol % 8)) {
            break;
        }
        let onwards = u128::MAX << (end - start);
        planes[0] ^= onwards & spread(run ^ previous);
        planes[1] ^= onwards & spread((run ^ previous) >> 1);
        (end, previous) = (run >> 3, run);
    }
    (planes, end.min(start + PLANE_BITS))
}
