//! What kinds of record a pattern occurs in, without listing its places.
//!
//! Each record has a *tag*, which stands for its taxon, and so has each of its rows. The rows of
//! many strains at one locus lie side by side and share their tag. Even so, an entry for each locus
//! would add half to the index. So tags are kept only for the *marked* rows, which start with CA,
//! and only as far as there is room, the longest ranges of one tag first.
//!
//! A step back stays within its record. So a pattern has no tags but those of any suffix of it, and
//! its search has mostly met a marked one: its *witness*. If that does not settle it, the pattern's
//! rows are followed back together until they are marked, which takes about 14 steps.

mod borders;
mod entries;
mod labelling;
mod make;
mod trace;

use std::io;
use std::ops::Range;

pub use borders::Borders;
pub use labelling::Labelling;
pub use make::Groundwork;
pub use trace::Tracer;

use super::map::{Limits, SparseMap};
use super::{Bwt, SaInterval, symbol_of};
use crate::scale::{Scale, Scaled};
use crate::sys::pages::Pages;

pub type Tag = u32;

/// Fewer rows than this are cheap to list, so they are worth no great search for their tags.
const MANY: Scaled<u64> = Scaled { real: 32, miniature: 3 };
/// The value of keys that have no tag kept. Others have one more than their tag.
const UNKNOWN: u64 = 0;
/// Rows, runs or samples in a task.
const TASK: Scaled<usize> = Scaled { real: 1 << 18, miniature: 20 };

pub struct DocumentArray {
    keys: TagKeys,
    /// Has only the keys at which the value changes.
    map: SparseMap,
}

/// Numbers the starts of the strings in their sorted order, and then the marked rows.
#[derive(Clone, Copy)]
struct TagKeys {
    strings: u64,
    marked: SaInterval,
}

impl TagKeys {
    fn of(bwt: &Bwt) -> Self {
        Self {
            strings: bwt.strings(),
            marked: bwt.backward_search(b"CA".iter().rev().copied().map(symbol_of)),
        }
    }

    #[inline(always)]
    fn of_row(self, row: u64) -> u64 {
        self.strings + row - self.marked.start
    }

    /// `None` unless there are some, and all are marked.
    #[inline(always)]
    fn of_rows(self, rows: SaInterval) -> Option<Range<u64>> {
        let are_marked =
            (self.marked.start <= rows.start) & (rows.end <= self.marked.end) & (rows.len() > 0);
        are_marked.then(|| self.of_row(rows.start)..self.of_row(rows.end))
    }

    fn limits(self, tags: Tag) -> Limits {
        Limits { key: self.of_row(self.marked.end) + 1, value: tags.into() }
    }
}

impl DocumentArray {
    pub fn table(&self) -> &[u8] {
        self.map.table()
    }

    pub fn marked(&self) -> SaInterval {
        self.keys.marked
    }

    /// All of them are below `count`, unless the table is damaged.
    pub fn from_table(table: Pages, bwt: &Bwt, count: Tag) -> io::Result<Self> {
        let keys = TagKeys::of(bwt);
        Ok(Self { keys, map: SparseMap::from_table(table, keys.limits(count))? })
    }

    /// The values that some `keys` have, of which there is at least one.
    #[inline(always)]
    fn values(&self, keys: Range<u64>) -> impl ExactSizeIterator<Item = u64> + Clone {
        let count_up_to = |key| self.map.count_up_to(key, self.map.request_records(key)) as usize;
        let first = count_up_to(keys.start).saturating_sub(1);
        // A damaged map could have more records than keys.
        let end = count_up_to(keys.end - 1).min(first + (keys.end - keys.start) as usize);
        (first..end).map(|index| self.map.value(index as u64))
    }
}

#[inline(always)]
fn are_known(values: &(impl Iterator<Item = u64> + Clone)) -> bool {
    values.clone().all(|value| value != UNKNOWN)
}

fn tasks(all: Range<u64>, scale: Scale) -> impl Iterator<Item = Range<u64>> {
    let task = TASK.at(scale);
    all.clone().step_by(task).map(move |first| first..all.end.min(first + task as u64))
}

#[cfg(test)]
mod tests;
