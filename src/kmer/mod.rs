//! K-mers as 64-bit keys: ntHash with its vector kernels, and HyperLogLog to count distinct keys.

#[cfg(target_arch = "x86_64")]
mod across;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod hasher;
mod keys;
mod nthash;
mod sketch;

pub use hasher::Hasher;
pub use keys::{BLOCK, GROUP, KeySink, KeySource, STRIDE, Strides};
pub use nthash::StrandHashes;
pub use sketch::Sketch;

/// The largest k of the AVX-512 kernel, which loads this many letters from each k-mer's start.
const WIDEST_K: usize = 32;

/// Which strands' hashes a filter holds. The values are the codes in a `.kbb` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KmerMode {
    /// Stores both hashes of each k-mer, and looks up the forward one.
    Both = 0,
    /// Stores and looks up the smaller of a k-mer's two hashes.
    Canonical = 1,
    /// Stores and looks up the forward hash, so matches to the reverse strand are lost.
    Forward = 2,
}

impl KmerMode {
    /// The modes, in the order of their codes.
    pub const ALL: [Self; 3] = [Self::Both, Self::Canonical, Self::Forward];

    pub fn name(self) -> &'static str {
        match self {
            Self::Both => "both",
            Self::Canonical => "canonical",
            Self::Forward => "forward",
        }
    }

    /// The key that a read's k-mer is looked up by.
    #[inline(always)]
    pub fn query_key(self, kmer: StrandHashes) -> u64 {
        match self {
            Self::Canonical => kmer.forward.min(kmer.reverse),
            Self::Both | Self::Forward => kmer.forward,
        }
    }
}
