//! Hashes k-mers at scattered places straight from the text, without a branch on the bases.
//!
//! One vector turns 32 letters into eight table offsets, one for every four bases. A table entry
//! holds both strands' hashes of its four bases, and two tables cover an octet of eight. Moving on
//! by an octet rotates each hash by a byte, which is one shuffle.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::Strands;
use crate::sys::cpu::Cpu;

const VECTOR_BASES: usize = 32;
/// The work grows with k; beyond this, rolling does better.
const MAX_VECTORS: usize = 4;
/// Four bases are a number in base 5, with these letters as digits.
const DIGITS: &[u8; 5] = b"NACGT";
const QUADS: usize = 625;

/// Exists only on a processor that has AVX2.
pub struct Kernel {
    octets: usize,
    /// Each base's weight within its pair: 1 or 5, and 0 past the k-mer's end.
    weights: [[i8; VECTOR_BASES]; MAX_VECTORS],
    /// For the first and the second half of an octet: forward and reverse hashes.
    tables: Box<[[Entry; QUADS]; 2]>,
}

#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Entry(u64, u64);

impl Kernel {
    pub fn new(k: usize, cpu: Cpu) -> Option<Self> {
        if !cpu.has_avx2() || k > MAX_VECTORS * VECTOR_BASES {
            return None;
        }
        let octets = k.div_ceil(8);
        let mut weights = [[0; VECTOR_BASES]; MAX_VECTORS];
        for (index, weight) in weights.as_flattened_mut()[..k].iter_mut().enumerate() {
            *weight = [1, 5][index % 2];
        }
        // Entries are right for the last octet; shuffles move the earlier ones into place.
        let entry = |half: usize, quad: usize| {
            let hashes = (0..4).fold(Strands::default(), |hashes, place| {
                let base = DIGITS[quad / 5_usize.pow(place as u32) % 5];
                hashes ^ Strands::term(base, 8 * (octets - 1) + 4 * half + place, k)
            });
            Entry(hashes.forward, hashes.reverse)
        };
        let tables = Box::new([0, 1].map(|half| std::array::from_fn(|quad| entry(half, quad))));
        Some(Self { octets, weights, tables })
    }

    /// `None` if a vector would reach past the end of `text`. Quick only inside a `hot_loop!`.
    #[inline(always)]
    pub fn hash_first(&self, text: &[u8]) -> Option<Strands> {
        // A constant count of octets unrolls the loops for the usual values of k.
        match self.octets {
            3 => self.hash(3, text),
            4 => self.hash(4, text),
            octets => self.hash(octets, text),
        }
    }

    #[inline(always)]
    fn hash(&self, octets: usize, text: &[u8]) -> Option<Strands> {
        let letters = text.get(..octets.div_ceil(4) * VECTOR_BASES)?;
        // SAFETY: a `Kernel` proves AVX2. Each vector load reads one 32-byte chunk or array. An
        // offset is 16 times a number of four base-5 digits, so it is that of an entry of a table.
        unsafe {
            // Indexed by a letter's low four bits: the one capital that counts, and its digit.
            let capitals = _mm_set_epi64x(0, i64::from_le_bytes(*b"\0A\0CT\0\0G"));
            let capitals = _mm256_broadcastsi128_si256(capitals);
            let digits = _mm_setr_epi8(0, 1, 0, 2, 4, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0);
            let digits = _mm256_broadcastsi128_si256(digits);
            let next_octet = _mm_setr_epi8(7, 0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 12, 13, 14, 15, 8);

            let mut hashes = _mm_setzero_si128();
            for (vector, chunk) in letters.chunks_exact(VECTOR_BASES).enumerate() {
                let chunk = _mm256_loadu_si256(chunk.as_ptr().cast());
                let upper = _mm256_and_si256(chunk, _mm256_set1_epi8(!0x20));
                let is_base = _mm256_cmpeq_epi8(upper, _mm256_shuffle_epi8(capitals, chunk));
                let bases = _mm256_and_si256(is_base, _mm256_shuffle_epi8(digits, chunk));
                let weights = _mm256_loadu_si256(self.weights[vector].as_ptr().cast());
                let pairs = _mm256_maddubs_epi16(bases, weights);
                let offsets = _mm256_madd_epi16(pairs, _mm256_set1_epi32(((25 * 16) << 16) | 16));
                let offsets = std::mem::transmute::<__m256i, [[u32; 2]; 4]>(offsets);
                for octet in offsets.iter().take(octets - 4 * vector) {
                    hashes = _mm_shuffle_epi8(hashes, next_octet);
                    for (table, &offset) in self.tables.iter().zip(octet) {
                        let entry = table.as_ptr().byte_add(offset as usize);
                        hashes = _mm_xor_si128(hashes, _mm_load_si128(entry.cast()));
                    }
                }
            }
            let [forward, reverse] = std::mem::transmute::<__m128i, [u64; 2]>(hashes);
            Some(Strands { forward, reverse })
        }
    }
}
