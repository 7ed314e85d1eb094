//! `fix`: ropebwt3's MEMs of fragments, back in the names and coordinates of the reads.

use super::args::{Args, Command};
use super::files::Files;
use super::flags::{self, NO_PIN, OUTPUT, QUIET, THREADS};
use crate::error::{Error, Result};
use crate::fragment::restore_lines;
use crate::progress::Progress;
use crate::stream::{BATCH_BYTES, Deflater, LineReader, Source};

pub const COMMAND: Command = Command {
    name: "fix",
    summary: "Put ropebwt3's MEMs back into read names and coordinates",
    usage: "[OPTIONS] [MEMS...]",
    flags: &[OUTPUT, THREADS, NO_PIN, QUIET],
    notes: "MEMS is what `ropebwt3 mem` printed for fragments, plain or gzip [stdin].\n\
        For --cov and --gap, which concern whole reads, use `kebab-stream mem`.",
    example: "ropebwt3 mem -l 40 ref.fmd fragments.fa | kebab-stream fix > mems.tsv",
    run,
};

#[derive(Default)]
struct Work {
    first_line: u64,
    lines: Vec<u8>,
    out: Vec<u8>,
}

fn run(args: &Args) -> Result<()> {
    let pipeline = flags::pipeline(args)?;
    let mut files = Files::default();
    let sources = files.sources(args, &args.operands)?;
    let mut sink = files.create(args.path(OUTPUT))?;
    let is_gzip = sink.is_gzip();
    let mut progress = Progress::new("fix", "B", Source::total_size(&sources))
        .beside(sink.destination())
        .unless_fed_by_pipe();
    for source in &sources {
        let mut reader =
            LineReader::new(source.open(pipeline.workers, &progress.counter())?, BATCH_BYTES);
        pipeline.run(
            |work: &mut Work| {
                Ok(reader.next_batch(&mut work.lines)?.map(|line| work.first_line = line).is_some())
            },
            || {
                let mut deflater = is_gzip.then(Deflater::new);
                move |work: &mut Work| {
                    work.out.clear();
                    let outcome = restore_lines(&mut work.out, &work.lines);
                    deflater.iter_mut().for_each(|deflater| deflater.compress(&mut work.out));
                    let place = |index| format!("{source}: line {}", work.first_line + index);
                    outcome.map_err(|(index, cause)| Error::about(place(index), cause))
                }
            },
            |work| {
                progress.tick();
                sink.write(&work.out)
            },
        )?;
    }
    sink.finish()
}
