//! The Bloom filter of a reference's k-mers, and its `.kbb` file.
//!
//! Each hash function maps a k-mer's key to one bit. Inserting sets all these bits, and the filter
//! accepts a k-mer if all are set. So it may accept an absent k-mer, but never rejects a stored
//! one.

mod answers;
mod file;
mod insert;
mod probe;
mod shape;
mod trailer;

use std::io;

pub use answers::Answers;
pub use file::FilterFile;
pub use shape::{HashFunction, MAX_HASHES, MAX_K, Shape, Sizing};
pub use trailer::Provenance;

use crate::kmer::StrandHashes;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::pages::Pages;

/// How many probes lie between prefetching a byte of the filter and reading it.
pub const PREFETCH_DISTANCE: usize = 32;

pub struct BloomFilter {
    shape: Shape,
    /// Bit `b` is bit `b % 8` of byte `b / 8`, as in the file's little-endian words.
    bytes: Pages,
}

impl BloomFilter {
    pub fn empty(shape: Shape) -> io::Result<Self> {
        Ok(Self { shape, bytes: Pages::zeroed(shape.bytes())? })
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The plain way to ask about one k-mer; [`Self::probe`] is the fast way to ask about many.
    pub fn accepts(&self, kmer: &[u8]) -> bool {
        let key = self.shape.mode.query_key(StrandHashes::of(kmer));
        self.shape.functions().all(|function| is_set(&self.bytes, function.bit(key)))
    }
}

#[inline(always)]
fn is_set(bytes: &[u8], bit: u64) -> bool {
    bytes[(bit / 8) as usize] >> (bit % 8) & 1 == 1
}

/// Counts the set bits of `bytes`, which must be whole 64-bit words.
fn count_set_bits(bytes: &[u8]) -> u64 {
    hot_loop!(count_bits, Cpu::best(), || {
        let mut count = 0;
        for word in bytes.chunks_exact(8) {
            count += u64::from(crate::bytes::u64_at(word, 0).count_ones());
        }
        count
    })
}
