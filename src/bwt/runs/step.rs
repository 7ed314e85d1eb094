//! Backward extension of many patterns in lockstep, in the layout of runs.
//!
//! The loops over all lanes assume that both ends of an interval lie in the line that was guessed
//! for its start, and that this line's coding is not [`Coding::LongRuns`]. The lanes where that
//! fails are then extended again, one by one.

use super::line::{self, Coding, RunLine};
use super::slots::SLOT_FORMATS;
use super::{ENTRY_CELLS, ENTRY_LEN, EPOCH_BITS, RunLines, line_in_entry, widen};
use crate::bwt::LETTERS;
use crate::bwt::layout::{
    IntervalColumns, LANES, LINE_LEN, LaneColumn, LineGuess, LockstepRank, RankLayout, SaInterval,
    flagged,
};
use crate::sys::cpu::prefetch;

/// What the stages hand on, for each lane. An array of two has the interval's start and its end.
/// "The start's line" is the one that the directory suggests, which may be too early.
#[derive(Default)]
pub struct RunScratch {
    /// The index of the directory entry.
    entries: [LaneColumn<u64>; 2],
    /// The cell within that entry.
    cells: [LaneColumn<u32>; 2],
    /// The number of the line that the entry suggests.
    lines: [LaneColumn<u32>; 2],
    /// The first 32 bits of the start's line.
    first_words: LaneColumn<u32>,
    /// The last 32 bits of the start's line.
    last_words: LaneColumn<u32>,
    /// The low 32 bits of the base's rank at the first row of the start's line.
    counts: LaneColumn<u32>,
    /// Both ends as offsets in the start's line.
    offsets: [LaneColumn<u16>; 2],
    /// How often the base occurs in that line before each offset.
    within: LaneColumn<[u16; 2]>,
    /// The base's full rank at the first row of the start's epoch.
    floors: LaneColumn<u64>,
    /// The first row whose suffix starts with the base.
    first_rows: LaneColumn<u64>,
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
    fn request_lane(&self, lane: usize, scratch: &mut RunScratch) {
        self.guess_lines(lane % LANES, scratch);
        self.request_line(0, lane, scratch);
    }

    #[inline(always)]
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        [scratch, next]: [&mut RunScratch; 2],
    ) {
        let lanes = 0..bases.len().min(LANES);
        self.count_all(&bases[lanes.clone()], rows, scratch, next);
        let RunScratch {
            lines, first_words, last_words, counts, within, floors, first_rows, ..
        } = scratch;
        let mut unusual = [0; LANES];
        let all_rows = self.first_rows[LETTERS.len()];
        for lane in lanes {
            let [before, through] = within[lane];
            let start =
                first_rows[lane] + widen(counts[lane].wrapping_add(before.into()), floors[lane]);
            let end = start + u64::from(through.wrapping_sub(before));
            longer.set(lane, SaInterval { start, end });
            let is_usual =
                line::is_short_and_has([first_words[lane], last_words[lane]], rows.get(lane));
            unusual[lane] = u8::from(!is_usual | (end.cast_signed() > all_rows.cast_signed()));
        }
        for lane in flagged(&unusual) {
            let guess = LineGuess([lines[0][lane], lines[1][lane]]);
            longer.set(lane, self.extend_backward(bases[lane] as usize, rows.get(lane), guess));
        }
    }
}

impl RunLines {
    /// Guesses the lines of both ends of a lane's interval, and prefetches only that of the end.
    /// The start mostly has the same line, so its later prefetch can make up for a dropped one.
    #[inline(always)]
    fn guess_lines(&self, lane: usize, scratch: &mut RunScratch) {
        let RunScratch { entries, cells, lines, .. } = scratch;
        let directory = self.directory.as_chunks::<ENTRY_LEN>().0;
        for end in 0..2 {
            let entry = u64::from_le_bytes(directory[entries[end][lane] as usize]);
            lines[end][lane] = line_in_entry(entry, cells[end][lane]);
        }
        self.request_line(1, lane, scratch);
    }

    /// Prefetches the line that was guessed for a lane's start (`end` is 0) or its end (`end` is
    /// 1).
    #[inline(always)]
    fn request_line(&self, end: usize, lane: usize, scratch: &RunScratch) {
        prefetch(self.lines.as_chunks::<LINE_LEN>().0, scratch.lines[end][lane % LANES] as usize);
    }

    /// Counts each lane's base within the line that was guessed for its interval's start, into
    /// `scratch.within`, and fills in the other columns that the rank needs. A count means nothing
    /// unless [`line::is_short_and_has`] holds for that line.
    ///
    /// Meanwhile it serves the same lanes of the `next` bank: it prefetches their directory
    /// entries, notes their guessed lines in `next`, and prefetches those.
    #[inline(always)]
    fn count_all(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        scratch: &mut RunScratch,
        next: &mut RunScratch,
    ) {
        let RunScratch {
            lines,
            first_words,
            last_words,
            counts,
            offsets,
            within,
            floors,
            first_rows,
            ..
        } = scratch;
        let (table, epochs, cpu) =
            (self.lines.as_chunks::<LINE_LEN>().0, &self.epochs[..], self.cpu);
        let directory = self.directory.as_chunks::<ENTRY_LEN>().0;
        let mut found = [RunLine::EMPTY; LANES];
        for (lane, &base) in bases.iter().enumerate() {
            prefetch(directory, next.entries[0][lane] as usize);
            let line = table.get(lines[0][lane] as usize).map_or(RunLine::EMPTY, RunLine);
            found[lane] = line;
            first_rows[lane] = self.first_rows[base as usize];
            [first_words[lane], last_words[lane]] = line.outer_words();
            counts[lane] = line.count_before_line(base as usize);
        }
        // The floors of the first epoch are 0.
        if epochs.len() > 1 {
            for (lane, &base) in bases.iter().enumerate() {
                floors[lane] = epochs[(rows.starts[lane] >> EPOCH_BITS) as usize][base as usize];
            }
        }
        let mut codings = [[0; LANES]; 3];
        for lane in 0..bases.len() {
            let outer = [first_words[lane], last_words[lane]];
            offsets[0][lane] = line::offset_of(outer, rows.starts[lane]) as u16;
            offsets[1][lane] = line::offset_of(outer, rows.ends[lane]) as u16;
            codings[0][lane] = u8::from(Coding::ShortRuns.is_that_of(outer));
            codings[1][lane] = u8::from(Coding::Pairs.is_that_of(outer));
            codings[2][lane] = u8::from(Coding::Planes.is_that_of(outer));
        }
        for lane in 0..bases.len() {
            self.guess_lines(lane, next);
        }
        // A loop for each coding makes its format a constant, which halves the work for short runs.
        for lane in flagged(&codings[0]) {
            self.request_line(0, lane, next);
            let offsets = [offsets[0][lane], offsets[1][lane]];
            within[lane] =
                found[lane].count_in_slots(&SLOT_FORMATS[0], bases[lane] as usize, offsets, cpu);
        }
        for lane in flagged(&codings[1]) {
            self.request_line(0, lane, next);
            let offsets = [offsets[0][lane], offsets[1][lane]];
            within[lane] =
                found[lane].count_in_slots(&SLOT_FORMATS[1], bases[lane] as usize, offsets, cpu);
        }
        for lane in flagged(&codings[2]) {
            self.request_line(0, lane, next);
            let offsets = [offsets[0][lane], offsets[1][lane]].map(u32::from);
            let counts = found[lane].count_in_planes(bases[lane] as usize, offsets, cpu);
            within[lane] = counts.map(|count| count as u16);
        }
    }
}
