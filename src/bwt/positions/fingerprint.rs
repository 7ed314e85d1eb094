//! Karp-Rabin fingerprints modulo 2^64: a polynomial hash of a string, which can be put together
//! from the hashes of its parts.

use crate::bwt::{Symbol, complement, symbol_of};

const RADIX: u64 = 0x9E37_79B9_7F4A_7C13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// The string's symbols as the digits of a number in base `RADIX`, the first being the highest.
    pub forward: u64,
    /// The `forward` of the reverse complement.
    pub reverse: u64,
    /// The radix to the power of the length.
    scale: u64,
}

impl Default for Fingerprint {
    /// The fingerprint of the empty string.
    fn default() -> Self {
        Self { forward: 0, reverse: 0, scale: 1 }
    }
}

impl Fingerprint {
    /// The `forward` hash of a sequence of letters.
    pub fn forward_of(letters: &[u8]) -> u64 {
        let append =
            |hash: u64, &letter| hash.wrapping_mul(RADIX).wrapping_add(symbol_of(letter) as u64);
        letters.iter().fold(0, append)
    }

    /// The fingerprint of this string with `base` in front.
    #[inline(always)]
    pub fn after_base(self, base: Symbol) -> Self {
        self.after(Self { forward: base as u64, reverse: complement(base) as u64, scale: RADIX })
    }

    /// The fingerprint of this string with the string of `left` in front.
    #[inline(always)]
    pub fn after(self, left: Self) -> Self {
        Self {
            forward: left.forward.wrapping_mul(self.scale).wrapping_add(self.forward),
            reverse: self.reverse.wrapping_mul(left.scale).wrapping_add(left.reverse),
            scale: self.scale.wrapping_mul(left.scale),
        }
    }
}
