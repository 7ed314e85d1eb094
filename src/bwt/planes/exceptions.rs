//! The rows of `$` and N, which planes have no code for: a record for each line that has any.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 3   | the line's number |
//! | 4 to 7   | the line's count for A, whose place in the line holds this record's number |
//! | 8 to 15  | the number of N above the line's first row |
//! | 16 to 39 | a bit for each row that is `$` |
//! | 40 to 63 | the same for N |

use super::line::{RowSet, WORDS};
use crate::bwt::{SENTINEL, Symbol};
use crate::bytes::{u32_at, u64_at};

pub const RECORD_LEN: usize = 64;

#[derive(Clone, Copy)]
pub struct ExceptionRecord<'a>(pub &'a [u8; RECORD_LEN]);

impl ExceptionRecord<'_> {
    /// The number of the line that this record is for.
    pub fn line(self) -> u32 {
        u32_at(self.0, 0)
    }

    /// The line's count for A, modulo 2^31: the first row of A plus its rank at the line's first
    /// row.
    pub fn count_of_a(self) -> u32 {
        u32_at(self.0, 4)
    }

    /// The number of N above the line. Unlike the count for A, it is a bare rank, without the
    /// number of rows that start with lesser symbols.
    pub fn count_of_n(self) -> u64 {
        u64_at(self.0, 8)
    }

    /// The line's rows that have `symbol`, which is the sentinel or N.
    #[inline(always)]
    pub fn rows_of(self, symbol: Symbol) -> RowSet {
        let word = |word: usize| u64_at(self.0, rows_at(symbol) + 8 * word);
        RowSet([word(0), word(1), word(2), 0])
    }
}

/// Begins the zeroed `record` of a `line` that has `count_of_n` N above it.
pub fn start(record: &mut [u8; RECORD_LEN], line: u32, count_of_n: u64) {
    record[..4].copy_from_slice(&line.to_le_bytes());
    record[8..16].copy_from_slice(&count_of_n.to_le_bytes());
}

pub fn set_count_of_a(record: &mut [u8; RECORD_LEN], count: u32) {
    record[4..8].copy_from_slice(&count.to_le_bytes());
}

/// Notes that the rows in `through` but not in `before` have `symbol`.
pub fn add_rows(record: &mut [u8; RECORD_LEN], symbol: Symbol, before: RowSet, through: RowSet) {
    let old = ExceptionRecord(record).rows_of(symbol);
    for word in 0..WORDS {
        let rows = old.0[word] | through.0[word] & !before.0[word];
        record[rows_at(symbol) + 8 * word..][..8].copy_from_slice(&rows.to_le_bytes());
    }
}

/// The byte of a record at which the bits for `symbol` start.
fn rows_at(symbol: Symbol) -> usize {
    if symbol == SENTINEL { 16 } else { 40 }
}
