//! Thins out the entries of a phrase that occurs very many times in a row, as one does in a gap of N.
//!
//! An entry's *level* is the number of times that its phrase follows it. Their rows go up through the
//! levels and then down. So those of levels at which no repeat in the whole text begins lie amid a
//! run of the BWT. They are left out of the sort, and only counted.

use std::io;
use std::ops::Range;

use crate::sys::array::Array;

/// A repeat of up to so many times has all its entries.
const SHORT: u32 = 64;
/// Marks an entry that is the number of a long repeat, and not of a phrase.
const LONG: u32 = 1 << 31;

pub struct Repeats {
    /// The phrase and the times of each long one.
    long: Array<(u32, u32)>,
    /// The levels that are kept, in order.
    levels: Vec<u32>,
}

impl Repeats {
    pub fn new() -> io::Result<Self> {
        Ok(Self { long: Array::new()?, levels: Vec::new() })
    }

    /// Adds to `entries` what stands for a phrase so many times in a row.
    #[inline(always)]
    pub fn add(&mut self, phrase: u32, times: u32, entries: &mut Array<u32>) -> io::Result<()> {
        if times <= SHORT {
            return entries.fill_up_to(entries.len() + times as usize, phrase);
        }
        entries.push(LONG | self.long.len() as u32)?;
        self.long.push((phrase, times))
    }

    /// Once all are added. Returns how many more entries [`Self::expand`] gives than it gets.
    pub fn choose_levels(&mut self) -> usize {
        // The levels on both sides keep the rows that are left out from a run's ends.
        let around = self.long.iter().flat_map(|&(_, times)| times - 1..=times + 1);
        self.levels = (0..=SHORT + 1).chain(around).collect();
        self.levels.sort_unstable();
        self.levels.dedup();
        self.long.iter().map(|&(_, times)| self.levels_below(times).len() - 1).sum()
    }

    /// Gives `take` the phrase of each entry that is kept, and how many after it are left out.
    #[inline(always)]
    pub fn expand(&self, entry: u32, mut take: impl FnMut(u32, u32)) {
        let Some(number) = entry.checked_sub(LONG) else { return take(entry, 0) };
        let (phrase, times) = self.long[number as usize];
        for pair in self.levels_below(times).windows(2).rev() {
            take(phrase, pair[1] - pair[0] - 1);
        }
        take(phrase, 0);
    }

    fn levels_below(&self, times: u32) -> &[u32] {
        &self.levels[..self.levels.partition_point(|&level| level < times)]
    }
}

/// The occurrences that have others left out after them, each with the total before it.
pub struct LeftOut {
    totals: Vec<(u32, u64)>,
    all: u64,
}

impl LeftOut {
    /// From each such occurrence and its own number.
    pub fn new(mut totals: Vec<(u32, u64)>) -> Self {
        totals.sort_unstable();
        let mut all = 0;
        totals.iter_mut().for_each(|(_, count)| (*count, all) = (all, all + *count));
        Self { totals, all }
    }

    #[cold]
    pub fn among(&self, occurrences: Range<u32>) -> u64 {
        let before = |end| {
            let next = self.totals.partition_point(|&(occurrence, _)| occurrence < end);
            self.totals.get(next).map_or(self.all, |&(_, total)| total)
        };
        before(occurrences.end) - before(occurrences.start)
    }
}
