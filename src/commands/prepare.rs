//! `prepare`: sequences or a ropebwt3 index in, a `.kbx` out.

mod from_fmd;
mod from_sequences;
mod options;
mod outputs;

use std::sync::Arc;

use options::{FMD, INDEX, NAMES, NO_POSITIONS, OUTPUT, Options};

use crate::bwt::{Bwt, Names, Positions, Seeds};
use crate::cli::{Args, Command, Usage};
use crate::error::{About, Result};
use crate::filter::{Filter, Provenance};
use crate::job::flags::{
    EXPECTED, HASHES, KMER_MODE, KMER_SIZE, LIST, NO_PIN, NO_ROUNDING, QUIET, RATE, STATS, THREADS,
};
use crate::job::{Job, Object, stats};
use crate::prepared::Contents;
use crate::ropebwt::Encoded;
use crate::stream::Source;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "prepare",
        summary: "Make the whole index of a reference, in one file",
        synopsis: "-o DB [OPTIONS] REF...",
        flags: &[
            OUTPUT,
            LIST,
            FMD,
            NAMES,
            NO_POSITIONS,
            INDEX,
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
        notes: "REF is FASTA, FASTQ (or gzip of them) or BAM, or else one ropebwt3 .fmd.\n\
        DB.kbx serves `mem` and `classify`, and as -i wherever a filter does.",
        example: "kebab-stream prepare -o db genomes/*.fna.gz",
    },
    run,
};

/// What either kind of reference is made into.
struct Parts {
    bwt: Arc<Bwt>,
    filter: (Filter, Provenance),
    places: Option<(Names, Positions)>,
    /// If `--fmd` asks for it: the file, and the text of its list of lengths.
    fmd: Option<(Encoded, Vec<u8>)>,
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let sources = job.references(args, &options.references)?;
    let fmd = from_fmd::Input::open(&mut job, &sources, &options, args)?;
    let given_filter = options.filter.map(|filter| job.open_given_filter(filter)).transpose()?;
    let outputs = outputs::Outputs::new(&mut job, &options)?;
    job.create_stats()?;

    let name = outputs.index.path.to_string_lossy();
    let Parts { bwt, filter: (filter, provenance), places, fmd: new_fmd } = match &fmd {
        Some(fmd) => fmd.make(given_filter, &options, &name, job.pipeline)?,
        None => from_sequences::make(&sources, given_filter, &options, &name, job.pipeline)?,
    };
    let seeds = Seeds::large(&bwt, job.pipeline).about(&name)?;
    let contents =
        Contents { filter: &filter, provenance, bwt: &bwt, seeds: &seeds, places: places.as_ref() };
    let (set_bits, bytes) = outputs.write(&contents, new_fmd.as_ref())?;

    let (records, bases) = bwt.records_and_bases();
    let fields = Object::default()
        .with("fmd", fmd.map(|_| &sources[0]).map(Source::to_string))
        .and(stats::of_inputs(&sources))
        .with("index", &*name)
        .with("index_bytes", bytes)
        .with("positions", places.is_some())
        .with("records_in", records)
        .with("bases_in", bases)
        .and(stats::of_shape(filter.shape()))
        .and(stats::of_provenance(provenance))
        .and(stats::of_fill(filter.shape(), set_bits))
        .with("threads", job.pipeline.workers);
    job.write_stats(fields)
}
