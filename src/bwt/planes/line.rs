//! 192 rows in one cache line, at two bits each.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 23  | the low bit of each row's code: A, C, G and T are 0 to 3 |
//! | 24 to 47 | the high bit |
//! | 48 to 63 | for each code, the low 31 bits of its count |
//!
//! A code's *count* is the first row of its base plus the base's rank at the line's first row: the
//! row that backward extension leads to from there.
//!
//! `$` and N have the code of A. A line with either has, in place of the count for A, [`FLAG`] plus
//! the number of its [`super::exceptions`] record.

use crate::bwt::layout::LINE_LEN;
use crate::bytes::{u32_at, u64_at};

pub const LINE_ROWS: u64 = 192;
/// The 64-bit words in a plane.
pub const WORDS: usize = 3;
/// The bit that marks a line with exceptions. Counts are stored modulo this, to leave it free.
pub const FLAG: u32 = 1 << 31;

/// A bit for each row of a line. The last word only makes it a whole vector, and may hold anything.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct RowSet(pub [u64; WORDS + 1]);

/// Element `i` is the set of a line's first `i` rows, up to 192. The rest is padding, so that a
/// byte as index needs no bounds check.
pub static PREFIXES: [RowSet; 256] = {
    let mut table = [RowSet([0; WORDS + 1]); 256];
    let mut row = 0;
    while row < LINE_ROWS as usize {
        table[row + 1] = table[row];
        table[row + 1].0[row / 64] |= 1 << (row % 64);
        row += 1;
    }
    table
};

impl RowSet {
    #[inline(always)]
    pub fn len(&self) -> u32 {
        self.0[0].count_ones() + self.0[1].count_ones() + self.0[2].count_ones()
    }

    /// The rows of this set whose offset in the line is below `offset`, which is at most 192.
    #[inline(always)]
    pub fn before(self, offset: u8) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & PREFIXES[usize::from(offset)].0[word]))
    }

    #[inline(always)]
    pub fn has(self, offset: u8) -> bool {
        self.0[usize::from(offset / 64)] >> (offset % 64) & 1 == 1
    }
}

/// The byte of a line at which a word of a plane starts.
pub const fn plane_at(plane: usize, word: usize) -> usize {
    8 * (WORDS * plane + word)
}

/// The byte of a line at which the count for `code` starts.
pub const fn count_at(code: usize) -> usize {
    48 + 4 * (code % 4)
}

#[derive(Clone, Copy)]
pub struct PlaneLine<'a>(pub &'a [u8; LINE_LEN]);

impl PlaneLine<'_> {
    /// The line's count for `code`, modulo 2^31: the first row of its base plus the base's rank at
    /// the line's first row. For A in a line with `$` or N it is instead [`FLAG`] plus the number
    /// of the exception record.
    #[inline(always)]
    pub fn count_before_line(self, code: usize) -> u32 {
        u32_at(self.0, count_at(code))
    }

    /// The rows with this code. That of A is also the code of `$`, of N and of any rows past the
    /// end of the BWT.
    #[inline(always)]
    pub fn rows_with(self, code: usize) -> RowSet {
        /// For each code and plane, the XOR mask that turns the bits that agree with the code into
        /// ones.
        static FLIPS: [[RowSet; 2]; 4] = {
            let [ones, zeros] = [RowSet([!0; WORDS + 1]), RowSet([0; WORDS + 1])];
            [[ones, ones], [zeros, ones], [ones, zeros], [zeros, zeros]]
        };
        let agrees = |plane: usize, word| {
            u64_at(self.0, plane_at(plane, word)) ^ FLIPS[code % 4][plane].0[word]
        };
        let word = |word| agrees(0, word) & agrees(1, word);
        RowSet([word(0), word(1), word(2), word(3)])
    }

    /// The code of the row at `offset`: 0 to 3 for A, C, G and T, and 0 for `$` or N.
    #[inline(always)]
    pub fn code_at(self, offset: u8) -> usize {
        let bit = |plane| self.0[plane_at(plane, 0) + usize::from(offset / 8)] >> (offset % 8) & 1;
        usize::from(bit(0) + 2 * bit(1))
    }
}
