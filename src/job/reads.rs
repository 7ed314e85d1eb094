//! Streams reads through the pipeline, from the inputs to the outputs.

use super::{Job, Object, Watch, stats};
use crate::error::Result;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, MateLayout, Purpose};
use crate::stream::{Deflater, Outgoing, Outputs, Sink, Source};
use crate::sys::process;
use crate::tally::Tally;

/// What goes round the pipeline: a batch of reads, and what a worker made of it.
struct Work<Part> {
    reads: Batch,
    /// The output for each sink.
    outs: Vec<Outgoing>,
    /// The parts of the batch whose output is to follow `outs`.
    deferred: Vec<Part>,
    tally: Tally,
}

impl<Part> Default for Work<Part> {
    fn default() -> Self {
        let (reads, outs, deferred, tally) = Default::default();
        Self { reads, outs, deferred, tally }
    }
}

/// The inputs and outputs of a command that turns reads into output, batch by batch.
pub struct ReadStream<'a> {
    /// What the progress display calls the work.
    pub label: &'static str,
    pub job: &'a Job,
    pub sources: &'a [Source],
    pub purpose: Purpose,
    pub layout: MateLayout,
    pub batch_bytes: usize,
    pub sinks: Vec<Sink>,
    /// The indexes of each two sinks that get the two reads of the same pairs.
    pub mated_sinks: &'a [[usize; 2]],
}

impl ReadStream<'_> {
    /// Runs the stream to its end. Each worker turns batches of reads into an output for each sink.
    /// Returns the sum of the workers' tallies, and fields for `--stats`.
    pub fn run<W>(self, new_worker: impl Fn() -> W + Sync) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut [Outgoing]) -> Result<Tally>,
    {
        let new_worker = || {
            let mut worker = new_worker();
            move |reads: &Batch, outs: &mut [Outgoing], _: &mut Vec<()>| worker(reads, outs)
        };
        self.run_in_parts(new_worker, || |_: &Batch, (): &(), _: &mut [Outgoing]| Ok(()))
    }

    /// Like [`Self::run`], where a batch may have more output than should be held in memory. A
    /// worker can then defer parts of the batch. When the batch's turn to be written has come,
    /// finishers turn those parts into output on a pipeline of their own, so that only a few parts'
    /// output is held at a time.
    pub fn run_in_parts<Part: Send + Sync, W, F>(
        self,
        new_worker: impl Fn() -> W + Sync,
        new_finisher: impl Fn() -> F + Sync,
    ) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut [Outgoing], &mut Vec<Part>) -> Result<Tally>,
        F: FnMut(&Batch, &Part, &mut [Outgoing]) -> Result<()>,
    {
        let Self { label, job, sources, purpose, layout, batch_bytes, sinks, mated_sinks } = self;
        let pipeline = job.pipeline;
        let progress = Progress::new(label, "B", Source::total_size(sources));
        let progress = sinks.iter().map(Sink::destination).fold(progress, Progress::beside);
        let mut inputs =
            Inputs::new(sources, purpose, batch_bytes, pipeline.workers, progress.counter())
                .laid_out(layout);
        let are_gzip: Vec<_> = sinks.iter().map(Sink::is_gzip).collect();
        let mut total = Tally::default();
        let mut outputs = Outputs::new(sinks, mated_sinks, pipeline.scale)?;
        let mut write = |outs: &mut [Outgoing], reads: &Batch| {
            job.mapped.iter().try_for_each(Watch::check)?;
            outputs.write(outs, reads.text())?;
            progress.tick();
            outs.iter_mut().for_each(|out| out.clear(16 * batch_bytes));
            Ok(())
        };
        let outcome = pipeline.run(
            |work: &mut Work<Part>| inputs.next_batch(&mut work.reads),
            || {
                let (mut worker, mut compressor) = (new_worker(), Compressor::new(&are_gzip));
                move |Work { reads, outs, deferred, tally }: &mut Work<Part>| {
                    *tally = compressor.fill(outs, reads, |outs| worker(reads, outs, deferred))?;
                    Ok(())
                }
            },
            |Work { reads, outs, deferred, tally }| {
                total += *tally;
                write(outs, reads)?;
                let (reads, deferred) = (&*reads, std::mem::take(deferred));
                if deferred.is_empty() {
                    return Ok(());
                }
                let mut parts = deferred.iter();
                // The workers hold the claims on the CPUs, though they soon have nothing to do.
                let finishing = Pipeline { pinned: false, ..pipeline }.run(
                    |(part, _): &mut (Option<&Part>, Vec<Outgoing>)| {
                        *part = parts.next();
                        Ok(part.is_some())
                    },
                    || {
                        process::unpin();
                        let (mut finisher, mut compressor) =
                            (new_finisher(), Compressor::new(&are_gzip));
                        move |(part, outs): &mut (Option<&Part>, Vec<Outgoing>)| {
                            let part = part.expect("the reader gave it one");
                            compressor.fill(outs, reads, |outs| finisher(reads, part, outs))
                        }
                    },
                    |(_, outs)| write(outs, reads),
                );
                finishing.map(drop)
            },
        );
        outputs.close(outcome.is_ok())?;
        let times = outcome?;
        total.reads_in = inputs.records;
        total.bases_in = inputs.bases;
        let fields = stats::of_inputs(sources)
            .with("reads_in", total.reads_in)
            .with("bases_in", total.bases_in)
            .with("reads_out", total.reads_out)
            .with("bases_out", total.bases_out)
            .with("fragments", (purpose != Purpose::Copies).then_some(total.fragments))
            .with("probes", total.probes);
        Ok((total, fields.and(stats::of_stages(pipeline, times))))
    }
}

/// One worker's deflaters: one for each sink that is gzip, and `None` for each other sink.
struct Compressor(Vec<Option<Deflater>>);

impl Compressor {
    fn new(are_gzip: &[bool]) -> Self {
        Self(are_gzip.iter().map(|is_gzip| is_gzip.then(Deflater::new)).collect())
    }

    /// Has `produce` fill an output for each sink, and compresses those for gzip, even after an
    /// error.
    fn fill<R>(
        &mut self,
        outs: &mut Vec<Outgoing>,
        reads: &Batch,
        produce: impl FnOnce(&mut [Outgoing]) -> R,
    ) -> R {
        outs.resize(self.0.len(), Outgoing::default());
        let outcome = produce(outs);
        for (deflater, out) in self.0.iter_mut().zip(outs) {
            if let Some(deflater) = deflater {
                deflater.compress(out.flatten(reads.text()));
            }
        }
        outcome
    }
}
