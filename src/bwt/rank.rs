//! The run-length compressed BWT in memory, and backward search over it.
//!
//! A rank reads one directory entry and one [`Line`]. Positions fall into cells, and 32 cells
//! share an entry: the line that its first position is in, and a bit for each cell by whose start
//! another line has begun. Lines end between cells unless they are shorter than one, so counting
//! bits nearly always gives the very line.
//!
//! The bytes may come from a damaged file. Then the answers are wrong, but always rows that exist.

use std::io;

use super::line::{LINE_LEN, Line, POSITION_RANGE};
use super::{Counts, LETTERS, N, SENTINEL, Symbol, sum};
use crate::bytes::{array_at, u32_at, u64_at};
use crate::error::invalid;
use crate::sys::cpu::{Cpu, prefetch};
use crate::sys::pages::Pages;

pub(super) const ENTRY_LEN: usize = 8;
pub(super) const ENTRY_CELLS: u64 = 32;
/// Lines hold counts modulo 2^32; exact ones every 2^31 positions supply the rest.
const EPOCH_BITS: u32 = 31;
/// 2.8 x 10^14; a damaged header could otherwise ask for any amount of memory.
pub const MAX_SYMBOLS: u64 = (1 << 48) - 1;
/// An entry and a line together must span less than a line can tell apart.
pub(super) const WIDEST_CELL: u64 = POSITION_RANGE / 4 / ENTRY_CELLS;

pub(super) fn directory_len(symbols: u64, cell_bits: u32) -> u64 {
    ((symbols >> cell_bits) / ENTRY_CELLS + 2) * ENTRY_LEN as u64
}

/// The rows whose suffixes start with some pattern: one for each of its occurrences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rows {
    pub start: u64,
    pub end: u64,
}

impl Rows {
    #[inline(always)]
    pub fn one(row: u64) -> Self {
        Self { start: row, end: row + 1 }
    }

    #[inline(always)]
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
    cpu: Cpu,
}

impl Bwt {
    pub(super) fn new(lines: Pages, directory: Pages, cell_bits: u32, counts: Counts) -> Self {
        let first_rows = first_rows(counts);
        let epochs = vec![Counts::default()];
        let mut bwt = Self { lines, directory, cell_bits, first_rows, epochs, cpu: Cpu::best() };
        for epoch in 1..=bwt.all_rows().end >> EPOCH_BITS {
            let counts = bwt.all_ranks_above(epoch << EPOCH_BITS, &bwt.epochs[epoch as usize - 1]);
            bwt.epochs.push(counts);
        }
        bwt
    }

    /// All that is not in [`Self::tables`].
    pub fn summary(&self) -> Vec<u8> {
        let counts = self.first_rows.windows(2).map(|rows| rows[1] - rows[0]);
        let epochs = self.epochs.as_flattened().iter().copied();
        [self.cell_bits.into()]
            .into_iter()
            .chain(counts)
            .chain(epochs)
            .flat_map(u64::to_le_bytes)
            .collect()
    }

    pub fn tables(&self) -> [&[u8]; 2] {
        [&self.directory, &self.lines]
    }

    pub fn bytes(&self) -> u64 {
        (self.directory.len() + self.lines.len()) as u64
    }

    /// Checks only what keeps a rank within the tables.
    pub fn from_tables(summary: &[u8], [directory, lines]: [Pages; 2]) -> io::Result<Self> {
        let assemble = || {
            let cell_bits = u64::from_le_bytes(*summary.first_chunk()?);
            let counts_in = |bytes| std::array::from_fn(|symbol| u64_at(bytes, 8 * symbol));
            let mut epochs: Vec<Counts> =
                summary[8..].chunks_exact(size_of::<Counts>()).map(counts_in).collect();
            let counts = *epochs.first()?;
            let is_possible = cell_bits <= WIDEST_CELL.ilog2().into()
                && epochs.iter().all(|&counts| sum(counts) <= MAX_SYMBOLS)
                && counts[SENTINEL] > 0
                && epochs.len() as u64 == 2 + (sum(counts) >> EPOCH_BITS)
                && directory.len() as u64 == directory_len(sum(counts), cell_bits as u32);
            epochs.remove(0);
            let cell_bits = cell_bits as u32;
            let cpu = Cpu::best();
            is_possible.then(|| Self {
                lines,
                directory,
                cell_bits,
                first_rows: first_rows(counts),
                epochs,
                cpu,
            })
        };
        assemble().ok_or_else(|| invalid("damaged index: its counts do not fit its tables"))
    }

    #[cfg(test)]
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// The rows of the empty pattern.
    #[inline(always)]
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
        let end = end.min(self.all_rows().end);
        Rows { start: start.min(end), end }
    }

    /// The symbol before the first suffix of `rows`, which must not be empty.
    #[inline(always)]
    pub fn first_symbol(&self, rows: Rows, guess: Guess) -> Symbol {
        let (mut line, mut offset) = self.find(rows.start, guess.0[0]);
        if offset == line.len() {
            // A rank can use either line at a border, but the symbol is in the later. A new guess
            // could overshoot that, if it holds just this symbol.
            line = self.search_after(rows.start + 1, guess.0[0]);
            offset = line.offset_of(rows.start);
        }
        line.symbol_at(offset, self.cpu)
    }

    /// The same for the last suffix, whose line is most likely at hand after a rank.
    #[inline(always)]
    pub fn last_symbol(&self, rows: Rows) -> Symbol {
        let last = rows.end - 1;
        self.first_symbol(Rows::one(last), Guess([self.guess_line(last); 2]))
    }

    /// The rows of the pattern made by prepending `bases` one after another; the slow way.
    pub fn rows_of(&self, bases: impl Iterator<Item = Symbol>) -> Rows {
        bases.fold(self.all_rows(), |rows, base| self.prepend(base, rows, self.request_lines(rows)))
    }

    /// Both requests for many patterns at once, whose misses then overlap.
    #[inline(always)]
    pub fn request_all(&self, patterns: impl Iterator<Item = Rows> + Clone, guesses: &mut [Guess]) {
        for rows in patterns.clone() {
            self.request_entries(rows);
        }
        for (guess, rows) in guesses.iter_mut().zip(patterns) {
            *guess = self.request_lines(rows);
        }
    }

    /// The base before every one of `rows`, if it is the same, and the longer pattern's rows. In
    /// a repetitive text it mostly is, and this is a third of the work of [`Self::extensions`].
    #[inline(always)]
    pub fn sole_extension(&self, rows: Rows, guess: Guess) -> Option<(Symbol, Rows)> {
        let base = self.first_symbol(rows, guess);
        let longer = self.prepend(base.max(1), rows, guess);
        (base != SENTINEL && longer.len() == rows.len()).then_some((base, longer))
    }

    /// The rows of the pattern with each base in front; for the sentinel, the places in sorted
    /// order of the strings that start with it.
    #[inline(always)]
    pub fn extensions(&self, rows: Rows, guess: Guess) -> [Rows; LETTERS.len()] {
        let mut longer = [Rows::default(); LETTERS.len()];
        let mut left = rows.len();
        for (base, longer) in longer.iter_mut().enumerate().skip(1) {
            if base < N || left > 0 {
                *longer = self.prepend(base, rows, guess);
                left = left.saturating_sub(longer.len());
            }
        }
        if left > 0 {
            let start = self.all_ranks_above(rows.start, self.epoch(rows.start))[SENTINEL];
            longer[SENTINEL] = Rows { start, end: start + left };
        }
        longer
    }

    /// The base before the suffix in `row`, and the row of the suffix that starts with it.
    pub fn step_back(&self, row: u64) -> Option<(Symbol, u64)> {
        let rows = Rows::one(row);
        self.sole_extension(rows, self.request_lines(rows))
            .map(|(base, longer)| (base, longer.start))
    }

    #[cold]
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
        let entry: &[u8; ENTRY_LEN] = array_at(&self.directory, self.entry_at(position));
        let cell = (position >> self.cell_bits) % ENTRY_CELLS;
        u32_at(entry, 0).wrapping_add((u32_at(entry, 4) << (ENTRY_CELLS - 1 - cell)).count_ones())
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
    fn line(&self, index: u32) -> Line<'_> {
        let bytes = self.lines.get(index as usize * LINE_LEN..).and_then(<[u8]>::first_chunk);
        Line(bytes.unwrap_or(&[0; LINE_LEN]))
    }
}

fn first_rows(counts: Counts) -> [u64; LETTERS.len() + 1] {
    std::array::from_fn(|symbol| counts[..symbol].iter().sum())
}

/// The count with these low bits that is at least `floor`, and less than 2^32 above it.
#[inline(always)]
fn widen(low_bits: u32, floor: u64) -> u64 {
    floor + u64::from(low_bits.wrapping_sub(floor as u32))
}
