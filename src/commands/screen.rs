//! `screen`: reads in, the same reads out, by whether they match.

use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{Result, RunError};
use crate::filter::BloomFilter;
use crate::fragment::{Criterion, Screen, Tuning, whole_reads};
use crate::job::Job;
use crate::job::flags::{
    self, FIRST_MATES, INTERLEAVED, MAP_FILTER, MEM_LENGTH, NO_NAME_CHECK, NO_PIN, OUTPUT, QUIET,
    SECOND_MATES, STATS, THREADS,
};
use crate::messages::{self, percent, quantity};
use crate::records::{Batch, Purpose};
use crate::stream::Outgoing;
use crate::tally::Tally;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter made by build, or a .kbx (required)");
const LENGTH: Flag = Flag { help: "shortest fragment, L; must exceed k [35]", ..MEM_LENGTH };
const MIN_COVER: Flag =
    flag("", "--min-cover", "SHARE", "of a read that fragments must cover [0.05]");
const IGNORE_SIMPLE: Flag =
    flag("", "--ignore-simple", "", "low-complexity fragments do not count");
const INVERT: Flag = flag("-v", "--invert", "", "write the reads that do not match");
const OUTPUT2: Flag = flag("-O", "--output2", "FILE", "write second mates here [with the first]");
const REST: Flag = flag("", "--rest", "FILE", "write the other reads here");
const REST2: Flag = flag("", "--rest2", "FILE", "and their second mates here");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "screen",
        summary: "Keep or drop whole reads and pairs by whether they match",
        synopsis: "-i IDX [OPTIONS] [READS... | -1 FILE -2 FILE]",
        flags: &[
            INDEX,
            LENGTH,
            MIN_COVER,
            IGNORE_SIMPLE,
            INVERT,
            FIRST_MATES,
            SECOND_MATES,
            INTERLEAVED,
            NO_NAME_CHECK,
            OUTPUT,
            OUTPUT2,
            REST,
            REST2,
            MAP_FILTER,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "READS is FASTA, FASTQ (or gzip of them) or BAM, which becomes FASTQ [stdin].\n\
        A read matches if it has a fragment and enough cover; a pair if either does.",
        example: "kebab-stream screen -i human -v -1 r1.fq -2 r2.fq -o c1.fq.gz -O c2.fq.gz",
    },
    run,
};

/// Where each read goes.
struct Routes<'a> {
    /// The paths of the outputs; `None` is stdout.
    outputs: Vec<Option<&'a Path>>,
    /// The indexes in `outputs` for the first and the second mates of the reads that are asked for.
    /// They are equal if both mates go to one output.
    wanted: [usize; 2],
    /// The same indexes for all other reads; `None` if those are dropped.
    rest: Option<[usize; 2]>,
}

impl<'a> Routes<'a> {
    fn parse(args: &'a Args, mates: usize) -> Result<Self> {
        if mates == 1 && (args.has(OUTPUT2) || args.has(REST2)) {
            return Err(
                args.misuse("-O and --rest2 are for pairs: give -1 and -2, or --interleaved")
            );
        } else if args.has(REST2) && !args.has(REST) {
            return Err(args.misuse("--rest2 needs --rest"));
        }
        let mut outputs = Vec::new();
        let mut add = |first: Flag, second: Flag| {
            let start = outputs.len();
            outputs.push(args.path(first));
            outputs.extend(args.path(second).map(Some));
            [start, outputs.len() - 1]
        };
        let wanted = add(OUTPUT, OUTPUT2);
        let rest = args.has(REST).then(|| add(REST, REST2));
        Ok(Self { outputs, wanted, rest })
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    if args.values(INDEX).count() > 1 {
        return Err(RunError::Usage(format!(
            "{INDEX} takes one filter; `build` and `merge` can make one of several references"
        )));
    }
    args.refuse_repeats(&[OUTPUT, OUTPUT2, REST, REST2])?;
    let reads = flags::reads_or_pairs(args, &args.operands, Purpose::Copies)?;
    let filter_name = args.required_path(INDEX)?;
    let criterion = Criterion {
        min_length: flags::min_length(args, 35)?,
        min_cover: flags::share(args, MIN_COVER, 0.05)?,
        ignore_simple: args.has(IGNORE_SIMPLE),
        mates: reads.layout.mates(),
    };
    let invert = args.has(INVERT);
    let routes = Routes::parse(args, criterion.mates)?;

    let mut stream = job.find_reads(reads)?;
    stream.mated_sinks = vec![routes.wanted, routes.rest.unwrap_or_default()];
    let (filter, filter_fields) =
        job.load_filter(filter_name, criterion.min_length, flags::access(args))?;
    let sinks = job.create_outputs(&routes.outputs)?;
    let (tally, totals) =
        stream.run(&job, sinks, || worker(&filter, criterion, invert, &routes))?;

    let fields = filter_fields
        .with("mem_length", criterion.min_length)
        .with("min_cover", criterion.min_cover.as_f64())
        .with("ignore_simple", criterion.ignore_simple)
        .with("invert", invert)
        .with("paired", criterion.mates == 2)
        .and(totals)
        .with("reads_matched", tally.reads_matched)
        .with("bases_matched", tally.bases_matched);
    job.write_stats(fields)?;
    let amount = |reads, bases| format!("{reads} reads ({})", quantity(bases, "bp"));
    messages::note(format_args!(
        "{} in; {} matched, which is {}; {} written",
        amount(tally.reads_in, tally.bases_in),
        amount(tally.reads_matched, tally.bases_matched),
        percent(tally.reads_matched, tally.reads_in),
        amount(tally.reads_out, tally.bases_out),
    ));
    Ok(())
}

fn worker(
    filter: &BloomFilter,
    criterion: Criterion,
    invert: bool,
    &Routes { wanted, rest, .. }: &Routes,
) -> impl FnMut(&Batch, &mut [Outgoing]) -> Result<Tally> {
    let mates = criterion.mates;
    let mut screen = Screen::new(filter, criterion, Tuning::default());
    let mut spans = Vec::new();
    move |reads, outs| {
        let mut tally = Tally::default();
        spans.clear();
        spans.extend(whole_reads(reads));
        for (pair, &is_match) in screen.judge(reads.text(), &mut spans).iter().enumerate() {
            let is_wanted = is_match != invert;
            for (mate, read) in (pair * mates..).take(mates).enumerate() {
                let bases = reads.bases_range(read).len() as u64;
                tally.reads_matched += u64::from(is_match);
                tally.bases_matched += u64::from(is_match) * bases;
                tally.reads_out += u64::from(is_wanted);
                tally.bases_out += u64::from(is_wanted) * bases;
                if let Some(route) = if is_wanted { Some(wanted) } else { rest } {
                    reads.write_copy(read, &mut outs[route[mate]]);
                }
            }
        }
        Ok(Tally { probes: screen.take_probes(), ..tally })
    }
}
