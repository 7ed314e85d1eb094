//! Makes an `.fmd` in memory, byte for byte as `ropebwt3 build -d` writes it. [`super::fmd`]
//! describes the format.

use std::io;

use super::FmdFile;
use super::fmd::{self, BLOCK_LEN, FRAME_LEN, HEADER_LEN};
use crate::bwt::{Bwt, Counts, Dimensions, Symbol, sum};
use crate::pipeline::Pipeline;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::pages::Pages;

const BLOCK_BITS: usize = 8 * BLOCK_LEN;
/// The format groups blocks into chunks of this many. A chunk's last block leaves its last word
/// unused.
const CHUNK_BLOCKS: usize = 1 << 20;
/// The bytes of address space that are set aside, so that most files grow without moving.
const ROOM: u64 = 1 << 36;

/// The bytes of a whole `.fmd` file.
pub struct EncodedFmd(Pages);

impl EncodedFmd {
    /// Estimates the file's size, by a rule of thumb that holds from random bases to pangenomes.
    pub fn bytes_for(Dimensions { rows, runs, .. }: Dimensions) -> u64 {
        (runs as f64 * (0.8 + 0.28 * (rows as f64 / runs as f64).log2())) as u64
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn load(&self, pipeline: Pipeline) -> io::Result<Bwt> {
        let fmd = FmdFile::in_memory(self.bytes())?;
        fmd.decode(fmd.best_layout()?, pipeline)
    }
}

/// Takes the runs of a BWT in order, and makes an [`EncodedFmd`] of them.
pub struct FmdEncoder {
    /// The file so far: room for the header, then the blocks that are full.
    file: Pages,
    block: Block,
    /// The count of each symbol in the full blocks.
    totals: Counts,
    /// The symbol and length of the last run, which is not yet written, as the next may lengthen
    /// it.
    open: (Symbol, u64),
}

/// The block that is being filled.
struct Block {
    /// The block's words and a spare one, so that every code can be written to two words.
    words: [u64; BLOCK_LEN / 8 + 1],
    /// The bits that the header and the codes take up so far.
    used_bits: usize,
    /// The block's capacity, header included.
    bits: usize,
    /// The count of each symbol in this block, which goes into the next block's header.
    counts: Counts,
}

impl FmdEncoder {
    pub fn new() -> io::Result<Self> {
        let mut file = Pages::with_room_for(ROOM)?;
        file.extend(HEADER_LEN, 0)?;
        let block = Block::new(0, Counts::default());
        Ok(Self { file, block, totals: Counts::default(), open: (0, 0) })
    }

    /// Appends runs, each a symbol and a length of at least 1. Neighbours with the same symbol are
    /// merged.
    pub fn extend(&mut self, runs: impl Iterator<Item = (Symbol, u64)>) -> io::Result<()> {
        hot_loop!(encode_runs, Cpu::best(), || {
            let mut open = self.open;
            for run in runs {
                if run.0 == open.0 || open.1 == 0 {
                    open = (run.0, open.1 + run.1);
                } else {
                    self.put(std::mem::replace(&mut open, run))?;
                }
            }
            self.open = open;
            Ok(())
        })
    }

    /// Writes the last run, the closing block header, the frames and the file's header. At least
    /// one run must have been given.
    pub fn finish(mut self) -> io::Result<EncodedFmd> {
        self.put(self.open)?;
        self.close_block()?;
        let blocks = self.blocks();
        self.write(self.block.used_bits / 64)?;
        let data_len = self.file.len() - HEADER_LEN;
        let frames = self.write_frames(blocks)?;

        let fields = [0, data_len as u64, frames].into_iter().chain(self.totals);
        let mut header = [fmd::MAGIC, &3_u16.to_le_bytes(), &6_u16.to_le_bytes()].concat();
        header.extend(fields.flat_map(u64::to_le_bytes));
        self.file[..HEADER_LEN].copy_from_slice(&header);
        Ok(EncodedFmd(self.file))
    }

    /// Writes one run's code, in a new block if it would leave no bit of this one free.
    #[inline(always)]
    fn put(&mut self, (symbol, len): (Symbol, u64)) -> io::Result<()> {
        // This is an Elias delta code. Its leading zeros are implied by `bits`, the code's length.
        let low_bits = len.ilog2();
        let width = low_bits + 1;
        let code = ((u64::from(width - 1) << low_bits) + len) << 3 | symbol as u64;
        let bits = (2 * width.ilog2() + width + 3) as usize;
        while self.block.used_bits + bits >= self.block.bits {
            self.close_block()?;
        }
        let Block { words, used_bits, counts, .. } = &mut self.block;
        let both = u128::from(code << (64 - bits)) << 64 >> (*used_bits % 64);
        words[*used_bits / 64] |= (both >> 64) as u64;
        words[*used_bits / 64 + 1] = both as u64;
        *used_bits += bits;
        counts[symbol] += len;
        Ok(())
    }

    fn close_block(&mut self) -> io::Result<()> {
        self.write(BLOCK_LEN / 8)?;
        let counts = self.block.counts;
        self.totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        self.block = Block::new(self.blocks(), counts);
        Ok(())
    }

    /// The number of blocks written so far.
    fn blocks(&self) -> usize {
        (self.file.len() - HEADER_LEN) / BLOCK_LEN
    }

    /// Appends the current block's first `words` words to the file.
    #[inline(always)]
    fn write(&mut self, words: usize) -> io::Result<()> {
        append(&mut self.file, &self.block.words[..words])
    }

    /// Appends the frames, and returns their number. Frame j > 0 points to the last block that
    /// starts before row j times the frames' spacing.
    fn write_frames(&mut self, blocks: usize) -> io::Result<u64> {
        let symbols = sum(self.totals);
        let spacing = 16 << (symbols / (blocks as u64 + 1)).max(1).ilog2();
        let frames = symbols.div_ceil(spacing) + 1;
        let mut frame = [0; FRAME_LEN / 8];
        let (mut block, mut start) = (0, 0);
        for number in 0..frames {
            while block < blocks {
                let next = &self.file[HEADER_LEN + (block + 1) * BLOCK_LEN..];
                let (_, counts) = fmd::block_header(next)?;
                if start + sum(counts) >= number * spacing {
                    break;
                }
                (block, start) = (block + 1, start + sum(counts));
                frame[1..].iter_mut().zip(counts).for_each(|(total, count)| *total += count);
            }
            frame[0] = (block * BLOCK_LEN / 8) as u64;
            append(&mut self.file, &frame)?;
        }
        Ok(frames)
    }
}

impl Block {
    /// Starts block `number`. Its header holds `previous`, the counts of the block before, in
    /// fields as narrow as their sum allows.
    fn new(number: usize, previous: Counts) -> Self {
        let (kind, width) = match sum(previous) {
            0..0x4000 => (0, 16),
            0x4000..0x4000_0000 => (1, 32),
            _ => (2, 64),
        };
        let mut words = [0; BLOCK_LEN / 8 + 1];
        words[0] = kind << 62 | sum(previous);
        for (bit, count) in (width..).step_by(width).zip(previous) {
            words[bit / 64] |= count << (bit % 64);
        }
        let bits = BLOCK_BITS - if (number + 1).is_multiple_of(CHUNK_BLOCKS) { 64 } else { 0 };
        Self { words, used_bits: (7 * width).next_multiple_of(64), bits, counts: Counts::default() }
    }
}

#[inline(always)]
fn append(file: &mut Pages, words: &[u64]) -> io::Result<()> {
    let len = file.len();
    file.extend(8 * words.len(), 0)?;
    for (bytes, word) in file[len..].as_chunks_mut().0.iter_mut().zip(words) {
        *bytes = word.to_le_bytes();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{PIPELINE, cases, fmd_of_runs};

    #[test]
    fn blocks_are_those_of_the_plain_writer_and_frames_agree_with_them() {
        cases(100, |rng| {
            let most_bits = rng.choice([2, 14, 32]).unwrap();
            let mut runs = vec![(0, 2)];
            for _ in 0..rng.usize(..if most_bits > 14 { 20 } else { 2000 }) {
                let symbol = (runs[runs.len() - 1].0 + rng.usize(1..6)) % 6;
                runs.push((symbol, 1 + (rng.u64(..1 << most_bits) >> rng.u32(..most_bits))));
            }
            let mut encoder = FmdEncoder::new().unwrap();
            for &(symbol, len) in &runs {
                let halves = [len / 2, len - len / 2].into_iter().filter(|&half| half > 0);
                encoder.extend(halves.map(|half| (symbol, half))).unwrap();
            }
            let (encoded, plain) = (encoder.finish().unwrap(), fmd_of_runs(&runs));
            let file = encoded.bytes();
            let data = 32..HEADER_LEN + crate::bytes::u64_at(&plain, 16) as usize;
            assert_eq!((&file[..24], &file[data.clone()]), (&plain[..24], &plain[data]));
            encoded.load(PIPELINE).unwrap();
        });
    }
}
