//! Fragments: the maximal pieces of a read, at least L long, whose every k-mer the filter accepts.

mod comb;
mod ends;
mod letters;
mod naming;
mod passes;
mod restore;
mod screen;
mod select;
mod sieve;
mod simple;

use std::cmp::Reverse;
use std::ops::Range;

pub use passes::Tuning;
pub use restore::{LineVerdict, restore_lines};
pub use screen::{Criterion, Screen};
pub use select::Selection;
pub use sieve::Sieve;
pub use simple::is_simple;

use crate::records::Batch;
use crate::tally::Tally;

/// A piece of one read of a batch, as offsets into the batch's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The read's number within the batch.
    pub read: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn len(self) -> u32 {
        self.end - self.start
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// This piece as offsets into its `read`.
    pub fn within(self, read: Self) -> Range<usize> {
        (self.start - read.start) as usize..(self.end - read.start) as usize
    }

    /// Sorts longest first, and equal lengths leftmost first.
    pub fn rank(self) -> (Reverse<u32>, u32) {
        (Reverse(self.len()), self.start)
    }

    pub fn same_read(&self, other: &Self) -> bool {
        self.read == other.read
    }
}

/// The bases in some spans, counting those that they share once.
#[derive(Clone, Copy, Default)]
pub struct Cover {
    pub bases: u32,
    end: u32,
}

impl Cover {
    /// Spans must come in order of their starts.
    pub fn add(&mut self, span: Span) {
        self.bases += span.end.saturating_sub(span.start.max(self.end));
        self.end = self.end.max(span.end);
    }
}

pub fn whole_reads(reads: &Batch) -> impl Iterator<Item = Span> {
    (0..reads.len()).map(|read| {
        let bases = reads.bases_range(read);
        Span { read: read as u32, start: bases.start, end: bases.end }
    })
}

/// `fragments` must be grouped by read.
pub fn tally(fragments: &[Span]) -> Tally {
    Tally {
        reads_out: fragments.chunk_by(Span::same_read).count() as u64,
        bases_out: fragments.iter().map(|fragment| u64::from(fragment.len())).sum(),
        fragments: fragments.len() as u64,
        ..Tally::default()
    }
}

#[cfg(test)]
mod tests;
