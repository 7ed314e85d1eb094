//! Hashes 16 k-mers at once, wherever they are in the text.
//!
//! Each k-mer's letters are squeezed into two 32-bit lanes, at two bits a base. Two bases then pick
//! one of 16 table entries, and one permutation does that for all the lanes. It takes four, as the
//! two strands' hashes have two halves each.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{GROUP, Mode, Strands};
use crate::sys::cpu::Cpu;

const MAX_K: usize = 32;

/// What two bases add: the low and the high half of the forward hash, then of the reverse.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Table([[u32; 16]; 4]);

/// Exists only on a processor that has AVX-512.
pub struct Kernel {
    /// For every four bases.
    tables: Vec<[Table; 2]>,
    /// The bytes of a vector of two k-mers that belong to them.
    within: u64,
}

impl Kernel {
    pub fn new(k: usize, cpu: Cpu) -> Option<Self> {
        if !cpu.has_avx512() || k > MAX_K {
            return None;
        }
        let table = |first: usize| {
            let hashes: [_; 16] = std::array::from_fn(|codes| {
                let term =
                    |index: usize| Strands::term(b"ACGT"[codes >> (2 * (index % 2)) & 3], index, k);
                (first..k.min(first + 2)).map(term).fold(Strands::default(), |all, one| all ^ one)
            });
            let halves = |word: fn(Strands) -> u64| {
                [0, 32].map(|shift| hashes.map(|both| (word(both) >> shift) as u32))
            };
            let ([a, b], [c, d]) = (halves(|both| both.forward), halves(|both| both.reverse));
            Table([a, b, c, d])
        };
        let tables = (0..k).step_by(4).map(|first| [table(first), table(first + 2)]).collect();
        Some(Self { tables, within: (u64::MAX >> (64 - k)) * (1 << MAX_K | 1) })
    }

    /// `None` if a k-mer has a letter other than A, C, G and T, or is near the end of `text`. Quick
    /// only inside a wide `hot_loop!`.
    #[inline(always)]
    pub fn keys(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        mode: Mode,
        mut meanwhile: impl FnMut(usize),
    ) -> Option<[u64; GROUP]> {
        let mut words = self.squeeze(text, starts, &mut meanwhile)?;
        // SAFETY: a `Kernel` proves AVX-512. The loads are of whole rows of an aligned table.
        unsafe {
            let mut sums = [_mm512_setzero_si512(); 4];
            for quad in 0..MAX_K / 4 {
                meanwhile(GROUP / 2 + quad);
                let word = &mut words[quad / 4];
                if let Some([first, second]) = self.tables.get(quad) {
                    let next = _mm512_srli_epi32::<4>(*word);
                    for (part, sum) in sums.iter_mut().enumerate() {
                        let first = _mm512_load_si512(first.0[part].as_ptr().cast());
                        let second = _mm512_load_si512(second.0[part].as_ptr().cast());
                        let first = _mm512_permutexvar_epi32(*word, first);
                        let second = _mm512_permutexvar_epi32(next, second);
                        *sum = _mm512_xor_si512(*sum, _mm512_xor_si512(first, second));
                    }
                    *word = _mm512_srli_epi32::<8>(*word);
                }
            }
            let [low, high, reverse_low, reverse_high] = sums;
            let mut keys = [_mm512_unpacklo_epi32(low, high), _mm512_unpackhi_epi32(low, high)];
            if mode == Mode::Canonical {
                keys[0] =
                    _mm512_min_epu64(keys[0], _mm512_unpacklo_epi32(reverse_low, reverse_high));
                keys[1] =
                    _mm512_min_epu64(keys[1], _mm512_unpackhi_epi32(reverse_low, reverse_high));
            }
            Some(std::mem::transmute::<[__m512i; 2], [u64; GROUP]>(keys))
        }
    }

    /// The first 16 bases of each k-mer, and the next 16. Lanes are in the order that unpacking
    /// undoes: k-mers 0, 1, 8, 9, 2, 3, 10, 11 and so on.
    #[inline(always)]
    fn squeeze(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        meanwhile: &mut impl FnMut(usize),
    ) -> Option<[__m512i; 2]> {
        let last_start = text.len().checked_sub(MAX_K)?.min(u32::MAX as usize) as u32;
        // SAFETY: a `Kernel` proves AVX-512, and no start is too late for a load of 32 letters.
        unsafe {
            let all_starts = _mm512_loadu_si512(starts.as_ptr().cast());
            if _mm512_cmpgt_epu32_mask(all_starts, _mm512_set1_epi32(last_start as i32)) != 0 {
                return None;
            }
            // Indexed by a letter's low four bits: the one capital that counts, and its code.
            let capitals =
                _mm512_broadcast_i32x4(_mm_set_epi64x(0, i64::from_le_bytes(*b"\xffA\0CT\0\0G")));
            let codes = _mm512_broadcast_i32x4(_mm_set_epi64x(
                0,
                i64::from_le_bytes([0, 0, 0, 1, 3, 0, 0, 2]),
            ));
            let mut strays = _mm512_setzero_si512();
            macro_rules! pairs_of_bases {
                ($kmer:expr) => {{
                    meanwhile($kmer / 4 * 2 + $kmer % 2);
                    let low = _mm256_loadu_si256(text.as_ptr().add(starts[$kmer] as usize).cast());
                    let high =
                        _mm256_loadu_si256(text.as_ptr().add(starts[$kmer + 2] as usize).cast());
                    let letters = _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high);
                    let upper = _mm512_and_si512(letters, _mm512_set1_epi8(!0x20));
                    let stray = _mm512_xor_si512(upper, _mm512_shuffle_epi8(capitals, letters));
                    strays = _mm512_or_si512(strays, stray);
                    _mm512_maddubs_epi16(
                        _mm512_shuffle_epi8(codes, letters),
                        _mm512_set1_epi16(0x0401),
                    )
                }};
            }
            macro_rules! fours_of_bases {
                ($kmer:expr) => {{
                    let pairs =
                        _mm512_packus_epi16(pairs_of_bases!($kmer), pairs_of_bases!($kmer + 1));
                    _mm512_maddubs_epi16(pairs, _mm512_set1_epi16(0x1001))
                }};
            }
            let first = _mm512_packus_epi16(fours_of_bases!(0), fours_of_bases!(8));
            let second = _mm512_packus_epi16(fours_of_bases!(4), fours_of_bases!(12));
            let words = [
                _mm512_shuffle_i32x4::<0b10_00_10_00>(first, second),
                _mm512_shuffle_i32x4::<0b11_01_11_01>(first, second),
            ];
            (_mm512_test_epi8_mask(strays, strays) & self.within == 0).then_some(words)
        }
    }
}
