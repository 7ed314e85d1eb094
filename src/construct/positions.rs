//! Finds the positions of the first and the last occurrence in each run of the inverted list.
//!
//! A run of the text's BWT can only end where one of the parse's does, so no other position is ever
//! needed. Each string is searched through the finished list, which meets every entry at its own
//! rank. The same search counts the entries of long repeats that were left out, and
//! chooses the entries that become checkpoints.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::checkpoints::ChosenEntry;
use super::dictionary::Phrase;
use super::occurrences::{Met, Occurrences};
use super::strands::{ParsedString, TwoStrandParse};
use crate::bwt::Checkpoints;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;

/// What a search of all strings has found out about the runs of the list.
pub struct Placed {
    /// Two for each run, or none if they were not wanted: the positions of the second symbols of
    /// its first and of its last occurrence. A phrase's first symbol may be the sentinel before a
    /// string, which has no position.
    pub positions: Array<u64>,
    /// The number of left-out entries in each run that has any, by the run's index.
    pub left_out: BTreeMap<usize, u64>,
    /// The entries for checkpoints, each paired with those runs of its phrase that come before its
    /// own. So far, `earlier` counts only the occurrences in its own run.
    pub chosen: Vec<(Range<u32>, ChosenEntry)>,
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
    /// Searches all strings, in batches of about `batch_len` entries, by which `progress` advances.
    /// Checkpoints are chosen only with positions, and only on forward strands. If no positions are
    /// wanted and no repeat is thinned, nothing is searched and the result is empty.
    pub fn run(
        &self,
        batch_len: usize,
        progress: &Progress,
        pipeline: Pipeline,
    ) -> io::Result<Placed> {
        let Self { parse, phrases, occurrences, window, has_positions } = *self;
        let mut placed =
            Placed { positions: Array::new()?, left_out: BTreeMap::new(), chosen: Vec::new() };
        if has_positions {
            placed.positions.pad_to(2 * occurrences.runs.len())?;
        } else if !parse.repeats.are_thinned() {
            return Ok(placed);
        }
        let positions = placed.positions.as_atomic().as_chunks::<2>().0;
        let spacing_bits = Checkpoints::SPACING.at(pipeline.scale).ilog2();
        let place_string = |entries: &[u32],
                            string: &ParsedString,
                            found: &mut (BTreeMap<_, u64>, Vec<_>)| {
            let (left_out, chosen) = found;
            // A string's last phrase owns all suffixes but its first, as if it overlapped by one.
            let (mut position, mut overlap) = (string.end, 1);
            // How many times the entry's phrase follows it, among the entries that are kept.
            let mut followers = 0;
            occurrences.search(phrases, entries, string.number, |Met { index, rank, after }| {
                let (number, run, end) = (entries[index], after - 1, position);
                followers = if entries.get(index + 1) == Some(&number) { followers + 1 } else { 0 };
                let skipped = parse.repeats.left_out_after(followers);
                if skipped > 0 {
                    *left_out.entry(run).or_default() += skipped;
                }
                let Phrase { substring: phrase, first_run, .. } = phrases[number as usize];
                position -= (phrase.len() - overlap) as u64 * (1 + skipped);
                overlap = window;
                let Some([head, tail]) = positions.get(run) else { return };
                let earlier = rank - occurrences.runs[run].rank();
                if earlier == 0 {
                    head.store(position, Relaxed);
                }
                if earlier + 1 == occurrences.count(run as u32..after as u32) {
                    tail.store(position, Relaxed);
                }
                let is_inner = (1..entries.len() - 1).contains(&index);
                if (position ^ end) >> spacing_bits != 0
                    && is_inner
                    && string.number.is_multiple_of(2)
                {
                    chosen.push((
                        first_run..run as u32,
                        ChosenEntry { phrase, earlier, position: position - 1 },
                    ));
                }
            });
        };
        parse.for_each_batch(batch_len, |batch| {
            let parts = pipeline.spread(batch.tasks(pipeline), || {
                |strings: &[ParsedString]| {
                    let mut found = Default::default();
                    for string in strings {
                        place_string(&batch.entries[string.entries.clone()], string, &mut found);
                    }
                    Ok(found)
                }
            })?;
            for (left_out, chosen) in parts {
                for (run, count) in left_out {
                    *placed.left_out.entry(run).or_default() += count;
                }
                placed.chosen.extend(chosen);
            }
            progress.advance(batch.entries.len() as u64);
            Ok(())
        })?;
        Ok(placed)
    }
}
