//! What `scan` and `mem` share: a filter to load, and reads to stream through the pipeline.

use std::ops::AddAssign;
use std::path::Path;

use super::args::{Args, Flag, flag};
use super::json::Object;
use super::stats;
use crate::error::{Error, Result};
use crate::filter::IndexFile;
use crate::fragment::{Span, Tuning};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, Purpose};
use crate::stream::{Deflater, Sink, Source};
use crate::sys::{self, cpu::Cpu};

pub const MEM_LENGTH: Flag =
    flag("-l", "--mem-length", "N", "shortest MEM sought, L; must exceed k [25]");
pub const NO_PREFETCH: Flag = flag("", "--no-prefetch", "", "do not prefetch the filter (slower)");

pub const FORWARD_ONLY: &str = "this filter holds only the forward strand, which loses the MEMs on the \
    other; build it without --kmer-mode";

pub fn min_length(args: &Args) -> Result<u32> {
    Ok(args.count(MEM_LENGTH, 1..=i32::MAX as u32)?.unwrap_or(25))
}

pub fn check_min_length(min_length: u32, path: &Path, index: &IndexFile) -> Result<()> {
    let (path, k) = (path.display(), index.shape.k);
    if min_length as usize <= k {
        let remedy = "raise -l, or build the index with a smaller -k";
        return Err(Error::Usage(format!(
            "L = {min_length} must be greater than k = {k} of {path}; {remedy}"
        )));
    }
    Ok(())
}

pub fn tuning(args: &Args) -> Tuning {
    Tuning {
        cpu: Cpu::best(),
        prefetching: !args.has(NO_PREFETCH),
        skipping: !sys::is_disabled("skipping"),
    }
}

pub fn whole_reads(reads: &Batch) -> impl Iterator<Item = Span> {
    (0..reads.len()).map(|read| {
        let bases = reads.bases_range(read);
        Span { read: read as u32, start: bases.start, end: bases.end }
    })
}

/// What a worker made of a batch.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub reads_out: u64,
    pub bases_out: u64,
    pub fragments: u64,
    pub probes: u64,
    pub mems: u64,
    pub search_steps: u64,
}

impl Tally {
    /// `fragments` must be grouped by read.
    pub fn of_fragments(fragments: &[Span]) -> Self {
        Self {
            reads_out: fragments.chunk_by(Span::same_read).count() as u64,
            bases_out: fragments.iter().map(|fragment| u64::from(fragment.len())).sum(),
            fragments: fragments.len() as u64,
            ..Self::default()
        }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.reads_out += more.reads_out;
        self.bases_out += more.bases_out;
        self.fragments += more.fragments;
        self.probes += more.probes;
        self.mems += more.mems;
        self.search_steps += more.search_steps;
    }
}

#[derive(Default)]
struct Work {
    reads: Batch,
    out: Vec<u8>,
    tally: Tally,
}

pub struct ReadStream<'a> {
    pub label: &'static str,
    pub pipeline: Pipeline,
    pub sources: &'a [Source],
    pub batch_bytes: usize,
    pub sink: Sink,
}

impl ReadStream<'_> {
    /// Each worker turns batches of reads into output. Returns their sum, and fields for `--stats`.
    pub fn run<W>(self, new_worker: impl Fn() -> W + Sync) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut Vec<u8>) -> Result<Tally>,
    {
        let Self { label, pipeline, sources, batch_bytes, mut sink } = self;
        let mut progress =
            Progress::new(label, "B", Source::total_size(sources)).beside(sink.destination());
        let mut inputs =
            Inputs::new(sources, Purpose::Reads, batch_bytes, pipeline.workers, progress.counter());
        let (is_gzip, mut total) = (sink.is_gzip(), Tally::default());
        let times = pipeline.run(
            |work: &mut Work| inputs.next_batch(&mut work.reads),
            || {
                let (mut worker, mut deflater) = (new_worker(), is_gzip.then(Deflater::new));
                move |work: &mut Work| {
                    let outcome = worker(&work.reads, &mut work.out);
                    deflater.iter_mut().for_each(|deflater| deflater.compress(&mut work.out));
                    outcome.map(|tally| work.tally = tally)
                }
            },
            |work| {
                sink.write(&work.out)?;
                total += work.tally;
                progress.tick();
                work.out.clear();
                // Gives back the memory that a huge read took.
                work.out.shrink_to(16 * batch_bytes);
                Ok(())
            },
        )?;
        sink.finish()?;
        let fields = stats::of_inputs(sources)
            .with("reads_in", inputs.records)
            .with("bases_in", inputs.bases)
            .with("reads_out", total.reads_out)
            .with("bases_out", total.bases_out)
            .with("fragments", total.fragments)
            .with("probes", total.probes);
        Ok((total, fields.and(stats::of_stages(pipeline, times))))
    }
}
