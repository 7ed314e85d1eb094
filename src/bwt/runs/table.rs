//! Gathers packed lines into [`RunLines`], and makes their directory.

use std::io;
use std::ops::Range;

use super::line::RunLine;
use super::{RunLines, WIDEST_CELL, directory_len};
use crate::bwt::directory::{ENTRY_CELLS, ENTRY_LEN};
use crate::bwt::layout::LINE_LEN;
use crate::bwt::{BwtChunk, Counts};
use crate::bytes::{array_at, u32_at};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::sys::pages::Pages;

/// About the number of cells in an average block of the `.fmd`. A block makes one or two lines, so
/// a line has several cells and loses little by ending between two.
const CELLS_IN_BLOCK: u64 = 12;
/// Room is reserved for this many lines a block. Real indexes need fewer, and the room can grow.
const MOST_LINES_A_BLOCK: u64 = 4;

/// The lines so far, and their directory.
pub struct RunLinesBuilder {
    lines: Pages,
    directory: Pages,
    cell_bits: u32,
    /// The number of rows in the whole BWT.
    symbols: u64,
}

impl RunLinesBuilder {
    /// `blocks` is the size of the whole BWT as ropebwt3 codes it, in units of 64 bytes, and
    /// `symbols` its number of rows.
    pub fn new(blocks: u64, symbols: u64) -> io::Result<Self> {
        let cell_bits = Self::cell(blocks, symbols).ilog2();
        Ok(Self {
            directory: Pages::zeroed(directory_len(symbols, cell_bits))?,
            lines: Pages::with_room_for(MOST_LINES_A_BLOCK * blocks * LINE_LEN as u64)?,
            cell_bits,
            symbols,
        })
    }

    /// The rows in a cell of the directory, a power of two up to `WIDEST_CELL`, for the same
    /// arguments as [`Self::new`]. Lines should end between cells.
    pub fn cell(blocks: u64, symbols: u64) -> u64 {
        1 << (symbols / blocks / CELLS_IN_BLOCK).clamp(1, WIDEST_CELL).ilog2()
    }

    /// Adds the next `chunks`, whose rows must follow on from one another and from those so far.
    /// Workers copy their lines and fill in their directory entries. Fails at 2^32 - 1 lines, as an
    /// entry has 32 bits for a line's number.
    pub fn append(&mut self, chunks: &[BwtChunk], pipeline: Pipeline) -> io::Result<()> {
        let (Some(first), Some(last)) = (chunks.first(), chunks.last()) else {
            return Ok(());
        };
        let mut used = self.lines.len();
        let more: usize = chunks.iter().map(|chunk| chunk.lines.len()).sum();
        if (used + more) / LINE_LEN >= u32::MAX as usize {
            return Err(invalid(
                "the index needs over 274 GB of memory, which is more than `mem` can address",
            ));
        }
        let share_done = last.rows.end.max(1) as f64 / self.symbols as f64;
        self.lines.extend(more, ((used + more) as f64 / share_done) as u64)?;

        let cell_bits = self.cell_bits;
        let entries_at = |row| entries_before(row, cell_bits) as usize * ENTRY_LEN;
        let mut lines = &mut self.lines[used..];
        let mut entries = &mut self.directory[entries_at(first.rows.start)..];
        let tasks = chunks.iter().map(|chunk| {
            let Range { start, end } = chunk.rows;
            let first_line = (used / LINE_LEN) as u32;
            used += chunk.lines.len();
            let own_lines = lines.split_off_mut(..chunk.lines.len()).expect("there is room");
            (
                chunk,
                first_line,
                own_lines,
                entries
                    .split_off_mut(..entries_at(end) - entries_at(start))
                    .expect("there is room"),
            )
        });
        let leftovers = pipeline.spread(tasks, || {
            |(chunk, first_line, lines, entries): (&BwtChunk, _, &mut [u8], _)| {
                lines.copy_from_slice(&chunk.lines);
                Ok(fill_entries(chunk, first_line, entries, cell_bits))
            }
        })?;
        for (chunk, starts) in chunks.iter().zip(leftovers).filter(|(_, starts)| *starts != 0) {
            mark_starts(&mut self.directory[entries_at(chunk.rows.start) - ENTRY_LEN..], starts);
        }
        Ok(())
    }

    /// Makes the layout, once all rows are appended. The directory entries past the last row get
    /// the number of the last line. `counts` are those of the whole BWT.
    pub fn finish(mut self, counts: Counts) -> RunLines {
        let last_line = (self.lines.len() / LINE_LEN - 1) as u32;
        let past_the_end = entries_before(self.symbols, self.cell_bits) as usize;
        for entry in self.directory.chunks_exact_mut(ENTRY_LEN).skip(past_the_end) {
            entry[..4].copy_from_slice(&last_line.to_le_bytes());
        }
        RunLines::new(self.lines, self.directory, self.cell_bits, counts)
    }
}

/// The number of directory entries whose first row is less than `row`.
fn entries_before(row: u64, cell_bits: u32) -> u64 {
    row.div_ceil(ENTRY_CELLS << cell_bits)
}

/// Fills in `entries`, the part of the directory whose first rows are in `chunk`. The chunk's lines
/// are numbered from `first_line`. A line sets the bit of the first cell that starts at or after
/// it. The bits of lines before the first of `entries` belong to an earlier chunk's entry, so they
/// are returned, for [`mark_starts`].
fn fill_entries(chunk: &BwtChunk, first_line: u32, entries: &mut [u8], cell_bits: u32) -> u32 {
    let mut row = chunk.rows.start;
    let first_entry = entries_before(row, cell_bits);
    let mut filled = 0;
    let mut leftover = 0;
    for (line, number) in chunk.lines.chunks_exact(LINE_LEN).zip(first_line..) {
        // The bit of the first cell that starts at or after the line. Cell 0 needs none, as the
        // entry's line number already counts such a line.
        let start = 1 << (row.div_ceil(1 << cell_bits) % ENTRY_CELLS) & !1;
        match filled {
            0 => leftover |= start,
            _ => mark_starts(&mut entries[(filled - 1) * ENTRY_LEN..], start),
        }
        row += u64::from(RunLine(array_at(line, 0)).len());
        while first_entry + (filled as u64) < entries_before(row, cell_bits) {
            entries[filled * ENTRY_LEN..][..4].copy_from_slice(&number.to_le_bytes());
            filled += 1;
        }
    }
    leftover
}

/// Sets the bits `starts` among those of the cells of `entry`.
fn mark_starts(entry: &mut [u8], starts: u32) {
    let all = u32_at(entry, 4) | starts;
    entry[4..ENTRY_LEN].copy_from_slice(&all.to_le_bytes());
}
