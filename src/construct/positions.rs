//! Finds the positions of the first and the last occurrence in each run of the inverted list.
//!
//! A run of the text's BWT can only end where one of the parse's does, so no other position is ever
//! needed. Each string is searched through the finished list, which meets every entry at its own
//! rank. The same search counts the entries of long repeats that were left out.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::dictionary::Phrase;
use super::occurrences::{Met, Occurrences};
use super::strands::{ParsedString, TwoStrandParse};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;

/// What a search of all strings has found out about the runs of the list.
pub struct Placed {
    /// Two for each run, or none if they were not wanted: the positions of the second symbols of
    /// its first and of its last occurrence. A phrase's first symbol may be the sentinel before a
    /// string, which has no position.
    pub positions: Array<u64>,
    /// Numbers of left-out entries, each after the index of the run that they lie in.
    pub left_out: Vec<(usize, u64)>,
}

/// All that the search needs.
pub struct Placing<'a> {
    pub parse: &'a TwoStrandParse,
    pub phrases: &'a [Phrase],
    pub occurrences: &'a Occurrences,
    /// The length of a trigger, in bases.
    pub window: usize,
    pub has_positions: bool,
}

impl Placing<'_> {
    /// Searches all strings, in batches of about `batch_len` entries.
    pub fn run(
        &self,
        batch_len: usize,
        progress: &Progress,
        pipeline: Pipeline,
    ) -> io::Result<Placed> {
        let Self { parse, phrases, occurrences, window, has_positions } = *self;
        let mut placed = Placed { positions: Array::new()?, left_out: Vec::new() };
        if has_positions {
            placed.positions.pad_to(2 * occurrences.runs.len())?;
        } else if !parse.repeats.are_thinned() {
            return Ok(placed);
        }
        let positions = placed.positions.as_atomic().as_chunks::<2>().0;
        let place_string = |entries: &[u32], string: &ParsedString, left_out: &mut Vec<_>| {
            // A string's last phrase owns all suffixes but its first, as if it overlapped by one.
            let (mut position, mut overlap) = (string.end, 1);
            // How many times the entry's phrase follows it, among the entries that are kept.
            let mut followers = 0;
            occurrences.search(phrases, entries, string.number, |Met { index, rank, after }| {
                let (phrase, run) = (entries[index], after - 1);
                followers = if entries.get(index + 1) == Some(&phrase) { followers + 1 } else { 0 };
                let skipped = parse.repeats.left_out_before(followers);
                if skipped > 0 {
                    left_out.push((run, skipped));
                }
                let rows = phrases[phrase as usize].substring.len() - overlap;
                (position, overlap) = (position - rows as u64 * (1 + skipped), window);
                let Some([head, tail]) = positions.get(run) else { return };
                let first = occurrences.runs[run].rank();
                if rank == first {
                    head.store(position, Relaxed);
                }
                if rank + 1 == first + occurrences.count(run as u32..after as u32) {
                    tail.store(position, Relaxed);
                }
            });
        };
        parse.for_each_batch(batch_len, |batch| {
            let parts = pipeline.spread(batch.tasks(pipeline), || {
                |strings: &[ParsedString]| {
                    let mut left_out = Vec::new();
                    for string in strings {
                        place_string(&batch.entries[string.entries.clone()], string, &mut left_out);
                    }
                    Ok(left_out)
                }
            })?;
            placed.left_out.extend(parts.into_iter().flatten());
            progress.advance(batch.entries.len() as u64);
            Ok(())
        })?;
        Ok(placed)
    }
}
