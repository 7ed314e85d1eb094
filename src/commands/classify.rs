//! `classify`: reads in, a taxon for each out.

use std::path::Path;

use crate::bwt::Names;
use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result, RunError};
use crate::fragment::{Tuning, whole_reads};
use crate::job::flags::{
    self, FIRST_MATES, INTERLEAVED, MAP, NO_NAME_CHECK, NO_PIN, OUTPUT, QUIET, SEARCH_LENGTH,
    SECOND_MATES, STATS, TAXA, TAXA_COLUMNS, TAXONOMY, THREADS,
};
use crate::job::{IndexRequest, Job, Object, OpenIndex, TaxaFiles, load_tags, stored_taxa};
use crate::mem::{Notes, Placer, Query, SearchIndex, Searcher};
use crate::messages::{self, percent};
use crate::pipeline::Crew;
use crate::prepared::ExtraPart;
use crate::records::{Batch, Purpose};
use crate::stream::Outgoing;
use crate::sys::pages::Access;
use crate::taxa::{Census, Rule, Taxa, Voter, write_calls};

const REPORT: Flag = flag("", "--report", "FILE", "write Kraken 2's report here");
const TOP: Flag = flag("", "--top-t", "N", "the longest MEMs that vote [10]");
const MIN_BASES: Flag = flag("", "--min-bases", "N", "that a taxon's MEMs must cover [35]");
const TIE: Flag = flag("", "--tie", "SHARE", "of the best score that is as good [0.9]");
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
            OUTPUT,
            FIRST_MATES,
            SECOND_MATES,
            INTERLEAVED,
            NO_NAME_CHECK,
            SEARCH_LENGTH,
            TOP,
            MIN_BASES,
            TIE,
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

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    args.refuse_repeats(&[OUTPUT, REPORT])?;
    let rule = Rule {
        top: args.count(TOP, 1..=u32::MAX as usize)?.unwrap_or(10),
        max_places: args.count(MAX_PLACES, 1..=u64::from(u32::MAX))?.unwrap_or(10_000),
        min_bases: args.count(MIN_BASES, 1..=u32::MAX)?.unwrap_or(35),
        tie: flags::share(args, TIE, 0.9)?,
    };
    let min_length = flags::min_length(args, 25)?;
    let query = Query { min_length, min_count: 1, top: Some(rule.top) };
    let (path, reads) = args.operands.split_first().ok_or_else(|| args.misuse("no .kbx index"))?;
    let (path, access) = (Path::new(path), flags::access(args));
    let request = IndexRequest { path, filter: None, min_length, with_places: true, access };
    let reads = flags::reads_or_pairs(args, reads, Purpose::Reads)?;
    let mates = reads.layout.mates();

    let mut stream = job.find_reads(reads)?;
    let taxa_files = job.find_taxa(args, &stream.sources)?;
    let file = job.open_any_index(&request)?;
    let stored = file.prepared().map_or(Ok(0), |file| file.extra_bytes(ExtraPart::Taxa));
    if taxa_files.is_none() && stored.about(&file.name)? == 0 {
        let remedy = "give a table with --taxa, here or to `prepare`";
        return Err(args.misuse(format_args!("{} holds no taxa; {remedy}", file.name)));
    }
    let index = job.load_index(&file, &request)?;
    stream.batch_bytes = index.batch_bytes();
    let places = index.places.as_ref().expect("they were asked for");
    let taxa = load_taxa(taxa_files, &file, &index, &places.names, access)?;
    let mut outputs = vec![args.path(OUTPUT)];
    outputs.extend(args.path(REPORT).map(Some));
    let mut sinks = job.create_outputs(&outputs)?;
    let report = sinks.drain(1..).next();

    let crew = Crew::new(job.pipeline.workers);
    let census = Census::new(&taxa);
    let tuning = Tuning::default();
    let notes = taxa.tags.as_ref().map_or(Notes::Nothing, |tags| Notes::Watched(tags.marked()));
    let (tally, totals) = stream.run(&job, sinks, || {
        let mut searcher = Searcher::new(&index, query, tuning, &crew).noting(notes);
        let placer = Placer::new(&index.bwt, places);
        let mut voter = Voter::new(&index.bwt, placer, &taxa, rule, mates, tuning.scale);
        let (index_name, taxa, census) = (&index.name, &taxa, &census);
        move |reads: &Batch, outs: &mut [Outgoing]| {
            let (mems, tally) = searcher.search(reads.text(), whole_reads(reads));
            let calls = voter.classify(reads.text(), reads.len(), mems).about(index_name)?;
            census.count(calls);
            write_calls(&mut outs[0].bytes, calls, reads, mates, taxa);
            Ok(tally)
        }
    })?;
    report.map_or(Ok(()), |sink| sink.finish_with(&census.report(&taxa)))?;

    let fields = Object::default()
        .with("index", index.name)
        .with("mem_length", min_length)
        .with("top_t", rule.top)
        .with("min_bases", rule.min_bases)
        .with("tie", rule.tie.as_f64())
        .with("max_places", rule.max_places)
        .with("paired", mates == 2)
        .and(totals)
        .with("mems", tally.mems)
        .with("records_without_taxon", taxa.records_without_taxon())
        .with("classified", census.classified())
        .with("unclassified", census.unclassified())
        .with("over_max_places", census.over_max_places());
    job.write_stats(fields)?;
    summarise(&census, if mates == 2 { "pairs" } else { "reads" });
    Ok(())
}

/// Loads the taxa from the user's `files`, which may name the index's genomes; or else the taxa
/// that the index holds.
fn load_taxa(
    files: Option<TaxaFiles>,
    file: &OpenIndex,
    index: &SearchIndex,
    names: &Names,
    access: Access,
) -> Result<Taxa> {
    let stored = file.prepared().map(|file| stored_taxa(file, names)).transpose();
    let (taxa, mut genomes) = stored.about(&file.name)?.unwrap_or_default();
    match (files, taxa.zip(file.prepared())) {
        (Some(files), _) => files.load(names, &mut genomes, None),
        (None, Some((mut taxa, prepared))) => {
            load_tags(&mut taxa, prepared, &index.bwt, access).about(&file.name).map(|()| taxa)
        }
        (None, None) => Err(RunError::about(&file.name, "it holds no taxa; give --taxa")),
    }
}

fn summarise(census: &Census, units: &str) {
    let classified = census.classified();
    let total = classified + census.unclassified();
    messages::note(format_args!(
        "classified {classified} of {total} {units}, which is {}",
        percent(classified, total)
    ));
    if census.over_max_places() > classified / 100 {
        messages::warn(format_args!(
            "{} {units} stay at the root because their MEMs have too many places; raise --max-places",
            census.over_max_places()
        ));
    }
}
