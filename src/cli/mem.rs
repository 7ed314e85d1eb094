//! `mem`: reads in, MEMs out.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Instant;

use flate2::bufread::MultiGzDecoder;

use super::args::{Args, Command, Flag, flag};
use super::files::{Files, with_suffix};
use super::flags::{self, NO_PIN, OUTPUT, QUIET, STATS, THREADS};
use super::json::Object;
use super::reads::{self, MEM_LENGTH, ReadStream, Tally};
use super::stats::Stats;
use crate::bwt::{Bwt, Names, Seeds, sample_kmers};
use crate::error::{About, Error, Result};
use crate::filter::Filter;
use crate::fragment::{Sieve, Span};
use crate::kmer::Mode;
use crate::mem::{Finder, Query, Report};
use crate::messages;
use crate::records::Batch;
use crate::ropebwt::{self, Locator, Samples};
use crate::stream::BATCH_BYTES;

const INDEX: Flag =
    flag("-i", "--index", "IDX", "filter of the same reference [search whole reads]");
const MIN_COUNT: Flag = flag("-c", "--min-count", "N", "fewest occurrences of a MEM [1]");
const POSITIONS: Flag =
    flag("-p", "--positions", "N", "list up to N places; needs .ssa and .len.gz [0]");
const TOP: Flag = flag("", "--top-t", "N", "exactly each read's N longest MEMs [all]");
const COVERAGE: Flag = flag("", "--cov", "", "print the bases covered by MEMs instead");
const GAPS: Flag = flag("", "--gap", "N", "print uncovered stretches of N or more instead");

pub const COMMAND: Command = Command {
    name: "mem",
    summary: "Find MEMs in a ropebwt3 index, with the output of `ropebwt3 mem`",
    usage: "[-i IDX] [OPTIONS] REF.fmd [READS...]",
    flags: &[
        INDEX, OUTPUT, MEM_LENGTH, MIN_COUNT, POSITIONS, TOP, COVERAGE, GAPS, THREADS, NO_PIN,
        STATS, QUIET,
    ],
    notes: "READS is FASTA or FASTQ, plain or gzip [stdin]. -i is only for speed.\n\
        This --top-t is exact, with ties to the leftmost; that of scan is a heuristic.",
    example: "kebab-stream mem -i idx -l 40 --top-t 10 ref.fmd reads.fq.gz > mems.tsv",
    run,
};

/// A filter that lacks even 0.2% of the index's text is then all but sure to be caught.
const KMERS_SAMPLED: u64 = 4096;

fn run(args: &Args) -> Result<()> {
    let started = Instant::now();
    let (pipeline, tuning) = (flags::pipeline(args)?, reads::tuning(args));
    let (min_length, top) = (reads::min_length(args)?, args.count(TOP, 1..=u32::MAX as usize)?);
    let query =
        Query { min_length, min_count: args.count(MIN_COUNT, 1..=u64::MAX)?.unwrap_or(1), top };
    let most_places = args.count(POSITIONS, 0..=u64::from(u32::MAX))?.unwrap_or(0);
    let (min_gap, coverage) = (args.count(GAPS, 0..=u32::MAX)?.unwrap_or(0), args.has(COVERAGE));
    if top.is_some() && (coverage || min_gap > 0) {
        return Err(args
            .misuse("--cov and --gap need all of a read's MEMs, so they do not go with --top-t"));
    }
    let Some((fmd_path, operands)) = args.operands.split_first() else {
        return Err(args.misuse("no .fmd index"));
    };
    let (fmd_path, fmd_name) = (Path::new(fmd_path), fmd_path.to_string_lossy());

    let mut files = Files::default();
    let fmd = files.open(fmd_path)?;
    let sources = files.sources(args, operands)?;
    let lists_places = most_places > 0 && !coverage && min_gap == 0;
    let side_files = lists_places.then(|| SideFiles::open(&mut files, fmd_path)).transpose()?;
    let index = args
        .path(INDEX)
        .map(|name| Index::load(&mut files, name, min_length, pipeline.workers))
        .transpose()?;
    let bwt = ropebwt::load(&fmd, &fmd_name, pipeline)?;
    index.iter().try_for_each(|index| index.check_against(&bwt, &fmd_name))?;
    let side_files = side_files.map(|side_files| side_files.load(&bwt, fmd_path)).transpose()?;
    let seeds = Seeds::new(&bwt);
    let sink = files.create(args.path(OUTPUT))?;
    let stats = Stats::open(args, &mut files, started)?;

    // Without fragments, it takes more reads to keep all of a worker's lanes busy.
    let batch_bytes = if index.is_some() { BATCH_BYTES } else { 4 * BATCH_BYTES };
    let (tally, totals) =
        ReadStream { label: "mem", pipeline, sources: &sources, batch_bytes, sink }.run(|| {
            let mut sieve =
                index.as_ref().map(|index| Sieve::new(&index.filter, min_length, tuning));
            let (mut finder, mut spans, fmd_name) =
                (Finder::new(&bwt, &seeds, query, tuning.cpu), Vec::new(), &fmd_name);
            let mut report = match &side_files {
                Some((samples, names)) => {
                    Report::Places(Locator::new(&bwt, samples, names), most_places)
                }
                None if min_gap > 0 => Report::Gaps(min_gap),
                None if coverage => Report::Coverage,
                None => Report::Mems,
            };
            move |reads: &Batch, out: &mut Vec<u8>| {
                spans.clear();
                spans.extend(reads::whole_reads(reads));
                sieve.iter_mut().for_each(|sieve| sieve.find_all(reads.text(), &mut spans));
                let mut tally = Tally::of_fragments(&spans);
                let mems = finder.find(reads.text(), &mut spans);
                let named = |read: Span| (reads.name(read.read as usize), read);
                report.write(out, reads::whole_reads(reads).map(named), mems).about(fmd_name)?;
                tally.mems = mems.len() as u64;
                tally.search_steps = finder.take_steps();
                tally.probes = sieve.as_mut().map_or(0, Sieve::take_probes);
                Ok(tally)
            }
        })?;

    let parameters = Object::default()
        .with("fmd", &*fmd_name)
        .with("index", index.as_ref().map(|index| index.name.as_str()))
        .with("mem_length", min_length)
        .with("min_count", query.min_count)
        .with("positions", most_places)
        .with("top_t", top)
        .with("cov", coverage)
        .with("gap", min_gap);
    stats.write(
        parameters.and(totals).with("mems", tally.mems).with("search_steps", tally.search_steps),
    )
}

struct Index {
    name: String,
    filter: Filter,
    /// The size of the reference that it was built from; 0 if unknown.
    bases: u64,
}

impl Index {
    fn load(files: &mut Files, name: &Path, min_length: u32, threads: usize) -> Result<Self> {
        let (path, file) = files.index(name, threads)?;
        reads::check_min_length(min_length, &path, &file)?;
        let name = path.display().to_string();
        if file.shape.mode == Mode::Forward {
            return Err(Error::about(name, reads::FORWARD_ONLY));
        }
        Ok(Self { filter: file.load().about(&name)?, name, bases: file.provenance().bases })
    }

    fn check_against(&self, bwt: &Bwt, fmd: &str) -> Result<()> {
        let Self { name, filter, bases } = self;
        let remedy = format!("make one with `kebab-stream build -o IDX {fmd}`");
        let sample = sample_kmers(bwt, filter.shape().k, KMERS_SAMPLED);
        let (sampled, missing) =
            (sample.len(), sample.iter().filter(|kmer| !filter.accepts(kmer)).count());
        if missing > 0 {
            let cause =
                format!("it lacks {missing} of {sampled} sampled k-mers and would lose MEMs");
            return Err(Error::Failure(format!(
                "{name} is not a filter of {fmd}: {cause}; {remedy}"
            )));
        }
        // No error, as the further bases may all be repeats.
        let (_, indexed) = bwt.records_and_bases();
        if (1..indexed).contains(bases) {
            let cause =
                format!("it was built from {bases} bases, not {indexed}, and may lose MEMs");
            messages::warn(format_args!("{name} may not be a filter of {fmd}: {cause}; {remedy}"));
        }
        Ok(())
    }
}

/// Opened before the slow loading, so that a missing one shows at once.
struct SideFiles {
    samples: File,
    names: File,
}

impl SideFiles {
    fn open(files: &mut Files, fmd: &Path) -> Result<Self> {
        let mut open = |suffix, remedy| {
            files
                .open(&with_suffix(fmd, suffix))
                .map_err(|error| Error::Failure(format!("{error}; -p needs it: {remedy}")))
        };
        Ok(Self {
            samples: open(".ssa", "make it with `ropebwt3 ssa`")?,
            names: open(".len.gz", "a line for each record, with its name and length")?,
        })
    }

    fn load(self, bwt: &Bwt, fmd: &Path) -> Result<(Samples, Names)> {
        let samples =
            Samples::read(&self.samples, bwt).about(with_suffix(fmd, ".ssa").display())?;
        let mut text = BufReader::new(self.names);
        let names = match text.fill_buf() {
            Ok([0x1F, 0x8B, ..]) => ropebwt::read_names(MultiGzDecoder::new(text), bwt),
            _ => ropebwt::read_names(text, bwt),
        };
        let names = names.about(with_suffix(fmd, ".len.gz").display())?;
        Locator::new(bwt, &samples, &names).check().about(fmd.display())?;
        Ok((samples, names))
    }
}
