//! `fix`: ropebwt3's MEMs of fragments, back in the names and coordinates of the reads.

use crate::cli::{Args, Command, Usage};
use crate::error::{Result, RunError};
use crate::fragment::{LineVerdict, restore_lines};
use crate::job::Job;
use crate::job::flags::{NO_PIN, OUTPUT, QUIET, THREADS};
use crate::messages;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::stream::{BATCH_BYTES, Deflater, LineReader, Sink, Source};

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "fix",
        summary: "Put ropebwt3's MEMs back into read names and coordinates",
        synopsis: "[OPTIONS] [MEMS...]",
        flags: &[OUTPUT, THREADS, NO_PIN, QUIET],
        notes: "MEMS is what `ropebwt3 mem` printed for fragments, plain or gzip [stdin].\n\
        For --cov and --gap, which concern whole reads, use `kebab-stream mem`.",
        example: "ropebwt3 mem -l 40 ref.fmd fragments.fa | kebab-stream fix > mems.tsv",
    },
    run,
};

/// Output is held back while the input may be from `ropebwt3 mem --gap`, which is refused. That is
/// decided once this many lines have passed.
const MOST_LINES_HELD: u64 = 1000;

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let sources = job.files.sources(&args.operands)?;
    let mut sink = job.files.create(args.path(OUTPUT))?;
    let progress = Progress::new("fix", "B", Source::total_size(&sources))
        .beside(sink.destination())
        .unless_fed_by_pipe();
    for source in &sources {
        restore(source, &mut sink, job.pipeline, &progress)?;
    }
    sink.finish()
}

/// What goes round the pipeline: a batch of lines, and what a worker made of them.
#[derive(Default)]
struct Work {
    /// The number of the batch's first line in its input, from 1.
    first_line: u64,
    lines: Vec<u8>,
    out: Vec<u8>,
    /// Whether the lines look like MEMs or like gaps; `None` if a line is faulty.
    verdict: Option<LineVerdict>,
}

/// Writes the lines of one input to `sink`, in the names and coordinates of the reads.
fn restore(
    source: &Source,
    sink: &mut Sink,
    pipeline: Pipeline,
    progress: &Progress,
) -> Result<()> {
    let input = source.open(pipeline.workers, &progress.counter())?;
    let mut reader = LineReader::new(input, BATCH_BYTES);
    let is_gzip = sink.is_gzip();
    let (mut held, mut verdict) = (Vec::new(), LineVerdict::NoLines);
    let outcome = pipeline.run(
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
                work.verdict = outcome.ok();
                outcome.map(drop).map_err(|(index, cause)| RunError::about(place(index), cause))
            }
        },
        |work| {
            progress.tick();
            // The lines before a faulty one are written, whatever they look like.
            verdict = verdict.and(work.verdict.unwrap_or(LineVerdict::Mems));
            if work.first_line > MOST_LINES_HELD && verdict != LineVerdict::NoLines {
                refuse_gaps(source, verdict)?;
                verdict = LineVerdict::Mems;
            }
            if verdict == LineVerdict::Mems {
                return sink.write_pieces(&[&std::mem::take(&mut held), &work.out]);
            }
            held.extend_from_slice(&work.out);
            // An empty write notices a reader that has gone.
            sink.write(&[])
        },
    );
    refuse_gaps(source, verdict).and_then(|()| sink.write(&held)).and(outcome.map(drop))
}

/// Fails if the lines are surely from `ropebwt3 mem --gap`, and warns if they may be.
fn refuse_gaps(source: &Source, verdict: LineVerdict) -> Result<()> {
    let sign = "every count is its fragment's length, as from `ropebwt3 mem --gap`";
    let remedy = "a fragment's gaps are not its read's, so use `kebab-stream mem --gap`";
    match verdict {
        LineVerdict::Gaps => return Err(RunError::about(source, format_args!("{sign}; {remedy}"))),
        LineVerdict::Doubtful { .. } => messages::warn(format_args!("{source}: {sign}; {remedy}")),
        LineVerdict::NoLines | LineVerdict::Mems => {}
    }
    Ok(())
}
