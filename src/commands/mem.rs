//! `mem`: reads in, MEMs out.

use std::io;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::fragment::{Span, Tuning, whole_reads};
use crate::job::flags::{self, LINES, MAP, NO_PIN, OUTPUT, QUIET, SEARCH_LENGTH, STATS, THREADS};
use crate::job::{IndexRequest, Job, Object};
use crate::mem::{FoundMem, Placer, Query, Report, Searcher};
use crate::pipeline::Crew;
use crate::records::Batch;
use crate::stream::Outgoing;
use crate::tally::Tally;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter of the same reference, only for speed");
const MIN_COUNT: Flag = flag("-c", "--min-count", "N", "fewest occurrences of a MEM [1]");
const POSITIONS: Flag = flag("-p", "--positions", "N", "list up to N places of each MEM [0]");
const PAF: Flag = flag("", "--paf", "", "a PAF line for each place, or for up to -p");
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
            PAF,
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

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let query = Query {
        min_length: flags::min_length(args, 25)?,
        min_count: args.count(MIN_COUNT, 1..=u64::MAX)?.unwrap_or(1),
        top: args.count(TOP, 1..=u32::MAX as usize)?,
    };
    let (is_paf, all_places) = (args.has(PAF), u64::from(u32::MAX));
    let most_places = args.count(POSITIONS, u64::from(is_paf)..=all_places)?.unwrap_or(if is_paf {
        all_places
    } else {
        0
    });
    // A shortest gap of 0 means that gaps are not wanted.
    let min_gap = args.count(GAPS, 0..=u32::MAX)?.unwrap_or(0);
    // The value is unused, but is checked so that a forgotten one does not swallow the index.
    args.count(BATCH, 0..=u64::MAX)?;
    let coverage = args.has(COVERAGE);
    let lists_mems = !coverage && min_gap == 0;
    if query.top.is_some() && !lists_mems {
        let cause = "--cov and --gap need all of a read's MEMs, so they do not go with --top-t";
        return Err(args.misuse(cause));
    } else if is_paf && !lists_mems {
        return Err(args.misuse("--paf lists places, so it does not go with --cov or --gap"));
    }
    let (path, reads) =
        args.operands.split_first().ok_or_else(|| args.misuse("no .fmd or .kbx index"))?;
    let with_places = lists_mems && most_places > 0;
    let request = IndexRequest {
        path: Path::new(path),
        filter: args.path(INDEX),
        min_length: query.min_length,
        with_places,
        access: flags::access(args),
    };

    let mut stream = job.find_reads(flags::single_reads(args, reads)?)?;
    let file = job.open_any_index(&request)?;
    let index = job.load_index(&file, &request)?;
    stream.batch_bytes = index.batch_bytes();
    let sinks = job.create_outputs(&[args.path(OUTPUT)])?;
    let crew = Crew::new(job.pipeline.workers);
    let notes = index.notes_for_places();
    let new_searcher = || Searcher::new(&index, query, Tuning::default(), &crew).noting(notes);
    let new_report = || match &index.places {
        Some(places) if is_paf => Report::Paf(Placer::new(&index.bwt, places), most_places),
        Some(places) => Report::Places(Placer::new(&index.bwt, places), most_places),
        None if min_gap > 0 => Report::Gaps(min_gap),
        None if coverage => Report::Coverage,
        None => Report::Mems,
    };
    let new_worker = || worker(new_searcher(), new_report(), &index.name);
    let new_finisher = || finisher(new_report(), &index.name);
    let (tally, totals) = stream.run_in_parts(&job, sinks, new_worker, new_finisher)?;

    let fields = Object::default()
        .with("fmd", index.name)
        .with("index", index.filter.as_ref().map(|(name, _)| name.as_str()))
        .with("mem_length", query.min_length)
        .with("min_count", query.min_count)
        .with("positions", most_places)
        .with("paf", is_paf)
        .with("top_t", query.top)
        .with("cov", coverage)
        .with("gap", min_gap)
        .and(totals);
    job.write_stats(fields.with("mems", tally.mems).with("search_steps", tally.search_steps))
}

/// A worker that searches a batch, writes the first parts of its MEMs, and defers the rest.
fn worker(
    mut searcher: Searcher,
    mut report: Report,
    index_name: &str,
) -> impl FnMut(&Batch, &mut [Outgoing], &mut Vec<Vec<FoundMem>>) -> Result<Tally> {
    move |reads, outs, deferred| {
        let (mut mems, tally) = searcher.search(reads.text(), whole_reads(reads));
        let out = &mut outs[0].bytes;
        loop {
            let part = mems.split_off(..report.mems_within(mems, PART_BYTES)).unwrap_or_default();
            if out.len() < MOST_BYTES_HELD {
                write(&mut report, reads, part, out).about(index_name)?;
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
    mut report: Report,
    index_name: &str,
) -> impl FnMut(&Batch, &Vec<FoundMem>, &mut [Outgoing]) -> Result<()> {
    move |reads, mems, outs| write(&mut report, reads, mems, &mut outs[0].bytes).about(index_name)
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
