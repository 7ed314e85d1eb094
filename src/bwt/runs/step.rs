//! Backward extension of many patterns in lockstep, in the layout of runs.
//!
//! A step has two cache misses in a row: the directory entry, and then the line. One bank's
//! extension requests the other's entries during its ranks, and the other's lines after them. The
//! first request of each is in a short loop, as only then do their page-table look-ups overlap. Each
//! is requested again, as a processor drops some prefetches.
//!
//! The loops over all lanes assume that both ends of an interval lie in the line that was guessed
//! for its start. The lanes where that fails are mended afterwards, which spares the loops a branch
//! that would often be mispredicted.

use std::ops::Range;

use super::line::{self, Coding, RunLine};
use super::{RunLines, widen};
use crate::bwt::LETTERS;
use crate::bwt::directory::{ENTRY_CELLS, ENTRY_LEN, line_in_entry};
use crate::bwt::layout::{
    IntervalColumns, LANES, LINE_LEN, LaneColumn, LineGuess, LockstepRank, RankLayout, SaInterval,
    flagged,
};
use crate::sys::cpu::prefetch;

/// What the stages hand on, for each lane. An array of two has the interval's start and its end.
/// "The start's line" is the one that the directory suggests.
#[derive(Default)]
pub struct RunScratch {
    /// The index of the directory entry.
    entries: [LaneColumn<u64>; 2],
    /// The cell within that entry.
    cells: [LaneColumn<u32>; 2],
    /// The number of the line that the entry suggests, which may be too early.
    lines: [LaneColumn<u32>; 2],
    /// The first 32 bits of the start's line.
    first_words: LaneColumn<u32>,
    /// The last 32 bits of the start's line.
    last_words: LaneColumn<u32>,
    /// The low 32 bits of the base's rank at the first row of the start's line.
    counts: LaneColumn<u32>,
    /// Both ends as offsets in the start's line.
    offsets: [LaneColumn<u32>; 2],
    /// How often the base occurs in that line before each offset.
    within: LaneColumn<[u32; 2]>,
    /// The base's full rank at the first row of the start's epoch.
    floors: LaneColumn<u64>,
    /// The first row whose suffix starts with the base.
    first_rows: LaneColumn<u64>,
}

impl RunScratch {
    /// The [`RunLine::outer_words`] of the start's line.
    #[inline(always)]
    fn outer_words(&self, lane: usize) -> [u32; 2] {
        [self.first_words[lane], self.last_words[lane]]
    }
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
        let RunScratch { entries, cells, lines, .. } = scratch;
        let (directory, lanes) = (self.directory.as_chunks().0, lanes.start..lanes.end.min(LANES));
        let all_lines = self.lines.as_chunks::<LINE_LEN>().0;
        for end in 0..2 {
            for lane in lanes.clone() {
                let entry = u64::from_le_bytes(directory[entries[end][lane] as usize]);
                lines[end][lane] = line_in_entry(entry, cells[end][lane]);
                prefetch(all_lines, lines[end][lane] as usize);
            }
        }
    }

    #[inline(always)]
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        [own, next]: [&mut RunScratch; 2],
    ) {
        let lanes = 0..bases.len().min(LANES);
        let bases = &bases[lanes.clone()];
        let found = self.read_lines(bases, rows, own, next);

        let (mut goes_past, mut is_unusual) = ([0; LANES], [0; LANES]);
        for lane in lanes.clone() {
            let outer = own.outer_words(lane);
            let (offset, len) = (line::offset_of(outer, rows.starts[lane]), line::len(outer));
            own.offsets[0][lane] = offset;
            own.offsets[1][lane] = line::offset_of(outer, rows.ends[lane]);
            let is_past = (u64::from(offset) + rows.get(lane).len()).cast_signed() > len.into();
            goes_past[lane] = u8::from(is_past & (offset <= len));
            is_unusual[lane] = u8::from(offset > len);
        }
        for lane in flagged(&is_unusual) {
            self.request_line(own.lines[0][lane].wrapping_add(1));
            self.request_line(own.lines[0][lane].wrapping_add(2));
        }

        self.count_in_lines_of(Coding::Planes, bases, &found, own, next);
        self.count_in_lines_of(Coding::Pairs, bases, &found, own, next);
        self.count_in_lines_of(Coding::ShortRuns, bases, &found, own, next);
        self.count_in_lines_of(Coding::LongRuns, bases, &found, own, next);
        let RunScratch { lines, counts, within, floors, first_rows, .. } = own;
        let all_rows = self.first_rows[LETTERS.len()];
        for lane in lanes.clone() {
            let [before, through] = within[lane];
            let start = first_rows[lane] + widen(counts[lane].wrapping_add(before), floors[lane]);
            let end = start + u64::from(through.wrapping_sub(before));
            longer.set(lane, SaInterval { start, end });
            // Only a damaged file leads beyond the last row.
            let reached = if goes_past[lane] == 0 { end } else { start };
            is_unusual[lane] |= u8::from(reached.cast_signed() > all_rows.cast_signed());
        }

        for lane in flagged(&goes_past) {
            let end = self.step_from(rows.ends[lane], bases[lane] as usize, lines[1][lane]);
            longer.ends[lane] = end.min(all_rows).max(longer.starts[lane]);
        }
        for lane in flagged(&is_unusual) {
            let guess = LineGuess([lines[0][lane], lines[1][lane]]);
            longer.set(lane, self.extend_backward(bases[lane] as usize, rows.get(lane), guess));
        }
        self.request_lanes(lanes, next);
    }
}

impl RunLines {
    /// Returns each start's line, and notes in `own` its outer words and what the base's rank adds
    /// to the count within it. Meanwhile it requests the directory entries of the `next` bank.
    #[inline(always)]
    fn read_lines(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        own: &mut RunScratch,
        next: &RunScratch,
    ) -> [RunLine<'_>; LANES] {
        for &line in &own.lines[0][..bases.len()] {
            self.request_line(line);
        }
        let mut found = [RunLine::EMPTY; LANES];
        for (lane, &base) in bases.iter().enumerate() {
            self.request_entry(next.entries[1][lane]);
            let line = self.line(own.lines[0][lane]);
            found[lane] = line;
            [own.first_words[lane], own.last_words[lane]] = line.outer_words();
            own.counts[lane] = line.count_before_line(base as usize);
            own.first_rows[lane] = self.first_rows[base as usize];
        }
        // The floors of the first epoch are 0.
        if self.epochs.len() > 1 {
            for (lane, &base) in bases.iter().enumerate() {
                own.floors[lane] = self.epoch(rows.starts[lane])[base as usize];
            }
        }
        found
    }

    /// Fills in `own.within` for the lanes whose `found` line has this `coding`. A loop for each
    /// coding makes it a constant, which halves the work for short runs. Meanwhile it requests the
    /// entries of the `next` bank's starts, which are nearly always in the cache line of the ends'.
    #[inline(always)]
    fn count_in_lines_of(
        &self,
        coding: Coding,
        bases: &[u32],
        found: &[RunLine; LANES],
        own: &mut RunScratch,
        next: &RunScratch,
    ) {
        let mut has_coding = [0; LANES];
        for (lane, has_coding) in has_coding[..bases.len()].iter_mut().enumerate() {
            *has_coding = u8::from(coding.is_that_of(own.outer_words(lane)));
        }
        let cpu = self.cpu;
        for lane in flagged(&has_coding) {
            self.request_entry(next.entries[0][lane]);
            let offsets = [own.offsets[0][lane], own.offsets[1][lane]];
            own.within[lane] = found[lane].count_within(coding, bases[lane] as usize, offsets, cpu);
        }
    }

    #[inline(always)]
    fn request_entry(&self, index: u64) {
        prefetch(self.directory.as_chunks::<ENTRY_LEN>().0, index as usize);
    }
}
