//! Streams reads through the pipeline, from the inputs to the outputs.

use super::{Job, Object, Watch, stats};
use crate::error::Result;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, Layout, Purpose};
use crate::stream::{Deflater, Outgoing, Outputs, Sink, Source};
use crate::tally::Tally;

#[derive(Default)]
struct Work {
    reads: Batch,
    /// One for each sink.
    outs: Vec<Outgoing>,
    tally: Tally,
}

pub struct ReadStream<'a> {
    pub label: &'static str,
    pub job: &'a Job,
    pub sources: &'a [Source],
    pub purpose: Purpose,
    pub layout: Layout,
    pub batch_bytes: usize,
    pub sinks: Vec<Sink>,
    /// The numbers of the sinks that get the two reads of the same pairs.
    pub mated_sinks: &'a [[usize; 2]],
}

impl ReadStream<'_> {
    /// Each worker turns batches of reads into output. Returns their sum, and fields for `--stats`.
    pub fn run<W>(self, new_worker: impl Fn() -> W + Sync) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut [Outgoing]) -> Result<Tally>,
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
        let mut outputs = Outputs::new(sinks, mated_sinks)?;
        let outcome = pipeline.run(
            |work: &mut Work| inputs.next_batch(&mut work.reads),
            || {
                let mut worker = new_worker();
                let mut deflaters: Vec<_> =
                    are_gzip.iter().map(|is_gzip| is_gzip.then(Deflater::new)).collect();
                move |work: &mut Work| {
                    work.outs.resize(deflaters.len(), Outgoing::default());
                    let outcome = worker(&work.reads, &mut work.outs);
                    for (deflater, out) in deflaters.iter_mut().zip(&mut work.outs) {
                        if let Some(deflater) = deflater {
                            deflater.compress(out.flatten(work.reads.text()));
                        }
                    }
                    outcome.map(|tally| work.tally = tally)
                }
            },
            |work| {
                job.mapped.iter().try_for_each(Watch::check)?;
                outputs.write(&work.outs, work.reads.text())?;
                total += work.tally;
                progress.tick();
                work.outs.iter_mut().for_each(|out| out.clear(16 * batch_bytes));
                Ok(())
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
