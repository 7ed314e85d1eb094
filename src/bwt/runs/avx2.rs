//! Rank within a line in a few dozen instructions, with no branch on its contents.
//!
//! The last 16 slots make one vector. The same load two bytes earlier gives each slot the one
//! before it, whose end is its start. The first four slots go twice into half a vector, once for
//! each of two offsets. Long runs are read alike, with half as many slots.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::slots::{PAYLOAD_AT, SlotFormat};
use crate::bwt::Symbol;
use crate::bwt::layout::LINE_LEN;
use crate::bytes::u64_at;
use crate::sys::cpu::Avx2;

/// The byte at which a line's last 16 slots start.
const VECTOR_AT: usize = LINE_LEN - 32;

/// How often `base` occurs before each of two `offsets` in a line of 20 slots.
#[inline(always)]
pub fn count_in_slots(
    _: Avx2,
    line: &[u8; LINE_LEN],
    format: &SlotFormat,
    base: Symbol,
    offsets: [u16; 2],
) -> [u32; 2] {
    let front = u64_at(line, PAYLOAD_AT);
    // SAFETY: an `Avx2` proves AVX2, and both loads lie within the line.
    unsafe {
        let end_shift = _mm_cvtsi32_si128(format.end_shift as i32);
        let last_shift = _mm_cvtsi32_si128(format.last_shift as i32);
        let code_mask = _mm256_set1_epi16(format.code_mask as i16);
        let code = _mm256_set1_epi16(format.codes[base % 8] as i16);
        let [first, second] =
            [_mm256_set1_epi16(offsets[0] as i16), _mm256_set1_epi16(offsets[1] as i16)];
        macro_rules! count {
            ($slots:expr, $before:expr, $offsets:expr) => {{
                let ends = _mm256_srl_epi16($slots, end_shift);
                let starts = _mm256_srl_epi16($before, end_shift);
                let lasts = _mm256_srl_epi16($slots, last_shift);
                let is_run = _mm256_cmpeq_epi16(_mm256_and_si256($slots, code_mask), code);
                let is_last = _mm256_cmpeq_epi16(_mm256_and_si256(lasts, code_mask), code);
                let shares = _mm256_subs_epu16(_mm256_min_epu16(ends, $offsets), starts);
                // `shares` took a slot's last base for one of its run. True is -1, so this mends
                // the count of each slot that lies wholly before the offset.
                let correction = _mm256_sub_epi16(is_run, is_last);
                let correction =
                    _mm256_andnot_si256(_mm256_cmpgt_epi16(ends, $offsets), correction);
                _mm256_add_epi16(_mm256_and_si256(shares, is_run), correction)
            }};
        }
        let slots = _mm256_loadu_si256(line[VECTOR_AT..].as_ptr().cast());
        let before = _mm256_loadu_si256(line[VECTOR_AT - 2..].as_ptr().cast());
        let backs = _mm256_hadd_epi16(count!(slots, before, first), count!(slots, before, second));
        let slots = _mm256_set1_epi64x(front as i64);
        let before = _mm256_slli_epi64::<16>(slots);
        let fronts = count!(slots, before, _mm256_unpacklo_epi64(first, second));

        let sums = _mm256_castsi256_si128(_mm256_add_epi16(backs, fronts));
        let sums = _mm_add_epi16(sums, _mm256_extracti128_si256::<1>(backs));
        let sums = _mm_madd_epi16(sums, _mm_set1_epi16(1));
        let both = _mm_cvtsi128_si64(_mm_hadd_epi32(sums, sums));
        [both as u32, (both >> 32) as u32]
    }
}

/// How many of a line's 20 slots end at or before `offset`.
#[inline(always)]
pub fn slots_before(_: Avx2, line: &[u8; LINE_LEN], format: &SlotFormat, offset: u32) -> usize {
    // SAFETY: an `Avx2` proves AVX2, and both loads lie within the line.
    unsafe {
        let end_shift = _mm_cvtsi32_si128(format.end_shift as i32);
        let offset = _mm256_set1_epi16(offset as i16);
        let back = _mm256_loadu_si256(line[VECTOR_AT..].as_ptr().cast());
        let front = _mm_loadl_epi64(line[PAYLOAD_AT..].as_ptr().cast());
        let back = _mm256_cmpgt_epi16(_mm256_srl_epi16(back, end_shift), offset);
        let front =
            _mm_cmpgt_epi16(_mm_srl_epi16(front, end_shift), _mm256_castsi256_si128(offset));
        // Two bits for each slot that ends later.
        let later =
            u64::from(_mm256_movemask_epi8(back) as u32) << 8 | _mm_movemask_epi8(front) as u64;
        (later | 1 << 40).trailing_zeros() as usize / 2
    }
}

/// How often `base` occurs before each of two `offsets` in a line of 10 long runs.
#[inline(always)]
pub fn count_in_long_runs(
    _: Avx2,
    line: &[u8; LINE_LEN],
    base: Symbol,
    offsets: [u32; 2],
) -> [u32; 2] {
    let front = u64_at(line, PAYLOAD_AT);
    // SAFETY: an `Avx2` proves AVX2, and both loads lie within the line.
    unsafe {
        let (symbol_mask, symbol) = (_mm256_set1_epi32(7), _mm256_set1_epi32(base as i32));
        let [first, second] =
            [_mm256_set1_epi32(offsets[0] as i32), _mm256_set1_epi32(offsets[1] as i32)];
        macro_rules! count {
            ($slots:expr, $before:expr, $offsets:expr) => {{
                let ends = _mm256_min_epu32(_mm256_srli_epi32::<3>($slots), $offsets);
                let starts = _mm256_min_epu32(_mm256_srli_epi32::<3>($before), $offsets);
                let is_run = _mm256_cmpeq_epi32(_mm256_and_si256($slots, symbol_mask), symbol);
                _mm256_and_si256(_mm256_sub_epi32(ends, starts), is_run)
            }};
        }
        let slots = _mm256_loadu_si256(line[VECTOR_AT..].as_ptr().cast());
        let before = _mm256_loadu_si256(line[VECTOR_AT - 4..].as_ptr().cast());
        let backs = _mm256_hadd_epi32(count!(slots, before, first), count!(slots, before, second));
        let slots = _mm256_set1_epi64x(front as i64);
        let before = _mm256_slli_epi64::<32>(slots);
        let fronts = count!(slots, before, _mm256_unpacklo_epi64(first, second));

        let sums = _mm256_castsi256_si128(_mm256_add_epi32(backs, fronts));
        let sums = _mm_add_epi32(sums, _mm256_extracti128_si256::<1>(backs));
        let both = _mm_cvtsi128_si64(_mm_hadd_epi32(sums, sums));
        [both as u32, (both >> 32) as u32]
    }
}

/// How many of a line's 10 long runs end at or before `offset`, which is below 2^31.
#[inline(always)]
pub fn long_slots_before(_: Avx2, line: &[u8; LINE_LEN], offset: u32) -> usize {
    // SAFETY: an `Avx2` proves AVX2, and both loads lie within the line.
    unsafe {
        let offset = _mm256_set1_epi32(offset as i32);
        macro_rules! later_from {
            ($at:expr) => {{
                let ends = _mm256_srli_epi32::<3>(_mm256_loadu_si256(line[$at..].as_ptr().cast()));
                _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(ends, offset)))
            }};
        }
        // A bit for each slot that ends later. The two loads have six slots in common.
        (later_from!(PAYLOAD_AT) | later_from!(VECTOR_AT) << 2 | 1 << 10).trailing_zeros() as usize
    }
}

/// How many of 128 bits are set below each of two `offsets`, which are at most 128.
#[inline(always)]
pub fn count_in_bits(_: Avx2, [low, high]: [u64; 2], offsets: [u32; 2]) -> [u32; 2] {
    // SAFETY: an `Avx2` proves BMI2.
    unsafe {
        [
            _bzhi_u64(low, offsets[0]).count_ones()
                + _bzhi_u64(high, offsets[0].saturating_sub(64)).count_ones(),
            _bzhi_u64(low, offsets[1]).count_ones()
                + _bzhi_u64(high, offsets[1].saturating_sub(64)).count_ones(),
        ]
    }
}
