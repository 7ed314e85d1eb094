//! Sorts the suffixes of a list of numbers by prefix doubling (Manber and Myers), which suits many
//! workers. As in Larsson and Sadakane's variant, a suffix is left alone once its rank is settled.
//!
//! A *group* is a set of suffixes that are alike so far. It takes up a range of the final order,
//! and its suffixes share one rank from that range. A round splits every group by the ranks of the
//! suffixes that start `distance` later, and then doubles `distance`. Ranks change only once all
//! groups are split, so workers never read a rank that is being written.
//!
//! ```text
//! list                b a b a $    groups, by the starts of their suffixes
//! by first number                  {4} {1 3} {0 2}
//! after distance 1                 {4} {3} {1} {0 2}
//! after distance 2                 {4} {3} {1} {2} {0}
//! ```

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::pipeline::Pipeline;
use crate::scale::Scaled;
use crate::sys::array::Array;

/// About how many suffixes a worker takes at a time, unless one group has more.
const PART: Scaled<usize> = Scaled { real: 1 << 14, miniature: 8 };

/// Replaces each number in `ranks` by the rank of the suffix that starts there. `alphabet` lists
/// all numbers from 0 up to some limit, in the order that they are to sort in. The last number in
/// `ranks` must occur only once.
///
/// Groups are worked on in the order of their first numbers. Where numbers follow the text, as
/// those of phrases do, neighbouring groups read the same cache lines.
pub fn rank_suffixes(
    ranks: &mut Array<u32>,
    alphabet: impl Iterator<Item = u32> + Clone,
    pipeline: Pipeline,
) -> io::Result<()> {
    let mut suffixes = Array::filled(ranks.len(), 0)?;
    let mut parts = first_parts(ranks, alphabet, &mut suffixes, PART.at(pipeline.scale))?;
    let mut distance = 1;
    while !parts.is_empty() {
        let known = &ranks[..];
        pipeline.spread(parts.iter_mut(), || {
            let mut keys = Vec::new();
            move |part: &mut Part| {
                part.split_groups(&known[distance..], &mut keys);
                Ok(())
            }
        })?;
        let shared = ranks.as_atomic();
        pipeline.for_each(parts.iter_mut(), |part| part.publish(shared))?;
        parts.retain(|part| !part.open.is_empty());
        distance *= 2;
    }
    Ok(())
}

/// Groups the suffixes by their first number, with a counting sort into `suffixes`, and replaces
/// each of `numbers` by its group's rank. `alphabet` is as in [`rank_suffixes`].
/// Returns the parts that have groups left to split. A part has whole groups, and at least
/// `part_len` suffixes unless it is the last.
fn first_parts<'a>(
    numbers: &mut [u32],
    alphabet: impl Iterator<Item = u32> + Clone,
    mut suffixes: &'a mut [u32],
    part_len: usize,
) -> io::Result<Vec<Part<'a>>> {
    let mut groups = Array::filled(alphabet.clone().count(), Group::default())?;
    numbers.iter().for_each(|&number| groups[number as usize].len += 1);
    let mut taken = 0;
    for number in alphabet {
        let group = &mut groups[number as usize];
        *group = Group::new(0, taken, group.len);
        taken += group.len;
    }
    let mut end = 0;
    for group in groups.iter_mut() {
        end += group.len;
        group.at = end;
    }
    for (suffix, number) in numbers.iter_mut().enumerate().rev() {
        let group = &mut groups[*number as usize];
        group.at -= 1;
        (suffixes[group.at as usize], *number) = (suffix as u32, group.rank);
    }

    let (mut parts, mut open, mut start) = (Vec::new(), Vec::new(), 0);
    for &group in groups.iter() {
        let own = Group { at: group.at - start, ..group };
        open.extend((own.len > 1).then_some(own));
        if own.range().end >= part_len.min(suffixes.len()) {
            let suffixes =
                suffixes.split_off_mut(..own.range().end).expect("groups hold all suffixes");
            parts.push(Part { suffixes, open: std::mem::take(&mut open), moved: Vec::new() });
            start = group.at + group.len;
        }
    }
    parts.retain(|part| !part.open.is_empty());
    Ok(parts)
}

#[derive(Clone, Copy, Default)]
struct Group {
    /// Where the group's suffixes start in [`Part::suffixes`].
    at: u32,
    len: u32,
    /// The group takes up `first..first + len` of the final order.
    first: u32,
    /// The rank that the group's suffixes share for now, which lies in that range.
    rank: u32,
}

impl Group {
    /// Takes the middle of the range as the rank. After a split, the largest new group most likely
    /// still covers the middle, and then its ranks need no rewriting.
    fn new(at: u32, first: u32, len: u32) -> Self {
        Self { at, len, first, rank: first + len / 2 }
    }

    /// The group's range of [`Part::suffixes`], not of the final order.
    fn range(self) -> Range<usize> {
        self.at as usize..(self.at + self.len) as usize
    }
}

/// Some whole groups, which are one worker's task in a round.
struct Part<'a> {
    /// The starts of the suffixes, group after group.
    suffixes: &'a mut [u32],
    /// The groups that still have several suffixes.
    open: Vec<Group>,
    /// The groups whose new ranks are yet to be published.
    moved: Vec<Group>,
}

impl Part<'_> {
    /// Splits each open group by `later[suffix]`, the rank at this round's distance. `keys` is
    /// scratch space. The new ranks are not written until [`Self::publish`].
    fn split_groups(&mut self, later: &[u32], keys: &mut Vec<u64>) {
        for group in std::mem::take(&mut self.open) {
            let suffixes = &mut self.suffixes[group.range()];
            let key = |&suffix: &u32| later[suffix as usize];
            let usual = key(&suffixes[suffixes.len() / 2]);
            // Mostly all suffixes have the usual key, or all but a few. Only those few are sorted.
            keys.clear();
            let mut alike = 0;
            for index in 0..suffixes.len() {
                let suffix = suffixes[index];
                suffixes[alike] = suffix;
                match key(&suffix) {
                    key if key == usual => alike += 1,
                    key => keys.push(u64::from(key) << 32 | u64::from(suffix)),
                }
            }
            if keys.is_empty() {
                self.open.push(group);
                continue;
            }
            keys.sort_unstable();
            let (lower, higher) =
                keys.split_at(keys.partition_point(|key| key >> 32 < usual.into()));
            suffixes.copy_within(..alike, lower.len());
            for (keys, at) in [(lower, 0), (higher, lower.len() + alike)] {
                suffixes[at..].iter_mut().zip(keys).for_each(|(suffix, &key)| *suffix = key as u32);
            }
            let sizes = sizes_of_groups(lower).chain([alike]).chain(sizes_of_groups(higher));
            self.divide(group, sizes);
        }
    }

    /// Records that the sorted `group` falls into new groups of these `sizes`: in `open` those of
    /// several suffixes, and in `moved` those whose rank changes.
    fn divide(&mut self, group: Group, sizes: impl Iterator<Item = usize>) {
        let mut taken = 0;
        sizes.for_each(|len| {
            let mut new = Group::new(group.at + taken, group.first + taken, len as u32);
            match (new.first..new.first + new.len).contains(&group.rank) {
                true => new.rank = group.rank,
                false => self.moved.push(new),
            }
            self.open.extend((len > 1).then_some(new));
            taken += new.len;
        });
    }

    /// Writes the ranks that this round has changed.
    fn publish(&mut self, ranks: &[AtomicU32]) {
        for group in std::mem::take(&mut self.moved) {
            for &suffix in &self.suffixes[group.range()] {
                ranks[suffix as usize].store(group.rank, Relaxed);
            }
        }
    }
}

/// The lengths of the runs of equal rank in sorted `keys`, each a rank above 32 bits of suffix.
fn sizes_of_groups(keys: &[u64]) -> impl Iterator<Item = usize> {
    keys.chunk_by(|a, b| a >> 32 == b >> 32).map(<[_]>::len)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn doubling_ranks_suffixes_as_sorting_them_does() {
        cases(200, |rng| {
            let unit = Vec::from_iter((0..rng.usize(1..9)).map(|_| rng.u32(1..4)));
            let mut numbers = unit.repeat(rng.usize(..40));
            for _ in 0..rng.usize(..4) {
                numbers.insert(rng.usize(..=numbers.len()), rng.u32(1..5));
            }
            numbers.push(rng.choice([0, 6]).unwrap());
            let mut ranks = Array::filled(numbers.len(), 0).unwrap();
            ranks.copy_from_slice(&numbers);
            let mut alphabet = Vec::from_iter(0..9);
            rng.shuffle(&mut alphabet);
            rank_suffixes(
                &mut ranks,
                alphabet.iter().copied(),
                Pipeline { workers: rng.usize(1..4), ..Pipeline::ALONE },
            )
            .unwrap();
            let place = |number| alphabet.iter().position(|other| other == number);
            let numbers = Vec::from_iter(numbers.iter().map(place));
            let mut order = Vec::from_iter(0..numbers.len());
            order.sort_by_key(|&start| &numbers[start..]);
            assert!(order.iter().zip(0..).all(|(&start, rank)| ranks[start] == rank));
        });
    }
}
