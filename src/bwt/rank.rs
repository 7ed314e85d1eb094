//! The BWT in whichever layout suits it, and all that is built on a step of backward search.

use std::io;

use super::layout::{Back, FirstRows, Guess, Layout, Rows};
use super::planes::Planes;
use super::runs::Runs;
use super::{Counts, LETTERS, MAX_SYMBOLS, N, SENTINEL, Symbol, first_rows, sum};
use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;
use crate::sys::pages::Pages;

/// The values are the codes in a `.kbx` file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Runs = 0,
    Planes = 1,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["runs", "planes"][self as usize]
    }
}

pub enum Tables {
    Runs(Runs),
    Planes(Planes),
}

pub struct Bwt {
    pub tables: Tables,
    first_rows: FirstRows,
}

/// `with_layout!(bwt, |layout| work)` compiles `work` for each layout, and runs the right one.
macro_rules! with_layout {
    ($bwt:expr, |$layout:ident| $work:expr) => {
        match &$bwt.tables {
            $crate::bwt::Tables::Runs($layout) => $work,
            $crate::bwt::Tables::Planes($layout) => $work,
        }
    };
}
pub(crate) use with_layout;

impl Layout for Bwt {
    #[inline(always)]
    fn request_entries(&self, rows: Rows) {
        with_layout!(self, |layout| layout.request_entries(rows))
    }

    #[inline(always)]
    fn request_lines(&self, rows: Rows) -> Guess {
        with_layout!(self, |layout| layout.request_lines(rows))
    }

    #[inline(always)]
    fn prepend(&self, base: Symbol, rows: Rows, guess: Guess) -> Rows {
        with_layout!(self, |layout| layout.prepend(base, rows, guess))
    }

    #[inline(always)]
    fn first_symbol(&self, rows: Rows, guess: Guess) -> Symbol {
        with_layout!(self, |layout| layout.first_symbol(rows, guess))
    }
}

impl Bwt {
    pub(super) fn new(tables: Tables, counts: Counts) -> Self {
        Self { tables, first_rows: first_rows(counts) }
    }

    pub fn kind(&self) -> Kind {
        match self.tables {
            Tables::Runs(_) => Kind::Runs,
            Tables::Planes(_) => Kind::Planes,
        }
    }

    /// All that is not in [`Self::tables`].
    pub fn summary(&self) -> Vec<u8> {
        let (cell_bits, epochs) = match &self.tables {
            Tables::Runs(runs) => (runs.cell_bits, runs.epochs.as_flattened()),
            Tables::Planes(_) => (0, &[][..]),
        };
        let counts = self.first_rows.windows(2).map(|rows| rows[1] - rows[0]);
        let layout = (self.kind() as u64) << 32 | u64::from(cell_bits);
        let words = [layout].into_iter().chain(counts).chain(epochs.iter().copied());
        words.flat_map(u64::to_le_bytes).collect()
    }

    /// The directory of runs or the exceptions of planes, and the lines.
    pub fn tables(&self) -> [&[u8]; 2] {
        with_layout!(self, |layout| layout.tables())
    }

    pub fn bytes(&self) -> u64 {
        self.tables().iter().map(|table| table.len() as u64).sum()
    }

    /// Checks only what keeps a rank within the tables.
    pub fn from_tables(summary: &[u8], tables: [Pages; 2]) -> io::Result<Self> {
        let assemble = || {
            let (layout, words) = summary.split_at_checked(8)?;
            let counts_in = |bytes| std::array::from_fn(|symbol| u64_at(bytes, 8 * symbol));
            let all: Vec<Counts> = words.chunks_exact(size_of::<Counts>()).map(counts_in).collect();
            let (&counts, epochs) = all.split_first()?;
            if counts[SENTINEL] == 0 || all.iter().any(|&counts| sum(counts) > MAX_SYMBOLS) {
                return None;
            }
            let tables = match u32_at(layout, 4) {
                0 => Tables::Runs(Runs::from_tables(tables, u32_at(layout, 0), counts, epochs)?),
                1 => Tables::Planes(Planes::from_tables(tables, counts)?),
                _ => return None,
            };
            Some(Self::new(tables, counts))
        };
        assemble().ok_or_else(|| invalid("damaged index: its counts do not fit its tables"))
    }

    #[cfg(test)]
    pub fn on(mut self, cpu: crate::sys::cpu::Cpu) -> Self {
        if let Tables::Runs(runs) = &mut self.tables {
            runs.cpu = cpu;
        }
        self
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

    /// The symbol before the last suffix of `rows`, whose line is most likely at hand after a rank.
    #[inline(always)]
    pub fn last_symbol(&self, rows: Rows) -> Symbol {
        let last = Rows::one(rows.end - 1);
        self.first_symbol(last, self.request_lines(last))
    }

    /// The rows of the pattern made by prepending `bases` one after another; the slow way.
    pub fn rows_of(&self, bases: impl Iterator<Item = Symbol>) -> Rows {
        bases.fold(self.all_rows(), |rows, base| self.prepend(base, rows, self.request_lines(rows)))
    }

    /// Both requests for many patterns at once, whose misses then overlap.
    #[inline(always)]
    pub fn request_each(
        &self,
        patterns: impl Iterator<Item = Rows> + Clone,
        guesses: &mut [Guess],
    ) {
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
            let start = self.sentinels_above(rows.start);
            longer[SENTINEL] = Rows { start, end: start + left };
        }
        longer
    }

    /// The base before the suffix in `row`, and the row of the suffix that starts with it.
    #[inline(always)]
    pub fn step_back(&self, row: u64) -> Option<(Symbol, u64)> {
        let rows = Rows::one(row);
        self.sole_extension(rows, self.request_lines(rows))
            .map(|(base, longer)| (base, longer.start))
    }

    /// A row, and those above and below it that exist.
    #[inline(always)]
    pub(super) fn around(&self, row: u64) -> Rows {
        Rows { start: row.saturating_sub(1), end: (row + 2).min(self.all_rows().end) }
    }

    /// `None` at the start of a string. The `guess` is for [`Self::around`].
    #[inline(always)]
    pub(super) fn step_within_run(&self, row: u64, guess: Guess) -> Option<Back> {
        let usual = match &self.tables {
            Tables::Runs(runs) => runs.step_within_line(row, guess),
            Tables::Planes(planes) => planes.step_within_line(row),
        };
        if usual.is_some() {
            return usual;
        }
        let base =
            Some(self.first_symbol(Rows::one(row), guess)).filter(|&base| base != SENTINEL)?;
        let around = self.around(row);
        let alike = self.prepend(base, around, guess);
        let above = match alike.len() {
            1 => 0,
            3 => 1,
            _ => u64::from(around.start < row && self.first_symbol(around, guess) == base),
        };
        let (is_head, is_tail) = (above == 0, alike.len() - above == 1);
        Some(Back { base, row: alike.start + above, is_head, is_tail })
    }

    #[cold]
    fn sentinels_above(&self, row: u64) -> u64 {
        let rows = Rows { start: row, end: row };
        let guess = self.request_lines(rows);
        let rank =
            |base| self.prepend(base, rows, guess).start.saturating_sub(self.first_rows[base]);
        (1..=N).map(rank).fold(row, u64::saturating_sub)
    }
}
