//! Gathers packed lines into a [`Bwt`], and makes their directory.

use std::io;

use super::Counts;
use super::line::{LINE_LEN, Line, POSITION_RANGE};
use super::rank::{Bwt, ENTRY_CELLS, ENTRY_LEN};
use crate::bytes::{array_at, u32_at};
use crate::error::invalid;
use crate::sys::{memory, pages::Pages};

/// A block makes one or two lines, so a line has several cells and loses little by ending on one.
const CELLS_IN_BLOCK: u64 = 12;

/// The lines so far, and their directory.
pub struct Table {
    lines: Pages,
    count: usize,
    directory: Pages,
    cell_bits: u32,
    /// Where the next line starts.
    position: u64,
    memory: memory::Limit,
}

impl Table {
    /// `blocks` is the size of the runs as ropebwt3 codes them, in units of a line.
    pub fn new(blocks: u64, symbols: u64) -> io::Result<Self> {
        // An entry and a line together must span less than a line can tell apart.
        let widest_cell = POSITION_RANGE / 4 / ENTRY_CELLS;
        let cell = 1 << (symbols / blocks / CELLS_IN_BLOCK).clamp(1, widest_cell).ilog2();
        // Real indexes need under three lines a block, and what is not used is never touched.
        let lines = Pages::zeroed(3 * blocks * LINE_LEN as u64)?;
        let directory = Pages::zeroed((symbols / cell / ENTRY_CELLS + 2) * ENTRY_LEN as u64)?;
        Ok(Self {
            lines,
            count: 0,
            directory,
            cell_bits: cell.ilog2(),
            position: 0,
            memory: memory::Limit::of_this_job(),
        })
    }

    /// The positions in a cell of the directory; lines should end between cells.
    pub fn cell(&self) -> u64 {
        1 << self.cell_bits
    }

    pub fn append(&mut self, lines: &[u8]) -> io::Result<()> {
        let used = self.count * LINE_LEN;
        let needed = self.count * LINE_LEN + lines.len();
        self.memory
            .admit((needed + self.directory.len()) as u64)
            .map_err(|cause| invalid(format_args!("a part of it alone {cause}")))?;
        if needed / LINE_LEN > u32::MAX as usize / 2 {
            return Err(invalid(
                "the index needs over 137 GB of memory, which is more than `mem` can address",
            ));
        } else if needed > self.lines.len() {
            let mut larger = Pages::zeroed(2 * needed as u64)?;
            larger[..used].copy_from_slice(&self.lines[..used]);
            self.lines = larger;
        }
        self.lines[used..needed].copy_from_slice(lines);
        for line in lines.chunks_exact(LINE_LEN) {
            self.enter(Line(array_at(line, 0)).len());
        }
        Ok(())
    }

    /// Enters the next line in the directory.
    fn enter(&mut self, len: u32) {
        let [first_cell, end_cell] = [0, len]
            .map(|offset| (self.position + u64::from(offset)).div_ceil(1 << self.cell_bits));
        if first_cell % ENTRY_CELLS != 0 {
            let at = (first_cell / ENTRY_CELLS) as usize * ENTRY_LEN + 4;
            let starts = u32_at(&self.directory, at) | 1 << (first_cell % ENTRY_CELLS);
            self.directory[at..at + 4].copy_from_slice(&starts.to_le_bytes());
        }
        self.point_at_line(
            first_cell.div_ceil(ENTRY_CELLS)..end_cell.div_ceil(ENTRY_CELLS),
            self.count,
        );
        self.position += u64::from(len);
        self.count += 1;
    }

    fn point_at_line(&mut self, entries: std::ops::Range<u64>, line: usize) {
        for entry in entries {
            self.directory[entry as usize * ENTRY_LEN..][..4]
                .copy_from_slice(&(line as u32).to_le_bytes());
        }
    }

    pub fn finish(mut self, counts: Counts) -> Bwt {
        let past_the_end = self.position.div_ceil(ENTRY_CELLS << self.cell_bits);
        self.point_at_line(past_the_end..(self.directory.len() / ENTRY_LEN) as u64, self.count - 1);
        Bwt::new(self.lines, self.directory, self.cell_bits, counts)
    }
}
