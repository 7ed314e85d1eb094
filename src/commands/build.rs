//! `build`: references in, filter out.

use std::ffi::OsString;
use std::path::Path;

use crate::cli::{Args, Command, Usage};
use crate::error::{About, Result};
use crate::filter::{Filter, Provenance, Sizing};
use crate::job::flags::{
    self, EXPECTED, HASHES, INDEX_OUTPUT, KMER_MODE, KMER_SIZE, NO_PIN, NO_ROUNDING, QUIET, RATE,
    STATS, THREADS,
};
use crate::job::{Job, stats};
use crate::kmer::Mode;
use crate::reference::Reference;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "build",
        summary: "Make the filter of a reference's k-mers",
        synopsis: "-o IDX [OPTIONS] [REF...]",
        flags: &[
            INDEX_OUTPUT,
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
        notes: "REF is FASTA or FASTQ, plain or gzip, or a ropebwt3 .fmd index [stdin].\n\
        Without -m it is read twice, and a pipe is held in memory, up to 4 Gbp.",
        example: "kebab-stream build -o idx ref.fa.gz",
    },
    run,
};

struct Options<'a> {
    references: &'a [OsString],
    output: &'a Path,
    k: usize,
    mode: Mode,
    sizing: Sizing,
    expected_kmers: Option<u64>,
}

impl<'a> Options<'a> {
    fn parse(args: &'a Args) -> Result<Self> {
        Ok(Self {
            references: &args.operands,
            output: args.required_path(INDEX_OUTPUT)?,
            k: flags::kmer_size(args)?,
            mode: flags::kmer_mode(args)?,
            sizing: flags::sizing(args)?,
            expected_kmers: args.count(EXPECTED, 1..=u64::MAX)?,
        })
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let sources = job.files.sources(options.references)?;
    let inputs = stats::of_inputs(&sources);
    let mut reference = Reference::new(sources, options.k, options.mode, job.pipeline)?;
    let output = job.create_filter(options.output)?;
    job.create_stats()?;

    let expected_kmers = options.expected_kmers.map_or_else(|| reference.estimate(true), Ok)?;
    let shape = options.sizing.shape(options.k, options.mode, expected_kmers);
    let mut filter = Filter::empty(shape)
        .about(format_args!("{} (sized by -m and -e)", output.path.display()))?;
    let inserter = filter.inserter();
    reference.last_pass(|keys| inserter.insert(keys))?;

    let (records, bases) = reference.totals();
    let provenance = Provenance {
        expected_kmers,
        estimated: options.expected_kmers.is_none(),
        wanted_rate: options.sizing.false_positive_rate,
        bases,
        merged: false,
    };
    let set_bits = output.save(&filter, provenance)?;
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
