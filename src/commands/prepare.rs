//! `prepare`: sequences or indexes in, a `.kbx` out.

mod finish;
mod from_fmd;
mod from_sequences;
mod inputs;
mod options;
mod outputs;

use inputs::OpenInput;
use options::{FMD, INDEX, NAMES, NO_POSITIONS, OUTPUT, PrepareOptions};

use crate::cli::{Args, Command, Usage};
use crate::error::{About, Result};
use crate::job::flags::{
    EXPECTED, HASHES, KMER_MODE, KMER_SIZE, LIST, NO_PIN, NO_ROUNDING, QUIET, RATE, STATS, TAXA,
    TAXA_COLUMNS, TAXONOMY, THREADS,
};
use crate::job::{Job, Object, stats};
use crate::sys::memory;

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
        notes: "REF is FASTA, FASTQ (or gzip of them), BAM, an .fmd or a .kbx, even DB.kbx.\n\
        DB.kbx serves `mem`, `classify` and `get`, and as -i wherever a filter does.\n\
        --taxonomy without --taxa takes the taxids of kraken:taxid|N in record names.",
        example: "kebab-stream prepare -o db genomes/*.fna.gz",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let mut options = PrepareOptions::parse(args)?;
    memory::keep_little_that_is_freed();
    let sources = job.references(args, &options.references)?;
    let fmd = from_fmd::FmdInput::open(&mut job, &sources, &options, args)?;
    let inputs =
        if fmd.is_some() { Vec::new() } else { OpenInput::all(&mut job, &sources, &options)? };
    if let Some((source, file)) = inputs.iter().find_map(OpenInput::prepared) {
        options.inherit(file.filter().about(source)?.shape, args);
    }
    let taxa_files = job.find_taxa(args, &sources)?;
    let given_filter = options.filter.map(|filter| job.open_given_filter(filter)).transpose()?;
    let outputs = outputs::PreparedOutputs::new(&mut job, &options)?;
    let has_names =
        inputs.iter().filter_map(OpenInput::prepared).any(|(_, file)| file.has_positions());
    if outputs.index.is_an_input() && has_names && !options.has_positions {
        return Err(args.misuse(
            "--no-positions would drop the input's names and taxa for good, so give another -o",
        ));
    }
    job.create_stats()?;

    let name = outputs.index.path.to_string_lossy();
    let parts = match &fmd {
        Some(fmd) => fmd.make(given_filter, taxa_files, &options, &name, job.pipeline)?,
        None => from_sequences::make(
            &inputs,
            &sources[0],
            given_filter,
            taxa_files,
            &options,
            &name,
            job.pipeline,
        )?,
    };
    let index = parts.finish(&outputs)?;
    let inputs = Object::default()
        .with("fmd", fmd.map(|_| sources[0].to_string()))
        .and(stats::of_inputs(&sources));
    job.write_stats(inputs.and(index))
}
