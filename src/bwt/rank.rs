//! The run-length compressed BWT in memory, and backward search over it.
//!
//! A rank reads one directory entry and one [`Line`]. Positions fall into cells, and 32 cells
//! share an entry: the line that its first position is in, and a bit for each cell by whose start
//! another line has begun. Lines end between cells unless they are shorter than one, so counting
//! bits nearly always gives the very line.

use std::ops::Range;

use super::line::{LINE_LEN, Line};
use super::{Counts, LETTERS, N, SENTINEL, Symbol};
use crate::bytes::{array_at, u32_at};
use crate::sys::cpu::prefetch;
use crate::sys::pages::Pages;

pub(super) const ENTRY_LEN: usize = 8;
pub(super) const ENTRY_CELLS: u64 = 32;
/// Lines hold counts modulo 2^32; exact ones every 2^31 positions supply the rest.
const EPOCH_BITS: u32 = 31;

/// The rows whose suffixes start with some pattern: one for each of its occurrences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub start: u64,
    pub end: u64,
}

impl Rows {
    pub fn one(row: u64) -> Self {
        Self { start: row, end: row + 1 }
    }

    pub fn len(self) -> u64 {
        self.end - self.start
    }
}

/// The lines that both ends of some [`Rows`] are in, or lines shortly before them.
#[derive(Clone, Copy, Default)]
pub struct Guess([u32; 2]);

pub struct Bwt {
    lines: Pages,
    directory: Pages,
    cell_bits: u32,
    /// The first row that starts with each symbol, and then the number of rows.
    first_rows: [u64; LETTERS.len() + 1],
    epochs: Vec<Counts>,
}

impl Bwt {
    pub(super) fn new(lines: Pages, directory: Pages, cell_bits: u32, counts: Counts) -> Self {
        let first_rows = std::array::from_fn(|symbol| counts[..symbol].iter().sum());
        let mut bwt =
            Self { lines, directory, cell_bits, first_rows, epochs: vec![Counts::default()] };
        for epoch in 1..=bwt.all_rows().end >> EPOCH_BITS {
            let counts = bwt.all_ranks_above(epoch << EPOCH_BITS, &bwt.epochs[epoch as usize - 1]);
            bwt.epochs.push(counts);
        }
        bwt
    }

    /// The rows of the empty pattern.
    pub fn all_rows(&self) -> Rows {
        Rows { start: 0, end: self.first_rows[LETTERS.len()] }
    }

    /// The number of strings: two for each record. Row `i` is the end of string `i`.
    pub fn strings(&self) -> u64 {
        self.first_rows[1]
    }

    /// The size of the reference, counting one strand.
    pub fn records_and_bases(&self) -> (u64, u64) {
        (self.strings() / 2, (self.all_rows().end - self.strings()) / 2)
    }

    /// The first of three steps that hide the cache misses of a rank, when other work lies between.
    #[inline(always)]
    pub fn request_entries(&self, rows: Rows) {
        prefetch(&self.directory, self.entry_at(rows.start));
        prefetch(&self.directory, self.entry_at(rows.end));
    }

    /// The second step.
    #[inline(always)]
    pub fn request_lines(&self, rows: Rows) -> Guess {
        let lines = [self.guess_line(rows.start), self.guess_line(rows.end)];
        prefetch(&self.lines, lines[0] as usize * LINE_LEN);
        prefetch(&self.lines, lines[1] as usize * LINE_LEN);
        Guess(lines)
    }

    /// The third: the rows of the pattern with `base` put in front.
    #[inline(always)]
    pub fn prepend(&self, base: Symbol, rows: Rows, guess: Guess) -> Rows {
        let (line, offset) = self.find(rows.start, guess.0[0]);
        let first_row = self.first_rows[base];
        let floor = self.epoch(rows.start)[base];
        // After a dozen bases the rows are few, and both ends are in one line.
        let [start, end] = if rows.len() <= u64::from(line.len() - offset) {
            let [start, end] = line.ranks([(base, offset), (base, offset + rows.len() as u32)]);
            [widen(start, floor), widen(end, floor)]
        } else {
            let (end_line, end_offset) = self.find(rows.end, guess.0[1]);
            let [start] = line.ranks([(base, offset)]);
            let [end] = end_line.ranks([(base, end_offset)]);
            [widen(start, floor), widen(end, self.epoch(rows.end)[base])]
        };
        Rows { start: first_row + start, end: first_row + end }
    }

    /// The rows of the pattern made by prepending `bases` one after another; the slow way.
    pub fn rows_of(&self, bases: impl Iterator<Item = Symbol>) -> Rows {
        bases.fold(self.all_rows(), |rows, base| self.prepend(base, rows, self.request_lines(rows)))
    }

    /// Both requests for many patterns at once, whose misses then overlap.
    #[inline(always)]
    pub fn request_all(&self, patterns: impl Iterator<Item = Rows> + Clone) {
        for rows in patterns.clone() {
            self.request_entries(rows);
        }
        for rows in patterns {
            self.request_lines(rows);
        }
    }

    /// Calls `take` for each base that precedes the pattern somewhere, in order, with the longer
    /// pattern's rows. Returns the places in sorted order of the strings that start with it.
    #[inline(always)]
    pub fn for_each_extension(&self, rows: Rows, mut take: impl FnMut(Symbol, Rows)) -> Range<u64> {
        let starts = self.all_ranks(rows.start);
        let ends = self.all_ranks(rows.end);
        // Which bases occur is hard to predict; this takes one branch on it rather than five.
        let mut present = (1..=N)
            .fold(0_u8, |present, base| present | u8::from(starts[base] < ends[base]) << base);
        while present != 0 {
            let base = present.trailing_zeros() as usize;
            let first_row = self.first_rows[base];
            take(base, Rows { start: first_row + starts[base], end: first_row + ends[base] });
            present &= present - 1;
        }
        starts[SENTINEL]..ends[SENTINEL]
    }

    /// The base before the suffix in `row`, and the row of the suffix that starts with it.
    pub fn step_back(&self, row: u64) -> Option<(Symbol, u64)> {
        let mut step = None;
        self.for_each_extension(Rows::one(row), |base, longer| step = Some((base, longer.start)));
        step
    }

    #[inline(always)]
    fn all_ranks(&self, position: u64) -> Counts {
        self.all_ranks_above(position, self.epoch(position))
    }

    #[inline(always)]
    fn all_ranks_above(&self, position: u64, floors: &Counts) -> Counts {
        let (line, offset) = self.find(position, self.guess_line(position));
        let mut ranks = [position; LETTERS.len()];
        for (base, low_bits) in (1..=N).zip(line.all_ranks(offset)) {
            ranks[base] = widen(low_bits, floors[base]);
            ranks[SENTINEL] -= ranks[base];
        }
        ranks
    }

    #[inline(always)]
    fn epoch(&self, position: u64) -> &Counts {
        &self.epochs[(position >> EPOCH_BITS) as usize]
    }

    #[inline(always)]
    fn entry_at(&self, position: u64) -> usize {
        ((position >> self.cell_bits) / ENTRY_CELLS) as usize * ENTRY_LEN
    }

    #[inline(always)]
    fn guess_line(&self, position: u64) -> u32 {
        let entry: &[u8; ENTRY_LEN] = array_at(&self.directory, self.entry_at(position));
        let cell = (position >> self.cell_bits) % ENTRY_CELLS;
        u32_at(entry, 0) + (u32_at(entry, 4) << (ENTRY_CELLS - 1 - cell)).count_ones()
    }

    #[inline(always)]
    fn find(&self, position: u64, guess: u32) -> (Line<'_>, u32) {
        let mut line = self.line(guess);
        if line.offset_of(position) > line.len() {
            line = self.search_after(position, guess);
        }
        (line, line.offset_of(position))
    }

    /// Gallops, as the line is usually the next, but a dense stretch amid long runs has thousands.
    #[cold]
    fn search_after(&self, position: u64, guess: u32) -> Line<'_> {
        let last = u32_at(&self.directory, self.entry_at(position) + ENTRY_LEN);
        let origin = position - u64::from(self.line(guess).offset_of(position));
        let ends_before = |index: u32| {
            let line = self.line(index);
            let start = line.offset_of(origin).wrapping_neg() % super::line::POSITION_RANGE as u32;
            origin + u64::from(start + line.len()) < position
        };
        let mut low = guess;
        let mut step = 1;
        while step < last - low && ends_before(low + step) {
            (low, step) = (low + step, 2 * step);
        }
        while step > 1 {
            step /= 2;
            if step < last - low && ends_before(low + step) {
                low += step;
            }
        }
        self.line(low + 1)
    }

    #[inline(always)]
    fn line(&self, index: u32) -> Line<'_> {
        Line(array_at(&self.lines, index as usize * LINE_LEN))
    }
}

/// The count with these low bits that is at least `floor`, and less than 2^32 above it.
#[inline(always)]
fn widen(low_bits: u32, floor: u64) -> u64 {
    floor + u64::from(low_bits.wrapping_sub(floor as u32))
}
