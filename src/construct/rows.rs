//! The last step of prefix-free parsing: turns suffixes of phrases, sorted by key, into runs of the
//! BWT. A suffix stands for one row for each occurrence of its phrase.
//!
//! Suffixes with one key and one symbol before them make a run in any order, so they are sorted no
//! further; if positions are wanted, `edges` finds those of the run. Other suffixes with one key
//! are a *tie*, and are compared in full. Even a lone suffix is a tie if its count is capped. If
//! equal suffixes have different symbols before them, or `$`, their rows are merged by the rank of
//! what follows each occurrence, a run of the inverted list at a time.
//!
//! In the example of `mod.rs` and `occurrences.rs`, two phrases own the suffix AT:
//!
//! ```text
//! phrase   symbol before  rank  position  the row's whole suffix
//! ATGGAT         G          1       9     ATC$
//! ATGGAT         G          2       5     ATGGATC$
//! $CAT           C          3       1     ATGGATGGATC$
//! ```
//!
//! The merge gives the runs GG and C, from the ranks alone. GAT has only one owner, so the count of
//! that phrase is enough to give the run GG.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::buckets::Suffix;
use super::dictionary::Dictionary;
use super::edges::Edges;
use super::runs::{RowOrigin, RunBatch};
use super::substring::Substring;
use crate::bwt::{SENTINEL, Symbol};
use crate::scale::Scale;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// About how many tied suffixes are looked up together, so that their cache misses overlap.
const AT_ONCE: usize = 256;
/// A tie of up to this many suffixes is sorted by insertion alone.
const FEW: usize = 12;

/// One worker's state for turning sorted buckets into runs.
pub struct TieBreaker<'a> {
    dictionary: &'a Dictionary,
    /// [`Suffix::MANY`] at this scale: the cap on a suffix's count of occurrences.
    many: u32,
    /// The ties among the suffixes at hand, as ranges of those suffixes.
    ties: Vec<Range<usize>>,
    /// The suffixes of all `ties`, one tie after another.
    tied: Vec<Tied>,
    /// The heap for merging equal suffixes. For each suffix, it has the rank of its next
    /// run, and its index among the equal ones.
    heads: BinaryHeap<Reverse<(u64, u32)>>,
    edges: Edges<'a>,
}

/// A suffix in a tie, with what the dictionary says about its phrase.
struct Tied {
    /// The suffix itself, in the dictionary's text.
    substring: Substring,
    /// The phrase's runs in [`Dictionary::occurrences`]. A merge takes them off the front.
    runs: Range<u32>,
    /// The number of occurrences in all of the phrase's runs.
    count: u64,
    /// Where the suffix starts in its phrase.
    offset: u16,
    /// The symbol before the suffix, which is the BWT symbol of all its rows.
    before: u8,
    /// Once the tie is sorted: whether this suffix equals the one before it.
    equals_previous: bool,
}

impl Tied {
    #[inline(always)]
    fn before(&self) -> Symbol {
        self.before.into()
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
            edges: Edges::new(dictionary, scale),
        }
    }

    /// Appends to `runs` the rows of a bucket that is `sorted` by key.
    #[inline(always)]
    pub fn add(&mut self, mut sorted: &[Suffix], runs: &mut RunBatch) {
        while !sorted.is_empty() {
            let (some, rest) = sorted.split_at(self.find_ties(sorted));
            self.look_up(some);
            let (ties, mut tied) = (std::mem::take(&mut self.ties), std::mem::take(&mut self.tied));
            let mut left = &mut tied[..];
            for tie in &ties {
                self.sort(left.split_off_mut(..tie.len()).expect("all were looked up"));
            }
            let (mut done, mut left) = (0, &mut tied[..]);
            for tie in &ties {
                self.add_untied(&some[done..tie.start], runs);
                self.resolve(left.split_off_mut(..tie.len()).expect("all were looked up"), runs);
                done = tie.end;
            }
            self.add_untied(&some[done..], runs);
            (self.ties, self.tied, sorted) = (ties, tied, rest);
        }
        self.edges.settle(runs);
    }

    /// Appends to `runs` the rows of suffixes that are sorted by key and in no tie.
    #[inline(always)]
    fn add_untied(&mut self, untied: &[Suffix], runs: &mut RunBatch) {
        match runs.has_positions {
            true => self.edges.add(untied, runs),
            false => runs.push_unsorted(untied),
        }
    }

    /// Replaces `ties` by those at the start of `sorted`, until they hold at least [`AT_ONCE`]
    /// suffixes or `sorted` ends. Returns how many suffixes of `sorted` it went through.
    ///
    /// The suffixes of one key are a tie if the symbols before them differ or are `$`, or if any
    /// count is capped.
    #[inline(always)]
    fn find_ties(&mut self, sorted: &[Suffix]) -> usize {
        self.ties.clear();
        let (mut at, mut taken, mut previous) = (0, 0, sorted[0]);
        while let Some(&suffix) = sorted.get(at) {
            // No branch depends on the keys alone, as their ends cannot be predicted.
            let clashes = (suffix.key == previous.key) & (suffix.before() != previous.before());
            previous = suffix;
            if !(clashes | (suffix.before() == SENTINEL) | (suffix.count() >= self.many)) {
                at += 1;
                continue;
            }
            let is_alike = |other: &&Suffix| other.key == suffix.key;
            let tie = at - sorted[..at].iter().rev().take_while(is_alike).count()
                ..at + sorted[at..].iter().take_while(is_alike).count();
            for suffix in &sorted[tie.clone()] {
                prefetch(&self.dictionary.phrases, suffix.phrase as usize);
            }
            (at, taken) = (tie.end, taken + tie.len());
            self.ties.push(tie);
            if taken >= AT_ONCE {
                break;
            }
        }
        at
    }

    /// Replaces `tied` by the suffixes of `ties`, which are ranges of `sorted`, with their true
    /// counts.
    #[inline(always)]
    fn look_up(&mut self, sorted: &[Suffix]) {
        self.tied.clear();
        for tie in &self.ties {
            for suffix in &sorted[tie.clone()] {
                let phrase = self.dictionary.phrases[suffix.phrase as usize];
                let substring = phrase.substring.suffix(suffix.offset());
                self.dictionary.text.request(substring);
                let runs = phrase.first_run..phrase.end_run;
                let count = match suffix.count() {
                    count if count < self.many => count.into(),
                    _ => self.dictionary.occurrences.count(runs.clone()),
                };
                self.tied.push(Tied {
                    substring,
                    runs,
                    count,
                    offset: suffix.offset() as u16,
                    before: suffix.before() as u8,
                    equals_previous: false,
                });
            }
        }
    }

    /// Sorts one tie by the full text of its suffixes, and sets their [`Tied::equals_previous`].
    #[inline(always)]
    fn sort(&self, tied: &mut [Tied]) {
        let Dictionary { text, occurrences, .. } = self.dictionary;
        if tied.len() > FEW {
            tied.sort_unstable_by(|a, b| {
                hot_loop!(compare_suffixes, Cpu::best(), || text.compare(
                    a.substring,
                    text,
                    b.substring
                ))
            });
        }
        // An insertion sort tells which suffixes are equal with no further comparison.
        for next in 1..tied.len() {
            for at in (1..=next).rev() {
                let order = text.compare(tied[at - 1].substring, text, tied[at].substring);
                if order.is_gt() {
                    tied.swap(at - 1, at);
                    continue;
                } else if order.is_eq() {
                    tied[at].equals_previous = true;
                    for Range { start, end } in [&tied[at - 1].runs, &tied[at].runs] {
                        prefetch(&occurrences.runs, *start as usize);
                        prefetch(&occurrences.runs, *end as usize - 1);
                    }
                }
                break;
            }
        }
    }

    /// Appends to `runs` the rows of one sorted tie.
    #[inline(always)]
    fn resolve(&mut self, tied: &mut [Tied], runs: &mut RunBatch) {
        for equal in tied.chunk_by_mut(|_, suffix| suffix.equals_previous) {
            let before = equal[0].before();
            if before != SENTINEL && equal.iter().all(|suffix| suffix.before() == before) {
                runs.push(
                    before,
                    equal.iter().map(|suffix| suffix.count).sum(),
                    #[inline(always)]
                    || self.outermost(equal),
                );
            } else {
                self.merge(equal, runs);
            }
        }
    }

    /// The first and the last of all the rows of some equal suffixes.
    #[inline(always)]
    fn outermost(&self, equal: &[Tied]) -> [RowOrigin; 2] {
        let list = &self.dictionary.occurrences;
        let ends = |suffix: &Tied| RowOrigin::ends_of(suffix.runs.clone(), suffix.offset);
        let [mut first, mut last] = ends(&equal[0]);
        for [start, end] in equal[1..].iter().map(ends) {
            (first, last) = (first.earlier(start, list), last.later(end, list));
        }
        [first, last]
    }

    /// A k-way merge of the occurrences of equal suffixes, by rank. Each step takes from one suffix
    /// all the runs of the list that come before any other suffix's next one, and appends them to
    /// `runs` as a single run. From a suffix that has `$` before it, a step takes just one. This
    /// empties the `runs` of `equal`.
    #[inline(always)]
    fn merge(&mut self, equal: &mut [Tied], runs: &mut RunBatch) {
        let list = &self.dictionary.occurrences;
        let all = &list.runs[..];
        let head = |suffix: &Tied, index| Reverse((all[suffix.runs.start as usize].rank(), index));
        self.heads.extend(equal.iter().zip(0..).map(|(suffix, index)| head(suffix, index)));
        while let Some(Reverse((_, index))) = self.heads.pop() {
            let suffix = &mut equal[index as usize];
            let Range { start, end } = suffix.runs;
            let count = match self.heads.peek() {
                // A row whose symbol is `$` starts a string, and needs its own position.
                _ if suffix.before() == SENTINEL => 1,
                Some(&Reverse((next, _))) => {
                    gallop(&all[start as usize..end as usize], |own| own.rank() < next)
                }
                None => end - start,
            };
            runs.push(suffix.before(), list.count(start..start + count), || {
                RowOrigin::ends_of(start..start + count, suffix.offset)
            });
            suffix.runs.start += count;
            if !suffix.runs.is_empty() {
                self.heads.push(head(suffix, index));
            }
        }
    }
}

/// `partition_point` by exponential search, for an answer that is at least 1 and most likely small.
#[inline(always)]
fn gallop<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> u32 {
    let mut known = 1;
    while items.get(2 * known - 1).is_some_and(&is_before) {
        known *= 2;
    }
    (known + items[known..items.len().min(2 * known - 1)].partition_point(is_before)) as u32
}
