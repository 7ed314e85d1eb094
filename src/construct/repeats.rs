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

use std::collections::BTreeMap;

/// A repeat of up to this many times keeps all its entries. Any other is *long*.
const SHORT: u32 = 64;

/// Tallies the repeats while the reference is read.
#[derive(Default)]
pub struct RepeatTally {
    /// The entries of all short repeats, which include those of just one time.
    short_entries: u64,
    /// The number of long repeats of each number of times.
    long: BTreeMap<u32, u64>,
}

impl RepeatTally {
    /// Notes that some phrase occurs so many `times` in a row.
    #[inline(always)]
    pub fn add(&mut self, times: u32) {
        match times {
            ..=SHORT => self.short_entries += u64::from(times),
            _ => *self.long.entry(times).or_default() += 1,
        }
    }

    /// Chooses the levels to keep. Also returns the number of entries that are kept in all.
    pub fn finish(self) -> (Repeats, u64) {
        // Keeping the levels on both sides of a repeat's start ensures that no row that is left out
        // is the head or the tail of a run.
        let around = self.long.keys().flat_map(|&times| times - 1..=times + 1);
        let mut levels = Vec::from_iter((0..=SHORT + 1).chain(around));
        levels.sort_unstable();
        levels.dedup();
        let repeats = Repeats { levels };
        let kept = self.long.iter().map(|(&times, count)| repeats.kept(times) as u64 * count);
        let entries = self.short_entries + kept.sum::<u64>();
        (repeats, entries)
    }
}

pub struct Repeats {
    /// The levels that are kept, in ascending order.
    levels: Vec<u32>,
}

impl Repeats {
    /// Whether any entry may have been left out.
    pub fn are_thinned(&self) -> bool {
        self.levels[self.levels.len() - 1] as usize >= self.levels.len()
    }

    /// How many entries are kept of a repeat of so many `times`.
    #[inline(always)]
    pub fn kept(&self, times: u32) -> usize {
        match times {
            ..=SHORT => times as usize,
            _ => self.levels.partition_point(|&level| level < times),
        }
    }

    /// How many entries are left out right after a kept one, in the order of the text. `followers`
    /// is the number of kept entries that come after it in its repeat.
    #[inline(always)]
    pub fn left_out_after(&self, followers: usize) -> u64 {
        match followers {
            0 => 0,
            _ => (self.levels[followers] - self.levels[followers - 1] - 1).into(),
        }
    }
}
