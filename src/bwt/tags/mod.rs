//! A sampled document array: the taxa that a pattern occurs in, without listing its places.
//!
//! Each record has a *tag*, which stands for its taxon, and so has each of its rows. The rows of
//! many strains at one locus lie side by side and share their tag. Even so, an entry for each locus
//! would add half to the index. So tags are kept only for the *marked* rows, which start with CA,
//! and only as far as there is room, the longest ranges of one tag first. In a pangenome there is
//! mostly room to spare, and the marked rows go on through CC, CG and CT as far as it lasts.
//!
//! Backward extension stays within a record. So a pattern has no tags but those of any suffix of
//! it, and its search has mostly passed a suffix whose rows are marked. If that suffix does not
//! settle the tags, the pattern's rows are extended together until they are marked, which takes
//! about 4 to 14 steps, or until they reach the start of a string, whose tag is kept too.
//!
//! With strings TCAG and TCAG of tag x, and GCAT of tag y (and no reverse strands, for brevity):
//!
//! ```text
//! row  symbol  suffix  tag  key
//!  3     C     AG$      x
//!  4     C     AG$      x
//!  5     C     AT$      y
//!  6     T     CAG$     x    3    marked
//!  7     T     CAG$     x    4    marked
//!  8     G     CAT$     y    5    marked
//! ...
//! 11     $     GCAT$    y    0    a string's start
//! 13     $     TCAG$    x    1    a string's start
//! 14     $     TCAG$    x    2    a string's start
//!
//! the map, by key:  0 -> y   1 -> x   5 -> y   6 -> unknown
//! ```
//!
//! The pattern AG has rows 3..5, which are not marked. Both have the symbol C, and CAG has rows
//! 6..8, or keys 3..5. The one entry `1 -> x` covers both keys, so AG occurs only in x.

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

use super::map::{Limits, Lookup, SparseMap};
use super::{Bwt, SaInterval, symbol_of};
use crate::error::invalid;
use crate::scale::{Scale, Scaled};
use crate::sys::pages::Pages;

/// A record's taxon, as a number from 0.
pub type Tag = u32;

/// Fewer rows than this are cheap to locate, so their tags are worth no long search.
const MANY_ROWS: Scaled<u64> = Scaled { real: 32, miniature: 3 };
/// The *value* of a key whose tag is not kept. Any other key's value is its tag plus one.
const UNKNOWN: u64 = 0;
/// The size of a task, in rows or samples.
const TASK: Scaled<usize> = Scaled { real: 1 << 18, miniature: 20 };

pub struct DocumentArray {
    keys: TagKeys,
    /// Maps each key at which the value changes to the new value. Its note is the number of marked
    /// rows that do not start with CA.
    map: SparseMap,
}

/// Numbers all that can have a tag kept: first the starts of the strings, in sorted order, and then
/// the marked rows. These numbers are the *keys*.
#[derive(Clone, Copy)]
struct TagKeys {
    strings: u64,
    marked: SaInterval,
}

impl TagKeys {
    /// The keys if only the rows that start with CA are marked.
    fn narrow(bwt: &Bwt) -> Self {
        Self { strings: bwt.strings(), marked: bwt.marked_rows() }
    }

    /// The keys if the rows that start with CA, CC, CG or CT are marked.
    fn wide(bwt: &Bwt) -> Self {
        let count = |second| bwt.backward_search([second, b'C'].map(symbol_of).into_iter()).len();
        Self::narrow(bwt).widened(b"CGT".map(count).into_iter().sum())
    }

    /// The keys if so many `further` rows, below the marked ones, are marked too.
    fn widened(self, further: u64) -> Self {
        Self { marked: SaInterval { end: self.marked.end + further, ..self.marked }, ..self }
    }

    /// The key after the last.
    fn end(self) -> u64 {
        self.of_row(self.marked.end)
    }

    /// The key of a marked row, or of the row after the last marked one.
    #[inline(always)]
    fn of_row(self, row: u64) -> u64 {
        self.strings + row - self.marked.start
    }

    /// The keys of `rows`. `None` if `rows` is empty, or any of them is not marked.
    #[inline(always)]
    fn of_rows(self, rows: SaInterval) -> Option<Range<u64>> {
        let are_marked = rows.lie_within(self.marked) & (rows.len() > 0);
        are_marked.then(|| self.of_row(rows.start)..self.of_row(rows.end))
    }

    /// The limits of the map, given the number of `tags`.
    fn limits(self, tags: Tag) -> Limits {
        Limits { key: self.end() + 1, value: tags.into() }
    }
}

impl DocumentArray {
    /// The bytes to save, which [`Self::from_table`] loads.
    pub fn table(&self) -> &[u8] {
        self.map.table()
    }

    /// The marked rows, whether or not their tags are kept.
    pub fn marked(&self) -> SaInterval {
        self.keys.marked
    }

    /// Loads what [`Self::table`] gave for `bwt` and `count` tags. Fails if the table is not of the
    /// size that it claims, or marks rows that `bwt` lacks. The entries are not checked, so a
    /// damaged table may give tags of `count` or more.
    pub fn from_table(table: Pages, bwt: &Bwt, count: Tag) -> io::Result<Self> {
        let (narrow, further) = (TagKeys::narrow(bwt), SparseMap::note_in(&table));
        if further > bwt.all_rows().end - narrow.marked.end {
            return Err(invalid("damaged index: it has tags for more rows than there are"));
        }
        let keys = narrow.widened(further);
        Ok(Self { keys, map: SparseMap::from_table(table, keys.limits(count))? })
    }

    /// The value (tag plus one, or [`UNKNOWN`]) of each entry that covers any of `keys`, which must
    /// not be empty. Values may repeat.
    #[inline(always)]
    fn values(&self, keys: Range<u64>) -> impl ExactSizeIterator<Item = u64> + Clone {
        self.values_between([self.map.search(keys.start), self.map.search(keys.end - 1)])
    }

    /// [`Self::values`], given the finished searches for the first key and the last.
    #[inline(always)]
    fn values_between(
        &self,
        [first, last]: [Lookup; 2],
    ) -> impl ExactSizeIterator<Item = u64> + Clone {
        let start = first.count().saturating_sub(1);
        // A damaged map could have more records than keys.
        let end = last.count().min(start + (last.key() + 1 - first.key()));
        (start as usize..end as usize).map(|index| self.map.value(index as u64))
    }

    /// Whether each of `values`, which are those of the marked `rows`, is sure to be left after any
    /// `lost` of the rows have dropped out, provided that some row is left. `counts` is only a buffer.
    #[inline(always)]
    fn are_all_left(
        &self,
        mut values: impl ExactSizeIterator<Item = u64>,
        rows: SaInterval,
        lost: u64,
        counts: &mut Vec<(u64, u64)>,
    ) -> bool {
        if values.len() == 1 || lost == 0 {
            return true;
        } else if 2 * lost >= rows.len() {
            // Neighbouring entries differ, so some value has at most half of the rows.
            return false;
        }
        let keys = self.keys.of_row(rows.start)..self.keys.of_row(rows.end);
        let (mut start, mut value) = (keys.start, values.next().unwrap_or(UNKNOWN));
        counts.clear();
        for (end, next) in self.map.entries_within(keys.clone()).chain([(keys.end, UNKNOWN)]) {
            counts.push((value, end.saturating_sub(start)));
            (start, value) = (end, next);
        }
        counts.sort_unstable();
        let mut by_value = counts.chunk_by(|one, other| one.0 == other.0);
        by_value.all(|own| own.iter().map(|&(_, rows)| rows).sum::<u64>() > lost)
    }

    /// The [`Self::values`] of each of `intervals`, or `None` for one that is not marked. Their cache
    /// misses overlap. `lookups` is only a buffer.
    #[inline(always)]
    fn values_of_each(
        &self,
        intervals: impl Iterator<Item = SaInterval> + Clone,
        lookups: &mut Vec<[Lookup; 2]>,
    ) -> impl Iterator<Item = Option<impl ExactSizeIterator<Item = u64> + Clone>> {
        lookups.clear();
        for keys in intervals.clone().filter_map(|rows| self.keys.of_rows(rows)) {
            lookups.push([Lookup::of(keys.start), Lookup::of(keys.end - 1)]);
        }
        self.map.search_each(lookups.as_flattened_mut());
        let mut done = lookups.iter();
        intervals.map(
            #[inline(always)]
            move |rows| {
                self.keys
                    .of_rows(rows)
                    .and_then(|_| done.next())
                    .map(|&own| self.values_between(own))
            },
        )
    }
}

/// Whether none of `values` is [`UNKNOWN`].
#[inline(always)]
fn are_known(values: &(impl Iterator<Item = u64> + Clone)) -> bool {
    values.clone().all(|value| value != UNKNOWN)
}

/// Cuts `all` into ranges of at most [`TASK`] rows or samples.
fn tasks(all: Range<u64>, scale: Scale) -> impl Iterator<Item = Range<u64>> {
    let task = TASK.at(scale);
    all.clone().step_by(task).map(move |first| first..all.end.min(first + task as u64))
}

#[cfg(test)]
mod tests;
