//! `profile`: reads in, a row for each species out.

use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::fragment::whole_reads;
use crate::job::flags::{
    FIRST_MATES, INTERLEAVED, MAP, NO_NAME_CHECK, NO_PIN, OUT_DIR, OUTPUT, QUIET, SAMPLES,
    SECOND_MATES, STATS, TAXA, TAXA_COLUMNS, TAXONOMY, THREADS,
};
use crate::job::{Job, Object, Routes, Sample};
use crate::messages::{self, quantity};
use crate::profile::{Counts, K, Profile, Species, Status, metaphlan_profile, rows_of_study};
use crate::records::{Batch, Purpose};
use crate::stream::{Outgoing, Sink};
use crate::taxa::Taxa;

const MPA: Flag = flag("", "--mpa", "FILE", "write MetaPhlAn's profile here");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "profile",
        summary: "Tell which species a sample holds, and how much of each",
        synopsis: "[OPTIONS] DB.kbx [READS...]",
        flags: &[
            TAXA,
            TAXA_COLUMNS,
            TAXONOMY,
            OUTPUT,
            MPA,
            FIRST_MATES,
            SECOND_MATES,
            INTERLEAVED,
            NO_NAME_CHECK,
            SAMPLES,
            OUT_DIR,
            MAP,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "READS is FASTA, FASTQ (or gzip of them) or BAM, of any length [stdin].\n\
        The taxa are those that `prepare` stored, unless a flag gives others.",
        example: "kebab-stream profile --samples sheet.csv db.kbx > study.tsv",
    },
    run,
};

/// A sample of fewer bases gets a warning if it shows no species. So many would be a depth of 0.01 in
/// one bacterium of 5 Mbp.
const FEW_BASES: u64 = 50_000;

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    args.refuse_repeats(&[OUTPUT, MPA])?;
    if args.has(SAMPLES) && args.has(MPA) && !args.has(OUT_DIR) {
        return Err(
            args.misuse("with --samples, give --out-dir: each sample gets SAMPLE.mpa.txt there")
        );
    }
    let (path, reads) = args.operands.split_first().ok_or_else(|| args.misuse("no .kbx index"))?;
    let mut study = job.find_study(args, reads, Purpose::Reads)?;
    let (index, taxa) =
        job.load_index_and_taxa(args, Path::new(path), K as u32, &study.sources())?;
    study.note_pooling();
    let species = Species::new(&index, &taxa);
    study.bytes_of_sample = Counts::most_bytes(&species);

    let mut outcome = study.run(
        &mut job,
        &[args.path(OUTPUT)],
        |_| routes(args),
        |job, sample, sinks| profile(job, &species, &taxa, sample, sinks),
    )?;
    let profiles = outcome.results.iter().map(|(name, profile)| (&name[..], profile));
    outcome.shared.remove(0).finish_with(&rows_of_study(profiles, &taxa))?;
    let fields = Object::default()
        .with("index", &index.name[..])
        .with("records_without_taxon", taxa.records_without_taxon());
    outcome.conclude(job, fields)
}

/// A sample's own outputs: MetaPhlAn's profile if it is wanted, and in a folder its rows too.
fn routes(args: &Args) -> Routes {
    let mut routes = Routes::default();
    let in_folder = |ending| args.has(OUT_DIR).then(|| Path::new(ending));
    for path in [args.path(MPA).or(in_folder("mpa.txt")), in_folder("profile.tsv")] {
        path.inspect(|_| _ = routes.add(path, None));
    }
    routes
}

/// Profiles one sample, and writes the outputs of [`routes`]. Also returns fields for `--stats`.
fn profile(
    job: &Job,
    species: &Species,
    taxa: &Taxa,
    sample: Sample,
    sinks: Vec<Sink>,
) -> Result<(Profile, Object)> {
    let Sample { name, label, mut stream } = sample;
    let (index, mates) = (species.index_name(), stream.mates());
    stream.batch_bytes *= 2;
    let counts = Counts::new(species, stream.pipeline).about("cannot count the k-mers")?;
    let (tally, totals) = stream.run(job, Vec::new(), || {
        let (mut count, mut spans) = (counts.worker(mates), Vec::new());
        move |reads: &Batch, _: &mut [Outgoing]| {
            spans.splice(.., whole_reads(reads));
            count(reads.text(), &spans).about(index)
        }
    })?;
    let profile = counts.into_profile(tally.bases_in).about(index)?;
    job.check_mapped()?;
    let texts = [
        metaphlan_profile(&name, tally.reads_in, &profile, taxa),
        rows_of_study([(&name[..], &profile)], taxa),
    ];
    sinks.into_iter().zip(texts).try_for_each(|(sink, text)| sink.finish_with(&text))?;

    let [present, unsure] = [Status::Present, Status::Unsure]
        .map(|status| profile.findings.iter().filter(|finding| finding.status == status).count());
    let bases = quantity(tally.bases_in, "bp");
    if present == 0 && tally.bases_in < FEW_BASES {
        messages::warn(format_args!(
            "{label}{} reads ({bases}) are too few to tell which species are present",
            tally.reads_in
        ));
    } else {
        messages::note(format_args!(
            "{label}{present} species present and {unsure} unsure; nothing explains about {:.0}% of {bases}",
            100.0 * profile.unexplained
        ));
    }
    let fields = Object::default()
        .with("paired", mates == 2)
        .and(totals)
        .with("present", present)
        .with("unsure", unsure)
        .with("unexplained", profile.unexplained)
        .with("read_identity", profile.read_identity)
        .with("duplication", profile.duplication);
    Ok((profile, fields))
}
