//! ntHash (Mohamadi et al., 2016), a rolling hash for DNA.
//!
//! Each base has a fixed 64-bit value, which ntHash calls its seed. A k-mer's hash is the XOR of
//! its bases' values, each rotated by its distance from the k-mer's end. So the next k-mer's hash
//! takes one rotation and two XORs. With k = 3, and a letter for its value:
//!
//! ```text
//! forward(ACG) = rol(A, 2) ^ rol(C, 1) ^ G
//! reverse(ACG) = forward(CGT)
//! forward(CGA) = rol(forward(ACG), 1) ^ rol(A, 3) ^ A
//! ```

use std::ops::BitXor;

const SEED_A: u64 = 0x668C_9689_C1A9_287C;
const SEED_C: u64 = 0x3260_9799_1088_6E71;
const SEED_G: u64 = 0x5BCA_A0C1_3EE6_F2BD;
const SEED_T: u64 = 0x9361_9763_BF5F_2651;

/// The hashes of a k-mer and of its reverse complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StrandHashes {
    pub forward: u64,
    pub reverse: u64,
}

impl StrandHashes {
    /// The definition, which every faster way must agree with.
    pub fn of(kmer: &[u8]) -> Self {
        let terms = kmer.iter().enumerate().map(|(i, &base)| Self::term(base, i, kmer.len()));
        terms.fold(Self::default(), Self::bitxor)
    }

    /// What `base` at `index` adds to the hashes of a k-mer. Every byte but ACGT adds nothing, so
    /// all such bytes are one letter, N, just as they are to ropebwt3.
    pub fn term(base: u8, index: usize, k: usize) -> Self {
        let (seed, complement) = match base.to_ascii_uppercase() {
            b'A' => (SEED_A, SEED_T),
            b'C' => (SEED_C, SEED_G),
            b'G' => (SEED_G, SEED_C),
            b'T' => (SEED_T, SEED_A),
            _ => (0, 0),
        };
        // Rotations count modulo 64, so wrapping lets an index lie past the k-mer's end.
        let places_to_end = k.wrapping_sub(index + 1);
        Self {
            forward: seed.rotate_left(places_to_end as u32),
            reverse: complement.rotate_left(index as u32),
        }
    }

    /// The hashes with every base moved one place towards the k-mer's start.
    #[inline(always)]
    fn shifted(self) -> Self {
        Self { forward: self.forward.rotate_left(1), reverse: self.reverse.rotate_right(1) }
    }
}

impl BitXor for StrandHashes {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self { forward: self.forward ^ other.forward, reverse: self.reverse ^ other.reverse }
    }
}

/// Gets each k-mer's hashes from the one before, in constant time.
pub struct Roller {
    /// What a letter adds as it enters, by strand and then by letter. With a table for each strand,
    /// an entry is one word, which the processor can address without a shift.
    entering: [[u64; 256]; 2],
    /// What cancels a letter as it leaves, laid out like `entering`.
    leaving: [[u64; 256]; 2],
}

impl Roller {
    pub fn new(k: usize) -> Self {
        let table = |terms: [StrandHashes; 256]| {
            [terms.map(|term| term.forward), terms.map(|term| term.reverse)]
        };
        Self {
            entering: table(std::array::from_fn(|base| StrandHashes::term(base as u8, k - 1, k))),
            leaving: table(std::array::from_fn(|base| {
                StrandHashes::term(base as u8, 0, k).shifted()
            })),
        }
    }

    /// The hashes of a k-mer that ends with `bases`, at most k of them, and has only N before them.
    #[inline(never)]
    pub fn start(&self, bases: &[u8]) -> StrandHashes {
        bases.iter().fold(StrandHashes::default(), |kmer, &base| self.roll(kmer, b'N', base))
    }

    /// The hashes of the next k-mer: `kmer` without its first letter, `leaving`, and with
    /// `entering` at its end.
    #[inline(always)]
    pub fn roll(&self, kmer: StrandHashes, leaving: u8, entering: u8) -> StrandHashes {
        let change = |strand: usize| {
            self.leaving[strand][leaving as usize] ^ self.entering[strand][entering as usize]
        };
        kmer.shifted() ^ StrandHashes { forward: change(0), reverse: change(1) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, messy_bases, reverse_complement};

    #[test]
    fn rolling_equals_direct() {
        cases(400, |rng| {
            let k = rng.usize(1..140);
            let bases = messy_bases(rng, k..k + 80);
            let roller = Roller::new(k);
            let mut kmer = roller.start(&bases[..k]);
            for window in bases.windows(k + 1) {
                assert_eq!(kmer, StrandHashes::of(&window[..k]));
                kmer = roller.roll(kmer, window[0], window[k]);
            }
            assert_eq!(kmer, StrandHashes::of(&bases[bases.len() - k..]));
        });
    }

    #[test]
    fn the_reverse_hash_is_that_of_the_reverse_complement() {
        cases(100, |rng| {
            let kmer = messy_bases(rng, 1..140);
            assert_eq!(
                StrandHashes::of(&kmer).reverse,
                StrandHashes::of(&reverse_complement(&kmer)).forward
            );
        });
    }
}
