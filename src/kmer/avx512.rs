//! ntHash with AVX-512: hashes 16 k-mers at once, wherever they are in the text.
//!
//! Each k-mer's letters are squeezed into one 32-bit lane of two vectors, at two bits a base. Two
//! bases then pick one of 16 table entries, and one permutation does that for all the lanes. Each
//! two bases take four permutations, as the two strands' hashes have two 32-bit halves each. The
//! base that leaves a k-mer and the one that enters are two bases as well, so a step of rolling
//! also takes four.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::keys::unrolled;
use super::nthash::Roller;
use super::{GROUP, KmerMode, StrandHashes, WIDEST_K};
use crate::sys::cpu::Cpu;

/// The truth table of `a | b | c`, for ternary logic.
const ANY: i32 = 0xFE;
/// The truth table of `if a { b } else { c }`, bit by bit.
const SELECT: i32 = 0xCA;

/// What each of the 16 pairs of bases adds to the hashes. The rows are the low and the high half of
/// the forward hash, then those of the reverse hash.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Table([[u32; 16]; 4]);

impl Table {
    fn new(hashes_of: impl Fn([u8; 2]) -> StrandHashes) -> Self {
        let hashes: [_; 16] =
            std::array::from_fn(|codes| hashes_of([b"ACGT"[codes % 4], b"ACGT"[codes / 4]]));
        let halves = |word: fn(StrandHashes) -> u64| {
            [0, 32].map(|shift| hashes.map(|both| (word(both) >> shift) as u32))
        };
        let ([a, b], [c, d]) = (halves(|both| both.forward), halves(|both| both.reverse));
        Self([a, b, c, d])
    }
}

/// The state of 16 k-mers that roll along the text, one in each lane.
pub struct Rolling {
    /// The halves of the current hashes, in the order of a [`Table`]'s rows.
    sums: [__m512i; 4],
    /// The bases that will leave each k-mer, two bits each, from the lowest bits up.
    leaving: __m512i,
    /// The bases that will enter each k-mer, from bit 2 up, so that one selection pairs the next of
    /// them with the next of `leaving`.
    entering: __m512i,
    /// The number of keys that each k-mer's stride has, a byte each.
    counts: __m128i,
    /// The keys that were given last.
    keys: [__m512i; 2],
}

/// The kernel's tables for one k. A value exists only on a processor that has AVX-512.
pub struct Avx512Kernel {
    /// Two tables for every four bases of a k-mer, one for each pair.
    tables: Vec<[Table; 2]>,
    /// What a step of rolling adds, by the base that leaves and the base that enters.
    change: Table,
    k: usize,
}

impl Avx512Kernel {
    /// Returns `None` if the processor lacks AVX-512, or k exceeds [`WIDEST_K`].
    pub fn new(k: usize, cpu: Cpu) -> Option<Self> {
        if !cpu.has_avx512() || k > WIDEST_K {
            return None;
        }
        let table = |first: usize| {
            Table::new(|bases| {
                let terms =
                    (first..k).zip(bases).map(|(index, base)| StrandHashes::term(base, index, k));
                terms.fold(StrandHashes::default(), |all, one| all ^ one)
            })
        };
        let tables = (0..k).step_by(4).map(|first| [table(first), table(first + 2)]).collect();
        let roller = Roller::new(k);
        let change = Table::new(|[leaving, entering]| {
            roller.roll(StrandHashes::default(), leaving, entering)
        });
        Some(Self { tables, change, k })
    }

    /// The query keys of the k-mers at `starts`. `None` if a k-mer has a letter other than A, C, G
    /// and T, or starts within the last 31 letters of `text`. It is quick only inside a wide
    /// `hot_loop!`.
    #[inline(always)]
    pub fn keys(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        mode: KmerMode,
        mut meanwhile: impl FnMut(usize),
    ) -> Option<[u64; GROUP]> {
        let within = (u64::MAX >> (64 - self.k)) * (1 << WIDEST_K | 1);
        let words = self.squeeze(text, starts, |_| within, &mut meanwhile)?;
        Some(unpacked(self.keys_of(self.hash(words, meanwhile), mode)))
    }

    /// Gets ready to give `counts[i]` consecutive keys from `starts[i]` on. A count is at most 16,
    /// and its k-mers must span at most 32 letters. Returns `None` as [`Self::keys`] does.
    #[inline(always)]
    pub fn start_rolling(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        counts: &[u8; GROUP],
    ) -> Option<Rolling> {
        let letters = |lane: usize| (1 << (self.k - 1 + usize::from(counts[lane]))) - 1;
        let within = |lane| letters(lane) | letters(lane + 2) << WIDEST_K;
        let words @ [first, second] = self.squeeze(text, starts, within, &mut drop)?;
        let bits = 2 * self.k as i32;
        // SAFETY: an `Avx512Kernel` proves AVX-512, and the load is of the whole of `counts`.
        unsafe {
            // A negative count of bits shifts them all out.
            let entering = _mm512_ternarylogic_epi32::<ANY>(
                _mm512_srlv_epi32(first, _mm512_set1_epi32(bits)),
                _mm512_sllv_epi32(second, _mm512_set1_epi32(32 - bits)),
                _mm512_srlv_epi32(second, _mm512_set1_epi32(bits - 32)),
            );
            Some(Rolling {
                sums: self.hash(words, drop),
                leaving: first,
                entering: _mm512_slli_epi32::<2>(entering),
                counts: _mm_loadu_si128(counts.as_ptr().cast()),
                keys: [_mm512_setzero_si512(); 2],
            })
        }
    }

    /// Returns the current keys, and rolls every lane on by a base. `step` is the number of earlier
    /// calls with this `rolling`. A lane that has given all its keys repeats the last.
    #[inline(always)]
    pub fn roll(
        &self,
        rolling: &mut Rolling,
        step: u8,
        mode: KmerMode,
        mut meanwhile: impl FnMut(usize),
    ) -> [u64; GROUP] {
        let Rolling { sums, leaving, entering, counts, keys } = rolling;
        // SAFETY: an `Avx512Kernel` proves AVX-512. Each load is a whole row of an aligned table.
        unsafe {
            let is_new = _mm_cmpgt_epu8_mask(*counts, _mm_set1_epi8(step.cast_signed()));
            let new = self.keys_of(*sums, mode);
            keys[0] = _mm512_mask_mov_epi64(keys[0], is_new as u8, new[0]);
            keys[1] = _mm512_mask_mov_epi64(keys[1], (is_new >> 8) as u8, new[1]);

            let codes =
                _mm512_ternarylogic_epi32::<SELECT>(_mm512_set1_epi32(3), *leaving, *entering);
            *leaving = _mm512_srli_epi32::<2>(*leaving);
            *entering = _mm512_srli_epi32::<2>(*entering);
            let [low, high, reverse_low, reverse_high] = *sums;
            let rotated = [
                _mm512_shldi_epi32::<1>(low, high),
                _mm512_shldi_epi32::<1>(high, low),
                _mm512_shrdi_epi32::<1>(reverse_low, reverse_high),
                _mm512_shrdi_epi32::<1>(reverse_high, reverse_low),
            ];
            for (part, sum) in sums.iter_mut().enumerate() {
                let change = _mm512_load_si512(self.change.0[part].as_ptr().cast());
                *sum = _mm512_xor_si512(rotated[part], _mm512_permutexvar_epi32(codes, change));
            }
        }
        unrolled!(index, { meanwhile(index) });
        unpacked(*keys)
    }

    /// Hashes the k-mers that [`Self::squeeze`] gave. The result is in the order of a [`Table`]'s
    /// rows.
    #[inline(always)]
    fn hash(&self, mut words: [__m512i; 2], mut meanwhile: impl FnMut(usize)) -> [__m512i; 4] {
        // SAFETY: an `Avx512Kernel` proves AVX-512. Each load is a whole row of an aligned table.
        unsafe {
            let mut sums = [_mm512_setzero_si512(); 4];
            for quad in 0..WIDEST_K / 4 {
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
            sums
        }
    }

    /// Joins the halves of the hashes into query keys, in the order of the k-mers.
    #[inline(always)]
    fn keys_of(
        &self,
        [low, high, reverse_low, reverse_high]: [__m512i; 4],
        mode: KmerMode,
    ) -> [__m512i; 2] {
        // SAFETY: an `Avx512Kernel` proves AVX-512.
        unsafe {
            let mut keys = [_mm512_unpacklo_epi32(low, high), _mm512_unpackhi_epi32(low, high)];
            if mode == KmerMode::Canonical {
                keys[0] =
                    _mm512_min_epu64(keys[0], _mm512_unpacklo_epi32(reverse_low, reverse_high));
                keys[1] =
                    _mm512_min_epu64(keys[1], _mm512_unpackhi_epi32(reverse_low, reverse_high));
            }
            keys
        }
    }

    /// Packs the 32 letters at each start into two bits each: the first 16 into one vector, and the
    /// next 16 into another. Lanes are in the order that [`Self::keys_of`] undoes: k-mers 0, 1, 8,
    /// 9, 2, 3, 10, 11 and so on.
    ///
    /// `within(i)` has a bit for each letter that must be A, C, G or T: the low 32 bits for k-mer
    /// i, and the high 32 for k-mer i + 2. Returns `None` if such a letter is anything else, or if
    /// a load would pass the end of `text`.
    #[inline(always)]
    fn squeeze(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        within: impl Fn(usize) -> u64,
        meanwhile: &mut impl FnMut(usize),
    ) -> Option<[__m512i; 2]> {
        let last_start = text.len().checked_sub(WIDEST_K)?.min(u32::MAX as usize) as u32;
        // SAFETY: an `Avx512Kernel` proves AVX-512, and 32 letters follow each start.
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
                    let stray = _mm512_maskz_sub_epi8(
                        within($kmer),
                        upper,
                        _mm512_shuffle_epi8(capitals, letters),
                    );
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
            (_mm512_test_epi8_mask(strays, strays) == 0).then_some(words)
        }
    }
}

#[inline(always)]
fn unpacked(keys: [__m512i; 2]) -> [u64; GROUP] {
    // SAFETY: any 128 bytes are a value of either type.
    unsafe { std::mem::transmute(keys) }
}
