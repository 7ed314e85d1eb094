//! Fragments: the maximal pieces of a read, at least L long, whose every k-mer the filter accepts.
//!
//! They are the pseudo-MEMs of k-mer based breaking (KeBaB; Brown et al., 2025). The filter has no
//! false negatives, so every MEM of at least L bases lies within a fragment, and the rest of the
//! read need not be searched.
//!
//! Throughout this folder, L is `min_length`, and w = L - k + 1 is the fewest k-mers that a
//! fragment can have. A probe is a *hit* if the filter accepts the k-mer, and else a *miss*.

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

/// A range of bases of one read in a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The read's number within the batch.
    pub read: u32,
    /// The offset of the first base in the batch's text, not in the read.
    pub start: u32,
    /// The offset just past the last base.
    pub end: u32,
}

impl Span {
    pub fn len(self) -> u32 {
        self.end - self.start
    }

    /// This span as offsets in the batch's text.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// This span as offsets from the start of `read`, the span of its whole read.
    pub fn within(self, read: Self) -> Range<usize> {
        (self.start - read.start) as usize..(self.end - read.start) as usize
    }

    /// A sort key that puts the longest span first, and of equal lengths the leftmost.
    pub fn longest_first(self) -> (Reverse<u32>, u32) {
        (Reverse(self.len()), self.start)
    }

    pub fn same_read(&self, other: &Self) -> bool {
        self.read == other.read
    }
}

/// Counts the bases that some spans cover. A base in several spans counts once.
#[derive(Clone, Copy, Default)]
pub struct Cover {
    pub bases: u32,
    /// The furthest end of any span so far.
    end: u32,
}

impl Cover {
    /// Adds a span, which must start no earlier than those added before.
    pub fn add(&mut self, span: Span) {
        self.bases += span.end.saturating_sub(span.start.max(self.end));
        self.end = self.end.max(span.end);
    }
}

/// A span over all the bases of each read, in order.
pub fn whole_reads(reads: &Batch) -> impl Iterator<Item = Span> {
    (0..reads.len()).map(|read| {
        let bases = reads.bases_range(read);
        Span { read: read as u32, start: bases.start, end: bases.end }
    })
}

/// Counts `fragments`, their bases and the reads that have any. They must be grouped by read. A
/// base in two fragments counts twice.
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
