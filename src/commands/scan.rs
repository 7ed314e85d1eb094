//! `scan`: reads in, fragments out.

use std::ffi::OsString;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::Result;
use crate::filter::BloomFilter;
use crate::fragment::{Selection, Sieve, Tuning, whole_reads};
use crate::job::flags::{
    self, LINES, MAP_FILTER, MEM_LENGTH, NO_PIN, NO_PREFETCH, OUTPUT, QUIET, STATS, THREADS,
};
use crate::job::{Job, Object, ReadStream, stats};
use crate::messages;
use crate::records::{Batch, MateLayout, Purpose};
use crate::stream::{BATCH_BYTES, Outgoing};
use crate::sys::pages::Access;
use crate::tally::Tally;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter made by build; .kbb is added (required)");
const SPARSE: Flag = flag("", "--sparse", "", "faster: same MEMs, a few more bases kept");
const TOP: Flag = flag("", "--top-t", "N", "keep each read's N longest fragments [all]");
const SORT: Flag = flag("-s", "--sort", "", "longest fragments first within each read");
const MERGE: Flag = flag("-r", "--remove-overlaps", "", "merge fragments that share a base");
const JOIN: Flag = flag("", "--join", "", "one record a read, N between fragments");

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

struct Options<'a> {
    reads: &'a [OsString],
    purpose: Purpose,
    filter: &'a Path,
    access: Access,
    output: Option<&'a Path>,
    min_length: u32,
    sparse: bool,
    selection: Selection,
    tuning: Tuning,
}

impl<'a> Options<'a> {
    fn parse(args: &'a Args) -> Result<Self> {
        let selection = Selection {
            merge: args.has(MERGE),
            sort: args.has(SORT),
            top: args.count(TOP, 1..=u32::MAX as usize)?,
            join: args.has(JOIN),
        };
        let options = Self {
            reads: &args.operands,
            purpose: flags::purpose(args)?,
            min_length: flags::min_length(args, 25)?,
            filter: args.required_path(INDEX)?,
            access: flags::access(args),
            output: args.path(OUTPUT),
            sparse: args.has(SPARSE),
            selection,
            tuning: flags::tuning(args),
        };
        if selection.join && selection.sort {
            messages::warn("-s is ignored with --join, which keeps read order");
        } else if !selection.join && selection.merge && selection.top.is_some() {
            messages::warn("-r is ignored with --top-t");
        }
        Ok(options)
    }

    fn stats(&self) -> Object {
        Object::default()
            .with("mem_length", self.min_length)
            .with("sparse", self.sparse)
            .with("top_t", self.selection.top)
            .with("sort", self.selection.sort)
            .with("remove_overlaps", self.selection.merge)
            .with("join", self.selection.join)
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let sources = job.files.sources(options.reads)?;
    let (filter_path, filter) =
        job.load_filter(options.filter, options.min_length, options.access)?;
    let sinks = job.create_outputs(&[options.output])?;

    let stream = ReadStream {
        label: "scan",
        job: &job,
        sources: &sources,
        purpose: options.purpose,
        layout: MateLayout::Any,
        batch_bytes: BATCH_BYTES,
        sinks,
        mated_sinks: &[],
    };
    let (_, totals) = stream.run(|| worker(&filter, &options))?;

    let index = Object::default().with("index", filter_path.display());
    job.write_stats(index.and(stats::of_shape(filter.shape())).and(options.stats()).and(totals))
}

fn worker(
    filter: &BloomFilter,
    options: &Options,
) -> impl FnMut(&Batch, &mut [Outgoing]) -> Result<Tally> {
    let mut sieve = Sieve::new(filter, options.min_length, options.tuning);
    let mut spans = Vec::new();
    move |reads, outs| {
        spans.clear();
        spans.extend(whole_reads(reads));
        match options.selection.top {
            _ if options.sparse => sieve.find_sparsely(reads.text(), &mut spans),
            Some(count) => sieve.find_longest(reads.text(), &mut spans, count),
            None => sieve.find_all(reads.text(), &mut spans),
        }
        let written = options.selection.write(reads, &mut spans, &mut outs[0].bytes);
        Ok(Tally { probes: sieve.take_probes(), ..written })
    }
}
