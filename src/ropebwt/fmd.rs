//! ropebwt3's `.fmd` file: a run-length encoded BWT. It has a header, then 64-byte blocks of codes,
//! then frames.
//!
//! Each block starts with the symbol counts of the block *before* it, and one more such header
//! follows the last block. A *frame* holds the counts in all blocks before some block, so that
//! decoding can start there.
//!
//! A run's code is its length in Elias delta code, then its symbol in three bits. For six Gs:
//!
//! ```text
//! 0     one zero: the next field has two bits
//! 11    the length has three bits
//! 10    the length, 110, without its top bit
//! 011   symbol 3 of $ACGTN
//! ```

use std::io;

use crate::bwt::{Counts, MAX_SYMBOLS, N, PackedRun, SENTINEL, sum};
use crate::bytes::{u16_at, u32_at, u64_at};
use crate::error::invalid;

pub const HEADER_LEN: usize = 80;
pub const BLOCK_LEN: usize = 64;
pub const MAGIC: &[u8] = b"RLD\x03";
pub const FRAME_LEN: usize = 56;
/// The most bits in a run's length. The code of such a run fits the 57 bits that one unaligned load
/// is sure to hold.
const MAX_RUN_BITS: u32 = 44;

pub fn damaged(cause: &str) -> io::Error {
    invalid(format_args!("damaged .fmd index: {cause}"))
}

pub fn wrong_totals() -> io::Error {
    damaged("its blocks do not add up to the counts in its header and frames")
}

pub struct FmdHeader {
    /// The size in bytes of the blocks and the closing block header.
    pub data_len: u64,
    /// The number of frames.
    pub frames: u64,
    /// The count of each symbol in the whole BWT.
    pub counts: Counts,
}

impl FmdHeader {
    /// Parses the header, and checks it against the file's size. `head` must start with [`MAGIC`],
    /// and hold at least [`HEADER_LEN`] bytes unless the file is shorter.
    pub fn parse(head: &[u8], file_len: u64) -> io::Result<Self> {
        if head.len() < HEADER_LEN {
            return Err(invalid("truncated .fmd index: the header is cut short"));
        } else if (u16_at(head, 4), u16_at(head, 6)) != (3, 6) {
            return Err(damaged("its block or alphabet size is not ropebwt3's"));
        }
        let data_len = u64_at(head, 16);
        let frames = u64_at(head, 24);
        let expected = data_len
            .saturating_add(frames.saturating_mul(FRAME_LEN as u64))
            .saturating_add(HEADER_LEN as u64);
        if file_len != expected {
            let kind = if file_len < expected { "truncated" } else { "damaged" };
            return Err(invalid(format_args!(
                "{kind} .fmd index: {file_len} bytes, but its header calls for {expected}"
            )));
        }
        let counts: Counts = std::array::from_fn(|symbol| u64_at(head, 32 + 8 * symbol));
        if counts[SENTINEL] == 0 || data_len < BLOCK_LEN as u64 || sum(counts) > MAX_SYMBOLS {
            return Err(damaged("it is empty, or claims 2^48 symbols or more"));
        }
        Ok(Self { data_len, frames, counts })
    }

    /// The number of whole blocks, which leaves out the closing block header.
    pub fn blocks(&self) -> u64 {
        self.data_len / BLOCK_LEN as u64
    }

    /// The offset in the file, in bytes, of frame `number`.
    pub fn frame_at(&self, number: u64) -> u64 {
        HEADER_LEN as u64 + self.data_len + number * FRAME_LEN as u64
    }

    /// Whether `counts` could be those of a part of the index.
    pub fn includes(&self, counts: Counts) -> bool {
        counts.iter().zip(&self.counts).all(|(part, whole)| part <= whole)
    }

    /// Whether the counts are symmetric, which having both strands implies but does not follow
    /// from.
    pub fn could_have_both_strands(&self) -> bool {
        let [strings, a, c, g, t, _] = self.counts;
        strings % 2 == 0 && a == t && c == g
    }
}

/// A point at which decoding can start.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Frame {
    /// The block's number, from 0.
    pub block: u64,
    /// The count of each symbol in all earlier blocks.
    pub before: Counts,
}

impl Frame {
    pub fn parse(bytes: &[u8; FRAME_LEN], header: &FmdHeader) -> io::Result<Self> {
        let block = u64_at(bytes, 0) / (BLOCK_LEN as u64 / 8);
        let before = std::array::from_fn(|symbol| u64_at(bytes, 8 + 8 * symbol));
        if block > header.blocks() || !header.includes(before) {
            return Err(wrong_totals());
        }
        Ok(Self { block, before })
    }
}

/// Parses the block header that `bytes` starts with. Returns its length in bytes, and the symbol
/// counts of the block before.
#[inline(always)]
pub fn block_header(bytes: &[u8]) -> io::Result<(usize, Counts)> {
    let first_word = bytes.get(..8).map_or(u64::MAX, |word| u64_at(word, 0));
    let kind = (first_word >> 62) as usize;
    let len = [16, 32, 56].get(kind).copied().filter(|&len| len <= bytes.len());
    let len = len.ok_or_else(|| damaged("invalid block header"))?;
    // The kind is in the top two bits of whichever count ends the first word.
    let [total, counts @ ..]: [u64; 7] = match kind {
        0 => std::array::from_fn(|i| u16_at(bytes, 2 * i).into()),
        1 => std::array::from_fn(|i| u64::from(u32_at(bytes, 4 * i) & u32::MAX >> 2)),
        _ => std::array::from_fn(|i| u64_at(bytes, 8 * i) & u64::MAX >> 2),
    };
    if total != sum(counts) {
        return Err(damaged("a block's counts do not add up"));
    }
    Ok((len, counts))
}

/// Appends the runs of the block that `bytes` starts with, whose first symbol is that of `row`.
/// Checks their total length against the next block's header, which `bytes` must also hold. Returns
/// the row after the block.
#[inline(always)]
pub fn decode_block(bytes: &[u8], mut row: u64, runs: &mut Vec<PackedRun>) -> io::Result<u64> {
    let (header_len, _) = block_header(bytes)?;
    let (_, expected) = block_header(&bytes[BLOCK_LEN..])?;
    // Codes run from the top bit of each word down, so big-endian bytes make one bit string.
    let mut string = [0; 2 * BLOCK_LEN + 8];
    for (to, word) in string.chunks_exact_mut(8).zip(bytes[..BLOCK_LEN].chunks_exact(8)) {
        to.copy_from_slice(&u64_at(word, 0).to_be_bytes());
    }
    let bits_from =
        |bit: usize| u64_at(&string, bit / 8 % (2 * BLOCK_LEN)).swap_bytes() << (bit % 8);

    let mut bit = 8 * header_len;
    let end = row + sum(expected);
    let mut is_invalid = false;
    loop {
        // Elias delta: z zeros, then z + 1 bits for the width of the length, then the length
        // without its top bit. Three bits of symbol follow.
        let window = bits_from(bit);
        // No code starts with six zeros, so they mark the end of the block.
        if window >> 58 == 0 {
            break;
        }
        let prefix = 2 * window.leading_zeros() + 1;
        let width = (window >> (64 - prefix)) as u32;
        let run = (window << (prefix - 1) | 1 << 63).wrapping_shr(61_u32.wrapping_sub(width));
        bit += (prefix + width + 2) as usize;
        is_invalid |= (width > MAX_RUN_BITS) | (run % 8 > N as u64);
        row = row.wrapping_add(run >> 3);
        runs.push(row << 3 | (run % 8));
    }
    if is_invalid || bit > 8 * BLOCK_LEN || row != end {
        return Err(damaged("a block's runs do not match its counts"));
    }
    Ok(end)
}
