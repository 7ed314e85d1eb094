//! `classify`: reads in, a taxon for each out.

use std::ffi::OsStr;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result, RunError};
use crate::fragment::{Tuning, whole_reads};
use crate::job::flags::{
    self, FIRST_MATES, INTERLEAVED, MAP, NO_NAME_CHECK, NO_PIN, OUT_DIR, OUTPUT, QUIET, SAMPLES,
    SEARCH_LENGTH, SECOND_MATES, STATS, TAXA, TAXA_COLUMNS, TAXONOMY, THREADS,
};
use crate::job::{Job, Object, Routes, Sample};
use crate::mem::{Query, SearchIndex, Searcher};
use crate::messages::{self, percent};
use crate::pipeline::Crew;
use crate::records::{Batch, Purpose};
use crate::stream::{Outgoing, Sink};
use crate::taxa::{Census, Column, Copies, Rule, Taxa, Taxon, Voter, taxa_by_samples, write_calls};

const REPORT: Flag = flag("", "--report", "FILE", "write Kraken 2's report here");
const ZERO_COUNTS: Flag = flag("", "--report-zero-counts", "", "list the taxa without reads too");
const USE_NAMES: Flag = flag("", "--use-names", "", "name each call's taxon, beside its taxid");
const CLASSIFIED: Flag =
    flag("", "--classified-out", "FILE", "reads with a call; # stands for _1 and _2");
const UNCLASSIFIED: Flag = flag("", "--unclassified-out", "FILE", "reads without a call, likewise");
const EXTRACT: Flag =
    flag("", "--extract", "TAXON", "only this clade's reads go to --classified-out");
const TOP: Flag = flag("", "--top-t", "N", "the longest MEMs that vote [10]");
const MIN_BASES: Flag = flag("", "--min-bases", "N", "that a taxon's MEMs must cover [35]");
const TIE: Flag = flag("", "--tie", "SHARE", "of the best score that is as good [0.9]");
const CONFIDENCE: Flag =
    flag("", "--confidence", "SHARE", "of a read that must support its call [0]");
const MAX_PLACES: Flag = flag("", "--max-places", "N", "looked up for one read's MEMs [10k]");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "classify",
        summary: "Call a taxon for each read, with the output of Kraken 2",
        synopsis: "[OPTIONS] DB.kbx [READS...]",
        flags: &[
            TAXA,
            TAXA_COLUMNS,
            TAXONOMY,
            REPORT,
            ZERO_COUNTS,
            OUTPUT,
            USE_NAMES,
            CLASSIFIED,
            UNCLASSIFIED,
            EXTRACT,
            FIRST_MATES,
            SECOND_MATES,
            INTERLEAVED,
            NO_NAME_CHECK,
            SAMPLES,
            OUT_DIR,
            SEARCH_LENGTH,
            TOP,
            MIN_BASES,
            TIE,
            CONFIDENCE,
            MAX_PLACES,
            MAP,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "READS is FASTA, FASTQ (or gzip of them) or BAM [stdin].\n\
        The taxa are those that `prepare` stored, unless a flag gives others.",
        example: "kebab-stream classify --report report.txt db.kbx reads.fq.gz",
    },
    run,
};

/// The table of taxa by samples, in `--out-dir`.
const STUDY_TABLE: &str = "counts.tsv";

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    args.refuse_repeats(&[OUTPUT, REPORT, CLASSIFIED, UNCLASSIFIED])?;
    flags::require_out_dir(args)?;
    if args.has(EXTRACT) && !args.has(CLASSIFIED) {
        return Err(args.misuse("--extract needs --classified-out"));
    } else if args.has(ZERO_COUNTS) && !has_report(args) {
        return Err(args.misuse("--report-zero-counts needs --report"));
    }
    let rule = Rule {
        top: args.count(TOP, 1..=u32::MAX as usize)?.unwrap_or(10),
        max_places: args.count(MAX_PLACES, 1..=u64::from(u32::MAX))?.unwrap_or(10_000),
        min_bases: args.count(MIN_BASES, 1..=u32::MAX)?.unwrap_or(35),
        tie: flags::share(args, TIE, 0.9)?,
        confidence: flags::share(args, CONFIDENCE, 0.0)?,
    };
    let min_length = flags::min_length(args, 25)?;
    let (path, reads) = args.operands.split_first().ok_or_else(|| args.misuse("no .kbx index"))?;
    let is_copying = args.has(CLASSIFIED) || args.has(UNCLASSIFIED);
    let purpose = if is_copying { Purpose::Copies } else { Purpose::Reads };
    let study = job.find_study(args, reads, purpose)?;
    let (index, taxa) =
        job.load_index_and_taxa(args, Path::new(path), min_length, &study.sources())?;
    let find = |name: &OsStr| {
        let name = name.to_string_lossy();
        taxa.find(&name).map_err(|cause| RunError::Usage(format!("--extract {name}: {cause}")))
    };
    let clades = &args.values(EXTRACT).map(find).collect::<Result<Vec<_>>>()?;
    study.note_pooling();

    let classifier = Classifier { args, index: &index, taxa: &taxa, clades, rule, min_length };
    let table = study.file_in_folder(&mut job, Path::new(STUDY_TABLE))?;
    let outcome = study.run(
        &mut job,
        &[],
        |sample| classifier.routes(sample).1,
        |job, sample, sinks| classifier.classify(job, sample, sinks),
    )?;
    table.map_or(Ok(()), |table| {
        table.write(&taxa_by_samples(&outcome.results, &taxa, args.has(ZERO_COUNTS)))
    })?;

    let fields = Object::default()
        .with("index", index.name)
        .with("mem_length", min_length)
        .with("top_t", rule.top)
        .with("min_bases", rule.min_bases)
        .with("tie", rule.tie.as_f64())
        .with("confidence", rule.confidence.as_f64())
        .with("max_places", rule.max_places)
        .with("records_without_taxon", taxa.records_without_taxon());
    outcome.conclude(job, fields)
}

fn has_report(args: &Args) -> bool {
    args.has(REPORT) || args.has(OUT_DIR)
}

/// All that the samples of a run have in common.
#[derive(Clone, Copy)]
struct Classifier<'a> {
    args: &'a Args,
    index: &'a SearchIndex,
    taxa: &'a Taxa,
    /// The taxa of `--extract`.
    clades: &'a [Taxon],
    rule: Rule,
    min_length: u32,
}

impl<'a> Classifier<'a> {
    /// The outputs of a sample: first the calls, and last the report, if there is one.
    fn routes(self, sample: &Sample) -> (Copies<'a>, Routes) {
        let Self { args, clades, .. } = self;
        let path =
            |flag, in_folder| args.path(flag).or(args.has(OUT_DIR).then(|| Path::new(in_folder)));
        let mut routes = Routes::default();
        routes.add(path(OUTPUT, "calls.tsv"), None);
        let [classified, unclassified] = [CLASSIFIED, UNCLASSIFIED]
            .map(|flag| Some(routes.add_by_pattern(args.path(flag)?, sample.stream.mates())));
        if has_report(args) {
            routes.add(path(REPORT, "report"), None);
        }
        (Copies { classified, unclassified, clades }, routes)
    }

    /// Classifies one sample. Returns its counts, and its fields for `--stats`.
    fn classify(self, job: &Job, sample: Sample, mut sinks: Vec<Sink>) -> Result<(Column, Object)> {
        let Self { args, index, taxa, clades, rule, min_length } = self;
        let (copies, _) = self.routes(&sample);
        let Sample { label, mut stream, .. } = sample;
        let report = sinks.pop_if(|_| has_report(args));
        stream.batch_bytes = index.batch_bytes();
        let (mates, crew) = (stream.mates(), &Crew::new(stream.pipeline.workers));
        let query = Query { min_length, min_count: 1, top: rule.mems_needed() };
        let (census, tuning) = (&Census::new(taxa), Tuning::default());
        let (tally, totals) = stream.run(job, sinks, || {
            let mut searcher = Searcher::new(index, query, tuning, crew).noting(taxa.notes());
            let mut voter = Voter::new(&index.bwt, index.placer(), taxa, rule, mates, tuning.scale);
            move |reads: &Batch, outs: &mut [Outgoing]| {
                let (mems, tally) = searcher.search(reads.text(), whole_reads(reads));
                let calls = voter.classify(reads, mems).about(&index.name)?;
                census.count(calls);
                write_calls(&mut outs[0].bytes, calls, reads, mates, taxa, args.has(USE_NAMES));
                copies.write(outs, calls, reads, mates, taxa);
                Ok(tally)
            }
        })?;
        report
            .map_or(Ok(()), |sink| sink.finish_with(&census.report(taxa, args.has(ZERO_COUNTS))))?;
        let extracted = args.has(EXTRACT).then(|| census.within(taxa, clades));
        summarise(census, extracted, &label, if mates == 2 { "pairs" } else { "reads" });
        let fields = Object::default()
            .with("paired", mates == 2)
            .and(totals)
            .with("mems", tally.mems)
            .with("classified", census.classified())
            .with("unclassified", census.unclassified())
            .with("extracted", extracted)
            .with("over_max_places", census.over_max_places());
        Ok((census.column(taxa), fields))
    }
}

fn summarise(census: &Census, extracted: Option<u64>, label: &str, units: &str) {
    let classified = census.classified();
    let total = classified + census.unclassified();
    let extracted = extracted.map_or(String::new(), |count| format!(", and extracted {count}"));
    messages::note(format_args!(
        "{label}classified {classified} of {total} {units}, which is {}{extracted}",
        percent(classified, total)
    ));
    if census.over_max_places() > classified / 100 {
        messages::warn(format_args!(
            "{label}{} {units} stay at the root because their MEMs have too many places; raise --max-places",
            census.over_max_places()
        ));
    }
}
