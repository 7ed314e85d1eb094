//! Bit operations on symbols of two bits, packed into words with the first symbol in the top bits.

use std::ops::RangeInclusive;

use super::triggers::MER;
use crate::bytes::u64_at;

/// The number of symbols in a word.
pub const WORD: usize = 32;
/// The number of words in the longest substring.
pub const WORDS: usize = 8;
/// The number of symbols in the longest substring. A phrase is shorter than two windows.
pub const LONGEST: usize = WORDS * WORD;
/// The lower bit of each symbol.
pub const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// A mask of the first `count` symbols of a word, or of all if `count` is greater than [`WORD`].
#[inline(always)]
pub fn first(count: usize) -> u64 {
    if count >= WORD { !0 } else { !(!0 >> (2 * count)) }
}

/// The [`WORD`] symbols of `table` from symbol `at` on. `table` must have a word after that of
/// `at`.
#[inline(always)]
pub fn word_at(table: &[u64], at: usize) -> u64 {
    let (low, high) = (table[at / WORD + 1], table[at / WORD]);
    ((u128::from(high) << 64 | u128::from(low)) << (at % WORD * 2) >> 64) as u64
}

/// The [`LONGEST`] symbols of `table` from symbol `at` on. `table` must have [`WORDS`] words after
/// that of `at`. This compiles to vector code.
#[inline(always)]
pub fn words_at(table: &[u64], at: usize) -> [u64; WORDS] {
    let (from, shift) = (&table[at / WORD..][..=WORDS], at % WORD * 2);
    let mut words = [0; WORDS];
    for index in 0..WORDS {
        words[index] = from[index] << shift | from[index + 1] >> 1 >> (63 - shift);
    }
    words
}

/// Clears all but the first `len` symbols. `len` is at most [`LONGEST`].
#[inline(always)]
pub fn cut_short(mut words: [u64; WORDS], len: usize) -> [u64; WORDS] {
    static MASKS: [[u64; WORDS]; LONGEST + 1] = {
        let mut masks = [[0; WORDS]; LONGEST + 1];
        let mut len = 0;
        while len < LONGEST {
            masks[len + 1] = masks[len];
            masks[len + 1][len / WORD] |= 3 << (62 - len % WORD * 2);
            len += 1;
        }
        masks
    };
    words.iter_mut().zip(MASKS[len]).for_each(|(word, mask)| *word &= mask);
    words
}

/// A bit for each of the first 128 symbols of `words`, the first at the top: whether the [`MER`]
/// symbols that start there, as a number, are among `mers`. This compiles to vector code.
#[inline(always)]
pub fn mers_within(words: [u64; WORDS], mers: &RangeInclusive<u16>) -> u128 {
    const LANES: usize = u128::BITS as usize / MER;
    // A lane holds one mer, and the last lane the first. One comparison tests both bounds.
    let (least, span) = (*mers.start(), mers.end() - mers.start());
    let (mut here, mut next) = ([0; LANES], [0; LANES]);
    for (index, (here, next)) in here.chunks_mut(4).zip(next.chunks_mut(4)).rev().enumerate() {
        let later = words[index] << u16::BITS | words[index + 1] >> (u64::BITS - u16::BITS);
        for lane in 0..4 {
            [here[lane], next[lane]] =
                [words[index], later].map(|word| (word >> (16 * lane)) as u16);
        }
    }
    let mut bits = [0; LANES];
    for lane in 0..LANES {
        for index in 0..MER {
            let mer: u16 = here[lane] << (2 * index) | next[lane] >> 1 >> (15 - 2 * index);
            bits[lane] = bits[lane] << 1 | u8::from(mer.wrapping_sub(least) <= span);
        }
    }
    u128::from_le_bytes(bits)
}

/// Packs ASCII letters into a word of codes, 0 to 3 for A, C, G and T in either case, and a word
/// with both bits set for each N. Any other byte counts as N, and has the code 3. This compiles to
/// vector code.
#[inline(always)]
pub fn pack(letters: &[u8; WORD]) -> [u64; 2] {
    let (mut codes, mut odd) = ([0; WORD], [0; WORD]);
    for index in 0..WORD {
        let is = |base: u8| u8::from(letters[index] & !0x20 == base);
        codes[index] = 3 - 3 * is(b'A') - 2 * is(b'C') - is(b'G');
        odd[index] = 3 - 3 * (is(b'A') | is(b'C') | is(b'G') | is(b'T'));
    }
    [squeeze(&codes), if odd == [0; WORD] { 0 } else { squeeze(&odd) }]
}

/// Packs 32 codes, each a byte from 0 to 3, into one word.
#[inline(always)]
fn squeeze(codes: &[u8; WORD]) -> u64 {
    let mut word = 0;
    for at in (0..WORD).step_by(8) {
        // Multiplying gathers each four codes in the top byte of their half.
        let quads = u64_at(codes, at).wrapping_mul(0x4010_0401);
        word = word << 16 | (quads >> 16 & 0xFF00) | quads >> 56;
    }
    word
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn the_mask_of_mers_is_that_of_testing_each() {
        cases(200, |rng| {
            let words = [(); WORDS].map(|()| rng.u64(..));
            let least = rng.u16(..) >> rng.u32(..16);
            let mers = least..=rng.u16(least..);
            let is_within = |at| mers.contains(&((word_at(&words, at) >> 48) as u16));
            let expected = (0..128).fold(0, |bits, at| bits << 1 | u128::from(is_within(at)));
            assert_eq!(mers_within(words, &mers), expected);
        });
    }
}
