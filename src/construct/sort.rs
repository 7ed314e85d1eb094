//! Sorts the dictionary's suffixes, one pass of buckets at a time, and gathers their runs in order.

use std::io;
use std::ops::Range;

use super::ERROR_CONTEXT;
use super::buckets::Buckets;
use super::dictionary::Dictionary;
use super::radix::Radix;
use super::rows::TieBreaker;
use super::runs::RunBatch;
use crate::bwt::{Dimensions, RunEnds};
use crate::error::{About, Result};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::ropebwt::{EncodedFmd, FmdEncoder};
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::memory::MemoryClaim;

/// The most suffixes that a worker takes at a time, unless one bucket has more.
const BATCH: Scaled<usize> = Scaled { real: 1 << 17, miniature: 40 };

/// The bytes that a worker needs for each suffix of a bucket, if all of them are tied.
const SCRATCH_BYTES: u64 = 96;

/// About the most bytes that `workers` hold while they sort a dictionary of so many `suffixes` into
/// a BWT of this `size`, apart from the suffixes of the pass.
///
/// There are two terms. The suffixes of phrases with `$` or N, of which the forward strand has
/// `odd_phrases`, crowd into a few large buckets. And the batches in flight hold their runs; a
/// single batch may have a run of `$` for every string.
pub fn scratch_bytes(
    size: Dimensions,
    suffixes: u64,
    odd_phrases: u64,
    has_positions: bool,
    workers: usize,
) -> u64 {
    let in_batches = (2 * (workers + 1) * BATCH.real) as f64 / suffixes as f64;
    let runs = size.strings.max((size.runs as f64 * in_batches.min(1.0)) as u64);
    SCRATCH_BYTES * odd_phrases * (1 + workers.min(4) as u64)
        + runs * RunBatch::bytes_each(has_positions)
}

/// How to sort. No choice here changes the BWT.
#[derive(Clone, Copy, Debug)]
pub struct SortMethod {
    /// The number of leading bits of a key that choose its bucket, from 1 to `MOST_BUCKET_BITS`.
    pub bucket_bits: u32,
    /// About the most entries of the parse that are ordered at once.
    pub batch_len: usize,
    /// The most suffixes in memory in the last pass, unless one bucket has more.
    pub pass: usize,
    /// How many more suffixes the first pass may have, in the memory that the runs are yet to fill.
    pub spare: usize,
    /// Whether the sort also finds the positions of every run's head and tail.
    pub has_positions: bool,
}

/// The runs of the BWT.
pub enum Sorted {
    /// Without positions, in ropebwt3's format.
    Encoded(FmdEncoder),
    /// With the positions of their heads and tails.
    WithEnds(RunEnds),
}

impl Sorted {
    /// Appends the next `runs`.
    fn push(&mut self, runs: &RunBatch) -> io::Result<()> {
        match self {
            Self::Encoded(encoder) => encoder.extend(runs.iter()),
            Self::WithEnds(ends) => (runs.iter().zip(runs.positions()))
                .try_for_each(|((symbol, len), &positions)| ends.push(symbol, len, positions)),
        }
    }

    /// The BWT in ropebwt3's format, and the ends of its runs if they are known. The caller
    /// should free the dictionary first, so that the two do not take their memory at once.
    pub fn finish(self) -> io::Result<(EncodedFmd, Option<RunEnds>)> {
        match self {
            Self::Encoded(encoder) => Ok((encoder.finish()?, None)),
            Self::WithEnds(ends) => {
                let mut encoder = FmdEncoder::new()?;
                for chunk in 0..ends.chunks() {
                    encoder.extend(ends.chunk(chunk).map(|run| (run.symbol, run.rows.len())))?;
                }
                Ok((encoder.finish()?, Some(ends)))
            }
        }
    }
}

#[derive(Default)]
struct Work {
    buckets: Range<usize>,
    runs: RunBatch,
}

/// Makes the BWT of the text that `dictionary` stands for, and shows its progress. If `method` asks
/// for positions, the dictionary must have been made with them.
pub fn sort(dictionary: &Dictionary, method: SortMethod, pipeline: Pipeline) -> Result<Sorted> {
    let mut buckets =
        Buckets::count(dictionary, method.bucket_bits, pipeline).about(ERROR_CONTEXT)?;
    let size = |buckets: &Buckets, some: Range<usize>| {
        some.map(|bucket| buckets.size(bucket) as u64).sum()
    };
    let all: u64 = size(&buckets, buckets.all());
    let progress = Progress::new("sort", "suffixes", Some(all));
    let _scratch = claim_scratch(&buckets, pipeline.workers).about(ERROR_CONTEXT)?;
    let mut sorted = match method.has_positions {
        true => RunEnds::new(dictionary.rows, pipeline.scale).map(Sorted::WithEnds),
        false => FmdEncoder::new().map(Sorted::Encoded),
    }
    .about(ERROR_CONTEXT)?;
    let mut left = buckets.all();
    // The suffixes of the next pass, such that it fits beside the runs once it has added its own.
    let pass_len = |suffixes_left: u64| {
        let spare = method.spare as f64 / all as f64;
        ((method.pass as f64 + spare * suffixes_left as f64) / (1.0 + spare)) as usize
    };
    while !left.is_empty() {
        let most = pass_len(size(&buckets, left.clone())).max(method.pass);
        let mut pass = buckets.take(&mut left, most).expect("buckets are left");
        buckets.fill(pass.clone()).about(ERROR_CONTEXT)?;
        let buckets = &buckets;
        pipeline.run(
            |work: &mut Work| {
                Ok(buckets
                    .take(&mut pass, BATCH.at(pipeline.scale))
                    .map(|some| work.buckets = some)
                    .is_some())
            },
            || {
                let (mut radix, mut rows) =
                    (Radix::default(), TieBreaker::new(dictionary, pipeline.scale));
                move |work: &mut Work| {
                    work.runs.restart(method.has_positions);
                    for bucket in work.buckets.clone() {
                        let sorted = hot_loop!(sort_bucket, Cpu::best(), || {
                            radix.sort(buckets.parts(bucket), buckets.bits())
                        });
                        hot_loop!(order_rows, Cpu::best(), || rows.add(sorted, &mut work.runs));
                    }
                    hot_loop!(join_runs, Cpu::best(), || work
                        .runs
                        .finish(dictionary.positions.as_chunks().0));
                    Ok(())
                }
            },
            |Work { buckets: done, runs }| {
                sorted.push(runs).about(ERROR_CONTEXT)?;
                progress.advance(size(buckets, done.clone()));
                Ok(())
            },
        )?;
    }
    Ok(sorted)
}

/// Claims the memory for each worker to sort one of the largest buckets, all at once, or fails if
/// it cannot be had. Most buckets are small, but the ends of all strings fall into a few.
fn claim_scratch(buckets: &Buckets, workers: usize) -> io::Result<MemoryClaim> {
    let mut sizes = Vec::from_iter(buckets.all().map(|bucket| buckets.size(bucket) as u64));
    sizes.sort_unstable();
    let mut claim = MemoryClaim::default();
    claim.resize(SCRATCH_BYTES * sizes.iter().rev().take(workers).sum::<u64>()).map(|()| claim)
}
