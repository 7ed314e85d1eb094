//! Makes the sr-index with no walk, from the positions of all heads and tails, which a suffix sort
//! knows.
//!
//! A *sweep* goes through the heads in the order of the text, where the gaps between them are the
//! lengths of the φ intervals. Another goes through the tails, and thins them out to choose the
//! samples. For that the text is cut into windows of equal length. Each pass over the runs gathers
//! the heads or tails of some windows, and each window is sorted on its own. So the memory follows
//! the number of runs, and not the length of the text.

use std::io;
use std::ops::Range;

use super::run_ends::{ROW_BITS, RunEnds, RunWithEnds, WINDOW_BITS};
use super::{SPACING, SrIndex, SrIndexSize};
use crate::bwt::map::{Limits, SparseMap};
use crate::bwt::{Bwt, Dimensions, LineGuess, SaInterval};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::memory;

/// About how many passes a sweep makes over the runs of a large BWT.
const PASSES: u64 = 4;
/// A pass may always gather so many heads or tails, which spares a small BWT passes.
const MODEST_PASS: Scaled<u64> = Scaled { real: 1 << 25, miniature: 10 };
/// How many tails are LF-mapped together, so that their cache misses overlap.
const AT_ONCE: usize = 32;

impl RunEnds {
    /// About the most bytes that [`Self::into_sr_index`] needs beyond [`Self::bytes_for`], on so
    /// many `workers`.
    pub fn bytes_for_sr_index(size: Dimensions, workers: usize) -> u64 {
        let sampled = SrIndexSize::expected(size);
        // The entries of a pass are held twice while they are gathered.
        let list = sampled.samples.max(sampled.phi_intervals) * size_of::<(u64, u64)>() as u64;
        let pass = (size.runs / PASSES).max(MODEST_PASS.real).min(size.runs);
        // A worker sorts and unpacks a window, in which about every other position may end a run.
        let in_hand = pass.min((workers as u64) << (WINDOW_BITS.real - 1));
        list + list / (size.runs / pass) + 9 * pass + 24 * in_hand + sampled.bytes() / 2
    }

    /// Makes the sr-index of `bwt`, all of whose rows must have been pushed.
    pub fn into_sr_index(self, bwt: &Bwt, pipeline: Pipeline) -> io::Result<SrIndex> {
        let progress = &Progress::new("places", "runs", Some(2 * self.len()));
        let sweep = Sweep { ends: &self, pipeline, progress };
        let limits = Limits::both(self.rows());
        let phi_intervals = SparseMap::new(&sweep.phi_intervals()?, limits)?;
        let mut samples = sweep.samples(bwt)?;
        drop(self);
        pipeline.sort_by(&mut samples, Ord::cmp)?;
        samples.dedup();
        Ok(SrIndex { phi_intervals, samples: SparseMap::new(&samples, limits)? })
    }
}

/// An entry of one of the sr-index's maps: a key and its value.
type MapEntry = (u64, u64);

struct Sweep<'a> {
    ends: &'a RunEnds,
    pipeline: Pipeline,
    progress: &'a Progress,
}

impl Sweep<'_> {
    /// Maps the position of each head that starts a long φ interval to the distance that φ adds,
    /// modulo 2^64, and that of each other head to 0. Row 0 has no row above, and gets 0 too. The
    /// last interval that starts in a window counts as long. The entries are sorted, and one with
    /// the value of the entry before it is left out.
    fn phi_intervals(&self) -> io::Result<Vec<MapEntry>> {
        let spacing = SPACING.at(self.pipeline.scale);
        let mut entries = self.entries(
            &self.ends.in_windows[0],
            |run| (run.head, run.above),
            |heads| {
                for index in 0..heads.len() {
                    let (head, above) = heads[index];
                    let is_long = heads.get(index + 1).is_none_or(|next| next.0 - head >= spacing);
                    heads[index].1 = if is_long { above.wrapping_sub(head) } else { 0 };
                }
                heads.dedup_by_key(|&mut (_, distance)| distance);
            },
        )?;
        entries.dedup_by_key(|&mut (_, distance)| distance);
        Ok(entries)
    }

    /// The rows to sample, with their positions, in no order and perhaps twice. They are the start
    /// of every string, and the row one step back from each chosen tail, as a search learns of a
    /// tail only after stepping over it. A tail is chosen if it is the first in its window, or at
    /// least [`SPACING`] positions after the last one chosen.
    fn samples(&self, bwt: &Bwt) -> io::Result<Vec<MapEntry>> {
        let spacing = SPACING.at(self.pipeline.scale);
        let mut samples = self.entries(
            &self.ends.in_windows[1],
            |run| (run.tail, run.rows.end - 1),
            |tails| {
                tails.dedup_by(|later, kept| later.0 - kept.0 < spacing);
                *tails = hot_loop!(step_over_tails, Cpu::best(), || step_back_from(tails, bwt));
            },
        )?;
        samples.extend(&self.ends.starts);
        Ok(samples)
    }

    /// Makes one sweep, and returns the entries of one window after another. `end_of` gives the
    /// position of a run's head or tail, paired with a number of at most [`ROW_BITS`] bits. `sizes`
    /// counts those pairs in each window. `choose` gets one window's pairs, sorted by position, and
    /// replaces them by map entries.
    fn entries(
        &self,
        sizes: &[u32],
        end_of: impl Fn(RunWithEnds) -> (u64, u64) + Sync,
        choose: impl Fn(&mut Vec<(u64, u64)>) + Sync,
    ) -> io::Result<Vec<MapEntry>> {
        let Self { ends, pipeline, progress } = *self;
        let bits = WINDOW_BITS.at(ends.scale);
        let mut entries = Vec::new();
        for pass in passes(sizes, (ends.len() / PASSES).max(MODEST_PASS.at(pipeline.scale))) {
            let shares = pipeline.spread(0..pipeline.workers, || {
                |share| {
                    // A little more than an even share spares most lists from growing.
                    let room =
                        |&size: &u32| Vec::with_capacity(size as usize * 9 / 8 / pipeline.workers);
                    let mut packed = Vec::from_iter(sizes[pass.clone()].iter().map(room));
                    self.visit_share(share, |run| {
                        let (position, number) = end_of(run);
                        let window = ((position >> bits) as usize).wrapping_sub(pass.start);
                        if let Some(packed) = packed.get_mut(window) {
                            packed.push((position % (1 << bits)) << ROW_BITS | number);
                        }
                    });
                    Ok(packed)
                }
            })?;
            let parts = pipeline.spread(pass.enumerate(), || {
                |(index, window): (usize, usize)| {
                    let own = shares.iter().flat_map(|share| &share[index]);
                    let mut packed = Vec::from_iter(own.copied());
                    packed.sort_unstable();
                    progress.advance(packed.len() as u64);
                    let first = (window as u64) << bits;
                    let unpack = |word: u64| (first + (word >> ROW_BITS), word % (1 << ROW_BITS));
                    let mut pairs = Vec::from_iter(packed.into_iter().map(unpack));
                    choose(&mut pairs);
                    Ok(pairs.to_vec())
                }
            })?;
            drop(shares);
            entries.reserve_exact(parts.iter().map(Vec::len).sum());
            entries.extend(parts.into_iter().flatten());
            memory::give_back();
        }
        Ok(entries)
    }

    /// Gives `take` the runs of one worker's `share` of the chunks.
    #[inline(always)]
    fn visit_share(&self, share: usize, mut take: impl FnMut(RunWithEnds)) {
        hot_loop!(read_run_ends, Cpu::best(), || {
            for chunk in (share..self.ends.chunks()).step_by(self.pipeline.workers) {
                for run in self.ends.chunk(chunk) {
                    take(run);
                }
            }
        })
    }
}

/// Cuts the windows into ranges that each reach `pass` heads or tails, except for the last. `sizes`
/// has the number of them in each window.
fn passes(sizes: &[u32], pass: u64) -> Vec<Range<usize>> {
    let (mut passes, mut first, mut gathered) = (Vec::new(), 0, 0);
    for (window, &size) in sizes.iter().enumerate() {
        gathered += u64::from(size);
        if gathered >= pass || window + 1 == sizes.len() {
            passes.push(first..window + 1);
            (first, gathered) = (window + 1, 0);
        }
    }
    passes
}

/// LF-maps `tails`, each a position and its row. Returns the rows that they lead to, with their
/// positions. The start of a string leads to none.
#[inline(always)]
fn step_back_from(tails: &[(u64, u64)], bwt: &Bwt) -> Vec<MapEntry> {
    let (mut samples, mut guesses) = (Vec::new(), [LineGuess::default(); AT_ONCE]);
    for some in tails.chunks(AT_ONCE) {
        bwt.request_each(some.iter().map(|&(_, row)| SaInterval::one(row)), &mut guesses);
        for (&(position, row), &guess) in some.iter().zip(&guesses) {
            let before = bwt.sole_extension(SaInterval::one(row), guess);
            samples.extend(before.map(|(_, rows)| (rows.start, position - 1)));
        }
    }
    samples
}
