//! ntHash by table look-up with AVX2: hashes scattered k-mers straight from the text, without a
//! branch on the bases.
//!
//! A *quad* is four bases, and an *octet* is two quads. One vector turns 32 letters into eight
//! table offsets, one for each quad. A table entry holds what its quad adds to both strands'
//! hashes, and there is a table for each half of an octet. Moving on by an octet rotates each hash
//! by a byte, which is one shuffle.
//!
//! A quad's entry is its number in base 5, with the first letter as the lowest digit:
//!
//! ```text
//! ACGT = 1 + 2 * 5 + 3 * 25 + 4 * 125 = entry 586, at byte 16 * 586
//! ```

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::hint::black_box;
use std::mem::transmute;
use std::ops::Range;

use super::keys::unrolled;
use super::{GROUP, KmerMode, StrandHashes};
use crate::sys::cpu::Cpu;

const VECTOR_BASES: usize = 32;
const VECTOR_QUADS: usize = VECTOR_BASES / 4;
/// The number of quads at the default k, which gets code of its own.
const FEW_QUADS: usize = 5;
/// The most vectors that a k-mer may fill. The work grows with k; beyond this, rolling does better.
const MAX_VECTORS: usize = 4;
/// The letters that stand for the digits 0 to 4 of a quad's number.
const DIGITS: &[u8; 5] = b"NACGT";
/// The number of different quads, 5^4.
const ENTRIES: usize = 625;

/// The kernel's tables for one k. A value exists only on a processor that has AVX2.
pub struct Avx2Kernel {
    /// The number of quads hashed: enough for k, and rounded up to a count that has unrolled code
    /// if k is at most 32.
    quads: usize,
    /// Each base's weight within its pair: 1 or 5, and 0 past the k-mer's end.
    weights: [[i8; VECTOR_BASES]; MAX_VECTORS],
    /// The tables for the first and the second quad of an octet.
    tables: Box<[[Entry; ENTRIES]; 2]>,
}

/// What a quad adds to the forward and to the reverse hash.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Entry(u64, u64);

/// The byte offset of each quad's table entry: 16 times a number below [`ENTRIES`].
#[derive(Clone, Copy, Default)]
struct Offsets([u32; VECTOR_QUADS]);

impl Avx2Kernel {
    /// Returns `None` if the processor lacks AVX2, or k is too large.
    pub fn new(k: usize, cpu: Cpu) -> Option<Self> {
        if !cpu.has_avx2() || k > MAX_VECTORS * VECTOR_BASES {
            return None;
        }
        let quads = match k.div_ceil(4) {
            ..=FEW_QUADS => FEW_QUADS,
            quads => quads.max(VECTOR_QUADS),
        };
        let octets = quads.div_ceil(2);
        let mut weights = [[0; VECTOR_BASES]; MAX_VECTORS];
        for (index, weight) in weights.as_flattened_mut()[..k].iter_mut().enumerate() {
            *weight = [1, 5][index % 2];
        }
        // Entries are right for the last octet; shuffles move the earlier ones into place.
        let entry = |half: usize, quad: usize| {
            let hashes = (0..4).fold(StrandHashes::default(), |hashes, place| {
                let base = DIGITS[quad / 5_usize.pow(place as u32) % 5];
                hashes ^ StrandHashes::term(base, 8 * (octets - 1) + 4 * half + place, k)
            });
            Entry(hashes.forward, hashes.reverse)
        };
        let tables = Box::new([0, 1].map(|half| std::array::from_fn(|quad| entry(half, quad))));
        Some(Self { quads, weights, tables })
    }

    /// Hashes the k-mer that `text` starts with; `None` if a vector would reach past the end of
    /// `text`. It is quick only inside a `hot_loop!`.
    #[inline(always)]
    pub fn hash_first(&self, text: &[u8]) -> Option<StrandHashes> {
        // A constant count unrolls the loops.
        match self.quads {
            FEW_QUADS => self.hash(FEW_QUADS, text),
            VECTOR_QUADS => self.hash(VECTOR_QUADS, text),
            quads => self.hash(quads, text),
        }
    }

    /// The query keys of the k-mers at `starts`, for [`super::KeySource::next_group`]. `None` if k
    /// exceeds one vector, or a vector would reach past the end of `text`.
    #[inline(always)]
    pub fn keys(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        mode: KmerMode,
        meanwhile: impl FnMut(usize),
    ) -> Option<[u64; GROUP]> {
        let kmers = match self.quads {
            FEW_QUADS => self.hash_group(FEW_QUADS, text, starts, meanwhile)?,
            VECTOR_QUADS => self.hash_group(VECTOR_QUADS, text, starts, meanwhile)?,
            _ => return None,
        };
        let mut keys = [0; GROUP];
        for (key, kmer) in keys.iter_mut().zip(kmers) {
            *key = mode.query_key(kmer);
        }
        Some(keys)
    }

    #[inline(always)]
    fn hash(&self, quads: usize, text: &[u8]) -> Option<StrandHashes> {
        let letters = text.get(..quads.div_ceil(VECTOR_QUADS) * VECTOR_BASES)?;
        let mut kmer = StrandHashes::default();
        for (vector, letters) in letters.as_chunks().0.iter().enumerate() {
            kmer = self.add(kmer, vector * VECTOR_QUADS..quads, &self.offsets(vector, letters));
        }
        Some(kmer)
    }

    /// Hashes the k-mers at `starts`, each of which fits in one vector.
    ///
    /// The `black_box`es keep starts and offsets in memory: a load is one operation, and taking a
    /// number out of a vector is two.
    #[inline(always)]
    fn hash_group(
        &self,
        quads: usize,
        text: &[u8],
        starts: &[u32; GROUP],
        mut meanwhile: impl FnMut(usize),
    ) -> Option<[StrandHashes; GROUP]> {
        let last_start = starts.iter().fold(0, |last, &start| start.max(last));
        text.get(last_start as usize..)?.get(..VECTOR_BASES)?;
        let starts = black_box(starts);
        let mut offsets = [Offsets::default(); GROUP];
        unrolled!(index, {
            if index.is_multiple_of(2) {
                meanwhile(index / 2);
            }
            // SAFETY: there is a vector of text after the last start, and so after each.
            let letters = unsafe { &*text.as_ptr().add(starts[index] as usize).cast() };
            offsets[index] = self.offsets(0, letters);
        });
        let offsets = black_box(&offsets);
        let mut kmers = [StrandHashes::default(); GROUP];
        unrolled!(index, {
            if index.is_multiple_of(2) {
                meanwhile((GROUP + index) / 2);
            }
            kmers[index] = self.add(StrandHashes::default(), 0..quads, &offsets[index]);
        });
        Some(kmers)
    }

    /// The table offsets for `letters`, which are vector number `vector` of a k-mer, from 0.
    #[inline(always)]
    fn offsets(&self, vector: usize, letters: &[u8; VECTOR_BASES]) -> Offsets {
        // SAFETY: an `Avx2Kernel` proves AVX2, and each load reads one array of 32 bytes.
        unsafe {
            // Indexed by a letter's low four bits: the one capital that counts, and its digit.
            let capitals = _mm_set_epi64x(0, i64::from_le_bytes(*b"\0A\0CT\0\0G"));
            let capitals = _mm256_broadcastsi128_si256(capitals);
            let digits = _mm_setr_epi8(0, 1, 0, 2, 4, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0);
            let digits = _mm256_broadcastsi128_si256(digits);

            let letters = _mm256_loadu_si256(letters.as_ptr().cast());
            let upper = _mm256_and_si256(letters, _mm256_set1_epi8(!0x20));
            let is_base = _mm256_cmpeq_epi8(upper, _mm256_shuffle_epi8(capitals, letters));
            let bases = _mm256_and_si256(is_base, _mm256_shuffle_epi8(digits, letters));
            let weights = _mm256_loadu_si256(self.weights[vector].as_ptr().cast());
            let pairs = _mm256_maddubs_epi16(bases, weights);
            let offsets = _mm256_madd_epi16(pairs, _mm256_set1_epi32(((25 * 16) << 16) | 16));
            Offsets(transmute::<__m256i, [u32; VECTOR_QUADS]>(offsets))
        }
    }

    /// Extends `earlier`, the hashes of the quads before `quads`, by the quads of one vector.
    /// `offsets` starts at `quads.start`.
    #[inline(always)]
    fn add(&self, earlier: StrandHashes, quads: Range<usize>, offsets: &Offsets) -> StrandHashes {
        // SAFETY: an `Avx2Kernel` proves AVX2, and `Offsets` are those of entries of a table.
        unsafe {
            let next_octet = _mm_setr_epi8(7, 0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 12, 13, 14, 15, 8);
            let mut hashes = transmute::<[u64; 2], __m128i>([earlier.forward, earlier.reverse]);
            for (quad, &offset) in quads.zip(&offsets.0) {
                if quad % 2 == 0 {
                    hashes = _mm_shuffle_epi8(hashes, next_octet);
                }
                let entry = self.tables[quad % 2].as_ptr().byte_add(offset as usize);
                hashes = _mm_xor_si128(hashes, _mm_load_si128(entry.cast()));
            }
            let [forward, reverse] = transmute::<__m128i, [u64; 2]>(hashes);
            StrandHashes { forward, reverse }
        }
    }
}
