//! Streams reads through the pipeline, from the inputs to the outputs.

use std::sync::Arc;

use super::files::are_same_input;
use super::flags::Reads;
use super::{Job, Object, stats};
use crate::error::{Result, RunError};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, MateLayout, Purpose};
use crate::stream::{BATCH_BYTES, Deflater, Outgoing, Outputs, Sink, Source};
use crate::sys::process;
use crate::tally::Tally;

/// What goes round the pipeline: a batch of reads, and what a worker made of it.
#[derive(Default)]
struct Work<Part> {
    reads: Batch,
    /// The output for each sink.
    outs: Vec<Outgoing>,
    /// The parts of the batch whose output is to follow `outs`.
    deferred: Vec<Part>,
    tally: Tally,
}

/// The inputs of a command that turns reads into output, batch by batch.
pub struct ReadStream {
    pub sources: Vec<Source>,
    purpose: Purpose,
    layout: MateLayout,
    /// The size of a batch, which is [`BATCH_BYTES`] unless a command changes it.
    pub batch_bytes: usize,
    /// The indexes of each two sinks that get the two reads of the same pairs.
    pub(super) mated_sinks: Vec<[usize; 2]>,
    /// The job's pipeline, or this stream's share of it.
    pub pipeline: Pipeline,
    /// The display that this stream shares with others; `None` if it has its own.
    pub(super) progress: Option<Arc<Progress>>,
}

impl Job {
    /// Finds the inputs of a stream of reads. Refuses one input as both -1 and -2.
    pub fn find_reads(&mut self, Reads { names, purpose, layout }: Reads) -> Result<ReadStream> {
        let sources = self.files.sources(&names)?;
        let is_one_file = |pair: &&[Source]| are_same_input(&pair[0], &pair[1]);
        if layout.inputs_at_once() == 2
            && let Some([input, _]) = sources.chunks_exact(2).find(is_one_file)
        {
            return Err(RunError::Usage(format!(
                "-1 and -2 are both {input}; for mates in one input use --interleaved"
            )));
        }
        Ok(ReadStream {
            sources,
            purpose,
            layout,
            batch_bytes: BATCH_BYTES,
            mated_sinks: vec![],
            pipeline: self.pipeline,
            progress: None,
        })
    }
}

impl ReadStream {
    /// The number of reads that are judged together: 1 or 2.
    pub fn mates(&self) -> usize {
        self.layout.mates()
    }

    /// The number of inputs, where the two of a pair count as one.
    pub fn runs(&self) -> usize {
        self.sources.len() / self.layout.inputs_at_once()
    }

    /// Runs the stream to its end. Each worker turns batches of reads into an output for each sink.
    /// Returns the sum of the workers' tallies, and fields for `--stats`.
    pub fn run<W>(
        self,
        job: &Job,
        sinks: Vec<Sink>,
        new_worker: impl Fn() -> W + Sync,
    ) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut [Outgoing]) -> Result<Tally>,
    {
        let new_worker = || {
            let mut worker = new_worker();
            move |reads: &Batch, outs: &mut [Outgoing], _: &mut Vec<()>| worker(reads, outs)
        };
        self.run_in_parts(
            job,
            sinks,
            new_worker,
            || |_: &Batch, (): &(), _: &mut [Outgoing]| Ok(()),
        )
    }

    /// Like [`Self::run`], where a batch may have more output than should be held in memory. A
    /// worker can then defer parts of the batch. When the batch's turn to be written has come,
    /// finishers turn those parts into output on a pipeline of their own, so that only a few parts'
    /// output is held at a time.
    pub fn run_in_parts<Part: Default + Send + Sync, W, F>(
        self,
        job: &Job,
        sinks: Vec<Sink>,
        new_worker: impl Fn() -> W + Sync,
        new_finisher: impl Fn() -> F + Sync,
    ) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut [Outgoing], &mut Vec<Part>) -> Result<Tally>,
        F: FnMut(&Batch, &Part, &mut [Outgoing]) -> Result<()>,
    {
        let Self { ref sources, purpose, layout, batch_bytes, ref mated_sinks, pipeline, progress } =
            self;
        let progress = progress.unwrap_or_else(|| {
            let own = Progress::new(job.usage.name, "B", Source::total_size(sources));
            Arc::new(sinks.iter().map(Sink::destination).fold(own, Progress::beside))
        });
        let mut inputs =
            Inputs::new(sources, purpose, batch_bytes, pipeline.workers, progress.counter())
                .laid_out(layout);
        let are_gzip: Vec<_> = sinks.iter().map(Sink::is_gzip).collect();
        let mut total = Tally::default();
        let mut outputs = Outputs::new(sinks, mated_sinks, pipeline.scale)?;
        let mut write = |outs: &mut [Outgoing], reads: &Batch| {
            job.check_mapped()?;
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
            .with("probes", total.probes)
            .with("threads", pipeline.workers)
            .with("reader_cpu_seconds", times.reader.as_secs_f64())
            .with("worker_cpu_seconds", times.workers.as_secs_f64())
            .with("writer_cpu_seconds", times.writer.as_secs_f64());
        Ok((total, fields))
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
