//! K-mers as 64-bit keys: ntHash, and a count of how many are distinct.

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
pub use keys::{BLOCK, GROUP, KeySource, STRIDE, Strides, Taker};
pub use nthash::StrandHashes;
pub use sketch::Sketch;

/// The largest k of the AVX-512 kernel, which takes so many letters from each start.
const WIDEST_K: usize = 32;

/// Which strands' hashes a filter holds. The values are the codes in a `.kbb` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Both = 0,
    Canonical = 1,
    Forward = 2,
}

impl Mode {
    /// In the order of their codes.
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
