//! The layout for a BWT with long runs, as a pangenome's has: lines of any length.
//!
//! A rank reads one directory entry and one [`RunLine`]. Positions fall into cells, and 32 cells
//! share an entry: the line that its first position is in, and a bit for each cell by whose start
//! another line has begun. Lines end between cells unless they are shorter than one, so counting
//! bits nearly always gives the very line.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod line;
mod pack;
mod slots;
mod step;
mod table;

use line::{POSITION_RANGE, RunLine};
pub use pack::pack_all;
pub use table::RunLinesBuilder;

use super::layout::{FirstRows, LINE_LEN, LfStep, LineGuess, RankLayout, SaInterval};
use super::{Counts, LETTERS, N, SENTINEL, Symbol, first_rows, sum};
use crate::bytes::{u32_at, u64_at};
use crate::sys::cpu::{Cpu, prefetch};
use crate::sys::pages::Pages;

const ENTRY_LEN: usize = 8;
const ENTRY_CELLS: u64 = 32;
/// Lines hold counts modulo 2^32; exact ones every 2^31 positions supply the rest.
const EPOCH_BITS: u32 = 31;
/// An entry and a line together must span less than a line can tell apart.
const WIDEST_CELL: u64 = POSITION_RANGE / 4 / ENTRY_CELLS;

fn directory_len(symbols: u64, cell_bits: u32) -> u64 {
    ((symbols >> cell_bits) / ENTRY_CELLS + 2) * ENTRY_LEN as u64
}

pub struct RunLines {
    lines: Pages,
    directory: Pages,
    pub(super) cell_bits: u32,
    first_rows: FirstRows,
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
    fn request_lines(&self, rows: SaInterval) -> LineGuess {
        let lines = [self.guess_line(rows.start), self.guess_line(rows.end)];
        prefetch(&self.lines, lines[0] as usize * LINE_LEN);
        prefetch(&self.lines, lines[1] as usize * LINE_LEN);
        LineGuess(lines)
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
            let (line, offset) = self.find(rows.end, guess.0[1]);
            self.row_of_rank(base, line.ranks(base, [offset; 2], self.cpu)[0], rows.end)
        };
        let end = end.min(self.first_rows[LETTERS.len()]);
        SaInterval { start: start.min(end), end }
    }

    #[inline(always)]
    fn first_symbol(&self, rows: SaInterval, guess: LineGuess) -> Symbol {
        let (mut line, mut offset) = self.find(rows.start, guess.0[0]);
        if offset == line.len() {
            // A rank can use either line at a border, but the symbol is in the later. A new guess
            // could overshoot that, if it holds just this symbol.
            line = self.search_after(rows.start + 1, guess.0[0]);
            offset = line.offset_of(rows.start);
        }
        line.symbol_at(offset, self.cpu)
    }
}

impl RunLines {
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

    /// `None` at the start of a string, and unless the row's neighbours are in its line.
    #[inline(always)]
    pub(super) fn lf_map_in_line(&self, row: u64, guess: LineGuess) -> Option<LfStep> {
        let (line, offset) = self.find(row, guess.0[0]);
        if offset == 0 || offset + 1 >= line.len() {
            return None;
        }
        // A branch on whether the neighbours are of the run would be mispredicted.
        let above = line.symbol_at(offset - 1, self.cpu);
        let base = line.symbol_at(offset, self.cpu);
        let below = line.symbol_at(offset + 1, self.cpu);
        if base == SENTINEL {
            return None;
        }
        let row = self.row_of_rank(base, line.ranks(base, [offset; 2], self.cpu)[0], row);
        Some(LfStep { base, row, is_head: above != base, is_tail: below != base })
    }

    fn all_ranks_above(&self, position: u64, floors: &Counts) -> Counts {
        let (line, offset) = self.find(position, self.guess_line(position));
        let mut ranks = [position; LETTERS.len()];
        for base in 1..=N {
            ranks[base] = widen(line.ranks(base, [offset; 2], self.cpu)[0], floors[base]);
            ranks[SENTINEL] = ranks[SENTINEL].saturating_sub(ranks[base]);
        }
        ranks
    }

    #[inline(always)]
    fn row_of_rank(&self, base: Symbol, low_bits: u32, position: u64) -> u64 {
        self.first_rows[base] + widen(low_bits, self.epoch(position)[base])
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
        let cell = (position >> self.cell_bits) % ENTRY_CELLS;
        line_in_entry(u64_at(&self.directory, self.entry_at(position)), cell as u32)
    }

    #[inline(always)]
    fn find(&self, position: u64, guess: u32) -> (RunLine<'_>, u32) {
        let mut line = self.line(guess);
        if line.offset_of(position) > line.len() {
            line = self.search_after(position, guess);
        }
        (line, line.offset_of(position))
    }

    /// Gallops, as the line is usually the next, but a dense stretch amid long runs has thousands.
    #[cold]
    fn search_after(&self, position: u64, guess: u32) -> RunLine<'_> {
        let later =
            u32_at(&self.directory, self.entry_at(position) + ENTRY_LEN).saturating_sub(guess);
        let origin = position.saturating_sub(self.line(guess).offset_of(position).into());
        let ends_before = |ahead: u64| {
            ahead < later.into() && {
                let line = self.line(guess + ahead as u32);
                let start = line.offset_of(origin).wrapping_neg() % POSITION_RANGE as u32;
                origin + u64::from(start + line.len()) < position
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
    fn line(&self, index: u32) -> RunLine<'_> {
        self.lines.as_chunks().0.get(index as usize).map_or(RunLine::EMPTY, RunLine)
    }
}

#[inline(always)]
fn line_in_entry(entry: u64, cell: u32) -> u32 {
    (entry as u32).wrapping_add(((entry >> 32) as u32).wrapping_shl(!cell).count_ones())
}

/// The count with these low bits that is at least `floor`, and less than 2^32 above it.
#[inline(always)]
fn widen(low_bits: u32, floor: u64) -> u64 {
    floor + u64::from(low_bits.wrapping_sub(floor as u32))
}
