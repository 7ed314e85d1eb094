//! Packs runs into lines. Each line takes the kind that reaches furthest, so bit planes appear
//! only where they are smaller than the runs.

use super::line::{Kind, LINE_LEN, LONG_SLOTS, Line, PAYLOAD_AT, SHORT_SLOTS};
use super::{Counts, N, SENTINEL, Symbol, sum};
use crate::bytes::{gather_low_bits, u64_at};
use crate::sys::cpu::Cpu;

const PLANE_BITS: u64 = 128;

/// A run, as the position after its last symbol, shifted left by three, plus the symbol.
pub type Run = u64;

/// Appends the lines of `runs`, which have the symbols `before` ahead of them. Returns whether the
/// counts then come to `after`.
#[inline(always)]
pub fn pack_all(
    mut runs: &[Run],
    before: Counts,
    after: Counts,
    grid: u64,
    lines: &mut Vec<u8>,
) -> bool {
    let low_bits = |[_, bases @ ..]: Counts| bases.map(|count| count as u32);
    let cpu = Cpu::best();
    let mut ranks = low_bits(before);
    let mut start = sum(before);
    while start < sum(after) {
        let packed = pack(runs, start, ranks, grid);
        let line = Line(&packed);
        for (base, rank) in (1..).zip(&mut ranks) {
            *rank = line.ranks(base, [line.len(); 2], cpu)[0];
        }
        lines.extend_from_slice(&packed);
        start += u64::from(line.len());
        while runs.first().is_some_and(|run| run >> 3 <= start) {
            runs = &runs[1..];
        }
    }
    ranks == low_bits(after)
}

/// Packs as much as fits of `runs`, from position `start` on, which lies in the first of them.
/// `before` has the ranks of A, C, G, T and N there. The line ends on the `grid` if it can.
#[inline(always)]
fn pack(runs: &[Run], start: u64, before: [u32; N], grid: u64) -> [u8; LINE_LEN] {
    let end_of = |slots: usize| runs[slots.min(runs.len()) - 1] >> 3;
    let within = |end: u64, bits: u32| end.min(start + (1 << bits) - 1);
    let short_end = within(end_of(SHORT_SLOTS), 13);
    let long_end = within(end_of(LONG_SLOTS), 29);
    // Planes are the quickest to read, so pairs are not tried where planes will do.
    let (planes, planes_end) =
        if short_end <= start + PLANE_BITS { planes_of(runs, start) } else { ([0; 2], start) };
    let (pairs, pairs_end) =
        if planes_end < short_end { pairs_of(runs, start) } else { ([0; SHORT_SLOTS], start) };
    let pairs_end = within(pairs_end, 12);
    let end = planes_end.max(pairs_end).max(short_end).max(long_end);
    let end = Some(end & !(grid - 1)).filter(|&aligned| aligned > start).unwrap_or(end);

    let mut line = [0; LINE_LEN];
    let payload = &mut line[PAYLOAD_AT..];
    let run_slot = |index: usize| {
        let run = runs[index.min(runs.len() - 1)];
        ((run >> 3).min(end) - start) << 3 | (run % 8)
    };
    // A pair that is cut short loses its own last base.
    let pair_slot = |pair: u64| {
        if pair >> 4 > end { (end - start) << 4 | (pair % 4 * 5) } else { pair - (start << 4) }
    };
    let kind = if planes_end >= end {
        payload[..32].copy_from_slice(planes.map(u128::to_le_bytes).as_flattened());
        payload[36..].copy_from_slice(&((end - start) as u32 * 8).to_le_bytes());
        Kind::Planes
    } else if pairs_end >= end {
        payload.copy_from_slice(
            pairs.map(|pair| (pair_slot(pair) as u16).to_le_bytes()).as_flattened(),
        );
        Kind::Pairs
    } else if short_end >= end {
        let slots: [_; SHORT_SLOTS] =
            std::array::from_fn(|index| (run_slot(index) as u16).to_le_bytes());
        payload.copy_from_slice(slots.as_flattened());
        Kind::ShortRuns
    } else {
        let slots: [_; LONG_SLOTS] =
            std::array::from_fn(|index| (run_slot(index) as u32).to_le_bytes());
        payload.copy_from_slice(slots.as_flattened());
        Kind::LongRuns
    };
    line[..4].copy_from_slice(&((start as u32) << 2 | kind as u32).to_le_bytes());
    line[4..PAYLOAD_AT].copy_from_slice(before.map(u32::to_le_bytes).as_flattened());
    line
}

#[inline(always)]
fn fits_two_bits(run: Run) -> bool {
    (SENTINEL + 1..N).contains(&(run as Symbol % 8))
}

/// The planes from `start` on, and where they stop: when full, or at the first `$` or N.
#[inline(always)]
fn planes_of(runs: &[Run], start: u64) -> ([u128; 2], u64) {
    // Notes how the symbol changes at each run's start; a running XOR then fills in the runs.
    let mut changes = [0; PLANE_BITS as usize];
    let mut end = start;
    let mut previous = 0;
    for &run in runs {
        let Some(change) = changes.get_mut((end - start) as usize).filter(|_| fits_two_bits(run))
        else {
            break;
        };
        (*change, end, previous) = ((run ^ previous) as u8, run >> 3, run);
    }
    let plane = |bit: u32| {
        let gathered =
            std::array::from_fn(|byte| gather_low_bits(u64_at(&changes, 8 * byte) >> bit));
        (0..7).fold(u128::from_le_bytes(gathered), |bits, doubling| bits ^ bits << (1 << doubling))
    };
    ([plane(0), plane(1)], end.min(start + PLANE_BITS))
}

/// Slots of a run and the first base of the next, with their ends in full, and where they stop.
#[inline(always)]
fn pairs_of(runs: &[Run], start: u64) -> ([u64; SHORT_SLOTS], u64) {
    let mut pairs = [0; SHORT_SLOTS];
    let mut end = start;
    let mut index = 0;
    for pair in &mut pairs {
        *pair = end << 4;
        let usable = |index: usize| runs.get(index).copied().filter(|&run| fits_two_bits(run));
        if let Some(run) = usable(index) {
            let next = usable(index + 1);
            end = (run >> 3) + u64::from(next.is_some());
            *pair = end << 4 | (next.unwrap_or(run) % 4) << 2 | (run % 4);
            index += 1 + usize::from(next.is_some_and(|next| next >> 3 == end));
        }
    }
    (pairs, end)
}
