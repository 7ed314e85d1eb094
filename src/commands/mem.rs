//! `mem`: reads in, MEMs out.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::fragment::{Span, Tuning, whole_reads};
use crate::job::flags::{self, LINES, MAP, NO_PIN, OUTPUT, QUIET, SEARCH_LENGTH, STATS, THREADS};
use crate::job::{IndexRequest, Job, Object, ReadStream};
use crate::mem::{FoundMem, Placer, Query, Report, SearchIndex, Searcher};
use crate::pipeline::Crew;
use crate::records::{Batch, MateLayout, Purpose};
use crate::stream::Outgoing;
use crate::tally::Tally;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter of the same reference, only for speed");
const MIN_COUNT: Flag = flag("-c", "--min-count", "N", "fewest occurrences of a MEM [1]");
const POSITIONS: Flag = flag("-p", "--positions", "N", "list up to N places of each MEM [0]");
const TOP: Flag = flag("", "--top-t", "N", "exactly each read's N longest MEMs [all]");
const COVERAGE: Flag = flag("", "--cov", "", "print the bases covered by MEMs instead");
const GAPS: Flag = flag("", "--gap", "N", "print uncovered stretches of N or more instead");
const BATCH: Flag = flag("-K", "--batch-size", "N", "taken as in ropebwt3; changes nothing");
const OLD_SEARCH: Flag = flag("", "--old-mem", "", "taken as in ropebwt3; changes nothing");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "mem",
        summary: "Find MEMs in an index, with the output of `ropebwt3 mem`",
        synopsis: "[OPTIONS] (DB.kbx | REF.fmd) [READS...]",
        flags: &[
            INDEX,
            OUTPUT,
            SEARCH_LENGTH,
            MIN_COUNT,
            POSITIONS,
            TOP,
            COVERAGE,
            GAPS,
            LINES,
            MAP,
            BATCH,
            OLD_SEARCH,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "READS is FASTA, FASTQ (or gzip of them) or BAM [stdin].\n\
        A .kbx has its own filter and places; an .fmd needs .ssa and .len.gz for -p.\n\
        This --top-t is exact, with ties to the leftmost; that of scan is a heuristic.",
        example: "kebab-stream mem -l 40 --top-t 10 db.kbx reads.fq.gz > mems.tsv",
    },
    run,
};

/// With a large `-p`, a batch can have gigabytes of output. So its MEMs are taken in parts that
/// each make about this many bytes.
const PART_BYTES: u64 = 4 << 20;
/// The bytes of output after which a worker defers a batch's other parts until the batch's turn to
/// be written.
const MOST_BYTES_HELD: usize = 8 << 20;

struct Options<'a> {
    index: IndexRequest<'a>,
    reads: &'a [OsString],
    purpose: Purpose,
    output: Option<&'a Path>,
    query: Query,
    /// The most places to list for each MEM (`-p`).
    most_places: u64,
    /// The shortest gap that `--gap` prints; 0 if gaps are not wanted.
    min_gap: u32,
    coverage: bool,
    tuning: Tuning,
}

impl<'a> Options<'a> {
    fn parse(args: &'a Args) -> Result<Self> {
        let query = Query {
            min_length: flags::min_length(args, 25)?,
            min_count: args.count(MIN_COUNT, 1..=u64::MAX)?.unwrap_or(1),
            top: args.count(TOP, 1..=u32::MAX as usize)?,
        };
        let most_places = args.count(POSITIONS, 0..=u64::from(u32::MAX))?.unwrap_or(0);
        let min_gap = args.count(GAPS, 0..=u32::MAX)?.unwrap_or(0);
        // The value is unused, but is checked so that a forgotten one does not swallow the index.
        args.count(BATCH, 0..=u64::MAX)?;
        let coverage = args.has(COVERAGE);
        let lists_mems = !coverage && min_gap == 0;
        if query.top.is_some() && !lists_mems {
            let cause = "--cov and --gap need all of a read's MEMs, so they do not go with --top-t";
            return Err(args.misuse(cause));
        }
        let (path, reads) =
            args.operands.split_first().ok_or_else(|| args.misuse("no .fmd or .kbx index"))?;
        let index = IndexRequest {
            path: Path::new(path),
            filter: args.path(INDEX),
            min_length: query.min_length,
            with_places: lists_mems && most_places > 0,
            access: flags::access(args),
        };
        let output = args.path(OUTPUT);
        Ok(Self {
            index,
            reads,
            purpose: flags::purpose(args)?,
            output,
            query,
            most_places,
            min_gap,
            coverage,
            tuning: flags::tuning(args),
        })
    }

    fn stats(&self) -> Object {
        Object::default()
            .with("mem_length", self.query.min_length)
            .with("min_count", self.query.min_count)
            .with("positions", self.most_places)
            .with("top_t", self.query.top)
            .with("cov", self.coverage)
            .with("gap", self.min_gap)
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let sources = job.files.sources(options.reads)?;
    let index = job.open_any_index(&options.index)?;
    let index = job.load_index(&index, &options.index)?;
    let sinks = job.create_outputs(&[options.output])?;

    let stream = ReadStream {
        label: "mem",
        job: &job,
        sources: &sources,
        purpose: options.purpose,
        layout: MateLayout::Any,
        batch_bytes: index.batch_bytes(),
        sinks,
        mated_sinks: &[],
    };
    let crew = Crew::new(job.pipeline.workers);
    let (tally, totals) =
        stream.run_in_parts(|| worker(&index, &options, &crew), || finisher(&index, &options))?;

    let files = Object::default().with("fmd", index.name).with("index", index.filter_name);
    let fields = files.and(options.stats()).and(totals);
    job.write_stats(fields.with("mems", tally.mems).with("search_steps", tally.search_steps))
}

/// A worker that searches a batch, writes the first parts of its MEMs, and defers the rest.
fn worker<'a>(
    index: &'a SearchIndex,
    options: &Options,
    crew: &'a Crew,
) -> impl FnMut(&Batch, &mut [Outgoing], &mut Vec<Vec<FoundMem>>) -> Result<Tally> {
    let mut searcher = Searcher::new(index, options.query, options.tuning, crew);
    let mut report = new_report(index, options);
    move |reads, outs, deferred| {
        let (mut mems, tally) = searcher.search(reads.text(), whole_reads(reads));
        let out = &mut outs[0].bytes;
        loop {
            let part = mems.split_off(..report.mems_within(mems, PART_BYTES)).unwrap_or_default();
            if out.len() < MOST_BYTES_HELD {
                write(&mut report, reads, part, out).about(&index.name)?;
            } else {
                deferred.push(part.to_vec());
            }
            if mems.is_empty() {
                return Ok(tally);
            }
        }
    }
}

/// A finisher, which writes a part of a batch's MEMs that a worker deferred.
fn finisher(
    index: &SearchIndex,
    options: &Options,
) -> impl FnMut(&Batch, &Vec<FoundMem>, &mut [Outgoing]) -> Result<()> {
    let mut report = new_report(index, options);
    move |reads, mems, outs| write(&mut report, reads, mems, &mut outs[0].bytes).about(&index.name)
}

fn new_report<'a>(index: &'a SearchIndex, options: &Options) -> Report<'a> {
    match &index.places {
        Some(places) => Report::Places(Placer::new(&index.bwt, places), options.most_places),
        None if options.min_gap > 0 => Report::Gaps(options.min_gap),
        None if options.coverage => Report::Coverage,
        None => Report::Mems,
    }
}

fn write(
    report: &mut Report,
    reads: &Batch,
    mems: &[FoundMem],
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let named = |read: Span| (reads.name(read.read as usize), read);
    report.write(out, reads.text(), whole_reads(reads).map(named), mems)
}
