//! The runs of a BWT with the positions of their heads and tails, as a suffix sort gives them.
//!
//! For a pangenome this is the largest table of all, so each run takes only the bytes that it
//! needs:
//!
//! | Bytes | Content |
//! |-------|---------|
//! | 1     | the symbol in the low 3 bits, and above them the length, or else [`SHORT`] plus the number of bytes that the length takes |
//! | 0 to 6 | the length, if it is over [`SHORT`] |
//! | as many as the last position has | the position of the head |
//! | as many again, or none for a run of one row | the position of the tail |
//!
//! The runs are read in order, from the start of any *chunk* of them.

use std::hint::select_unpredictable;
use std::io;

use crate::bwt::{Dimensions, SENTINEL, SaInterval, Symbol};
use crate::bytes::u64_at;
use crate::scale::{Scale, Scaled};
use crate::sys::array::Array;

/// The runs in a chunk, which is one worker's task.
const CHUNK: Scaled<u64> = Scaled { real: 1 << 16, miniature: 20 };
/// The greatest length that a run's first byte holds.
const SHORT: u64 = 25;
/// The bytes from a run's start that reading or writing it in whole words may touch.
const REACH: usize = 24;

/// The bits of a row or a position.
pub(super) const ROW_BITS: u32 = 42;
/// The text is cut into *windows* for the sweep, and an offset in one has so many bits. They fill a
/// word together with a row or a position.
pub(super) const WINDOW_BITS: Scaled<u32> = Scaled { real: u64::BITS - ROW_BITS, miniature: 6 };

/// A run of the BWT. Each sentinel is a run of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RunWithEnds {
    pub symbol: Symbol,
    pub rows: SaInterval,
    /// The position of the run's first row.
    pub head: u64,
    /// The position of the run's last row.
    pub tail: u64,
    /// The position of the row above the head; for row 0, that of the head itself.
    pub above: u64,
}

/// Where the reading of a chunk starts.
#[derive(Clone, Copy)]
struct ChunkStart {
    /// The offset of the chunk's first run in [`RunEnds::bytes`].
    offset: usize,
    row: u64,
    above: u64,
}

pub struct RunEnds {
    /// The coded runs, and at least [`REACH`] bytes from the start of the last one.
    bytes: Array<u8>,
    /// How many of `bytes` the runs take.
    used: usize,
    position_bytes: usize,
    chunks: Vec<ChunkStart>,
    /// The number of heads, and that of tails, in each window of the text.
    pub(super) in_windows: [Vec<u32>; 2],
    /// The row and the position of each string's start.
    pub(super) starts: Vec<(u64, u64)>,
    pub(super) scale: Scale,
    /// The number of runs in `bytes`.
    len: u64,
    /// The latest run, which the next rows may lengthen. It is coded once they do not, or once it
    /// reaches the last row.
    open: RunWithEnds,
    /// The number of rows in the whole BWT.
    rows: u64,
}

impl RunEnds {
    /// The most rows that the BWT may have.
    pub const MOST_ROWS: u64 = (1 << ROW_BITS) - 1;

    /// An empty table for a BWT of so many `rows`, from 1 to [`Self::MOST_ROWS`]. It cannot be read
    /// until all are pushed.
    pub fn new(rows: u64, scale: Scale) -> io::Result<Self> {
        Ok(Self {
            bytes: Array::new()?,
            used: 0,
            position_bytes: width_of(rows),
            chunks: Vec::new(),
            in_windows: [(); 2].map(|()| vec![0; (rows >> WINDOW_BITS.at(scale)) as usize + 1]),
            starts: Vec::new(),
            scale,
            len: 0,
            open: RunWithEnds::default(),
            rows,
        })
    }

    /// About the bytes of the table, if a third of the runs have just one row.
    pub fn bytes_for(size: Dimensions) -> u64 {
        size.runs * (4 + 5 * width_of(size.rows) as u64) / 3 + 16 * size.strings
    }

    /// The number of runs.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The number of rows in the whole BWT.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// Adds the next `len` rows, which all have `symbol`, given the positions of the first and the
    /// last of them. They join the last run if they can. For the sentinel, `len` must be 1.
    #[inline(always)]
    pub fn push(&mut self, symbol: Symbol, len: u64, [head, tail]: [u64; 2]) -> io::Result<()> {
        let start = self.open.rows.end;
        if symbol != self.open.symbol || symbol == SENTINEL {
            let above = if start == 0 { head } else { self.code_open_run()? };
            let rows = SaInterval { start, end: start };
            self.open = RunWithEnds { symbol, rows, head, tail, above };
        }
        (self.open.rows.end, self.open.tail) = (start + len, tail);
        if start + len == self.rows {
            self.code_open_run()?;
        }
        Ok(())
    }

    /// Appends the open run to `bytes`, and returns the position of its tail.
    #[inline(always)]
    fn code_open_run(&mut self) -> io::Result<u64> {
        let RunWithEnds { symbol, rows, head, tail, above } = self.open;
        if self.len == self.chunks.len() as u64 * CHUNK.at(self.scale) {
            self.chunks.push(ChunkStart { offset: self.used, row: rows.start, above });
        }
        self.len += 1;
        for (counts, position) in self.in_windows.iter_mut().zip([head, tail]) {
            counts[(position >> WINDOW_BITS.at(self.scale)) as usize] += 1;
        }
        if symbol == SENTINEL {
            self.starts.push((rows.start, head));
        }
        self.bytes.pad_to(self.used + REACH)?;
        let length_bytes = if rows.len() > SHORT { width_of(rows.len()) } else { 0 };
        let first = (rows.len().min(SHORT) + length_bytes as u64) << 3 | symbol as u64;
        let tail_bytes = if rows.len() > 1 { self.position_bytes } else { 0 };
        // Each field is written as a whole word, whose spare bytes the next field overwrites.
        for (word, bytes) in [
            (rows.len() << 8 | first, 1 + length_bytes),
            (head, self.position_bytes),
            (tail, tail_bytes),
        ] {
            self.bytes[self.used..][..8].copy_from_slice(&word.to_le_bytes());
            self.used += bytes;
        }
        Ok(tail)
    }

    /// The number of chunks.
    pub fn chunks(&self) -> usize {
        self.chunks.len()
    }

    /// The runs of the chunk with this `number`, in order.
    #[inline(always)]
    pub fn chunk(&self, number: usize) -> impl ExactSizeIterator<Item = RunWithEnds> {
        let ChunkStart { mut offset, mut row, mut above } = self.chunks[number];
        let len = CHUNK.at(self.scale).min(self.len - number as u64 * CHUNK.at(self.scale));
        let (bytes, position_bytes) = (&self.bytes[..], self.position_bytes);
        let number_at = move |offset, len: usize| u64_at(bytes, offset) & ((1 << (8 * len)) - 1);
        // The sizes of the fields cannot be predicted, so none of them takes a branch.
        (0..len as usize).map(move |_| {
            let (symbol, short) = (usize::from(bytes[offset] % 8), u64::from(bytes[offset] / 8));
            let length_bytes = short.saturating_sub(SHORT) as usize;
            let len =
                select_unpredictable(short > SHORT, number_at(offset + 1, length_bytes), short);
            offset += 1 + length_bytes;
            let head = number_at(offset, position_bytes);
            offset += position_bytes * usize::from(len > 1);
            let tail = number_at(offset, position_bytes);
            offset += position_bytes;
            row += len;
            let rows = SaInterval { start: row - len, end: row };
            RunWithEnds { symbol, rows, head, tail, above: std::mem::replace(&mut above, tail) }
        })
    }
}

/// The fewest whole bytes that hold `number`. Panics if `number` is 0.
#[inline(always)]
fn width_of(number: u64) -> usize {
    number.ilog2() as usize / 8 + 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn runs_of_any_length_read_back_as_they_were_pushed() {
        cases(200, |rng| {
            let (scale, most_bits) = [(Scale::Miniature, 12), (Scale::Real, 35)][rng.usize(..2)];
            let (mut runs, most_bits) = (Vec::<RunWithEnds>::new(), rng.u32(1..most_bits));
            for _ in 0..rng.usize(1..60) {
                let last = runs.last().copied().unwrap_or_default();
                let symbol = (last.symbol + rng.usize(1..6)) % 6;
                let len = 1 + (rng.u64(..1 << most_bits) >> rng.u32(..most_bits));
                let end = last.rows.end + if symbol == SENTINEL { 1 } else { len };
                let rows = SaInterval { start: last.rows.end, end };
                let head = rng.u64(..end);
                let tail = if rows.len() == 1 { head } else { rng.u64(..end) };
                let above = if runs.is_empty() { head } else { last.tail };
                runs.push(RunWithEnds { symbol, rows, head, tail, above });
            }
            let mut ends = RunEnds::new(runs[runs.len() - 1].rows.end, scale).unwrap();
            for &RunWithEnds { symbol, rows, head, tail, .. } in &runs {
                match rng.u64(..rows.len()) {
                    0 => ends.push(symbol, rows.len(), [head, tail]).unwrap(),
                    first => {
                        ends.push(symbol, first, [head, 0]).unwrap();
                        ends.push(symbol, rows.len() - first, [0, tail]).unwrap();
                    }
                }
            }
            assert_eq!(Vec::from_iter((0..ends.chunks()).flat_map(|own| ends.chunk(own))), runs);
        });
    }
}
