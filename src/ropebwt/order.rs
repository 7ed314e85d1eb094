//! Notices an index built with ropebwt3's `-s` or `-r`, whose strings are sorted by their ends.
//!
//! Such an index gives the right MEMs, but string `2i` is not record `i`, so every name would be
//! wrong. When the records differ in length, the list of lengths shows that. This file covers the
//! case in which they do not, by comparing the ends of some neighbouring strings.

use std::cmp::Ordering;

use super::SsaSamples;
use crate::bwt::{Bwt, RankLayout, SENTINEL, Symbol, complement};
use crate::messages;

/// The most strings, or records, that each test samples.
const STRINGS: u64 = 64;
/// The most bases that are compared at the end of a string.
const BASES: usize = 2000;
/// This many ascents prove nothing: the two strands of a lone record are often sorted by chance.
const CHANCE_ASCENTS: u32 = 1;

/// Whether an index's strings are in the order of its records.
#[derive(Debug, PartialEq)]
pub enum StringOrder {
    /// Nothing suggests that the strings were sorted.
    AsGiven,
    /// The strings are sorted, yet each is beside its other strand. The records may have come that
    /// way.
    Doubtful,
    /// The strings are sorted, and some are not beside their other strand.
    Rearranged,
}

pub fn order_of_strings(bwt: &Bwt, samples: &SsaSamples) -> StringOrder {
    let Some(ascents) = ascents_if_sorted(bwt) else { return StringOrder::AsGiven };
    // String 2i + 1 should start with the reverse complement of the end of string 2i.
    let is_paired = |record| {
        let ending: Vec<_> = bases_from_end(bwt, 2 * record).collect();
        let rows = bwt.backward_search(ending.into_iter().rev().map(complement));
        let starting_so = bwt.extensions(rows, bwt.request_lines(rows))[SENTINEL];
        (starting_so.start..starting_so.end)
            .any(|rank| samples.string_of_rank(rank) == 2 * record + 1)
    };
    if !evenly_spaced(bwt.strings() / 2).all(is_paired) {
        StringOrder::Rearranged
    } else if ascents > CHANCE_ASCENTS {
        StringOrder::Doubtful
    } else {
        StringOrder::AsGiven
    }
}

/// Whether the strings seem to be sorted. Unlike [`order_of_strings`], this needs no `.ssa` file.
pub fn looks_sorted(bwt: &Bwt) -> bool {
    ascents_if_sorted(bwt).is_some_and(|ascents| ascents > CHANCE_ASCENTS)
}

/// Whether the strings can have been sorted at all, even if so few differ that it proves nothing.
pub fn may_be_sorted(bwt: &Bwt) -> bool {
    ascents_if_sorted(bwt).is_some()
}

pub fn warn_of_sorted_order(fmd: &str) {
    messages::warn(format_args!(
        "{fmd}: its strings are in sorted order; if it was built with ropebwt3's -s or -r, the names and strands of places are wrong"
    ));
}

/// Counts the *ascents*: the sampled strings that sort strictly before the next string. Strings are
/// read from their ends, as they are (`-s`) or complemented (`-r`). Returns `None` if they are
/// sorted in neither way.
fn ascents_if_sorted(bwt: &Bwt) -> Option<u32> {
    let ascents_by = |key: fn(Symbol) -> Symbol| {
        let ending = |string| bases_from_end(bwt, string).map(key);
        evenly_spaced(bwt.strings() - 1).try_fold(0, |ascents, string| {
            match ending(string).cmp(ending(string + 1)) {
                Ordering::Less => Some(ascents + 1),
                Ordering::Equal => Some(ascents),
                Ordering::Greater => None,
            }
        })
    };
    ascents_by(|base| base).or_else(|| ascents_by(complement))
}

/// Up to [`STRINGS`] numbers, evenly spaced in `0..count`.
fn evenly_spaced(count: u64) -> impl Iterator<Item = u64> {
    (0..count.min(STRINGS)).map(move |index| index * count / count.min(STRINGS))
}

/// Up to [`BASES`] bases of `string`, last first, by LF-mapping from the row of its sentinel.
fn bases_from_end(bwt: &Bwt, string: u64) -> impl Iterator<Item = Symbol> {
    let steps = std::iter::successors(bwt.lf_map(string), |&(_, row)| bwt.lf_map(row));
    steps.map(|(base, _)| base).take(BASES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn sorted_strings_never_pass_and_unsorted_ones_are_never_refused() {
        let mut refused = 0;
        cases(200, |rng| {
            let records = (0..rng.usize(2..9)).map(|_| random_bases(rng, 30));
            let mut strings: Vec<_> =
                records.flat_map(|bases| [reverse_complement(&bases), bases]).collect();
            let order_of = |strings: &[Vec<u8>]| {
                let index = TestIndex::of_strings(strings, 2);
                let bwt = open_fmd(&index.fmd).load(PIPELINE).unwrap();
                order_of_strings(
                    &bwt,
                    &SsaSamples::read(&file_holding(&index.ssa), &bwt, PIPELINE).unwrap(),
                )
            };
            assert_ne!(order_of(&strings), StringOrder::Rearranged);
            if rng.bool() {
                strings.sort_by_key(|string| reverse_complement(string));
            } else {
                strings.sort_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
            }
            assert_ne!(order_of(&strings), StringOrder::AsGiven);
            refused += usize::from(order_of(&strings) == StringOrder::Rearranged);
        });
        assert!(refused > 170);
    }
}
