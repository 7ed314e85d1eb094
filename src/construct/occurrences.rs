//! The inverted list of prefix-free parsing, as runs: where each phrase occurs in the parse's BWT.
//!
//! Each entry of the parse has a *sequel*, the rest of its string's parse after it, and the *rank*
//! of that among all sequels. The ends of strings rank lowest, in the order of the strings. The
//! entries in the order of their ranks are the BWT of the parse. As strains share their context,
//! that has long runs of one phrase.
//!
//! The list has those runs sorted by phrase, and within a phrase by rank. Counting the occurrences
//! along it gives each its *slot*. An entry's slot is the rank of the entry before it, which makes
//! the list an LF-mapping. The phrases that start strings sort first, and so take the slots that
//! the ends of strings leave free.
//!
//! In the example of `mod.rs`, the phrases sort as 0 (`$CAT`), 2 (`ATC$`), 1 (`ATGGAT`):
//!
//! ```text
//! entry  phrase  sequel     rank  slot        the list:  phrase  first rank  first slot
//!   0      0     1 1 2 end   3     0                       0         3           0
//!   1      1     1 2 end     2     3                       2         0           1
//!   2      1     2 end       1     2                       1         1           2
//!   3      2     end         0     1                      end                    4
//! ```
//!
//! The parse's BWT is 2 1 1 0, so phrase 1 has one run, of the ranks 1 and 2.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use super::dictionary::Phrase;
use super::parse_bwt::ParseRun;
use crate::sys::array::Array;
use crate::sys::cpu::prefetch;

/// How many entries or runs ahead a phrase is prefetched. Its runs are prefetched half as far
/// ahead.
const LOOK_AHEAD: usize = 32;
/// The runs that fill a cache line, about.
const RUNS_IN_LINE: usize = 5;
/// The most cache lines of one phrase's runs that are prefetched.
const MOST_LINES: usize = 12;

/// A run of the list: the rank and the slot of its first occurrence, in 48 bits each.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct OccurrenceRun {
    /// The rank, and above it the low 16 bits of the slot.
    low: u64,
    high: u32,
}

impl OccurrenceRun {
    #[inline(always)]
    fn new(rank: u64, slot: u64) -> Self {
        Self { low: slot << 48 | rank, high: (slot >> 16) as u32 }
    }

    #[inline(always)]
    pub fn rank(self) -> u64 {
        self.low % (1 << 48)
    }

    #[inline(always)]
    fn slot(self) -> u64 {
        u64::from(self.high) << 16 | self.low >> 48
    }
}

pub struct Occurrences {
    /// The runs, and then one whose slot is the number of all occurrences.
    pub runs: Array<OccurrenceRun>,
}

/// Where a backward search has met an entry.
pub struct Met {
    /// The entry's index in its string.
    pub index: usize,
    /// The number of sequels in the list that are less than the entry's: its rank, if it is listed.
    pub rank: u64,
    /// The index after the last of its phrase's runs that start at or before that rank.
    pub after: usize,
}

impl Occurrences {
    /// Lists the runs of the parse's `bwt`, and gives each of `phrases` its range of them. `order`
    /// has the phrases' numbers in lexicographic order.
    pub fn of(bwt: &[ParseRun], order: &[u32], phrases: &mut [Phrase]) -> io::Result<Self> {
        let ahead = |index: usize| bwt.get(index).map_or(0, |run| run.phrase());
        phrases.iter_mut().for_each(|phrase| phrase.end_run = 0);
        for (index, run) in bwt.iter().enumerate() {
            prefetch(phrases, ahead(index + LOOK_AHEAD));
            phrases[run.phrase()].end_run += 1;
        }
        let mut taken = 0;
        for (index, &number) in order.iter().enumerate() {
            prefetch(phrases, order.get(index + LOOK_AHEAD).map_or(0, |&number| number as usize));
            let phrase = &mut phrases[number as usize];
            (phrase.first_run, phrase.end_run, taken) = (taken, taken, taken + phrase.end_run);
        }
        // Each run holds its length at first, in place of its slot.
        let (mut runs, mut rank) = (Array::filled(bwt.len() + 1, OccurrenceRun::default())?, 0);
        for (index, run) in bwt.iter().enumerate() {
            prefetch(phrases, ahead(index + LOOK_AHEAD));
            prefetch(&runs, phrases[ahead(index + LOOK_AHEAD / 2)].end_run as usize);
            let phrase = &mut phrases[run.phrase()];
            runs[phrase.end_run as usize] = OccurrenceRun::new(rank, run.len.into());
            phrase.end_run += 1;
            rank += u64::from(run.len);
        }
        let mut slot = 0;
        for run in runs.iter_mut() {
            (*run, slot) = (OccurrenceRun::new(run.rank(), slot), slot + run.slot());
        }
        Ok(Self { runs })
    }

    /// The number of occurrences in these `runs`.
    #[inline(always)]
    pub fn count(&self, runs: Range<u32>) -> u64 {
        self.runs[runs.end as usize].slot() - self.runs[runs.start as usize].slot()
    }

    /// Backward search for all the sequels of a `string` of phrase numbers, which need not be in
    /// the list. `end` is the number of listed strings whose ends rank before its own. Gives `take`
    /// each entry, from the last to the first.
    #[inline(always)]
    pub fn search(&self, phrases: &[Phrase], string: &[u32], end: u64, mut take: impl FnMut(Met)) {
        let runs = &self.runs[..];
        let runs_of = |index: usize| {
            let Phrase { first_run, end_run, .. } = phrases[string[index] as usize];
            first_run as usize..end_run as usize
        };
        let mut rank = end;
        for index in (0..string.len()).rev() {
            prefetch(phrases, string[index.saturating_sub(LOOK_AHEAD)] as usize);
            let ahead = runs_of(index.saturating_sub(LOOK_AHEAD / 2));
            prefetch(runs, ahead.end);
            ahead.step_by(RUNS_IN_LINE).take(MOST_LINES).for_each(|run| prefetch(runs, run));

            let own = runs_of(index);
            let after = own.start + runs[own.clone()].partition_point(|run| run.rank() <= rank);
            take(Met { index, rank, after });
            let within = match after > own.start {
                true => runs[after - 1].slot() + (rank - runs[after - 1].rank()),
                false => u64::MAX,
            };
            rank = within.min(runs[after].slot());
        }
    }

    /// Adds to the runs' counts the entries that were left out of long repeats, which have no
    /// ranks. `left_out` has their number by a run's index. The list can no longer be searched
    /// afterwards.
    pub fn add_left_out(&mut self, left_out: &BTreeMap<usize, u64>) {
        let (mut left_out, mut added) = (left_out.iter().peekable(), 0);
        for (index, run) in self.runs.iter_mut().enumerate() {
            *run = OccurrenceRun::new(run.rank(), run.slot() + added);
            added += left_out.next_if(|&(&run, _)| run == index).map_or(0, |(_, &count)| count);
        }
    }
}
