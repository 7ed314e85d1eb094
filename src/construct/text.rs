//! Symbols packed so that 32 are compared at once.
//!
//! Each has a code of two bits. The rare `$` and N are *odd*: they borrow the codes of A and T, their
//! neighbours in the order, and are marked in a second table.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::io;
use std::ops::Range;

use super::piece::Substring;
use super::words::{LOW_BITS, WORD, WORDS, cut_short, first, pack, word_at, words_at};
use crate::bwt::{LETTERS, N, SENTINEL, Symbol};
use crate::sys::array::Array;
use crate::sys::cpu::prefetch;

/// What each leading N but the first adds to a [`PackedText::gap_key`].
pub const ONE_N: u64 = 1 << (u64::BITS - Substring::LONGEST.ilog2());

/// Both tables have zeros for the longest piece after the last symbol.
pub struct PackedText {
    codes: Array<u64>,
    /// Both bits are set for an odd symbol.
    odd: Array<u64>,
    len: usize,
}

impl PackedText {
    pub fn new() -> io::Result<Self> {
        let mut text = Self { codes: Array::new()?, odd: Array::new()?, len: 0 };
        text.reserve(0).map(|()| text)
    }

    pub fn bytes_for(symbols: u64) -> u64 {
        symbols / 2
    }

    pub fn len(&self) -> usize {
        self.len
    }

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

    /// All but A, C, G and T of either case become N.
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

    pub fn push_copy(&mut self, source: &Self, piece: Substring) -> io::Result<()> {
        self.reserve(piece.len())?;
        for at in (piece.start()..piece.end()).step_by(WORD) {
            self.push(source.codes_at(at), word_at(&source.odd, at), piece.end() - at);
        }
        Ok(())
    }

    /// Appends the reverse complement of all there is.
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

    #[inline(always)]
    pub fn piece(&self, Range { start, end }: Range<usize>) -> Substring {
        assert!(end - start <= Substring::LONGEST);
        let odd = cut_short(words_at(&self.odd, start), end - start);
        Substring::new(start, end - start, odd.into_iter().fold(0, |all, word| all | word) == 0)
    }

    /// The codes of a word of symbols.
    #[inline(always)]
    pub fn codes_at(&self, at: usize) -> u64 {
        word_at(&self.codes, at)
    }

    #[inline(always)]
    pub fn symbol(&self, piece: Substring, offset: usize) -> Symbol {
        let at = piece.start() + offset;
        let two_bits = |table: &[u64]| (table[at / WORD] << (at % WORD * 2) >> 62) as usize;
        let is_odd = !piece.is_plain() && two_bits(&self.odd) != 0;
        symbol_of(two_bits(&self.codes), is_odd)
    }

    #[inline(always)]
    pub fn request(&self, piece: Substring) {
        prefetch(&self.codes, piece.start() / WORD);
        prefetch(&self.codes, piece.start() / WORD + WORDS);
    }

    /// Of two pieces that differ before either ends, the lesser has the lesser key or the same.
    #[inline(always)]
    pub fn key(&self, piece: Substring) -> u64 {
        let codes = self.codes_at(piece.start()) & first(piece.len());
        if piece.is_plain() {
            return codes;
        }
        // From the first odd symbol on, the key is as low or as high as can be.
        let plain_bits = (word_at(&self.odd, piece.start()) & first(piece.len())).leading_zeros();
        match (!0_u64).checked_shr(plain_bits) {
            Some(rest) if codes << plain_bits >> 62 == 0 => codes & !rest,
            Some(rest) => codes | rest,
            None => codes,
        }
    }

    /// `None` unless a piece starts with N. Such pieces all have the highest [`Self::key`], so this
    /// one orders them: by their number of leading N, and then by what follows.
    #[inline(always)]
    pub fn gap_key(&self, piece: Substring) -> Option<u64> {
        let (mut gap, mut in_word) = (0, WORD);
        while in_word == WORD && gap < piece.len() {
            let at = piece.start() + gap;
            in_word = (self.codes_at(at) & word_at(&self.odd, at)).leading_ones() as usize / 2;
            gap = piece.len().min(gap + in_word);
        }
        Some(
            gap.checked_sub(1)? as u64 * ONE_N
                + self.key(piece.suffix(gap)) / Substring::LONGEST as u64,
        )
    }

    /// Compares a piece with one of another text, or of this.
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
        // A loop that stopped at the first change would be mispredicted.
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

    /// The same for equal pieces.
    #[inline(always)]
    pub fn hash(&self, piece: Substring) -> u32 {
        const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
        let words = cut_short(words_at(&self.codes, piece.start()), piece.len());
        let mut hash = u64::from(piece.shape());
        for (index, word) in words.into_iter().enumerate() {
            let salted = word ^ GOLDEN.wrapping_mul(index as u64 + 1);
            hash = hash.wrapping_add((salted >> 32) * u64::from(salted as u32) + (salted >> 32));
        }
        ((hash ^ hash >> 32).wrapping_mul(GOLDEN) >> 32) as u32
    }

    /// Replaces `letters` by those of `range`, with `$` for a sentinel.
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

    fn reserve(&mut self, more: usize) -> io::Result<()> {
        let words = (self.len + more) / WORD + WORDS + 1;
        self.codes.pad_to(words).and_then(|()| self.odd.pad_to(words))
    }

    /// Appends the first `count` symbols of a word, or all.
    #[inline(always)]
    fn push(&mut self, codes: u64, odd: u64, count: usize) {
        let (index, shift) = (self.len / WORD, self.len % WORD * 2);
        let add = |table: &mut [u64], word: u64| {
            let both = u128::from(word & first(count)) << 64 >> shift;
            table[index] |= (both >> 64) as u64;
            table[index + 1] = both as u64;
        };
        add(&mut self.codes, codes);
        // Pages that are never written to take no memory.
        if odd != 0 {
            add(&mut self.odd, odd);
        }
        self.len += count.min(WORD);
    }
}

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
                    (text.piece(range.clone()), Vec::from_iter(letters[range].iter().map(symbol)))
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
