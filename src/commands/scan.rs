//! `scan`: reads in, fragments out.

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::Result;
use crate::fragment::{Selection, Sieve, Tuning, whole_reads};
use crate::job::Job;
use crate::job::flags::{
    self, LINES, MAP_FILTER, MEM_LENGTH, NO_PIN, OUTPUT, QUIET, STATS, THREADS,
};
use crate::messages;
use crate::records::Batch;
use crate::stream::Outgoing;
use crate::tally::Tally;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter made by build; .kbb is added (required)");
const SPARSE: Flag = flag("", "--sparse", "", "faster: same MEMs, a few more bases kept");
const TOP: Flag = flag("", "--top-t", "N", "keep each read's N longest fragments [all]");
const SORT: Flag = flag("-s", "--sort", "", "longest fragments first within each read");
const MERGE: Flag = flag("-r", "--remove-overlaps", "", "merge fragments that share a base");
const JOIN: Flag = flag("", "--join", "", "one record a read, N between fragments");
const NO_PREFETCH: Flag = flag("", "--no-prefetch", "", "do not prefetch the filter (slower)");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "scan",
        summary: "Cut reads into the fragments that can hold a MEM (the default)",
        synopsis: "-i IDX [OPTIONS] [READS...]",
        flags: &[
            INDEX,
            OUTPUT,
            MEM_LENGTH,
            SPARSE,
            TOP,
            SORT,
            MERGE,
            JOIN,
            LINES,
            MAP_FILTER,
            THREADS,
            NO_PIN,
            NO_PREFETCH,
            STATS,
            QUIET,
        ],
        notes: "READS is FASTA, FASTQ (or gzip of them) or BAM [stdin]. Give ropebwt3 this -l.\n\
        --top-t is a heuristic that can lose a top MEM; `mem --top-t` is exact.\n\
        --join is for classifiers such as tagger, not for ropebwt3.",
        example: "kebab-stream -i idx -l 40 reads.fq.gz | ropebwt3 mem -l 40 ref.fmd -",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let top = args.count(TOP, 1..=u32::MAX as usize)?;
    let selection =
        Selection { merge: args.has(MERGE), sort: args.has(SORT), top, join: args.has(JOIN) };
    let is_sparse = args.has(SPARSE);
    let tuning = Tuning { prefetching: !args.has(NO_PREFETCH), ..Tuning::default() };
    let reads = flags::single_reads(args, &args.operands)?;
    let min_length = flags::min_length(args, 25)?;
    let filter_name = args.required_path(INDEX)?;
    if selection.join && selection.sort {
        messages::warn("-s is ignored with --join, which keeps read order");
    } else if !selection.join && selection.merge && top.is_some() {
        messages::warn("-r is ignored with --top-t");
    }

    let stream = job.find_reads(reads)?;
    let (filter, filter_fields) = job.load_filter(filter_name, min_length, flags::access(args))?;
    let sinks = job.create_outputs(&[args.path(OUTPUT)])?;
    let (_, totals) = stream.run(&job, sinks, || {
        let mut sieve = Sieve::new(&filter, min_length, tuning);
        let mut spans = Vec::new();
        move |reads: &Batch, outs: &mut [Outgoing]| {
            spans.clear();
            spans.extend(whole_reads(reads));
            match top {
                _ if is_sparse => sieve.find_sparsely(reads.text(), &mut spans),
                Some(count) => sieve.find_longest(reads.text(), &mut spans, count),
                None => sieve.find_all(reads.text(), &mut spans),
            }
            let written = selection.write(reads, &mut spans, &mut outs[0].bytes);
            Ok(Tally { probes: sieve.take_probes(), ..written })
        }
    })?;

    let fields = filter_fields
        .with("mem_length", min_length)
        .with("sparse", is_sparse)
        .with("top_t", top)
        .with("sort", selection.sort)
        .with("remove_overlaps", selection.merge)
        .with("join", selection.join);
    job.write_stats(fields.and(totals))
}
