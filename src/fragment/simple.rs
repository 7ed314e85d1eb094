//! Recognises low-complexity sequence, such as `AAAA` and `CACACA`, which most genomes share.

/// The most distinct triplets in a simple sequence. Twenty-five random bases have about nineteen of
/// the 64.
const MOST_TRIPLETS: u32 = 10;
/// So many triplets nearly always settle it, and counting after each would take longer.
const COUNTED_AT_ONCE: usize = 16;

/// Whether `bases` has at most [`MOST_TRIPLETS`] distinct triplets, as any 12 bases or fewer do.
/// Case is ignored. N counts as G, and any other letter as one of the four bases too.
pub fn is_simple(bases: &[u8]) -> bool {
    let Some((&[first, second], rest)) = bases.split_first_chunk() else { return true };
    // Bits 1 and 2 of the ASCII code tell A, C, G and T apart, in either case.
    let followed_by = |triplet: u8, base: u8| (triplet << 2 | base >> 1 & 3) % 64;
    let (mut seen, mut triplet) = (0_u64, followed_by(followed_by(0, first), second));
    rest.chunks(COUNTED_AT_ONCE).all(|some| {
        for &base in some {
            triplet = followed_by(triplet, base);
            seen |= 1 << triplet;
        }
        seen.count_ones() <= MOST_TRIPLETS
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::testing::{cases, random_bases};

    #[test]
    fn it_counts_distinct_triplets_in_either_case() {
        cases(500, |rng| {
            let length = rng.usize(..25);
            let bases = random_bases(rng, length).repeat(rng.usize(1..4));
            let expected = BTreeSet::from_iter(bases.windows(3)).len() <= 10;
            assert_eq!([is_simple(&bases), is_simple(&bases.to_ascii_lowercase())], [expected; 2]);
        });
    }
}
