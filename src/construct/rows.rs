//! Turns suffixes that are sorted by key into the runs of their rows.
//!
//! Suffixes with one key and one symbol before them are a run in any order, so they are sorted no
//! further unless positions are wanted. Others are compared to their ends. The rows of those that
//! are equal even so are merged by the rank of what follows each occurrence.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;
use std::ops::Range;

use super::buckets::Suffix;
use super::dictionary::Dictionary;
use super::piece::Substring;
use super::runs::{RowOrigin, RunBatch};
use crate::bwt::{SENTINEL, Symbol};
use crate::scale::Scale;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// Suffixes that are looked up together, so that their cache misses overlap.
const AT_ONCE: usize = 256;
/// So many are sorted by insertion.
const FEW: usize = 12;

pub struct TieBreaker<'a> {
    dictionary: &'a Dictionary,
    /// The value of [`Suffix::MANY`].
    many: u32,
    /// The ranges of suffixes with one key that need a closer look, and what that takes of each.
    ties: Vec<Range<usize>>,
    tied: Vec<Tied>,
    /// The rank of the next occurrence of each of some equal suffixes, and its place among them.
    heads: BinaryHeap<Reverse<(u32, u32)>>,
}

struct Tied {
    piece: Substring,
    occurrences: Range<u32>,
    offset: usize,
    before: Symbol,
    is_thinned: bool,
    /// Once they are sorted.
    equals_last: bool,
}

impl Tied {
    /// The number of rows that some of its occurrences stand for.
    #[inline(always)]
    fn rows(&self, occurrences: Range<u32>, dictionary: &Dictionary) -> u64 {
        let kept = occurrences.len() as u64;
        if self.is_thinned { kept + dictionary.left_out.among(occurrences) } else { kept }
    }
}

impl<'a> TieBreaker<'a> {
    pub fn new(dictionary: &'a Dictionary, scale: Scale) -> Self {
        Self {
            dictionary,
            many: Suffix::MANY.at(scale),
            ties: Vec::new(),
            tied: Vec::new(),
            heads: BinaryHeap::new(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, mut sorted: &[Suffix], runs: &mut RunBatch) {
        while !sorted.is_empty() {
            let (some, rest) = sorted.split_at(self.find_ties(sorted, runs.has_positions));
            self.look_up(some);
            let (ties, mut tied) = (std::mem::take(&mut self.ties), std::mem::take(&mut self.tied));
            let mut left = &mut tied[..];
            for tie in &ties {
                self.sort(left.split_off_mut(..tie.len()).expect("all were looked up"));
            }
            let (mut done, mut left) = (0, &mut tied[..]);
            for tie in &ties {
                if done < tie.start {
                    runs.push_unsorted(&some[done..tie.start]);
                }
                self.resolve(left.split_off_mut(..tie.len()).expect("all were looked up"), runs);
                done = tie.end;
            }
            runs.push_unsorted(&some[done..]);
            (self.ties, self.tied, sorted) = (ties, tied, rest);
        }
    }

    /// Returns how many suffixes it went through.
    #[inline(always)]
    fn find_ties(&mut self, sorted: &[Suffix], takes_all: bool) -> usize {
        self.ties.clear();
        let (mut start, mut taken) = (0, 0);
        for alike in sorted.chunk_by(|a, b| a.key == b.key) {
            let is_plain = |suffix: &Suffix| {
                suffix.before() == alike[0].before() && suffix.count() < self.many
            };
            if takes_all || !alike.iter().all(is_plain) {
                for suffix in alike {
                    prefetch(&self.dictionary.phrases, suffix.phrase as usize);
                }
                self.ties.push(start..start + alike.len());
                taken += alike.len();
            }
            start += alike.len();
            if taken >= AT_ONCE {
                break;
            }
        }
        start
    }

    #[inline(always)]
    fn look_up(&mut self, sorted: &[Suffix]) {
        self.tied.clear();
        for tie in &self.ties {
            for suffix in &sorted[tie.clone()] {
                let phrase = self.dictionary.phrases[suffix.phrase as usize];
                let (offset, before) = (suffix.offset(), suffix.before());
                let piece = phrase.piece.suffix(offset);
                // One with a key of its own is compared with nothing.
                self.dictionary.text.request(select_unpredictable(
                    tie.len() > 1,
                    piece,
                    Substring::default(),
                ));
                self.tied.push(Tied {
                    piece,
                    occurrences: phrase.occurrences(),
                    offset,
                    before,
                    is_thinned: phrase.is_thinned(),
                    equals_last: false,
                });
            }
        }
    }

    /// Also notes the equal ones, and requests their occurrences.
    #[inline(always)]
    fn sort(&self, tied: &mut [Tied]) {
        let Dictionary { text, occurrences, .. } = self.dictionary;
        if tied.len() > FEW {
            tied.sort_unstable_by(|a, b| {
                hot_loop!(compare_suffixes, Cpu::best(), || text.compare(a.piece, text, b.piece))
            });
        }
        // Inserting tells which are equal with no further comparison.
        for next in 1..tied.len() {
            for at in (1..=next).rev() {
                let order = text.compare(tied[at - 1].piece, text, tied[at].piece);
                if order.is_gt() {
                    tied.swap(at - 1, at);
                    continue;
                } else if order.is_eq() {
                    tied[at].equals_last = true;
                    for Range { start, end } in [&tied[at - 1].occurrences, &tied[at].occurrences] {
                        prefetch(occurrences, *start as usize);
                        prefetch(occurrences, *end as usize - 1);
                    }
                }
                break;
            }
        }
    }

    #[inline(always)]
    fn resolve(&mut self, tied: &mut [Tied], runs: &mut RunBatch) {
        for equal in tied.chunk_by_mut(|_, suffix| suffix.equals_last) {
            let before = equal[0].before;
            if before != SENTINEL && equal.iter().all(|suffix| suffix.before == before) {
                let rows = |suffix: &Tied| suffix.rows(suffix.occurrences.clone(), self.dictionary);
                runs.push(
                    before,
                    equal.iter().map(rows).sum(),
                    #[inline(always)]
                    || self.outermost(equal),
                );
            } else {
                self.merge(equal, runs);
            }
        }
    }

    /// The first and the last row of equal suffixes.
    #[inline(always)]
    fn outermost(&self, equal: &[Tied]) -> [RowOrigin; 2] {
        let all = &self.dictionary.occurrences[..];
        let ends = |suffix: &Tied| RowOrigin::ends_of(suffix.occurrences.clone(), suffix.offset);
        let [mut first, mut last] = ends(&equal[0]);
        for [start, end] in equal[1..].iter().map(ends) {
            let rank = |row: RowOrigin| all[row.occurrence as usize].rank;
            first = select_unpredictable(rank(start) < rank(first), start, first);
            last = select_unpredictable(rank(end) > rank(last), end, last);
        }
        [first, last]
    }

    /// Takes from each suffix in turn all the occurrences that come before any other's.
    #[inline(always)]
    fn merge(&mut self, equal: &mut [Tied], runs: &mut RunBatch) {
        let all = &self.dictionary.occurrences[..];
        let head =
            |suffix: &Tied, index| Reverse((all[suffix.occurrences.start as usize].rank, index));
        self.heads.extend(equal.iter().zip(0..).map(|(suffix, index)| head(suffix, index)));
        while let Some(Reverse((_, index))) = self.heads.pop() {
            let suffix = &mut equal[index as usize];
            let Range { start, end } = suffix.occurrences;
            let count = match self.heads.peek() {
                // The first row of each string needs its own position.
                _ if suffix.before == SENTINEL => 1,
                Some(&Reverse((next, _))) => {
                    gallop(&all[start as usize..end as usize], |own| own.rank < next)
                }
                None => end - start,
            };
            runs.push(suffix.before, suffix.rows(start..start + count, self.dictionary), || {
                RowOrigin::ends_of(start..start + count, suffix.offset)
            });
            suffix.occurrences.start += count;
            if !suffix.occurrences.is_empty() {
                self.heads.push(head(suffix, index));
            }
        }
    }
}

/// Like `partition_point`, where that is at least 1 and most likely small.
#[inline(always)]
fn gallop<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> u32 {
    let mut known = 1;
    while items.get(2 * known - 1).is_some_and(&is_before) {
        known *= 2;
    }
    (known + items[known..items.len().min(2 * known - 1)].partition_point(is_before)) as u32
}
