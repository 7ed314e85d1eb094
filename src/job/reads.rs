//! Streams reads through the pipeline, from the inputs to the output.

use super::{Object, stats};
use crate::error::Result;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, Purpose};
use crate::stream::{Deflater, Sink, Source};
use crate::tally::Tally;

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
    pub purpose: Purpose,
    pub batch_bytes: usize,
    pub sink: Sink,
}

impl ReadStream<'_> {
    /// Each worker turns batches of reads into output. Returns their sum, and fields for `--stats`.
    pub fn run<W>(self, new_worker: impl Fn() -> W + Sync) -> Result<(Tally, Object)>
    where
        W: FnMut(&Batch, &mut Vec<u8>) -> Result<Tally>,
    {
        let Self { label, pipeline, sources, purpose, batch_bytes, mut sink } = self;
        let progress =
            Progress::new(label, "B", Source::total_size(sources)).beside(sink.destination());
        let mut inputs =
            Inputs::new(sources, purpose, batch_bytes, pipeline.workers, progress.counter());
        let is_gzip = sink.is_gzip();
        let mut total = Tally::default();
        let times = pipeline.run(
            |work: &mut Work| inputs.next_batch(&mut work.reads),
            || {
                let mut worker = new_worker();
                let mut deflater = is_gzip.then(Deflater::new);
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
