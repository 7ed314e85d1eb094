//! Backward extension of many patterns in lockstep, in the layout of runs.
//!
//! A step has two cache misses in a row: the directory entry, and then the line. One bank's
//! extension requests the other's entries before its ranks, and the other's lines after them. Each
//! kind is requested in a short loop of its own, so that the page-table look-ups overlap.
//!
//! The loop of ranks assumes that both ends of an interval lie in the line that was guessed for its
//! start. The lanes where that fails are mended afterwards, which spares the loop a branch that
//! would often be mispredicted.

use std::ops::Range;

use super::line;
use super::{ENTRY_CELLS, ENTRY_LEN, RunLines, line_in_entry};
use crate::bwt::LETTERS;
use crate::bwt::layout::{
    IntervalColumns, LANES, LaneColumn, LineGuess, LockstepRank, RankLayout, SaInterval, flagged,
};
use crate::sys::cpu::prefetch;

/// What the stages hand on, for each lane: first for the interval's start, and then for its end.
#[derive(Default)]
pub struct RunScratch {
    /// The index of the directory entry.
    entries: [LaneColumn<u64>; 2],
    /// The cell within that entry.
    cells: [LaneColumn<u32>; 2],
    /// The number of the line that the entry suggests, which may be too early.
    lines: [LaneColumn<u32>; 2],
}

impl LockstepRank for RunLines {
    type Scratch = RunScratch;

    #[inline(always)]
    fn start_all(&self, lanes: usize, rows: &IntervalColumns, scratch: &mut RunScratch) {
        let RunScratch { entries, cells, .. } = scratch;
        let (lanes, cell_bits) = (0..lanes.min(LANES), self.cell_bits);
        for (end, rows) in [&rows.starts, &rows.ends].into_iter().enumerate() {
            for lane in lanes.clone() {
                entries[end][lane] = (rows[lane] >> cell_bits) / ENTRY_CELLS;
                cells[end][lane] = ((rows[lane] >> cell_bits) % ENTRY_CELLS) as u32;
            }
        }
    }

    #[inline(always)]
    fn request_lanes(&self, lanes: Range<usize>, scratch: &mut RunScratch) {
        let RunScratch { entries, cells, lines } = scratch;
        let (directory, lanes) = (self.directory.as_chunks().0, lanes.start..lanes.end.min(LANES));
        let mut has_two_lines = [0; LANES];
        for lane in lanes.clone() {
            for end in 0..2 {
                let entry = u64::from_le_bytes(directory[entries[end][lane] as usize]);
                lines[end][lane] = line_in_entry(entry, cells[end][lane]);
            }
            has_two_lines[lane] = u8::from(lines[0][lane] != lines[1][lane]);
        }
        for lane in lanes {
            self.request_line(lines[0][lane]);
        }
        for lane in flagged(&has_two_lines) {
            self.request_line(lines[1][lane]);
        }
    }

    #[inline(always)]
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        [RunScratch { lines, .. }, next]: [&mut RunScratch; 2],
    ) {
        let lanes = 0..bases.len().min(LANES);
        let directory = self.directory.as_chunks::<ENTRY_LEN>().0;
        for lane in lanes.clone() {
            prefetch(directory, next.entries[0][lane] as usize);
        }
        let [mut first_words, mut last_words] = [[0; LANES]; 2];
        for lane in lanes.clone() {
            // This is nearly always the start's cache line, and so makes up for a dropped prefetch.
            prefetch(directory, next.entries[1][lane] as usize);
            let (base, rows) = (bases[lane] as usize, rows.get(lane));
            let line = self.line(lines[0][lane]);
            [first_words[lane], last_words[lane]] = line.outer_words();
            let offsets = [line.offset_of(rows.start), line.offset_of(rows.end)];
            let [before, through] = line.ranks(base, offsets, self.cpu);
            let start = self.row_of_rank(base, before, rows.start);
            let end = start + u64::from(through.wrapping_sub(before));
            longer.set(lane, SaInterval { start, end });
        }

        let all_rows = self.first_rows[LETTERS.len()];
        let (mut goes_past, mut is_unusual) = ([0; LANES], [0; LANES]);
        for lane in lanes.clone() {
            let outer = [first_words[lane], last_words[lane]];
            let (offset, len) = (line::offset_of(outer, rows.starts[lane]), line::len(outer));
            let is_past = (u64::from(offset) + rows.get(lane).len()).cast_signed() > len.into();
            // Only a damaged file leads beyond the last row.
            let reached = if is_past { longer.starts[lane] } else { longer.ends[lane] };
            let is_wrong = (offset > len) | (reached.cast_signed() > all_rows.cast_signed());
            (goes_past[lane], is_unusual[lane]) = (u8::from(is_past & !is_wrong), is_wrong.into());
        }
        for lane in flagged(&is_unusual) {
            self.request_line(lines[0][lane].wrapping_add(1));
            self.request_line(lines[0][lane].wrapping_add(2));
        }
        self.request_lanes(lanes, next);
        for lane in flagged(&goes_past) {
            let end = self.step_from(rows.ends[lane], bases[lane] as usize, lines[1][lane]);
            longer.ends[lane] = end.min(all_rows).max(longer.starts[lane]);
        }
        for lane in flagged(&is_unusual) {
            let guess = LineGuess([lines[0][lane], lines[1][lane]]);
            longer.set(lane, self.extend_backward(bases[lane] as usize, rows.get(lane), guess));
        }
    }
}
