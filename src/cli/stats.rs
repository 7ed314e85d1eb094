//! The summary that `--stats` writes.

use std::time::Instant;

use super::VERSION;
use super::args::Args;
use super::files::Files;
use super::flags::STATS;
use super::json::Object;
use crate::error::Result;
use crate::filter::{Provenance, Shape};
use crate::pipeline::{Pipeline, StageTimes};
use crate::stream::{Sink, Source};

pub struct Stats {
    sink: Option<Sink>,
    command: &'static str,
    started: Instant,
}

impl Stats {
    /// Creates the file now, so that a bad name shows before the work. It stays empty on failure.
    pub fn open(args: &Args, files: &mut Files, started: Instant) -> Result<Self> {
        let sink = args.path(STATS).map(|path| files.create(Some(path))).transpose()?;
        Ok(Self { sink, command: args.command.name, started })
    }

    pub fn write(self, fields: Object) -> Result<()> {
        let summary = Object::default()
            .with("version", VERSION)
            .with("command", self.command)
            .and(fields)
            .with("seconds", self.started.elapsed().as_secs_f64());
        self.sink.map_or(Ok(()), |sink| sink.finish_with(&summary.to_string()))
    }
}

pub fn of_shape(shape: Shape) -> Object {
    Object::default()
        .with("k", shape.k)
        .with("kmer_mode", shape.mode.name())
        .with("hash_funcs", shape.hashes)
        .with("rounded", shape.rounded)
        .with("filter_bits", shape.bits)
        .with("filter_bytes", shape.bytes())
}

pub fn of_fill(shape: Shape, set_bits: u64) -> Object {
    Object::default()
        .with("set_bits", set_bits)
        .with("fill", shape.fill(set_bits))
        .with("fp_rate", shape.false_positive_rate(set_bits))
        .with("kmers_by_fill", shape.keys_held(set_bits))
}

pub fn of_inputs(sources: &[Source]) -> Object {
    let names: Vec<_> = sources.iter().map(Source::to_string).collect();
    Object::default().with("inputs", names.join("\n"))
}

pub fn of_stages(pipeline: Pipeline, times: StageTimes) -> Object {
    Object::default()
        .with("threads", pipeline.workers)
        .with("reader_cpu_seconds", times.reader.as_secs_f64())
        .with("worker_cpu_seconds", times.workers.as_secs_f64())
        .with("writer_cpu_seconds", times.writer.as_secs_f64())
}

pub fn of_provenance(provenance: Provenance) -> Object {
    let known = provenance.expected_kmers > 0;
    Object::default()
        .with("expected_kmers", known.then_some(provenance.expected_kmers))
        .with("expected_kmers_estimated", known.then_some(provenance.estimated))
        .with("wanted_fp_rate", known.then_some(provenance.wanted_rate))
}
