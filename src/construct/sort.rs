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
    /// The most suffixes in memory at once, unless one bucket has more.
    pub pass: usize,
    /// Whether the sort also finds the positions of every run's head and tail.
    pub has_positions: bool,
}

pub struct Sorted {
    /// The BWT, in ropebwt3's format.
    pub fmd: EncodedFmd,
    /// The positions of the runs' heads and tails, if [`SortMethod::has_positions`].
    pub ends: Option<RunEnds>,
}

#[derive(Default)]
struct Work {
    buckets: Range<usize>,
    runs: RunBatch,
}

/// Makes the BWT of the text that `dictionary` stands for, and shows its progress. Fails if memory
/// runs out.
pub fn sort(dictionary: &Dictionary, method: SortMethod, pipeline: Pipeline) -> Result<Sorted> {
    let mut buckets =
        Buckets::count(dictionary, method.bucket_bits, pipeline).about(ERROR_CONTEXT)?;
    let size = |buckets: &Buckets, some: Range<usize>| {
        some.map(|bucket| buckets.size(bucket) as u64).sum()
    };
    let progress = Progress::new("sort", "suffixes", Some(size(&buckets, buckets.all())));
    let _scratch = claim_scratch(&buckets, pipeline.workers).about(ERROR_CONTEXT)?;
    let mut encoder = FmdEncoder::new().about(ERROR_CONTEXT)?;
    let mut ends = method
        .has_positions
        .then(|| RunEnds::new(dictionary.rows, pipeline.scale))
        .transpose()
        .about(ERROR_CONTEXT)?;
    let mut left = buckets.all();
    while let Some(mut pass) = buckets.take(&mut left, method.pass) {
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
                    hot_loop!(join_runs, Cpu::best(), || work.runs.finish(&dictionary.occurrences));
                    Ok(())
                }
            },
            |Work { buckets: done, runs }| {
                encoder.extend(runs.iter()).about(ERROR_CONTEXT)?;
                if let Some(ends) = &mut ends {
                    for ((symbol, len), &positions) in runs.iter().zip(runs.positions()) {
                        ends.push(symbol, len, positions).about(ERROR_CONTEXT)?;
                    }
                }
                progress.advance(size(buckets, done.clone()));
                Ok(())
            },
        )?;
    }
    drop(buckets);
    Ok(Sorted { fmd: encoder.finish().about(ERROR_CONTEXT)?, ends })
}

/// Claims the memory for each worker to sort one of the largest buckets, all at once, or fails if
/// it cannot be had. Most buckets are small, but the ends of all strings fall into a few.
fn claim_scratch(buckets: &Buckets, workers: usize) -> io::Result<MemoryClaim> {
    let mut sizes = Vec::from_iter(buckets.all().map(|bucket| buckets.size(bucket) as u64));
    sizes.sort_unstable();
    let mut claim = MemoryClaim::default();
    claim.resize(SCRATCH_BYTES * sizes.iter().rev().take(workers).sum::<u64>()).map(|()| claim)
}
