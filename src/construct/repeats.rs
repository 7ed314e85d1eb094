//! Thins out the entries of a phrase that occurs very many times in a row, as one does in a gap of
//! N.
//!
//! An entry's *level* is the number of times that its phrase follows it. Among the phrase's
//! occurrences, those of repeats that a lesser phrase follows come first, by rising level, and then
//! the others, by falling level. A run of the BWT can only break at a level near which some repeat
//! of the text begins, since there other symbols may come before the same text. Entries of all
//! other levels lie inside a run, so they are left out of the sort, and only counted.
//!
//! If the only long repeats are of 100 and of 200 times, the levels 0..=65, 99..=101 and 199..=201
//! are kept. In the order of the text, with the number of entries left out in parentheses:
//!
//! ```text
//! 100 times:                    99 (33) 65 64 ... 0     67 entries
//! 200 times:  199 (97) 101 100  99 (33) 65 64 ... 0     70 entries
//! ```

use std::io;
use std::ops::Range;

use crate::sys::array::Array;

/// A repeat of up to this many times keeps all its entries.
const SHORT: u32 = 64;
/// The bit that marks an entry as the number of a long repeat, and not of a phrase.
const LONG: u32 = 1 << 31;

pub struct Repeats {
    /// For each long repeat: its phrase's number, and how many times the phrase occurs in a row.
    long: Array<(u32, u32)>,
    /// The levels that are kept, in ascending order. Empty until [`Self::choose_levels`].
    levels: Vec<u32>,
}

impl Repeats {
    pub fn new() -> io::Result<Self> {
        Ok(Self { long: Array::new()?, levels: Vec::new() })
    }

    /// Appends `phrase` to `entries` so many `times`. More than [`SHORT`] times make a *long*
    /// repeat, which is stored here, and gets just one element: its number, marked with [`LONG`].
    #[inline(always)]
    pub fn add(&mut self, phrase: u32, times: u32, entries: &mut Array<u32>) -> io::Result<()> {
        if times <= SHORT {
            return entries.fill_up_to(entries.len() + times as usize, phrase);
        }
        entries.push(LONG | self.long.len() as u32)?;
        self.long.push((phrase, times))
    }

    /// Chooses the levels to keep, once all repeats are added. Returns how many entries the parse
    /// gains when [`Self::expand`] is applied to all of it.
    pub fn choose_levels(&mut self) -> usize {
        // Keeping the levels on both sides of a repeat's start ensures that no row that is left out
        // is the head or the tail of a run.
        let around = self.long.iter().flat_map(|&(_, times)| times - 1..=times + 1);
        self.levels = (0..=SHORT + 1).chain(around).collect();
        self.levels.sort_unstable();
        self.levels.dedup();
        self.long.iter().map(|&(_, times)| self.levels_below(times).len() - 1).sum()
    }

    /// Calls `take` for each kept entry that `entry` stands for, in the order of the text, with the
    /// phrase's number and the number of entries that are left out right after it. `entry` is an
    /// element from [`Self::add`], and [`Self::choose_levels`] must have been called.
    #[inline(always)]
    pub fn expand(&self, entry: u32, mut take: impl FnMut(u32, u32)) {
        let Some(number) = entry.checked_sub(LONG) else { return take(entry, 0) };
        let (phrase, times) = self.long[number as usize];
        for pair in self.levels_below(times).windows(2).rev() {
            take(phrase, pair[1] - pair[0] - 1);
        }
        take(phrase, 0);
    }

    /// The kept levels of a repeat of so many `times`, in ascending order.
    fn levels_below(&self, times: u32) -> &[u32] {
        &self.levels[..self.levels.partition_point(|&level| level < times)]
    }
}

/// Prefix sums of the occurrences that were left out, over the slots of the dictionary's list.
pub struct LeftOut {
    /// Each slot whose occurrence has others left out after it, in ascending order, with the number
    /// left out after all earlier slots.
    totals: Vec<(u32, u64)>,
    /// The number left out in all.
    all: u64,
}

impl LeftOut {
    /// Takes pairs of a slot and the number left out after its occurrence, in any order.
    pub fn new(mut totals: Vec<(u32, u64)>) -> Self {
        totals.sort_unstable();
        let mut all = 0;
        totals.iter_mut().for_each(|(_, count)| (*count, all) = (all, all + *count));
        Self { totals, all }
    }

    /// How many were left out after the occurrences in these slots.
    #[cold]
    pub fn among(&self, occurrences: Range<u32>) -> u64 {
        let before = |end| {
            let next = self.totals.partition_point(|&(occurrence, _)| occurrence < end);
            self.totals.get(next).map_or(self.all, |&(_, total)| total)
        };
        before(occurrences.end) - before(occurrences.start)
    }
}
