//! Walks back through a piece of the text, noting the heads, tails and samples worth keeping.
//!
//! A segment starts at a string's end or at one of some scattered rows, and runs to the next such
//! row or the string's start. So there are many however few the strings are, but where each lies
//! is known only afterwards. Each assumes that the stretches at its two ends are long.

use std::ops::Range;

use super::{Fingerprint, SPACING};
use crate::bwt::{Bwt, Guess, Layout, Rows, SENTINEL, Symbol, in_lanes};
use crate::sys::cpu::{Cpu, hot_loop};

/// A row, and how many steps into its segment it is.
#[derive(Clone, Copy)]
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

/// Gives `take` the segments of `numbers`, in any order.
pub fn walk_all(bwt: &Bwt, numbers: impl Iterator<Item = u64>, mut take: impl FnMut(Segment)) {
    let starts = Starts::of(bwt);
    let walks = numbers.map(|number| Walk {
        row: starts.row(number),
        segment: Segment { number, ..Segment::default() },
        ..Walk::default()
    });
    hot_loop!(walk_segments, Cpu::best(), || in_lanes(
        walks,
        #[inline(always)]
        |walk| walk.guess = bwt.request_lines(with_neighbours(walk.row, bwt)),
        #[inline(always)]
        |walk| {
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
    /// The last head, unless it is noted.
    last_head: Option<u64>,
    /// The last row that needs a sample close before it, and the steps up to which another could
    /// serve in its place.
    candidate: Option<(Note, u64)>,
}

impl Walk {
    /// False at the end of the segment.
    #[inline(always)]
    fn step(&mut self, bwt: &Bwt, starts: Starts) -> bool {
        let here = Note { row: self.row, steps: self.segment.rows };
        self.segment.rows += 1;
        let base = bwt.first_symbol(Rows::one(here.row), self.guess);
        if base == SENTINEL {
            self.pass_head(here);
            self.pass_tail(here, here);
            return false;
        }
        let (row, is_head, is_tail) = step_within_run(bwt, base, here.row, self.guess);
        if is_head {
            self.pass_head(here);
        }
        if is_tail {
            self.pass_tail(here, Note { row, steps: here.steps + 1 });
        }
        bwt.request_entries(with_neighbours(row, bwt));
        self.row = row;
        self.segment.fingerprint = self.segment.fingerprint.after_base(base);
        self.segment.next = starts.number_at(row);
        self.segment.next.is_none()
    }

    #[inline(always)]
    fn pass_head(&mut self, head: Note) {
        if head.steps >= self.head_is_far_from {
            self.segment.stops.extend(self.last_head.take());
            self.segment.heads.push(head);
        } else {
            self.last_head = Some(head.steps);
        }
        self.head_is_far_from = head.steps + SPACING;
    }

    /// A search learns of a tail only after stepping over it, so it is the row `before` it in the
    /// text that needs a sample.
    #[inline(always)]
    fn pass_tail(&mut self, tail: Note, before: Note) {
        if tail.steps >= self.tail_is_far_from {
            self.segment.tails.push(tail);
        }
        self.tail_is_far_from = tail.steps + SPACING;
        let reach = match self.candidate {
            Some((_, reach)) if before.steps < reach => reach,
            candidate => {
                self.segment.samples.extend(candidate.map(|(note, _)| note));
                before.steps + SPACING
            }
        };
        self.candidate = Some((before, reach));
    }

    fn finish(mut self) -> Segment {
        self.segment.stops.extend(self.last_head);
        self.segment.samples.extend(self.candidate.map(|(note, _)| note));
        let Segment { samples, heads, tails, stops, .. } = &mut self.segment;
        [samples, heads, tails].into_iter().for_each(Vec::shrink_to_fit);
        stops.shrink_to_fit();
        self.segment
    }
}

#[inline(always)]
fn with_neighbours(row: u64, bwt: &Bwt) -> Rows {
    Rows { start: row.saturating_sub(1), end: (row + 2).min(bwt.all_rows().end) }
}

/// The row that `row`, whose symbol is `base`, steps back to, and whether it is a head and a tail.
#[inline(always)]
fn step_within_run(bwt: &Bwt, base: Symbol, row: u64, guess: Guess) -> (u64, bool, bool) {
    let around = with_neighbours(row, bwt);
    let alike = bwt.prepend(base, around, guess);
    let above = match alike.len() {
        1 => 0,
        3 => 1,
        _ => u64::from(around.start < row && bwt.first_symbol(around, guess) == base),
    };
    (alike.start + above, above == 0, alike.len() - above == 1)
}
