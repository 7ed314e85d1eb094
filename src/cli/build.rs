//! `build`: references in, filter out.

use std::path::Path;
use std::time::Instant;

use super::args::{Args, Command, Flag, flag};
use super::files::Files;
use super::flags::{self, INDEX_OUTPUT, NO_PIN, QUIET, STATS, THREADS};
use super::stats::{self, Stats};
use crate::error::{About, Result};
use crate::filter::{Filter, MAX_HASHES, Provenance, Shape, Sizing};
use crate::messages::{self, quantity};
use crate::reference::{KMER_MODE, KMER_SIZE, Reference};
use crate::stream::Replacement;

const EXPECTED: Flag =
    flag("-m", "--expected-kmers", "N", "distinct k-mers, such as 300M [estimated]");
const RATE: Flag = flag("-e", "--fp-rate", "RATE", "false-positive rate to aim for [0.1]");
const HASHES: Flag =
    flag("-f", "--hash-funcs", "N", "1 to 32, or auto for the smallest filter [1]");
const NO_ROUNDING: Flag = flag("", "--no-rounding", "", "do not round the size to a power of two");

pub const COMMAND: Command = Command {
    name: "build",
    summary: "Make the filter of a reference's k-mers",
    usage: "-o IDX [OPTIONS] [REF...]",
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
    run,
};

fn run(args: &Args) -> Result<()> {
    let started = Instant::now();
    let (pipeline, sizing) = (flags::pipeline(args)?, sizing(args)?);
    let (given_kmers, name) =
        (args.count(EXPECTED, 1..=u64::MAX)?, args.required_path(INDEX_OUTPUT)?);
    let mut files = Files::default();
    let sources = files.sources(args, &args.operands)?;
    let inputs = stats::of_inputs(&sources);
    let mut reference = Reference::new(args, pipeline, sources)?;
    let (path, destination) = files.replace_index(name)?;
    let stats = Stats::open(args, &mut files, started)?;

    let expected_kmers = given_kmers.map_or_else(|| reference.estimate(true), Ok)?;
    let shape = sizing.shape(reference.k, reference.mode, expected_kmers);
    let mut filter =
        Filter::empty(shape).about(format_args!("{} (sized by -m and -e)", path.display()))?;
    let inserter = filter.inserter();
    reference.last_pass(|keys| inserter.insert(keys))?;

    let (records, bases) = reference.totals();
    let (estimated, wanted_rate) = (given_kmers.is_none(), sizing.false_positive_rate);
    let provenance = Provenance { expected_kmers, estimated, wanted_rate, bases, merged: false };
    let set_bits = save_and_report(&filter, provenance, &path, destination)?;
    let fields = inputs
        .with("index", path.display())
        .and(stats::of_shape(shape))
        .and(stats::of_provenance(provenance))
        .with("records_in", records)
        .with("bases_in", bases)
        .and(stats::of_fill(shape, set_bits))
        .with("threads", pipeline.workers);
    stats.write(fields)
}

fn sizing(args: &Args) -> Result<Sizing> {
    let rate = |text: &str| text.parse().ok().filter(|&rate| 0.0 < rate && rate < 1.0);
    let hashes = |text: &str| match text {
        "auto" => Some(None),
        _ => text.parse().ok().filter(|hashes| (1..=MAX_HASHES).contains(hashes)).map(Some),
    };
    Ok(Sizing {
        false_positive_rate: args
            .parsed(RATE, "a number above 0 and below 1", rate)?
            .unwrap_or(0.1),
        hashes: args.parsed(HASHES, "a number from 1 to 32, or auto", hashes)?.unwrap_or(Some(1)),
        rounded: !args.has(NO_ROUNDING),
    })
}

/// Returns the number of set bits.
pub fn save_and_report(
    filter: &Filter,
    provenance: Provenance,
    path: &Path,
    destination: Replacement,
) -> Result<u64> {
    let (shape, path) = (filter.shape(), path.display());
    let set_bits = destination
        .write(|file| filter.save(provenance, file))
        .about(format_args!("cannot write to {path}"))?;
    let (rate, size) = (shape.false_positive_rate(set_bits), quantity(shape.bytes(), "B"));
    let kmers =
        shape.keys_held(set_bits).map_or("too many".to_owned(), |keys| format!("about {keys}"));
    messages::note(format_args!(
        "wrote {path}: {kmers} distinct {}-mers, {size}, false-positive rate {rate:.4}",
        shape.k
    ));
    if let Some(remedy) = remedy_for_high_rate(shape, set_bits, provenance) {
        let wanted = provenance.wanted_rate;
        messages::warn(format_args!(
            "that rate is far above -e {wanted}, so scans will discard less; {remedy}"
        ));
    }
    Ok(set_bits)
}

fn remedy_for_high_rate(
    shape: Shape,
    set_bits: u64,
    provenance: Provenance,
) -> Option<&'static str> {
    // Rounding alone leaves the default filter up to 1.8 times off, and that is by design.
    let far_above = (2.0 * provenance.wanted_rate).min((1.0 + provenance.wanted_rate) / 2.0);
    if provenance.wanted_rate == 0.0 || shape.false_positive_rate(set_bits) < far_above {
        return None;
    }
    let overfull = shape
        .keys_held(set_bits)
        .is_none_or(|keys| keys as f64 > 1.1 * provenance.expected_kmers as f64);
    Some(if overfull && !provenance.estimated {
        "-m is too low: raise it, or leave it out"
    } else if shape.rounded {
        "the size was rounded down: add --no-rounding, or lower -e"
    } else {
        "lower -e"
    })
}
