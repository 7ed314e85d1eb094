//! A text packed at two bits a symbol, so that a word compares 32 symbols at once.
//!
//! A, C, G and T have the codes 0 to 3. The rare `$` and N are *odd*: they borrow the codes of A
//! and T, their neighbours in the order, and are marked in a second table.
//!
//! ```text
//! symbol  $  A  C  G  T  N
//! code    00 00 01 10 11 11
//! odd     11 00 00 00 00 11
//! ```

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::io;
use std::ops::{Range, RangeInclusive};

use super::substring::Substring;
use super::words::{LOW_BITS, WORD, WORDS, cut_short, first, mers_within, pack, word_at, words_at};
use crate::bwt::{LETTERS, N, SENTINEL, Symbol};
use crate::bytes::MIXER;
use crate::sys::array::Array;
use crate::sys::cpu::prefetch;

/// What each leading N but the first adds to a [`PackedText::gap_key`].
pub const ONE_N: u64 = 1 << (u64::BITS - Substring::LONGEST.ilog2());

/// After the last symbol, both tables have enough zeros that the words of a longest substring can
/// be read from any start.
pub struct PackedText {
    codes: Array<u64>,
    /// Laid out like `codes`, with both bits set for `$` and N.
    odd: Array<u64>,
    len: usize,
}

impl PackedText {
    pub fn new() -> io::Result<Self> {
        let mut text = Self { codes: Array::new()?, odd: Array::new()?, len: 0 };
        text.reserve(0).map(|()| text)
    }

    /// About the bytes of both tables for so many `symbols`, if every page of `odd` is written to.
    pub fn bytes_for(symbols: u64) -> u64 {
        symbols / 2
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Empties the text, and zeroes the words that it used. It keeps its memory.
    pub fn clear(&mut self) {
        let words = self.len.div_ceil(WORD);
        self.codes[..words].fill(0);
        self.odd[..words].fill(0);
        self.len = 0;
    }

    pub fn push_sentinel(&mut self) -> io::Result<()> {
        self.reserve(1)?;
        self.push(0, !0, 1);
        Ok(())
    }

    /// Appends ASCII letters. Any but A, C, G and T, in either case, becomes N.
    #[inline(always)]
    pub fn push_letters(&mut self, letters: &[u8]) -> io::Result<()> {
        self.reserve(letters.len())?;
        let (words, rest) = letters.as_chunks::<WORD>();
        for word in words {
            let [codes, odd] = pack(word);
            self.push(codes, odd, WORD);
        }
        let mut last = [0; WORD];
        last[..rest.len()].copy_from_slice(rest);
        let [codes, odd] = pack(&last);
        self.push(codes, odd, rest.len());
        Ok(())
    }

    /// Appends the symbols of `substring`, which lies in `source`.
    pub fn push_copy(&mut self, source: &Self, substring: Substring) -> io::Result<()> {
        self.reserve(substring.len())?;
        for at in (substring.start()..substring.end()).step_by(WORD) {
            self.push(source.codes_at(at), word_at(&source.odd, at), substring.end() - at);
        }
        Ok(())
    }

    /// Appends the reverse complement of the whole text. That of `start..end` then lies at `len -
    /// end..len - start`, where `len` is the new length.
    pub fn mirror(&mut self) -> io::Result<()> {
        let reversed = |word: u64| {
            let bits = word.reverse_bits();
            (bits & LOW_BITS) << 1 | bits >> 1 & LOW_BITS
        };
        let mut end = self.len;
        self.reserve(end)?;
        while end > 0 {
            let count = end.min(WORD);
            end -= count;
            let [codes, odd] = [&self.codes, &self.odd]
                .map(|table| reversed(word_at(table, end)) << (2 * (WORD - count)));
            self.push(codes ^ !odd, odd, count);
        }
        Ok(())
    }

    /// The substring of a range of symbols, which is scanned for `$` and N to tell if it is plain.
    /// Panics if the range is longer than [`Substring::LONGEST`].
    #[inline(always)]
    pub fn substring(&self, Range { start, end }: Range<usize>) -> Substring {
        assert!(end - start <= Substring::LONGEST);
        let odd = cut_short(words_at(&self.odd, start), end - start);
        Substring::new(start, end - start, odd.into_iter().fold(0, |all, word| all | word) == 0)
    }

    /// The codes of the 32 symbols from `at` on, the first in the top bits. `$` reads as A, as does
    /// all that lies past the end, and N reads as T.
    #[inline(always)]
    pub fn codes_at(&self, at: usize) -> u64 {
        word_at(&self.codes, at)
    }

    /// A bit for each of the 128 symbols from `at` on, the first at the top: whether the codes of
    /// the 8 symbols that start there, as a number, are among `mers`.
    #[inline(always)]
    pub fn mers_within(&self, at: usize, mers: &RangeInclusive<u16>) -> u128 {
        mers_within(words_at(&self.codes, at), mers)
    }

    /// The symbol at `offset` within `substring`, numbered as in the BWT and not by its code here.
    #[inline(always)]
    pub fn symbol(&self, substring: Substring, offset: usize) -> Symbol {
        let at = substring.start() + offset;
        let two_bits = |table: &[u64]| (table[at / WORD] << (at % WORD * 2) >> 62) as usize;
        let is_odd = !substring.is_plain() && two_bits(&self.odd) != 0;
        symbol_of(two_bits(&self.codes), is_odd)
    }

    /// Prefetches the codes that [`Self::compare`] reads for `substring`.
    #[inline(always)]
    pub fn request(&self, substring: Substring) {
        prefetch(&self.codes, substring.start() / WORD);
        prefetch(&self.codes, substring.start() / WORD + WORDS);
    }

    /// A sort key from the first 32 symbols. Of two substrings that differ before either ends, the
    /// lesser has the lesser key or the same.
    #[inline(always)]
    pub fn key(&self, substring: Substring) -> u64 {
        let codes = self.codes_at(substring.start()) & first(substring.len());
        if substring.is_plain() {
            return codes;
        }
        // From the first odd symbol on, the key is all zeros for `$`, and all ones for N.
        let plain_bits =
            (word_at(&self.odd, substring.start()) & first(substring.len())).leading_zeros();
        match (!0_u64).checked_shr(plain_bits) {
            Some(rest) if codes << plain_bits >> 62 == 0 => codes & !rest,
            Some(rest) => codes | rest,
            None => codes,
        }
    }

    /// A sort key for a substring that starts with N, and `None` for any other. Such substrings all
    /// have the highest [`Self::key`], so this key orders them: by their number of leading N, and
    /// then by what follows.
    #[inline(always)]
    pub fn gap_key(&self, substring: Substring) -> Option<u64> {
        let (mut gap, mut in_word) = (0, WORD);
        while in_word == WORD && gap < substring.len() {
            let at = substring.start() + gap;
            in_word = (self.codes_at(at) & word_at(&self.odd, at)).leading_ones() as usize / 2;
            gap = substring.len().min(gap + in_word);
        }
        Some(
            gap.checked_sub(1)? as u64 * ONE_N
                + self.key(substring.suffix(gap)) / Substring::LONGEST as u64,
        )
    }

    /// Compares `own`, of this text, with `other`, of `text`, in lexicographic order. A proper
    /// prefix is the lesser. The two texts may be the same.
    #[inline(always)]
    pub fn compare(&self, own: Substring, text: &Self, other: Substring) -> Ordering {
        let (here, there) =
            (words_at(&self.codes, own.start()), words_at(&text.codes, other.start()));
        let mut changes = here;
        changes.iter_mut().zip(there).for_each(|(change, word)| *change ^= word);
        let are_plain = own.is_plain() && other.is_plain();
        if !are_plain {
            let odd = words_at(&self.odd, own.start())
                .into_iter()
                .zip(words_at(&text.odd, other.start()));
            changes.iter_mut().zip(odd).for_each(|(change, (a, b))| *change |= a ^ b);
        }
        // A loop that stopped at the first difference would be mispredicted.
        let mut changed = 1_u32 << (WORDS - 1);
        for (index, change) in changes.into_iter().enumerate() {
            changed |= u32::from(change != 0) << index;
        }
        let word = changed.trailing_zeros() as usize % WORDS;
        let offset = word * WORD + changes[word].leading_zeros() as usize / 2;
        let is_within = offset < own.len().min(other.len());
        if is_within && !are_plain {
            return self.symbol(own, offset).cmp(&text.symbol(other, offset));
        }
        select_unpredictable(is_within, here[word].cmp(&there[word]), own.len().cmp(&other.len()))
    }

    /// A hash that is the same for equal phrases, in any text. It covers [`Substring::is_plain`],
    /// so equal suffixes of different phrases may hash differently.
    #[inline(always)]
    pub fn hash(&self, substring: Substring) -> u32 {
        let words = cut_short(words_at(&self.codes, substring.start()), substring.len());
        let mut hash = u64::from(substring.shape());
        for (index, word) in words.into_iter().enumerate() {
            let salted = word ^ MIXER.wrapping_mul(index as u64 + 1);
            hash = hash.wrapping_add((salted >> 32) * u64::from(salted as u32) + (salted >> 32));
        }
        ((hash ^ hash >> 32).wrapping_mul(MIXER) >> 32) as u32
    }

    /// Replaces `letters` by the ASCII letters of `range`, with `$` for a sentinel.
    #[inline(always)]
    pub fn spell(&self, range: Range<usize>, letters: &mut Vec<u8>) {
        static QUADS: [[u8; 4]; 256] = {
            let mut quads = [[0; 4]; 256];
            let mut index = 0;
            while index < 4 * 256 {
                quads[index / 4][index % 4] = LETTERS[((index / 4) >> (6 - index % 4 * 2)) % 4 + 1];
                index += 1;
            }
            quads
        };
        letters.clear();
        for at in range.clone().step_by(WORD) {
            let codes = self.codes_at(at);
            let mut quads = codes.to_be_bytes().map(|quad| QUADS[usize::from(quad)]);
            let word = quads.as_flattened_mut();
            let mut odd = word_at(&self.odd, at) & LOW_BITS;
            while odd != 0 {
                let bit = odd.trailing_zeros() as usize;
                word[WORD - 1 - bit / 2] = LETTERS[symbol_of((codes >> bit) as usize % 4, true)];
                odd &= odd - 1;
            }
            letters.extend_from_slice(word);
        }
        letters.truncate(range.len());
    }

    /// Makes room for `more` symbols past the current length, and for the zeros after them.
    fn reserve(&mut self, more: usize) -> io::Result<()> {
        let words = (self.len + more) / WORD + WORDS + 1;
        self.codes.pad_to(words).and_then(|()| self.odd.pad_to(words))
    }

    /// Appends the first `count` symbols of a word, or all 32 if `count` is greater. The room must
    /// have been made by [`Self::reserve`].
    #[inline(always)]
    fn push(&mut self, codes: u64, odd: u64, count: usize) {
        let (index, shift) = (self.len / WORD, self.len % WORD * 2);
        let add = |table: &mut [u64], word: u64| {
            let both = u128::from(word & first(count)) << 64 >> shift;
            table[index] |= (both >> 64) as u64;
            table[index + 1] = both as u64;
        };
        add(&mut self.codes, codes);
        // Pages of `odd` that are never written to take no memory.
        if odd != 0 {
            add(&mut self.odd, odd);
        }
        self.len += count.min(WORD);
    }
}

/// The BWT's symbol for a two-bit `code`. With `is_odd`, that is `$` or N.
#[inline(always)]
fn symbol_of(code: usize, is_odd: bool) -> Symbol {
    match (is_odd, code) {
        (false, _) => code + 1,
        (true, 0) => SENTINEL,
        (true, _) => N,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bwt::symbol_of;
    use crate::testing::{cases, messy_bases, normalised, reverse_complement};

    #[test]
    fn packed_symbols_read_back_and_compare_as_letters_do() {
        cases(200, |rng| {
            let mut text = PackedText::new().unwrap();
            let mut letters = Vec::new();
            let mut mirrored = Vec::new();
            let unit = messy_bases(rng, 1..40).repeat(5);
            for _ in 0..rng.usize(1..6) {
                let bases = [&unit[..rng.usize(..unit.len())], &messy_bases(rng, 0..3)].concat();
                text.push_letters(&bases).and_then(|()| text.push_sentinel()).unwrap();
                letters.extend(normalised(&bases).into_iter().chain([b'$']));
                mirrored.splice(..0, [b'$'].into_iter().chain(reverse_complement(&bases)));
            }
            text.mirror().unwrap();
            letters.extend(mirrored);
            let mut spelt = Vec::new();
            text.spell(0..text.len(), &mut spelt);
            assert_eq!(spelt, letters);
            for _ in 0..200 {
                let [(a, a_symbols), (b, b_symbols)] = [(); 2].map(|()| {
                    let start = rng.usize(..letters.len());
                    let range =
                        start..rng.usize(start + 1..=letters.len().min(start + Substring::LONGEST));
                    let symbol =
                        |&letter| if letter == b'$' { SENTINEL } else { symbol_of(letter) };
                    (
                        text.substring(range.clone()),
                        Vec::from_iter(letters[range].iter().map(symbol)),
                    )
                });
                assert_eq!(text.compare(a, &text, b), a_symbols.cmp(&b_symbols));
                assert!(a_symbols != b_symbols || text.hash(a) == text.hash(b));
                let is_less = a_symbols < b_symbols && !b_symbols.starts_with(&a_symbols);
                assert!(!is_less || text.key(a) <= text.key(b));
                assert_eq!(text.gap_key(a).is_some(), a_symbols[0] == N);
                assert!(!is_less || text.gap_key(a) <= text.gap_key(b));
            }
        });
    }
}
