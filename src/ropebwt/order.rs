//! Notices an index built with ropebwt3's `-s` or `-r`, whose strings are sorted by their ends.
//!
//! Its MEMs are right, but string `2i` is then not record `i`, so every name would be wrong. When
//! the records differ in length, the list of lengths shows that. This is for when they do not.

use std::cmp::Ordering;

use super::Samples;
use crate::bwt::{Bwt, RankLayout, SENTINEL, Symbol, complement};
use crate::messages;

/// Strings looked at, and the bases at the end of each.
const STRINGS: u64 = 64;
const BASES: usize = 2000;
/// The two strands of a lone record are always in one of the two orders.
const CHANCE_STEPS: u32 = 1;

#[derive(Debug, PartialEq)]
pub enum Order {
    AsGiven,
    /// Sorted, though each string is beside its other strand. The records may have come that way.
    Doubtful,
    Rearranged,
}

pub fn order_of_strings(bwt: &Bwt, samples: &Samples) -> Order {
    let Some(steps) = steps_in_sorted_order(bwt) else { return Order::AsGiven };
    let is_paired = |record| {
        let ending: Vec<_> = bases_from_end(bwt, 2 * record).collect();
        let rows = bwt.backward_search(ending.into_iter().rev().map(complement));
        let starting_so = bwt.extensions(rows, bwt.request_lines(rows))[SENTINEL];
        (starting_so.start..starting_so.end)
            .any(|rank| samples.string_of_rank(rank) == 2 * record + 1)
    };
    if !spread(bwt.strings() / 2).all(is_paired) {
        Order::Rearranged
    } else if steps > CHANCE_STEPS {
        Order::Doubtful
    } else {
        Order::AsGiven
    }
}

pub fn looks_sorted(bwt: &Bwt) -> bool {
    steps_in_sorted_order(bwt).is_some_and(|steps| steps > CHANCE_STEPS)
}

pub fn warn_of_sorted_order(fmd: &str) {
    messages::warn(format_args!(
        "{fmd}: its strings are in sorted order; if it was built with ropebwt3's -s or -r, the names and strands of places are wrong"
    ));
}

/// How many of the strings looked at are below the next; `None` if the order is neither of the two.
fn steps_in_sorted_order(bwt: &Bwt) -> Option<u32> {
    let steps_up = |key: fn(Symbol) -> Symbol| {
        let ending = |string| bases_from_end(bwt, string).map(key);
        spread(bwt.strings() - 1).try_fold(0, |steps, string| {
            match ending(string).cmp(ending(string + 1)) {
                Ordering::Less => Some(steps + 1),
                Ordering::Equal => Some(steps),
                Ordering::Greater => None,
            }
        })
    };
    steps_up(|base| base).or_else(|| steps_up(complement))
}

fn spread(count: u64) -> impl Iterator<Item = u64> {
    (0..count.min(STRINGS)).map(move |index| index * count / count.min(STRINGS))
}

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
                    &Samples::read(&file_holding(&index.ssa), &bwt, PIPELINE).unwrap(),
                )
            };
            assert_ne!(order_of(&strings), Order::Rearranged);
            if rng.bool() {
                strings.sort_by_key(|string| reverse_complement(string));
            } else {
                strings.sort_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
            }
            assert_ne!(order_of(&strings), Order::AsGiven);
            refused += usize::from(order_of(&strings) == Order::Rearranged);
        });
        assert!(refused > 170);
    }
}
