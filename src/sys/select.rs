//! Stream compaction (left-packing) by table look-up: picks items by a bit each, eight at a time
//! and with no branch to mispredict.
//!
//! A byte of bits selects a permutation that moves the picked items to the front. All eight items
//! are stored, but the output advances only by the number picked, so the next store overwrites the
//! rest. Item i goes with bit i % 8 of byte i / 8.
//!
//! ```text
//! items                  a b c d e f g h
//! bits, lowest first     0 1 1 0 0 1 0 0
//! SET_BITS[0b00100110]   1 2 5 0 0 0 0 0
//! stored                 b c f a a a a a    advance by 3
//! ```

use super::cpu::Cpu;

/// For each value of a byte, the indexes of its set bits in rising order, and then zeros.
static SET_BITS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut left: u32 = byte as u32;
        while left != 0 {
            table[byte][(byte.count_ones() - left.count_ones()) as usize] = left.trailing_zeros();
            left &= left - 1;
        }
        byte += 1;
    }
    table
};

/// The indexes of the set bits, in rising order. `buffer` never shrinks, so that it need not be
/// cleared.
#[inline(always)]
pub fn set_bits<'a>(bits: &[u8], buffer: &'a mut Vec<u32>) -> &'a [u32] {
    let mut count = 0;
    for (first, bytes) in (0..).step_by(8 * 64).zip(bits.chunks(64)) {
        if buffer.len() < count + 8 * 64 {
            buffer.resize(count + 8 * 64, 0);
        }
        for (offset, &byte) in (0_u32..).step_by(8).zip(bytes) {
            let numbers = SET_BITS[usize::from(byte)].map(|bit| first + offset + bit);
            buffer[count..count + 8].copy_from_slice(&numbers);
            count += byte.count_ones() as usize;
        }
    }
    &buffer[..count]
}

/// Keeps the items whose bits are set. Quick only inside a `hot_loop!`.
#[inline(always)]
pub fn retain(items: &mut Vec<u32>, bits: &[u8], cpu: Cpu) {
    items.resize(8 * bits.len(), 0);
    let (all, mut kept) = (&mut items[..], 0);
    for (first, &byte) in (0..).step_by(8).zip(bits) {
        let eight = all[first..].first_chunk().expect("there are eight for each byte");
        let picked = permute(eight, &SET_BITS[usize::from(byte)], cpu);
        all[kept..kept + 8].copy_from_slice(&picked);
        kept += byte.count_ones() as usize;
    }
    items.truncate(kept);
}

/// The items at the indexes in `order`.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn permute(items: &[u32; 8], order: &[u32; 8], cpu: Cpu) -> [u32; 8] {
    #[cfg(target_arch = "x86_64")]
    if cpu.has_avx2() {
        use std::arch::x86_64::{__m256i, _mm256_permutevar8x32_epi32};
        use std::mem::transmute;
        // SAFETY: the processor has AVX2, and any 32 bytes are a value of either type.
        return unsafe {
            let [items, order] = transmute::<[[u32; 8]; 2], [__m256i; 2]>([*items, *order]);
            transmute::<__m256i, [u32; 8]>(_mm256_permutevar8x32_epi32(items, order))
        };
    }
    order.map(|index| items[index as usize % 8])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, random_cpu};

    #[test]
    fn picking_equals_filtering() {
        let mut buffer = Vec::new();
        cases(300, |rng| {
            let bits = Vec::from_iter((0..rng.usize(..200)).map(|_| rng.u8(..) | rng.u8(..)));
            let is_set = |&index: &u32| bits[index as usize / 8] >> (index % 8) & 1 == 1;
            let mut items = Vec::from_iter(0..8 * bits.len() as u32);
            let expected = Vec::from_iter(items.iter().copied().filter(is_set));
            retain(&mut items, &bits, random_cpu(rng));
            assert_eq!([set_bits(&bits, &mut buffer), &items], [&expected; 2]);
        });
    }
}
