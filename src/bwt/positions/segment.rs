//! Walks back through a piece of the text, noting the heads, tails and samples worth keeping.
//!
//! A segment starts at a string's end or at one of some scattered rows, and runs to the next such
//! row or the string's start. So there are many however few the strings are, but where each lies
//! is known only afterwards. Each assumes that the stretches at its two ends are long.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Fingerprint, SPACING};
use crate::bwt::layout::Back;
use crate::bwt::{Bwt, Guess, Layout, in_lanes};
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// A row, and how many steps into its segment it is.
#[derive(Clone, Copy, Default)]
pub struct Note {
    pub row: u64,
    pub steps: u64,
}

#[derive(Default)]
pub struct Segment {
    pub number: u64,
    pub rows: u64,
    /// The segment before it in the text; `None` at the start of a string.
    pub next: Option<u64>,
    pub fingerprint: Fingerprint,
    pub samples: Vec<Note>,
    /// Those with no other soon after them in the text.
    pub heads: Vec<Note>,
    pub tails: Vec<Note>,
    /// The steps to the other heads that end a long stretch.
    pub stops: Vec<u64>,
}

/// Numbers the segments: first one for each string, then one for each block of rows.
#[derive(Clone, Copy)]
pub struct Starts {
    strings: u64,
    rows: u64,
    block_bits: u32,
}

impl Starts {
    /// Enough for hundreds of workers to finish together.
    const BLOCKS: u64 = 1 << 16;
    const SHORTEST_BLOCK: u64 = if cfg!(test) { 32 } else { 1024 };

    pub fn of(bwt: &Bwt) -> Self {
        let rows = bwt.all_rows().end;
        let block_bits = (rows / Self::BLOCKS).max(Self::SHORTEST_BLOCK).ilog2();
        Self { strings: bwt.strings(), rows, block_bits }
    }

    pub fn numbers(self) -> Range<u64> {
        0..self.strings + ((self.rows - self.strings) >> self.block_bits)
    }

    /// Rows at even distances could all miss some copies of a repeated string.
    #[inline(always)]
    fn row(self, number: u64) -> u64 {
        let Some(block) = number.checked_sub(self.strings) else { return number };
        let within = block.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - self.block_bits);
        self.strings + (block << self.block_bits) + within
    }

    #[inline(always)]
    fn number_at(self, row: u64) -> Option<u64> {
        let number = self.strings + ((row - self.strings) >> self.block_bits);
        (self.row(number) == row && number < self.numbers().end).then_some(number)
    }
}

/// Some rows in a range, each of which is told the number of its segment.
#[derive(Clone, Copy, Default)]
pub struct Watched<'a> {
    pub first: u64,
    pub numbers: &'a [AtomicU32],
}

impl Watched<'_> {
    #[inline(always)]
    fn index_of(self, row: u64) -> Option<usize> {
        Some(row.wrapping_sub(self.first) as usize).filter(|&index| index < self.numbers.len())
    }
}

/// Gives `take` the segments of `numbers`, in any order.
pub fn walk_all(
    bwt: &Bwt,
    numbers: impl Iterator<Item = u64>,
    watched: Watched,
    mut take: impl FnMut(Segment),
) {
    let starts = Starts::of(bwt);
    let walks = numbers.map(|number| Walk {
        row: starts.row(number),
        segment: Segment { number, ..Segment::default() },
        ..Walk::default()
    });
    hot_loop!(walk_segments, Cpu::best(), || in_lanes(
        walks,
        #[inline(always)]
        |walk| {
            walk.guess = bwt.request_lines(bwt.around(walk.row));
            if let Some(index) = watched.index_of(walk.row) {
                prefetch(watched.numbers, index);
            }
        },
        #[inline(always)]
        |walk| {
            if let Some(index) = watched.index_of(walk.row) {
                watched.numbers[index].store(walk.segment.number as u32, Relaxed);
            }
            let goes_on = walk.step(bwt, starts);
            if !goes_on {
                take(std::mem::take(walk).finish());
            }
            goes_on
        },
    ));
}

#[derive(Default)]
struct Walk {
    row: u64,
    guess: Guess,
    segment: Segment,
    /// The steps from which a head or a tail is far enough from the last.
    head_is_far_from: u64,
    tail_is_far_from: u64,
    /// One more than the steps to the last head, or 0 if that is noted.
    last_head: u64,
    /// The last row that needs a sample close before it, and the steps up to which another could
    /// serve in its place. Those are 0 until there is one.
    candidate: Note,
    reach: u64,
}

impl Walk {
    /// False at the end of the segment.
    #[inline(always)]
    fn step(&mut self, bwt: &Bwt, starts: Starts) -> bool {
        let here = Note { row: self.row, steps: self.segment.rows };
        self.segment.rows += 1;
        let Some(Back { base, row, is_head, is_tail }) = bwt.step_within_run(here.row, self.guess)
        else {
            self.note_head(true, here);
            self.note_tail(true, here, here);
            return false;
        };
        self.note_head(is_head, here);
        self.note_tail(is_tail, here, Note { row, steps: here.steps + 1 });
        bwt.request_entries(bwt.around(row));
        self.row = row;
        self.segment.fingerprint = self.segment.fingerprint.after_base(base);
        self.segment.next = starts.number_at(row);
        self.segment.next.is_none()
    }

    /// Whether a row is a head cannot be predicted, so only what is rare takes a branch.
    #[inline(always)]
    fn note_head(&mut self, is_head: bool, here: Note) {
        if here.steps >= select_unpredictable(is_head, self.head_is_far_from, u64::MAX) {
            self.segment.stops.extend(std::mem::take(&mut self.last_head).checked_sub(1));
            self.segment.heads.push(here);
        } else {
            self.last_head = select_unpredictable(is_head, here.steps + 1, self.last_head);
        }
        self.head_is_far_from =
            select_unpredictable(is_head, here.steps + SPACING, self.head_is_far_from);
    }

    /// A search learns of a tail only after stepping over it, so it is the row `before` it in the
    /// text that needs a sample.
    #[inline(always)]
    fn note_tail(&mut self, is_tail: bool, here: Note, before: Note) {
        if here.steps >= select_unpredictable(is_tail, self.tail_is_far_from, u64::MAX) {
            self.segment.tails.push(here);
        }
        self.tail_is_far_from =
            select_unpredictable(is_tail, here.steps + SPACING, self.tail_is_far_from);
        if before.steps >= select_unpredictable(is_tail, self.reach, u64::MAX) {
            self.segment.samples.extend((self.reach > 0).then_some(self.candidate));
            self.reach = before.steps + SPACING;
        }
        self.candidate.row = select_unpredictable(is_tail, before.row, self.candidate.row);
        self.candidate.steps = select_unpredictable(is_tail, before.steps, self.candidate.steps);
    }

    fn finish(mut self) -> Segment {
        self.segment.stops.extend(self.last_head.checked_sub(1));
        self.segment.samples.extend((self.reach > 0).then_some(self.candidate));
        let Segment { samples, heads, tails, stops, .. } = &mut self.segment;
        [samples, heads, tails].into_iter().for_each(Vec::shrink_to_fit);
        stops.shrink_to_fit();
        self.segment
    }
}
