//! `classify` beside Kraken 2 and Centrifuger, each at its defaults.

use std::fs;

use crate::data::megabytes;
use crate::databases::{Classifier, Database, FIRST_TAXID};
use crate::process::run;
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::simulate::Reads;
use crate::{Bench, Result, Section, needed};

pub const SECTIONS: &[Section] = &[("species", |bench| races(bench, "species", &TASKS))];
/// Centrifuger takes minutes to index 512 strains of each species.
pub const LONG_SECTIONS: &[Section] = &[("crowds", |bench| races(bench, "crowds", &CROWDS))];

/// How Centrifuger starts its output.
const HEADING: &str = "readID";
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
    task("Species, long reads", Database::Species, "species-long.fq", Truth::Simulated(LONG)),
    task("Species, short reads", Database::Species, "species-short.fq", Truth::Simulated(SHORT)),
    task("Strains, long reads", Database::Strains, "strains-long.fq", Truth::Simulated(LONG)),
    task("Strains, short reads", Database::Strains, "strains-short.fq", Truth::Simulated(SHORT)),
    task("Real PacBio reads", Database::Everything, "clr-real.fq", Truth::All(Some(1))),
    task("Human reads", Database::Everything, "null.40M.fq", Truth::All(None)),
];

/// These differ only in the number and kinship of their strains.
const CROWDS: [Task; 3] = [
    task("4 strains each", Database::FewStrains, "few-strains.fq", Truth::Simulated(SHORT)),
    task("512 strains each", Database::ManyStrains, "many-strains.fq", Truth::Simulated(SHORT)),
    task("512 each, species 1% apart", Database::Kin, "kin.fq", Truth::Simulated(SHORT)),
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
        for line in calls.lines().filter(|line| !line.starts_with(HEADING)) {
            let (read, taxid) = match line.split('\t').collect::<Vec<_>>()[..] {
                ["C" | "U", read, taxid, ..] | [read, _, taxid, ..] => (read, taxid.parse()?),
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

/// Makes `species.kbx`, and the long and short reads that are classified against it.
pub fn prepare_species_tasks(bench: &Bench) -> Result<()> {
    let mut tasks = TASKS.iter().filter(|task| task.database == Database::Species);
    tasks.try_for_each(|task| task.prepare(bench).map(drop))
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
    let heading =
        "Task | Program | Right | Wrong | Ancestor | No call | Time | Relative time | Index";
    publish::times(PERFORMANCE, table, heading, &rows)
}
