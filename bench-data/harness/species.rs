//! `classify` beside Kraken 2, Centrifuger and tagger, each at its defaults.

use std::fs;

use crate::data::megabytes;
use crate::databases::{Classifier, Database, FIRST_TAXID};
use crate::process::run;
use crate::publish::{self, CLASSIFY, EXPERIMENTS};
use crate::rounds::Rounds;
use crate::simulate::Reads;
use crate::{Bench, Result, Section, needed};

pub const SECTIONS: &[Section] = &[
    ("species", |bench| races(bench, "species", &TASKS)),
    ("crowds", |bench| races(bench, "crowds", &CROWDS)),
    ("databases", databases),
    ("tagger", tagger),
    ("thresholds", thresholds),
];

/// How tagger and Centrifuger start their output.
const HEADINGS: [&str; 2] = ["ReadID", "readID"];
const LONG: Reads = Reads { mean_length: 5236, error_rate: 0.08, total_bases: 60_000_000 };
const SHORT: Reads = Reads { mean_length: 150, error_rate: 0.01, total_bases: 60_000_000 };

#[derive(Clone, Copy)]
enum Truth {
    /// Each read's name starts with its category.
    Simulated(Reads),
    /// `None` if no category is right.
    All(Option<usize>),
}

struct Task {
    label: &'static str,
    database: Database,
    reads: &'static str,
    truth: Truth,
}

const fn task(label: &'static str, database: Database, reads: &'static str, truth: Truth) -> Task {
    Task { label, database, reads, truth }
}

const TASKS: [Task; 6] = [
    task("Species, long", Database::Species, "species-long.fq", Truth::Simulated(LONG)),
    task("Species, short", Database::Species, "species-short.fq", Truth::Simulated(SHORT)),
    task("Strains, long", Database::Strains, "strains-long.fq", Truth::Simulated(LONG)),
    task("Strains, short", Database::Strains, "strains-short.fq", Truth::Simulated(SHORT)),
    task("Real E. coli", Database::Everything, "clr-real.fq", Truth::All(Some(1))),
    task("Human", Database::Everything, "null.40M.fq", Truth::All(None)),
];

/// These differ only in the number and kinship of their strains.
const CROWDS: [Task; 3] = [
    task("4 strains each", Database::FewStrains, "few-strains.fq", Truth::Simulated(SHORT)),
    task("512 strains each", Database::ManyStrains, "many-strains.fq", Truth::Simulated(SHORT)),
    task("512 each, close kin", Database::Kin, "kin.fq", Truth::Simulated(SHORT)),
];

impl Task {
    /// Our command, without the reads.
    fn prepare(&self, bench: &Bench) -> Result<String> {
        self.database.make_fasta()?;
        if let Truth::Simulated(reads) = self.truth {
            self.database.make_reads(self.reads, reads)?;
        }
        Ok(self.database.command(Classifier::Ours, &bench.ours)?.0)
    }

    /// The reads that are right, wrong, rightly placed above their taxon, and not called.
    fn judge(&self, file: &str) -> Result<[usize; 4]> {
        let species = self.database.species_taxids()?;
        let mut counts = [0; 4];
        let calls = fs::read_to_string(file)?;
        for line in
            calls.lines().filter(|line| !HEADINGS.iter().any(|start| line.starts_with(start)))
        {
            let (read, taxid) = match line.split('\t').collect::<Vec<_>>()[..] {
                ["C" | "U", read, taxid, ..] | [read, _, taxid, ..] => (read, taxid.parse()?),
                [read, tag] => (read, tag.trim().parse().map_or(0, |tag: usize| FIRST_TAXID + tag)),
                _ => return Err(format!("{file}: no call in `{line}`").into()),
            };
            let category = match self.truth {
                Truth::Simulated(_) => read.split('_').next().map(str::parse).transpose()?,
                Truth::All(category) => category,
            };
            counts[match category {
                _ if taxid == 0 => 3,
                Some(category) if taxid == FIRST_TAXID + category => 0,
                Some(category) if taxid <= 2 || Some(taxid) == species[category - 1] => 2,
                _ => 1,
            }] += 1;
        }
        let reads = run(&format!("wc -l <{}", self.reads))?.trim().parse::<usize>()? / 4;
        match counts.iter().sum::<usize>() {
            calls if calls == reads => Ok(counts),
            calls => Err(format!("{file} has {calls} calls for {reads} reads").into()),
        }
    }
}

/// Ours first, each with its name and program. `None` without Kraken 2.
fn classifiers(bench: &Bench) -> Option<Vec<(&'static str, Classifier, &str)>> {
    let mut all = vec![
        ("`classify`", Classifier::Ours, &bench.ours[..]),
        ("Kraken 2", Classifier::Kraken2, needed(&bench.kraken2, "Kraken 2")?),
    ];
    let centrifuger = bench.centrifuger.as_deref();
    all.extend(centrifuger.map(|program| ("Centrifuger", Classifier::Centrifuger, program)));
    Some(all)
}

fn races(bench: &Bench, table: &str, tasks: &[Task]) -> Result<()> {
    let Some(classifiers) = classifiers(bench) else { return Ok(()) };
    let mut rows = Vec::new();
    for task @ Task { label, database, reads, .. } in tasks {
        let ours = task.prepare(bench)?;
        // Each has a file of its own, as its rounds may be from an earlier run.
        let calls = |number| format!("{reads}.{number}.calls");
        let mut scripts = Vec::new();
        for (number, &(_, classifier, program)) in classifiers.iter().enumerate() {
            scripts.push(format!(
                "{} {reads} >{}",
                database.command(classifier, program)?.0,
                calls(number)
            ));
        }
        // With a table of its own, it lists every place.
        let taxonomy = format!("{}.taxonomy", database.name());
        let listing =
            format!("{ours} --taxonomy {taxonomy} --max-places 1G {reads} | cmp - {}", calls(0));
        let rounds = Rounds::checked(&scripts, bench.rounds, || run(&listing).map(drop))?;
        for (number, &(name, classifier, program)) in classifiers.iter().enumerate() {
            rows.push(format!(
                "{} | {name} | {} | {:.2} s | {:.1}x | {:.1} MB",
                if number == 0 { label } else { "" },
                task.judge(&calls(number))?.map(|count| count.to_string()).join(" | "),
                rounds.seconds(number),
                rounds.ratio(number, 0),
                megabytes(&database.command(classifier, program)?.1)?
            ));
        }
    }
    let heading = "Task | Program | Right | Wrong | Above | No call | Time | Over ours | Index";
    publish::times(CLASSIFY, table, heading, &rows)
}

/// The time to make an index. Those that are timed stay, for the races.
fn databases(bench: &Bench) -> Result<()> {
    let Some(classifiers) = classifiers(bench) else { return Ok(()) };
    let mut rows = Vec::new();
    for (label, database) in [("Species", Database::Species), (CROWDS[1].label, CROWDS[1].database)]
    {
        database.make_fasta()?;
        let name = database.name();
        let mut scripts = Vec::new();
        for &(_, classifier, program) in &classifiers {
            let (recipe, suffix) = database.recipe(classifier, program);
            scripts.push(format!("OUT={name}.{suffix}; {recipe}"));
        }
        let rounds = Rounds::of(&scripts, bench.rounds)?;
        let costs = Vec::from_iter((0..scripts.len()).map(|script| rounds.cost(script)));
        let bare = format!("{} prepare -t 2 -o {name}.bare {name}.fa", bench.ours);
        // A ratio near 1 needs more rounds than the peers leave time for.
        let ours = Rounds::of(&[&bare, &scripts[0]], 4 * bench.rounds)?;
        let growth = megabytes(&format!("{name}.kbx"))? / megabytes(&format!("{name}.bare.kbx"))?;
        let [time, size] = [ours.ratio(1, 0), growth].map(|ratio| 100.0 * (ratio - 1.0));
        rows.push(format!("{label} | {} | {time:.0}% time, {size:.1}% size", costs.join(" | ")));
    }
    let peers = Vec::from_iter(classifiers[1..].iter().map(|&(name, ..)| name)).join(" | ");
    let heading = format!("Index | `prepare` | {peers} | Our taxa add");
    publish::times(CLASSIFY, "databases", &heading, &rows)
}

/// Only its calls; the paper's experiment times it.
fn tagger(bench: &Bench) -> Result<()> {
    let Some(tagger) = needed(&bench.tagger, "tagger") else { return Ok(()) };
    let mut rows = Vec::new();
    for task @ Task { label, database, reads, .. } in &TASKS {
        task.prepare(bench)?;
        run(&format!("{} -t 2 -f {reads} -o tagger.out", database.tagger(tagger)?))?;
        let [right, wrong, _, uncalled] = task.judge("tagger.out")?;
        let size = megabytes(&format!("{}.tagger/*", database.name()))?;
        rows.push(format!("{label} | {right} | {wrong} | {uncalled} | {size:.0} MB"));
    }
    publish::table(EXPERIMENTS, "tagger", "Task | Right | Wrong | No call | Index", &rows)
}

/// What each threshold does to the right and the wrong calls.
fn thresholds(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for flags in [
        "",
        "--min-bases 25",
        "--min-bases 50",
        "--tie 0.8",
        "--tie 1",
        "--top-t 1",
        "--top-t 1000",
    ] {
        let mut row = if flags.is_empty() { "defaults".to_owned() } else { format!("`{flags}`") };
        for task in &TASKS {
            let ours = task.prepare(bench)?;
            run(&format!("{ours} {flags} {} >calls.0", task.reads))?;
            let [right, wrong, ..] = task.judge("calls.0")?;
            row += &format!(" | {right} / {wrong}");
        }
        rows.push(row);
    }
    let heading = format!("Right / wrong | {}", TASKS.map(|task| task.label).join(" | "));
    publish::table(CLASSIFY, "thresholds", &heading, &rows)
}
