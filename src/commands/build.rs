//! `build`: references in, filter out.

use crate::cli::{Args, Command, Usage};
use crate::error::Result;
use crate::job::flags::{
    self, EXPECTED, HASHES, INDEX_OUTPUT, KMER_MODE, KMER_SIZE, LIST, NO_PIN, NO_ROUNDING, QUIET,
    RATE, STATS, THREADS,
};
use crate::job::{Job, save_filter, stats};
use crate::reference::Reference;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "build",
        summary: "Make the filter of a reference's k-mers",
        synopsis: "-o IDX [OPTIONS] [REF...]",
        flags: &[
            INDEX_OUTPUT,
            LIST,
            KMER_SIZE,
            KMER_MODE,
            EXPECTED,
            RATE,
            HASHES,
            NO_ROUNDING,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "REF is FASTA, FASTQ (or gzip of them), BAM or a ropebwt3 .fmd [stdin].\n\
        Without -m it is read twice, and a pipe is held in memory, up to 4 Gbp.",
        example: "kebab-stream build -o idx ref.fa.gz",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let name = args.required_path(INDEX_OUTPUT)?;
    let (k, mode, sizing) =
        (flags::kmer_size(args)?, flags::kmer_mode(args)?, flags::sizing(args)?);
    let sources = job.references(args, &args.operands)?;
    let inputs = stats::of_inputs(&sources);
    let mut reference = Reference::new(sources, k, mode, job.pipeline)?;
    let output = job.create_filter(name)?;
    job.create_stats()?;

    let (filter, provenance) = reference.build(sizing, &output.path.to_string_lossy())?;
    let set_bits = save_filter(&output, &filter, provenance)?;

    let shape = filter.shape();
    let (records, bases) = reference.totals();
    let fields = inputs
        .with("index", output.path.display())
        .and(stats::of_shape(shape))
        .and(stats::of_provenance(provenance))
        .with("records_in", records)
        .with("bases_in", bases)
        .and(stats::of_fill(shape, set_bits))
        .with("threads", job.pipeline.workers);
    job.write_stats(fields)
}
