//! The BWT in whichever layout suits it, and the queries that are built on backward extension.

use std::io;

use super::layout::{FirstRows, LfStep, LineGuess, RankLayout, SaInterval};
use super::planes::PlaneLines;
use super::runs::RunLines;
use super::{Counts, LETTERS, MARK, MAX_SYMBOLS, N, SENTINEL, Symbol, first_rows, sum, symbol_of};
use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;
use crate::sys::pages::Pages;

/// How the BWT lies in memory. The values are the codes in a `.kbx` file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LayoutKind {
    Runs = 0,
    Planes = 1,
}

impl LayoutKind {
    pub fn name(self) -> &'static str {
        ["runs", "planes"][self as usize]
    }
}

/// The lines of a BWT, and what else a rank needs, in one of the two layouts.
pub enum RankTables {
    Runs(RunLines),
    Planes(PlaneLines),
}

pub struct Bwt {
    pub tables: RankTables,
    first_rows: FirstRows,
}

/// `with_layout!(bwt, |layout| work)` compiles `work` for each layout, and runs the right one.
macro_rules! with_layout {
    ($bwt:expr, |$layout:ident| $work:expr) => {
        match &$bwt.tables {
            $crate::bwt::RankTables::Runs($layout) => $work,
            $crate::bwt::RankTables::Planes($layout) => $work,
        }
    };
}
pub(crate) use with_layout;

impl RankLayout for Bwt {
    #[inline(always)]
    fn request_entries(&self, rows: SaInterval) {
        with_layout!(self, |layout| layout.request_entries(rows))
    }

    #[inline(always)]
    fn guess_lines(&self, rows: SaInterval) -> LineGuess {
        with_layout!(self, |layout| layout.guess_lines(rows))
    }

    #[inline(always)]
    fn request_guessed(&self, rows: SaInterval, guess: LineGuess) {
        with_layout!(self, |layout| layout.request_guessed(rows, guess))
    }

    #[inline(always)]
    fn extend_backward(&self, base: Symbol, rows: SaInterval, guess: LineGuess) -> SaInterval {
        with_layout!(self, |layout| layout.extend_backward(base, rows, guess))
    }

    #[inline(always)]
    fn symbol_of_first_row(&self, rows: SaInterval, guess: LineGuess) -> Symbol {
        with_layout!(self, |layout| layout.symbol_of_first_row(rows, guess))
    }

    #[inline(always)]
    fn lf_map_guessed(&self, row: u64, guess: LineGuess) -> Option<(Symbol, u64)> {
        with_layout!(self, |layout| layout.lf_map_guessed(row, guess))
    }
}

impl Bwt {
    pub(super) fn new(tables: RankTables, counts: Counts) -> Self {
        Self { tables, first_rows: first_rows(counts) }
    }

    pub fn kind(&self) -> LayoutKind {
        match self.tables {
            RankTables::Runs(_) => LayoutKind::Runs,
            RankTables::Planes(_) => LayoutKind::Planes,
        }
    }

    /// The bytes to save beside [`Self::tables()`]: log2 of the rows in a directory cell (0 for
    /// planes) and the [`LayoutKind`], each a u32; the BWT's [`Counts`]; and, for runs only, the
    /// counts above every 2^31st row. All are little-endian.
    pub fn summary(&self) -> Vec<u8> {
        let (cell_bits, epochs) = match &self.tables {
            RankTables::Runs(runs) => (runs.cell_bits, runs.epochs.as_flattened()),
            RankTables::Planes(_) => (0, &[][..]),
        };
        let layout = (self.kind() as u64) << 32 | u64::from(cell_bits);
        let words = [layout].into_iter().chain(self.counts()).chain(epochs.iter().copied());
        words.flat_map(u64::to_le_bytes).collect()
    }

    /// How often each symbol occurs.
    pub(super) fn counts(&self) -> Counts {
        std::array::from_fn(|symbol| self.first_rows[symbol + 1] - self.first_rows[symbol])
    }

    /// The two tables to save: first the directory of runs or the exceptions of planes, and then
    /// the lines.
    pub fn tables(&self) -> [&[u8]; 2] {
        with_layout!(self, |layout| layout.tables())
    }

    /// The size of the two [`Self::tables()`] together.
    pub fn bytes(&self) -> u64 {
        self.tables().iter().map(|table| table.len() as u64).sum()
    }

    /// Puts a saved BWT together again from its [`Self::summary`] and [`Self::tables()`]. Fails if
    /// the layout is unknown, there is no string, or the counts do not fit the sizes of the tables.
    /// The contents of the tables are not checked.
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
                0 => RankTables::Runs(RunLines::from_tables(
                    tables,
                    u32_at(layout, 0),
                    counts,
                    epochs,
                )?),
                1 => RankTables::Planes(PlaneLines::from_tables(tables, counts)?),
                _ => return None,
            };
            Some(Self::new(tables, counts))
        };
        assemble().ok_or_else(|| invalid("damaged index: its counts do not fit its tables"))
    }

    /// Makes ranks in the layout of runs use the instructions of `cpu`. Planes have no kernels to
    /// choose from.
    #[cfg(test)]
    pub fn with_cpu(mut self, cpu: crate::sys::cpu::Cpu) -> Self {
        if let RankTables::Runs(runs) = &mut self.tables {
            runs.cpu = cpu;
        }
        self
    }

    /// The rows of the empty pattern.
    #[inline(always)]
    pub fn all_rows(&self) -> SaInterval {
        SaInterval { start: 0, end: self.first_rows[LETTERS.len()] }
    }

    /// The number of strings: two for each record. Row `i` is the suffix of string `i` that is only
    /// its sentinel.
    pub fn strings(&self) -> u64 {
        self.first_rows[1]
    }

    /// The size of the reference, counting one strand.
    pub fn records_and_bases(&self) -> (u64, u64) {
        (self.strings() / 2, (self.all_rows().end - self.strings()) / 2)
    }

    /// The rows of a pattern, given its `bases` from last to first. Waits for every cache miss, so
    /// it is not for hot loops.
    pub fn backward_search(&self, bases: impl Iterator<Item = Symbol>) -> SaInterval {
        bases.fold(self.all_rows(), |rows, base| {
            self.extend_backward(base, rows, self.request_lines(rows))
        })
    }

    /// The rows that start with the [`MARK`].
    pub fn marked_rows(&self) -> SaInterval {
        self.backward_search(MARK.into_iter().rev().map(symbol_of))
    }

    /// Prefetches the directory entries and then the lines of many `patterns`, so that their cache
    /// misses overlap. Fills in a guess for each.
    #[inline(always)]
    pub fn request_each(
        &self,
        patterns: impl Iterator<Item = SaInterval> + Clone,
        guesses: &mut [LineGuess],
    ) {
        for rows in patterns.clone() {
            self.request_entries(rows);
        }
        for (guess, rows) in guesses.iter_mut().zip(patterns.clone()) {
            *guess = self.guess_lines(rows);
        }
        for (&guess, rows) in guesses.iter().zip(patterns) {
            self.request_guessed(rows, guess);
        }
    }

    /// If all of `rows`, which must not be empty, have the same base (or N) as their symbol,
    /// returns it and the rows of the pattern with it in front. In a repetitive text they mostly
    /// do, and this is a third of the work of [`Self::extensions`].
    #[inline(always)]
    pub fn sole_extension(
        &self,
        rows: SaInterval,
        guess: LineGuess,
    ) -> Option<(Symbol, SaInterval)> {
        let base = self.symbol_of_first_row(rows, guess);
        let longer = self.extend_backward(base.max(1), rows, guess);
        (base != SENTINEL && longer.len() == rows.len()).then_some((base, longer))
    }

    /// The rows of the pattern with each base or N in front, indexed by symbol. The start of an
    /// empty interval may be 0 instead of where its rows would lie.
    ///
    /// The sentinel's interval is not of rows. It holds the ranks, among all strings in sorted
    /// order, of the strings that start with the pattern.
    #[inline(always)]
    pub fn extensions(&self, rows: SaInterval, guess: LineGuess) -> [SaInterval; LETTERS.len()] {
        let mut longer = [SaInterval::default(); LETTERS.len()];
        let mut left = rows.len();
        for (base, longer) in longer.iter_mut().enumerate().skip(1) {
            if base < N || left > 0 {
                *longer = self.extend_backward(base, rows, guess);
                left = left.saturating_sub(longer.len());
            }
        }
        if left > 0 {
            let start = self.sentinels_above(rows.start);
            longer[SENTINEL] = SaInterval { start, end: start + left };
        }
        longer
    }

    /// [`RankLayout::lf_map_guessed`] that waits for its cache misses.
    #[inline(always)]
    pub fn lf_map(&self, row: u64) -> Option<(Symbol, u64)> {
        self.lf_map_guessed(row, self.request_lines(SaInterval::above(row)))
    }

    /// The interval of `row` and its neighbours `row - 1` and `row + 1`, where those exist.
    #[inline(always)]
    pub(super) fn around(&self, row: u64) -> SaInterval {
        SaInterval { start: row.saturating_sub(1), end: (row + 2).min(self.all_rows().end) }
    }

    /// LF-mapping that also tells whether `row` is the head or the tail of its run. `None` at the
    /// start of a string. The `guess` must be for [`Self::around`] of the row. Unlike
    /// [`Self::lf_map`], this can lead past the last row if the file is damaged.
    #[inline(always)]
    pub(super) fn lf_map_in_run(&self, row: u64, guess: LineGuess) -> Option<LfStep> {
        let usual = match &self.tables {
            RankTables::Runs(runs) => runs.lf_map_in_line(row, guess),
            RankTables::Planes(planes) => planes.lf_map_in_line(row),
        };
        if usual.is_some() {
            return usual;
        }
        let base = Some(self.symbol_of_first_row(SaInterval::one(row), guess))
            .filter(|&base| base != SENTINEL)?;
        let around = self.around(row);
        let alike = self.extend_backward(base, around, guess);
        // 1 if the row above has the same base, and 0 if not.
        let above = match alike.len() {
            1 => 0,
            3 => 1,
            _ => u64::from(around.start < row && self.symbol_of_first_row(around, guess) == base),
        };
        let (is_head, is_tail) = (above == 0, alike.len() - above == 1);
        Some(LfStep { base, row: alike.start + above, is_head, is_tail })
    }

    /// The rank of the sentinel at `row`. No line counts it, so it is what the other symbols leave.
    #[cold]
    fn sentinels_above(&self, row: u64) -> u64 {
        let rows = SaInterval::above(row);
        let guess = self.request_lines(rows);
        let rank = |base| {
            self.extend_backward(base, rows, guess).start.saturating_sub(self.first_rows[base])
        };
        (1..=N).map(rank).fold(row, u64::saturating_sub)
    }
}
