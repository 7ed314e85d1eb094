//! Rank by bit planes and population counts: the layout for a BWT with short runs, as that of many
//! species has. Every line covers the same number of rows.
//!
//! A row's line is found by a division, and every line is read alike. So a step is one cache miss
//! and no branch to mispredict, but for the rare lines that have `$` or N.
//!
//! ```text
//! symbols               G A T G C G
//! low plane             0 0 1 0 1 0
//! high plane            1 0 1 1 0 1
//! G is high & !low      1 0 0 1 0 1    so two G lie before offset 5
//! ```

mod exceptions;
mod line;
mod pack;
mod step;

use exceptions::{ExceptionRecord, RECORD_LEN};
pub use line::LINE_ROWS;
use line::{FLAG, PlaneLine, plane_at};
pub use pack::{PlaneLinesBuilder, pack_all};

use super::layout::{FirstRows, LINE_LEN, LfStep, LineGuess, RankLayout, SaInterval};
use super::{Counts, LETTERS, MAX_SYMBOLS, N, SENTINEL, Symbol, first_rows, sum};
use crate::bytes::u32_at;
use crate::sys::cpu::prefetch;
use crate::sys::pages::Pages;

/// The most lines that this layout can have, 92 GB of them: a step in lockstep holds `row / 64` in
/// 32 bits.
pub const MOST_LINES: u64 = (u32::MAX / 3) as u64;
/// Lines hold counts modulo 2^31. Full counts at the start of each *epoch* of 2^23 lines supply the
/// higher bits.
const EPOCH_BITS: u32 = 23;
const _: () = assert!(LINE_ROWS << EPOCH_BITS < FLAG as u64);
/// The code of A, which `$` and N share.
const A: usize = 0;

pub struct PlaneLines {
    lines: Pages,
    exceptions: Pages,
    first_rows: FirstRows,
    /// For each epoch and code, the full count at the epoch's first row: the first row of the
    /// code's base, plus that base's rank there.
    epochs: Vec<[u64; 4]>,
}

impl RankLayout for PlaneLines {
    #[inline(always)]
    fn request_entries(&self, _: SaInterval) {}

    #[inline(always)]
    fn guess_lines(&self, _: SaInterval) -> LineGuess {
        LineGuess::default()
    }

    #[inline(always)]
    fn request_guessed(&self, rows: SaInterval, _: LineGuess) {
        prefetch(&self.lines, (rows.start / LINE_ROWS) as usize * LINE_LEN);
        prefetch(&self.lines, (rows.end / LINE_ROWS) as usize * LINE_LEN);
    }

    #[inline(always)]
    fn extend_backward(&self, base: Symbol, rows: SaInterval, _: LineGuess) -> SaInterval {
        let end = self.step_from(rows.end, base).min(self.first_rows[LETTERS.len()]);
        SaInterval { start: self.step_from(rows.start, base).min(end), end }
    }

    #[inline(always)]
    fn symbol_of_first_row(&self, rows: SaInterval, _: LineGuess) -> Symbol {
        let (_, line, offset) = self.find(rows.start);
        match self.record_of(line) {
            Some(record) if record.rows_of(SENTINEL).has(offset) => SENTINEL,
            Some(record) if record.rows_of(N).has(offset) => N,
            _ => line.code_at(offset) + 1,
        }
    }

    #[inline(always)]
    fn lf_map_guessed(&self, row: u64, guess: LineGuess) -> Option<(Symbol, u64)> {
        let base = self.symbol_of_first_row(SaInterval::one(row), guess);
        let last_row = self.first_rows[LETTERS.len()] - 1;
        (base != SENTINEL).then(|| (base, self.step_from(row, base).min(last_row)))
    }
}

impl PlaneLines {
    /// Takes complete `lines` and `exceptions`, and works out the counts of the epochs from them.
    fn new(lines: Pages, exceptions: Pages, counts: Counts) -> Self {
        let first_rows = first_rows(counts);
        let epochs = vec![std::array::from_fn(|code| first_rows[code + 1])];
        let mut planes = Self { lines, exceptions, first_rows, epochs };
        for epoch in 1..=(sum(counts) / LINE_ROWS) >> EPOCH_BITS {
            let (_, line, _) = planes.find((epoch << EPOCH_BITS) * LINE_ROWS);
            let floors = planes.epochs[epoch as usize - 1];
            let count = |code| {
                let record = planes.record_of(line).filter(|_| code == A);
                widen(
                    record.map_or(line.count_before_line(code), ExceptionRecord::count_of_a),
                    floors[code],
                )
            };
            planes.epochs.push(std::array::from_fn(count));
        }
        planes
    }

    pub(super) fn tables(&self) -> [&[u8]; 2] {
        [&self.exceptions, &self.lines]
    }

    /// Takes back saved tables. `None` if the number of lines does not fit `counts`, or is over
    /// [`MOST_LINES`]. The exceptions are not checked.
    pub(super) fn from_tables([exceptions, lines]: [Pages; 2], counts: Counts) -> Option<Self> {
        let is_possible =
            lines.len() as u64 == lines_len(sum(counts)) && sum(counts) / LINE_ROWS < MOST_LINES;
        is_possible.then(|| Self::new(lines, exceptions, counts))
    }

    /// The fast path of `Bwt::lf_map_in_run`: LF-maps `row`, and tells whether it is the head or
    /// the tail of its run. `None` unless `row - 1` and `row + 1` are in its line, and that line
    /// has only A, C, G and T.
    #[inline(always)]
    pub(super) fn lf_map_in_line(&self, row: u64) -> Option<LfStep> {
        let (number, line, offset) = self.find(row);
        let is_inside =
            (1..LINE_ROWS as u8 - 1).contains(&offset) && row + 1 < self.first_rows[LETTERS.len()];
        if !is_inside || line.count_before_line(A) >= FLAG {
            return None;
        }
        // Bits 0 to 2 are those of the row above, this row and the one below.
        let plane = |plane| {
            u32_at(line.0, plane_at(plane, 0) + usize::from(offset - 1) / 8) >> ((offset - 1) % 8)
        };
        let (low, high) = (plane(0), plane(1));
        let code = (low >> 1 & 1 | high & 2) as usize;
        let changes = (low ^ low >> 1) | (high ^ high >> 1);
        let count =
            line.count_before_line(code).wrapping_add(line.rows_with(code).before(offset).len());
        let row = widen(count, self.epochs[(number >> EPOCH_BITS) as usize][code]);
        Some(LfStep { base: code + 1, row, is_head: changes & 1 != 0, is_tail: changes & 2 != 0 })
    }

    /// One end of a backward extension: the first row of `base`, plus its rank at `row`.
    #[inline(always)]
    fn step_from(&self, row: u64, base: Symbol) -> u64 {
        let code = base - 1;
        if code >= 4 {
            return self.first_rows[N] + self.rank_of_n(row);
        }
        let (number, line, offset) = self.find(row);
        let mut count = line.count_before_line(code);
        if count >= FLAG {
            count = self.count_beside_exceptions(line, offset);
        }
        let count = count.wrapping_add(line.rows_with(code).before(offset).len());
        widen(count, self.epochs[(number >> EPOCH_BITS) as usize][code])
    }

    /// The count for A of a line with exceptions, less the `$` and N before `offset`, which the
    /// caller will count as A.
    #[cold]
    fn count_beside_exceptions(&self, line: PlaneLine, offset: u8) -> u32 {
        self.record_of(line).map_or(0, |record| {
            let others = [SENTINEL, N].map(|symbol| record.rows_of(symbol).before(offset).len());
            record.count_of_a().wrapping_sub(others[0] + others[1])
        })
    }

    /// How many N lie above `row`. Only exception records count N, so a row whose line has no
    /// record costs a binary search for the next one.
    #[cold]
    fn rank_of_n(&self, row: u64) -> u64 {
        let (number, line, offset) = self.find(row);
        let records = self.exceptions.as_chunks::<RECORD_LEN>().0;
        let next =
            || records.partition_point(|record| u64::from(ExceptionRecord(record).line()) < number);
        let (record, offset) = match self.record_of(line) {
            None => (records.get(next()).map(ExceptionRecord), 0),
            own => (own, offset),
        };
        record.map_or(self.first_rows[N + 1] - self.first_rows[N], |record| {
            record.count_of_n().min(MAX_SYMBOLS) + u64::from(record.rows_of(N).before(offset).len())
        })
    }

    /// The exception record of `line`. `None` if it has no `$` or N, or a damaged file lacks the
    /// record.
    #[inline(always)]
    fn record_of(&self, line: PlaneLine) -> Option<ExceptionRecord<'_>> {
        let number = line.count_before_line(A).checked_sub(FLAG)?;
        self.exceptions.as_chunks().0.get(number as usize).map(ExceptionRecord)
    }

    /// The number of a row's line, the line, and the row's offset in it.
    #[inline(always)]
    fn find(&self, row: u64) -> (u64, PlaneLine<'_>, u8) {
        let number = row / LINE_ROWS;
        (number, PlaneLine(&self.lines.as_chunks().0[number as usize]), (row % LINE_ROWS) as u8)
    }
}

/// The count with these low 31 bits that is at least `floor`, and less than 2^31 above it.
#[inline(always)]
fn widen(low_bits: u32, floor: u64) -> u64 {
    floor + u64::from(low_bits.wrapping_sub(floor as u32) % FLAG)
}

/// The bytes of the lines for so many `rows`. The row after the last has a line too, as an interval
/// can end there.
fn lines_len(rows: u64) -> u64 {
    (rows / LINE_ROWS + 1) * LINE_LEN as u64
}
