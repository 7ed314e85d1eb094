//! `prepare`: sequences or a ropebwt3 index in, a `.kbx` out.

mod from_fmd;
mod from_sequences;
mod options;
mod outputs;

use std::io;
use std::sync::Arc;

use options::{FMD, INDEX, NAMES, NO_POSITIONS, OUTPUT, PrepareOptions};

use crate::bwt::{Bwt, DocumentArray, Groundwork, KmerTable, Names, SrIndex};
use crate::cli::{Args, Command, Usage};
use crate::error::{About, Result};
use crate::filter::{Filter, Provenance};
use crate::job::flags::{
    EXPECTED, HASHES, KMER_MODE, KMER_SIZE, LIST, NO_PIN, NO_ROUNDING, QUIET, RATE, STATS, TAXA,
    TAXA_COLUMNS, TAXONOMY, THREADS,
};
use crate::job::{Job, Object, stats};
use crate::pipeline::Pipeline;
use crate::prepared::Contents;
use crate::ropebwt::Encoded;
use crate::stream::Source;
use crate::sys::memory;
use crate::taxa::Taxa;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "prepare",
        summary: "Make the whole index of a reference, in one file",
        synopsis: "-o DB [OPTIONS] REF...",
        flags: &[
            OUTPUT,
            LIST,
            TAXA,
            TAXA_COLUMNS,
            TAXONOMY,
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
        DB.kbx serves `mem` and `classify`, and as -i wherever a filter does.\n\
        --taxonomy without --taxa takes the taxids of kraken:taxid|N in record names.",
        example: "kebab-stream prepare -o db genomes/*.fna.gz",
    },
    run,
};

/// What either kind of reference is made into.
struct Parts {
    bwt: Arc<Bwt>,
    filter: (Filter, Provenance),
    places: Option<(Names, SrIndex)>,
    taxa: Option<Taxa>,
    /// For the tags of the `taxa`.
    groundwork: Option<Groundwork>,
    /// If `--fmd` asks for it: the file, and the text of its list of lengths.
    fmd: Option<(Encoded, Vec<u8>)>,
    /// The threads that the job's memory allows.
    pipeline: Pipeline,
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = PrepareOptions::parse(args)?;
    memory::keep_little_that_is_freed();
    let sources = job.references(args, &options.references)?;
    let fmd = from_fmd::Input::open(&mut job, &sources, &options, args)?;
    let taxa_files = job.find_taxa(args, &sources)?;
    let given_filter = options.filter.map(|filter| job.open_given_filter(filter)).transpose()?;
    let outputs = outputs::PreparedOutputs::new(&mut job, &options)?;
    job.create_stats()?;

    let name = outputs.index.path.to_string_lossy();
    let Parts {
        bwt,
        filter: (filter, provenance),
        places,
        taxa,
        groundwork,
        fmd: new_fmd,
        pipeline,
    } = match &fmd {
        Some(fmd) => fmd.make(given_filter, taxa_files, &options, &name, job.pipeline)?,
        None => {
            from_sequences::make(&sources, given_filter, taxa_files, &options, &name, job.pipeline)?
        }
    };
    memory::give_back();
    let kmer_table = KmerTable::large(&bwt, pipeline).about(&name)?;
    let contents = Contents {
        filter: &filter,
        provenance,
        bwt: &bwt,
        kmer_table: &kmer_table,
        places: places.as_ref(),
        extras: &[],
    };
    let taxa = taxa
        .map(|taxa| tagged(&taxa, groundwork, &contents, pipeline))
        .transpose()
        .about("taxa")?;
    let extras = taxa
        .as_ref()
        .map(|(table, tags)| [&table[..], tags.as_ref().map_or(&[][..], DocumentArray::table)]);
    let contents = Contents { extras: extras.as_ref().map_or(&[], |extras| extras), ..contents };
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
        .with("threads", pipeline.workers);
    job.write_stats(fields)
}

/// The table of the `taxa`, and as many tags as fit with it in a tenth of the other `contents`.
fn tagged(
    taxa: &Taxa,
    groundwork: Option<Groundwork>,
    contents: &Contents,
    pipeline: Pipeline,
) -> io::Result<(Vec<u8>, Option<DocumentArray>)> {
    let table = taxa.table();
    let (names, positions) = contents.places.expect("taxa do not go with --no-positions");
    let room = (contents.bytes() / 10).saturating_sub(table.len() as u64);
    let tags = DocumentArray::of(
        contents.bwt,
        positions,
        &taxa.labelling(names)?,
        groundwork,
        room,
        pipeline,
    )?;
    Ok((table, tags))
}
