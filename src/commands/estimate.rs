//! `estimate`: the number that `build -m` wants.

use crate::cli::{Args, Command, Usage};
use crate::error::Result;
use crate::job::Job;
use crate::job::flags::{self, KMER_MODE, KMER_SIZE, LIST, NO_PIN, QUIET, THREADS};
use crate::reference::Reference;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "estimate",
        summary: "Print a reference's number of distinct k-mers, for build -m",
        synopsis: "[OPTIONS] [REF...]",
        flags: &[LIST, KMER_SIZE, KMER_MODE, THREADS, NO_PIN, QUIET],
        notes: "REF is as for build. Give both the same -k and --kmer-mode.",
        example: "kebab-stream build -m $(kebab-stream estimate *.fa.gz) -o part1 1.fa.gz",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let (k, mode) = (flags::kmer_size(args)?, flags::kmer_mode(args)?);
    let sources = job.references(args, &args.operands)?;
    let mut reference = Reference::new(sources, k, mode, job.pipeline)?;
    let sink = job.files.create(None)?;
    sink.finish_with(&format!("{}\n", reference.estimate(false)?))
}
