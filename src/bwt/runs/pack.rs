//! Packs runs into lines, greedily. A line ends where the coding that reaches furthest does, or at
//! the last boundary between cells of the directory before that. It takes the first coding that
//! reaches this end, of bit planes, pairs, short runs and long runs. Pairs are not tried where
//! planes reach as far as short runs.

use super::line::{Coding, LONG_SLOTS, RunLine};
use super::slots::{PAYLOAD_AT, SHORT_SLOTS};
use crate::bwt::layout::LINE_LEN;
use crate::bwt::{Counts, N, PackedRun, is_plain_base, sum};
use crate::bytes::{gather_low_bits, u64_at};
use crate::sys::cpu::Cpu;

/// The most rows in a line of [`Coding::Planes`].
const PLANE_BITS: u64 = 128;

/// Appends the lines of `runs` to `lines`; see [`crate::bwt::Packer::pack`]. `cell` is the number
/// of rows in a cell of the directory.
#[inline(always)]
pub fn pack_all(
    mut runs: &[PackedRun],
    before: Counts,
    after: Counts,
    cell: u64,
    lines: &mut Vec<u8>,
) -> bool {
    let low_bits = |[_, bases @ ..]: Counts| bases.map(|count| count as u32);
    let cpu = Cpu::best();
    let mut ranks = low_bits(before);
    let mut start = sum(before);
    while start < sum(after) {
        let packed = pack(runs, start, ranks, cell);
        let line = RunLine(&packed);
        for (base, rank) in (1..).zip(&mut ranks) {
            *rank = line.ranks(base, [line.len(); 2], cpu)[0];
        }
        lines.extend_from_slice(&packed);
        start += u64::from(line.len());
        // Counting a chunk at a time spares a branch on how many runs the line took.
        while let Some(chunk) = runs.first_chunk::<24>().filter(|chunk| chunk[0] >> 3 <= start) {
            runs = &runs[chunk.iter().filter(|&run| run >> 3 <= start).count()..];
        }
        while runs.first().is_some_and(|run| run >> 3 <= start) {
            runs = &runs[1..];
        }
    }
    ranks == low_bits(after)
}

/// Packs as much of `runs` as fits in a line, from row `start` on, which lies in the first run.
/// `before` has the ranks of A, C, G, T and N at that row, modulo 2^32. The line is cut back to end
/// at a multiple of `cell`, a power of two, unless that would leave it empty.
#[inline(always)]
fn pack(runs: &[PackedRun], start: u64, before: [u32; N], cell: u64) -> [u8; LINE_LEN] {
    let padded;
    let first: &[PackedRun; SHORT_SLOTS] = match runs.first_chunk() {
        Some(first) => first,
        None => {
            padded = std::array::from_fn(|index| runs[index.min(runs.len() - 1)]);
            &padded
        }
    };
    let end_of = |slots: usize| first[slots - 1] >> 3;
    let within = |end: u64, bits: u32| end.min(start + (1 << bits) - 1);
    let short_end = within(end_of(SHORT_SLOTS), 13);
    let long_end = within(end_of(LONG_SLOTS), 29);
    // Planes are the quickest to read, so pairs are not tried where planes will do.
    let (planes, planes_end) =
        if short_end <= start + PLANE_BITS { planes_of(runs, start) } else { ([0; 2], start) };
    let mut pairs = [0; SHORT_SLOTS];
    let pairs_end = match planes_end < short_end && has_lone_base(first) {
        true => within(pairs_of(runs, start, &mut pairs), 12),
        false => start,
    };
    let end = planes_end.max(pairs_end).max(short_end).max(long_end);
    let end = Some(end & !(cell - 1)).filter(|&aligned| aligned > start).unwrap_or(end);

    let mut line = [0; LINE_LEN];
    let payload = &mut line[PAYLOAD_AT..];
    let run_slot = |run: PackedRun| ((run >> 3).min(end) - start) << 3 | (run % 8);
    // A pair that is cut short loses its own last base.
    let pair_slot = |pair: u64| {
        if pair >> 4 > end { (end - start) << 4 | (pair % 4 * 5) } else { pair - (start << 4) }
    };
    let coding = if planes_end >= end {
        payload[..32].copy_from_slice(planes.map(u128::to_le_bytes).as_flattened());
        payload[36..].copy_from_slice(&((end - start) as u32 * 8).to_le_bytes());
        Coding::Planes
    } else if pairs_end >= end {
        for (slot, &pair) in payload.chunks_exact_mut(2).zip(&pairs) {
            slot.copy_from_slice(&(pair_slot(pair) as u16).to_le_bytes());
        }
        Coding::Pairs
    } else if short_end >= end {
        for (slot, &run) in payload.chunks_exact_mut(2).zip(first) {
            slot.copy_from_slice(&(run_slot(run) as u16).to_le_bytes());
        }
        Coding::ShortRuns
    } else {
        for (slot, &run) in payload.chunks_exact_mut(4).zip(first) {
            slot.copy_from_slice(&(run_slot(run) as u32).to_le_bytes());
        }
        Coding::LongRuns
    };
    line[..4].copy_from_slice(&((start as u32) << 2 | coding as u32).to_le_bytes());
    for (bytes, rank) in line[4..PAYLOAD_AT].chunks_exact_mut(4).zip(before) {
        bytes.copy_from_slice(&rank.to_le_bytes());
    }
    line
}

/// Whether any run but the first is one row long. If none is, pairs reach at most one row further
/// than short runs.
#[inline(always)]
fn has_lone_base(runs: &[PackedRun; SHORT_SLOTS]) -> bool {
    let mut found = false;
    for index in 1..SHORT_SLOTS {
        found |= (runs[index] >> 3) - (runs[index - 1] >> 3) == 1;
    }
    found
}

/// The two bit planes from row `start` on, and the row where they stop: when they are full, at the
/// first `$` or N, or at the end of `runs`. The bits from that row on mean nothing.
#[inline(always)]
fn planes_of(runs: &[PackedRun], start: u64) -> ([u128; 2], u64) {
    // Notes how the symbol changes at each run's start; a running XOR then fills in the runs.
    let mut changes = [0; PLANE_BITS as usize];
    let mut end = start;
    let mut previous = 0;
    for &run in runs {
        let Some(change) = changes.get_mut((end - start) as usize).filter(|_| is_plain_base(run))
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

/// Fills `pairs`, from row `start` on, with slots whose ends are still rows and not offsets. A slot
/// takes what is left of a run, and the first base of the next run if there is one. The slots stop
/// at the first `$` or N, or at the end of `runs`; those left over repeat the last end. Returns
/// that end, which may be too far for 12 bits of offset.
#[inline(always)]
fn pairs_of(runs: &[PackedRun], start: u64, pairs: &mut [u64; SHORT_SLOTS]) -> u64 {
    let mut end = start;
    let mut index = 0;
    for pair in pairs {
        *pair = end << 4;
        let usable = |index: usize| runs.get(index).copied().filter(|&run| is_plain_base(run));
        if let Some(run) = usable(index) {
            let next = usable(index + 1);
            end = (run >> 3) + u64::from(next.is_some());
            *pair = end << 4 | (next.unwrap_or(run) % 4) << 2 | (run % 4);
            index += 1 + usize::from(next.is_some_and(|next| next >> 3 == end));
        }
    }
    end
}
