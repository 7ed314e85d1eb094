//! Finds the windows at which a string is cut into phrases: closed syncmers (Edgar).
//!
//! A window is a *trigger* if the least hash of its canonical 8-mers is that of its first or its
//! last. That depends on the window alone, and holds for its reverse complement too. Triggers are
//! less than a window apart in any text, so no gap or tandem repeat makes a long phrase, as it can
//! where triggers are chosen by a hash of the whole window.

use crate::bytes::pack_bits;

/// The number of bases that are hashed together. They fill 16 bits.
pub const MER: usize = 8;
/// The number of windows that are examined at a time, which stay in the first-level cache.
const BLOCK: usize = 2048;

/// The buffers for finding triggers. Each step is a plain loop over a block, which compiles to
/// vector code.
#[derive(Default)]
pub struct Triggers {
    /// The hash of each 8-mer of the block in its canonical form: the lesser of its two strands.
    hashes: Vec<u16>,
    /// First the reverse complement of each 8-mer, and later the least hash of each window.
    numbers: Vec<u16>,
    /// Where [`pair_up`] writes.
    spare: Vec<u16>,
    /// For each window, 1 if it is a trigger.
    flags: Vec<u8>,
    /// `flags`, packed eight to a byte.
    bits: Vec<u8>,
}

impl Triggers {
    /// Gives `take` the offset in `letters` at which each trigger starts, in order. `letters` is
    /// ASCII, and `window` is in bases and at least [`MER`].
    #[inline(always)]
    pub fn find(&mut self, letters: &[u8], window: usize, mut take: impl FnMut(usize)) {
        for first in (0..(letters.len() + 1).saturating_sub(window)).step_by(BLOCK) {
            self.hash(&letters[first..letters.len().min(first + BLOCK + window - 1)]);
            self.flag(window - MER + 1);
            for (word, start) in self.bits.as_chunks().0.iter().zip((first..).step_by(64)) {
                let mut bits = u64::from_le_bytes(*word);
                while bits != 0 {
                    take(start + bits.trailing_zeros() as usize);
                    bits &= bits - 1;
                }
            }
        }
    }

    /// Fills `hashes`, by joining single bases into 2-mers, 4-mers and 8-mers on both strands. Any
    /// letter but A, C, G and T has the code 0 on both.
    #[inline(always)]
    fn hash(&mut self, letters: &[u8]) {
        let Self { hashes: forward, numbers: reverse, spare, .. } = self;
        forward.resize(letters.len(), 0);
        reverse.resize(letters.len(), 0);
        for ((forward, reverse), letter) in forward.iter_mut().zip(&mut *reverse).zip(letters) {
            let is = |base: u8| u8::from(letter & !0x20 == base);
            *forward = (is(b'C') + 2 * is(b'G') + 3 * is(b'T')).into();
            *reverse = (is(b'G') + 2 * is(b'C') + 3 * is(b'A')).into();
        }
        for bases in [1, 2, 4] {
            pair_up(forward, spare, bases, |left, right| left << (2 * bases) | right);
            pair_up(reverse, spare, bases, |left, right| right << (2 * bases) | left);
        }
        for (hash, &reverse) in forward.iter_mut().zip(&*reverse) {
            *hash = mix(reverse.min(*hash));
        }
    }

    /// Fills `flags` and `bits`, for windows of `mers` 8-mers. The sliding minimum is found by
    /// doubling the number of hashes that each element covers.
    #[inline(always)]
    fn flag(&mut self, mers: usize) {
        let Self { hashes, numbers: least, spare, flags, bits } = self;
        least.clone_from(hashes);
        let mut covered = 1;
        while covered < mers {
            let more = covered.min(mers - covered);
            pair_up(least, spare, more, u16::min);
            covered += more;
        }
        flags.resize(least.len(), 0);
        let ends = hashes.iter().zip(&hashes[mers - 1..]);
        for ((flag, least), (first, last)) in flags.iter_mut().zip(&*least).zip(ends) {
            *flag = u8::from(first.min(last) == least);
        }
        pack_bits(flags, bits);
    }
}

/// Replaces each number by its `join` with the number `distance` after it. The last `distance`
/// numbers have no partner, and are dropped.
#[inline(always)]
fn pair_up(
    numbers: &mut Vec<u16>,
    spare: &mut Vec<u16>,
    distance: usize,
    join: impl Fn(u16, u16) -> u16,
) {
    spare.resize(numbers.len() - distance, 0);
    for ((joined, &left), &right) in spare.iter_mut().zip(&*numbers).zip(&numbers[distance..]) {
        *joined = join(left, right);
    }
    std::mem::swap(numbers, spare);
}

/// Scrambles an 8-mer one to one, so that the least hash does not favour runs of A.
#[inline(always)]
fn mix(mer: u16) -> u16 {
    (mer ^ 0x5A3C).wrapping_mul(0x9E37)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, messy_bases, normalised, reverse_complement};

    fn is_trigger(window: &[u8]) -> bool {
        let number = |letters: Vec<u8>| {
            let code = |letter| b"ACGT".iter().position(|&base| base == letter).unwrap_or(0);
            letters.into_iter().fold(0, |number, letter| 4 * number + code(letter) as u16)
        };
        let hash = |mer| mix(number(normalised(mer)).min(number(reverse_complement(mer))));
        let hashes: Vec<_> = window.windows(MER).map(hash).collect();
        [hashes.first(), hashes.last()].contains(&hashes.iter().min())
    }

    #[test]
    fn triggers_are_those_of_the_definition_and_less_than_a_window_apart() {
        let mut triggers = Triggers::default();
        cases(200, |rng| {
            let window = rng.usize(MER + 1..70);
            let letters =
                [messy_bases(rng, 0..3 * BLOCK), messy_bases(rng, 1..9).repeat(20)].concat();
            let mut found = Vec::new();
            triggers.find(&letters, window, |start| found.push(start));
            let windows = letters.windows(window).enumerate();
            let expected = windows.filter(|(_, window)| is_trigger(window)).map(|(start, _)| start);
            assert_eq!(found, Vec::from_iter(expected));
            assert!(found.is_sorted_by(|earlier, later| later - earlier < window));
        });
    }
}
