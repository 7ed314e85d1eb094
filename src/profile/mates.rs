//! Finds where the mates of a pair overlap, so that the bases that both have count once.
//!
//! It is not enough to drop the k-mers that the first mate has too. Where that has an error, the
//! second mate's k-mer would stay, and would look like another read beside a duplicate of the pair.

use memchr::memmem;

use super::K;

/// The bases of the first mate that are sought in the second.
const SEED: usize = 14;
/// The seeds that are tried from the first mate's end, as an error may spoil one.
const SEEDS: usize = 3;

/// The start of the `second` mate, with those of its k-mers that reach beyond the `first`.
pub fn beyond<'a>(first: &[u8], second: &'a [u8]) -> &'a [u8] {
    let find = |(number, bases): (usize, &[u8; SEED])| {
        let other_strand: [u8; SEED] = std::array::from_fn(|at| complement(bases[SEED - 1 - at]));
        memmem::find(second, &other_strand).map(|at| at.saturating_sub(number * SEED))
    };
    let new_bases = first.as_rchunks().1.iter().rev().take(SEEDS).enumerate().find_map(find);
    new_bases.map_or(second, |new_bases| &second[..second.len().min(new_bases + K - 1)])
}

/// A and T differ by one set of bits, and C and G by another, in either case.
fn complement(letter: u8) -> u8 {
    letter ^ if letter & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, random_bases, reverse_complement};

    #[test]
    fn each_kmer_of_an_insert_is_in_one_mate_despite_an_error() {
        cases(200, |rng| {
            let length = rng.usize(60..400);
            let insert = random_bases(rng, length);
            let mut first = insert[..length.min(150)].to_vec();
            let second = &reverse_complement(&insert)[..first.len()];
            first[rng.usize(..second.len())] = b'N';
            let kmers = |bases: &[u8]| bases.len() + 1 - K;
            let expected = kmers(&insert).min(2 * kmers(&first));
            assert_eq!(kmers(&first) + kmers(beyond(&first, second)), expected);
        });
    }
}
