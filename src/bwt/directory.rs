//! An entry of a directory, which leads from any of 32 *cells* to its cache line in one read.
//!
//! The entry is a little-endian word. Its low half is the number of a line, and its high half has a
//! bit for each cell at which a further line begins. The layout of runs has cells of rows, and the
//! consensus table has a cell for each slot.

pub const ENTRY_LEN: usize = 8;
pub const ENTRY_CELLS: u64 = 32;

/// The entry's line number, plus the number of its bits that are set for cells `0..=cell`.
#[inline(always)]
pub fn line_in_entry(entry: u64, cell: u32) -> u32 {
    (entry as u32).wrapping_add(((entry >> 32) as u32).wrapping_shl(!cell).count_ones())
}

/// The bit of an entry that belongs to `cell`.
#[inline(always)]
pub fn bit_of_cell(cell: u32) -> u64 {
    1 << (32 + cell)
}
