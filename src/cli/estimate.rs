//! `estimate`: the number that `build -m` wants.

use super::args::{Args, Command};
use super::files::Files;
use super::flags::{self, NO_PIN, QUIET, THREADS};
use crate::error::Result;
use crate::reference::{KMER_MODE, KMER_SIZE, Reference};

pub const COMMAND: Command = Command {
    name: "estimate",
    summary: "Print a reference's number of distinct k-mers, for build -m",
    usage: "[OPTIONS] [REF...]",
    flags: &[KMER_SIZE, KMER_MODE, THREADS, NO_PIN, QUIET],
    notes: "REF is as for build. Give both the same -k and --kmer-mode.",
    example: "kebab-stream build -m $(kebab-stream estimate *.fa.gz) -o part1 1.fa.gz",
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut files = Files::default();
    let sources = files.sources(args, &args.operands)?;
    let mut reference = Reference::new(args, flags::pipeline(args)?, sources)?;
    files.create(None)?.finish_with(&format!("{}\n", reference.estimate(false)?))
}
