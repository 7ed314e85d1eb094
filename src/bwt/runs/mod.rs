//! Rank in a run-length BWT: the layout for long runs, as a pangenome has. A line covers as many
//! rows as fit in it, so a directory is needed to find a row's line.
//!
//! A rank reads one directory entry and one [`RunLine`]. Rows fall into *cells* of equal size, and
//! 32 cells share an entry. It holds the number of the line that its first row is in, and a bit for
//! each cell by whose start another line has begun. With cells of 64 rows:
//!
//! ```text
//! lines 0 to 3 start at rows  0       128         320, 360
//! cell                        0   1   2   3   4   5   6
//! bit                         0   0   1   0   0   1   1
//! ```
//!
//! Row 200 is in cell 3. One bit is set up to there, so the row is in line 0 + 1. For row 370, in
//! cell 5, the count gives line 2: a guess that falls short, from which the rank searches on. That
//! is rare, as lines end between cells unless they are shorter than one.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod line;
mod pack;
mod slots;
mod step;
mod table;

use std::ops::ControlFlow;

use line::{ROW_RANGE, RunLine};
pub use pack::pack_all;
pub use table::RunLinesBuilder;

use super::directory::{ENTRY_CELLS, ENTRY_LEN, line_in_entry};
use super::layout::{FirstRows, LINE_LEN, LfStep, LineGuess, RankLayout, SaInterval};
use super::{Counts, LETTERS, N, SENTINEL, Symbol, first_rows, sum};
use crate::bytes::{u32_at, u64_at};
use crate::sys::cpu::{Cpu, prefetch};
use crate::sys::pages::Pages;

/// Lines hold counts modulo 2^32. Full counts at the start of each *epoch* of 2^31 rows supply the
/// higher bits.
const EPOCH_BITS: u32 = 31;
/// The most rows in a cell. An entry and a line together must span fewer than [`ROW_RANGE`].
const WIDEST_CELL: u64 = ROW_RANGE / 4 / ENTRY_CELLS;

/// The bytes of the directory for a BWT of so many `symbols`, or rows. It has an entry for the row
/// after the last, and one beyond that.
fn directory_len(symbols: u64, cell_bits: u32) -> u64 {
    ((symbols >> cell_bits) / ENTRY_CELLS + 2) * ENTRY_LEN as u64
}

pub struct RunLines {
    lines: Pages,
    directory: Pages,
    /// A cell has `1 << cell_bits` rows.
    pub(super) cell_bits: u32,
    first_rows: FirstRows,
    /// The count of each symbol above each epoch's first row.
    pub(super) epochs: Vec<Counts>,
    pub(super) cpu: Cpu,
}

impl RankLayout for RunLines {
    #[inline(always)]
    fn request_entries(&self, rows: SaInterval) {
        prefetch(&self.directory, self.entry_at(rows.start));
        prefetch(&self.directory, self.entry_at(rows.end));
    }

    #[inline(always)]
    fn guess_lines(&self, rows: SaInterval) -> LineGuess {
        LineGuess([self.guess_line(rows.start), self.guess_line(rows.end)])
    }

    #[inline(always)]
    fn request_guessed(&self, _: SaInterval, LineGuess([start, end]): LineGuess) {
        self.request_line(start);
        self.request_line(end);
    }

    #[inline(always)]
    fn extend_backward(&self, base: Symbol, rows: SaInterval, guess: LineGuess) -> SaInterval {
        let (line, offset) = self.find(rows.start, guess.0[0]);
        // After a dozen bases the rows are few, and both ends are in one line.
        let is_within = u64::from(offset) + rows.len() <= u64::from(line.len());
        let [before, through] =
            line.ranks(base, [offset, offset.wrapping_add(rows.len() as u32)], self.cpu);
        let start = self.row_of_rank(base, before, rows.start);
        let end = if is_within {
            start + u64::from(through.wrapping_sub(before))
        } else {
            self.step_from(rows.end, base, guess.0[1])
        };
        let end = end.min(self.first_rows[LETTERS.len()]);
        SaInterval { start: start.min(end), end }
    }

    #[inline(always)]
    fn symbol_of_first_row(&self, rows: SaInterval, guess: LineGuess) -> Symbol {
        let (line, offset) = self.find_symbol(rows.start, guess.0[0]);
        line.symbol_at(offset, self.cpu)
    }

    #[inline(always)]
    fn lf_map_guessed(&self, row: u64, guess: LineGuess) -> Option<(Symbol, u64)> {
        let (line, offset) = self.find_symbol(row, guess.0[0]);
        let base = line.symbol_at(offset, self.cpu);
        if base == SENTINEL {
            return None;
        }
        let row = self.row_of_rank(base, line.ranks(base, [offset; 2], self.cpu)[0], row);
        Some((base, row.min(self.first_rows[LETTERS.len()] - 1)))
    }
}

impl RunLines {
    /// Takes complete `lines` and their `directory`, and works out the counts of the epochs from
    /// them.
    fn new(lines: Pages, directory: Pages, cell_bits: u32, counts: Counts) -> Self {
        let first_rows = first_rows(counts);
        let epochs = vec![Counts::default()];
        let mut runs = Self { lines, directory, cell_bits, first_rows, epochs, cpu: Cpu::best() };
        for epoch in 1..=sum(counts) >> EPOCH_BITS {
            let counts =
                runs.all_ranks_above(epoch << EPOCH_BITS, &runs.epochs[epoch as usize - 1]);
            runs.epochs.push(counts);
        }
        runs
    }

    pub(super) fn tables(&self) -> [&[u8]; 2] {
        [&self.directory, &self.lines]
    }

    /// Takes back saved tables. `None` if the cells are too wide, or if the size of the directory
    /// or the number of `epochs` does not fit `counts`. The lines are not checked.
    pub(super) fn from_tables(
        [directory, lines]: [Pages; 2],
        cell_bits: u32,
        counts: Counts,
        epochs: &[Counts],
    ) -> Option<Self> {
        let is_possible = cell_bits <= WIDEST_CELL.ilog2()
            && epochs.len() as u64 == 1 + (sum(counts) >> EPOCH_BITS)
            && directory.len() as u64 == directory_len(sum(counts), cell_bits);
        let (first_rows, epochs) = (first_rows(counts), epochs.to_vec());
        is_possible.then(|| Self {
            lines,
            directory,
            cell_bits,
            first_rows,
            epochs,
            cpu: Cpu::best(),
        })
    }

    /// Calls `visit` with the symbol and the length of each run, in order, until it breaks. A
    /// damaged file may give any runs.
    #[inline(always)]
    pub(super) fn each_run<B>(
        &self,
        mut visit: impl FnMut(Symbol, u64) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let (mut symbol, mut len) = (SENTINEL, 0);
        for line in self.lines.as_chunks().0.iter().map(RunLine) {
            let mut offset = 0;
            while offset < line.len() {
                let (own, end) =
                    (line.symbol_at(offset, self.cpu), line.end_of_slot(offset, self.cpu));
                if own != symbol && len > 0 {
                    visit(symbol, std::mem::take(&mut len))?;
                }
                (symbol, len, offset) = (own, len + u64::from(end - offset), end);
            }
        }
        visit(symbol, len)
    }

    /// The fast path of `Bwt::lf_map_in_run`: LF-maps `row`, and tells whether it is the head or
    /// the tail of its run. `None` at the start of a string, or if `row - 1` or `row + 1` is
    /// outside its line.
    #[inline(always)]
    pub(super) fn lf_map_in_line(&self, row: u64, guess: LineGuess) -> Option<LfStep> {
        let (line, offset) = self.find(row, guess.0[0]);
        if offset == 0 || offset + 1 >= line.len() {
            return None;
        }
        // Reads both neighbours, as a branch on whether they are in the run would be mispredicted.
        let above = line.symbol_at(offset - 1, self.cpu);
        let base = line.symbol_at(offset, self.cpu);
        let below = line.symbol_at(offset + 1, self.cpu);
        if base == SENTINEL {
            return None;
        }
        let row = self.row_of_rank(base, line.ranks(base, [offset; 2], self.cpu)[0], row);
        Some(LfStep { base, row, is_head: above != base, is_tail: below != base })
    }

    /// The full count of each symbol above `row`. Each base's count in `floors` must be at most
    /// that, and less than 2^32 short of it.
    fn all_ranks_above(&self, row: u64, floors: &Counts) -> Counts {
        let (line, offset) = self.find(row, self.guess_line(row));
        let mut ranks = [row; LETTERS.len()];
        for base in 1..=N {
            ranks[base] = widen(line.ranks(base, [offset; 2], self.cpu)[0], floors[base]);
            ranks[SENTINEL] = ranks[SENTINEL].saturating_sub(ranks[base]);
        }
        ranks
    }

    /// The row that extension by `base` leads to from `row`, given the `guess` of its line.
    #[inline(always)]
    fn step_from(&self, row: u64, base: Symbol, guess: u32) -> u64 {
        let (line, offset) = self.find(row, guess);
        self.row_of_rank(base, line.ranks(base, [offset; 2], self.cpu)[0], row)
    }

    /// The row that extension by `base` leads to from `row`, given the `low_bits` of the rank
    /// there.
    #[inline(always)]
    fn row_of_rank(&self, base: Symbol, low_bits: u32, row: u64) -> u64 {
        self.first_rows[base] + widen(low_bits, self.epoch(row)[base])
    }

    /// The full count of each symbol above the first row of the epoch of `row`.
    #[inline(always)]
    fn epoch(&self, row: u64) -> &Counts {
        &self.epochs[(row >> EPOCH_BITS) as usize]
    }

    /// The byte offset in the directory of the entry that covers `row`.
    #[inline(always)]
    fn entry_at(&self, row: u64) -> usize {
        ((row >> self.cell_bits) / ENTRY_CELLS) as usize * ENTRY_LEN
    }

    /// The number of the line of `row`, or of an earlier line, from the directory alone.
    #[inline(always)]
    fn guess_line(&self, row: u64) -> u32 {
        let cell = (row >> self.cell_bits) % ENTRY_CELLS;
        line_in_entry(u64_at(&self.directory, self.entry_at(row)), cell as u32)
    }

    /// The line of `row`, and the row's offset in it. `guess` is the number of that line or of an
    /// earlier one. A row that starts a line may instead be given as the end of the line before,
    /// which serves a rank as well.
    #[inline(always)]
    fn find(&self, row: u64, guess: u32) -> (RunLine<'_>, u32) {
        let mut line = self.line(guess);
        if line.offset_of(row) > line.len() {
            line = self.search_after(row, guess);
        }
        (line, line.offset_of(row))
    }

    /// As [`Self::find`], but where two lines meet at `row` it gives the later, which has the row's
    /// symbol.
    #[inline(always)]
    fn find_symbol(&self, row: u64, guess: u32) -> (RunLine<'_>, u32) {
        let mut line = self.line(guess);
        if line.offset_of(row) >= line.len() {
            line = self.search_after(row + 1, guess);
        }
        (line, line.offset_of(row))
    }

    /// The first line after `guess` that holds `row` or ends just before it, for when the guess
    /// fell short. It gallops: the line is usually the next, but short runs amid long ones can put
    /// thousands of lines in one cell.
    #[cold]
    fn search_after(&self, row: u64, guess: u32) -> RunLine<'_> {
        let later = u32_at(&self.directory, self.entry_at(row) + ENTRY_LEN).saturating_sub(guess);
        let origin = row.saturating_sub(self.line(guess).offset_of(row).into());
        let ends_before = |ahead: u64| {
            ahead < later.into() && {
                let line = self.line(guess + ahead as u32);
                let start = line.offset_of(origin).wrapping_neg() % ROW_RANGE as u32;
                origin + u64::from(start + line.len()) < row
            }
        };
        let mut low = 0;
        let mut step = 1;
        while ends_before(low + step) {
            (low, step) = (low + step, 2 * step);
        }
        while step > 1 {
            step /= 2;
            if ends_before(low + step) {
                low += step;
            }
        }
        self.line(guess.wrapping_add(low as u32 + 1))
    }

    #[inline(always)]
    fn request_line(&self, index: u32) {
        prefetch(self.lines.as_chunks::<LINE_LEN>().0, index as usize);
    }

    /// The line with this number, or an empty one if a damaged file lacks it.
    #[inline(always)]
    fn line(&self, index: u32) -> RunLine<'_> {
        self.lines.as_chunks().0.get(index as usize).map_or(RunLine::EMPTY, RunLine)
    }
}

/// The count with these low bits that is at least `floor`, and less than 2^32 above it.
#[inline(always)]
fn widen(low_bits: u32, floor: u64) -> u64 {
    floor + u64::from(low_bits.wrapping_sub(floor as u32))
}
