//! Rank within a line of planes, each of which is one vector.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::bwt::layout::LINE_LEN;
use crate::bytes::array_at;
use crate::sys::cpu::Avx2;

/// For each code and plane: what turns the rows that agree with it into ones.
static FLIPS: [[[u64; 4]; 2]; 4] =
    [[[!0; 4], [!0; 4]], [[0; 4], [!0; 4]], [[!0; 4], [0; 4]], [[0; 4], [0; 4]]];

/// Those of `rows` that have this code.
#[inline(always)]
pub fn matches(_: Avx2, line: &[u8; LINE_LEN], code: usize, rows: &[u64; 4]) -> [u64; 4] {
    // SAFETY: an `Avx2` proves AVX2, and any bytes are a value of each of these types.
    unsafe {
        let low = transmute::<[u8; 32], __m256i>(*array_at(line, 0));
        let high = transmute::<[u8; 32], __m256i>(*array_at(line, 24));
        let flips = transmute::<[[u64; 4]; 2], [__m256i; 2]>(FLIPS[code % 4]);
        let agree =
            _mm256_and_si256(_mm256_xor_si256(low, flips[0]), _mm256_xor_si256(high, flips[1]));
        transmute::<__m256i, [u64; 4]>(_mm256_and_si256(
            agree,
            transmute::<[u64; 4], __m256i>(*rows),
        ))
    }
}
