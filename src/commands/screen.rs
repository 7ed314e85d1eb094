//! `screen`: reads in, the same reads out, by whether they match.

use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{Result, RunError};
use crate::filter::BloomFilter;
use crate::fragment::{Criterion, Screen, Tuning, whole_reads};
use crate::job::flags::{
    self, FIRST_MATES, INTERLEAVED, MAP_FILTER, MEM_LENGTH, NO_NAME_CHECK, NO_PIN, OUT_DIR, OUTPUT,
    QUIET, SAMPLES, SECOND_MATES, STATS, THREADS,
};
use crate::job::{Job, Object, Route, Routes, Sample};
use crate::messages::{self, percent, quantity};
use crate::records::{Batch, Purpose};
use crate::stream::{Outgoing, Sink};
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
            SAMPLES,
            OUT_DIR,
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

/// Where each read of a sample goes.
#[derive(Clone, Copy)]
struct Outputs {
    /// For the reads that are asked for.
    wanted: Route,
    /// For all other reads; `None` if those are dropped.
    rest: Option<Route>,
}

impl Outputs {
    fn of(args: &Args, sample: &Sample) -> (Self, Routes) {
        let mut routes = Routes::default();
        let usual = if sample.is_named_as_fasta() { "screened#.fa.gz" } else { "screened#.fq.gz" };
        let mut add = |first: Flag, second: Flag| match args.has(SAMPLES) {
            true => routes.add_by_pattern(
                args.path(first).unwrap_or(Path::new(usual)),
                sample.stream.mates(),
            ),
            false => routes.add(args.path(first), args.path(second)),
        };
        let wanted = add(OUTPUT, OUTPUT2);
        (Self { wanted, rest: args.has(REST).then(|| add(REST, REST2)) }, routes)
    }
}

fn check_flags(args: &Args) -> Result<()> {
    if args.values(INDEX).count() > 1 {
        return Err(RunError::Usage(format!(
            "{INDEX} takes one filter; `build` and `merge` can make one of several references"
        )));
    }
    args.refuse_repeats(&[OUTPUT, OUTPUT2, REST, REST2])?;
    let has_second_output = args.has(OUTPUT2) || args.has(REST2);
    if has_second_output && args.has(SAMPLES) {
        Err(args
            .misuse("with --samples, a # in -o or --rest stands for the mates, as in clean#.fq"))
    } else if has_second_output
        && ![FIRST_MATES, SECOND_MATES, INTERLEAVED].into_iter().any(|flag| args.has(flag))
    {
        Err(args.misuse("-O and --rest2 are for pairs: give -1 and -2, or --interleaved"))
    } else if args.has(REST2) && !args.has(REST) {
        Err(args.misuse("--rest2 needs --rest"))
    } else {
        flags::require_out_dir(args)
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    check_flags(args)?;
    let filter_name = args.required_path(INDEX)?;
    let criterion = Criterion {
        min_length: flags::min_length(args, 35)?,
        min_cover: flags::share(args, MIN_COVER, 0.05)?,
        ignore_simple: args.has(IGNORE_SIMPLE),
        mates: 1,
    };
    let study = job.find_study(args, &args.operands, Purpose::Copies)?;
    let (filter, filter_fields) =
        job.load_filter(filter_name, criterion.min_length, flags::access(args))?;
    let outcome = study.run(
        &mut job,
        &[],
        |sample| Outputs::of(args, sample).1,
        |job, sample, sinks| Ok(((), screen(job, args, &filter, criterion, sample, sinks)?)),
    )?;
    let fields = filter_fields
        .with("mem_length", criterion.min_length)
        .with("min_cover", criterion.min_cover.as_f64())
        .with("ignore_simple", criterion.ignore_simple)
        .with("invert", args.has(INVERT));
    outcome.conclude(job, fields)
}

/// Screens one sample, and returns its fields for `--stats`.
fn screen(
    job: &Job,
    args: &Args,
    filter: &BloomFilter,
    criterion: Criterion,
    sample: Sample,
    sinks: Vec<Sink>,
) -> Result<Object> {
    let (outputs, _) = Outputs::of(args, &sample);
    let Sample { label, stream, .. } = sample;
    let criterion = Criterion { mates: stream.mates(), ..criterion };
    let (tally, totals) =
        stream.run(job, sinks, || worker(filter, criterion, args.has(INVERT), outputs))?;
    let amount = |reads, bases| format!("{reads} reads ({})", quantity(bases, "bp"));
    messages::note(format_args!(
        "{label}{} in; {} matched, which is {}; {} written",
        amount(tally.reads_in, tally.bases_in),
        amount(tally.reads_matched, tally.bases_matched),
        percent(tally.reads_matched, tally.reads_in),
        amount(tally.reads_out, tally.bases_out),
    ));
    Ok(Object::default()
        .with("paired", criterion.mates == 2)
        .and(totals)
        .with("reads_matched", tally.reads_matched)
        .with("bases_matched", tally.bases_matched))
}

fn worker(
    filter: &BloomFilter,
    criterion: Criterion,
    invert: bool,
    Outputs { wanted, rest }: Outputs,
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
