//! `prepare` at the size of the paper's pangenome, and beyond.

use std::fs;

use crate::data::megabytes;
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, shell_word, strains};

pub const LONG_SECTIONS: &[Section] = &[("collections", collections)];

const HAPLOTYPES: usize = 5000;
/// In kibibytes. A machine of 24 GB has stopped under runs of 15.
const MOST_MEMORY: &str = "ulimit -d 10000000";

/// The script that prepares `NAME.kbx` with taxa, from a pipe: one `part`th of the pangenome.
fn prepare_pangenome(bench: &Bench, name: &str, part: usize) -> Result<String> {
    let rows = strains::names(part).map(|(strain, species)| format!("{strain}\t{species}\n"));
    fs::write(format!("{name}.tsv"), String::from_iter(rows))?;
    prepare(bench, name, &format!("pangenome {part}"))
}

fn prepare(bench: &Bench, name: &str, collection: &str) -> Result<String> {
    let (ours, harness) = (&bench.ours, shell_word(&std::env::current_exe()?)?);
    Ok(format!(
        "{MOST_MEMORY}; {harness} print {collection} | \
        {ours} prepare -t 2 --taxa {name}.tsv --fmd {name}.fmd -o {name}"
    ))
}

/// Each is prepared only once, as that takes many minutes.
fn collections(bench: &Bench) -> Result<()> {
    let taxa = (0..HAPLOTYPES).map(|number| format!("hap{number}\thuman\n"));
    fs::write("haplotypes.tsv", String::from_iter(taxa))?;
    let mut rows = Vec::new();
    for (name, label, script) in [
        ("tenth", "a tenth of the strains, 2.7 Gbp", prepare_pangenome(bench, "tenth", 10)?),
        ("pangenome", "5,867 strains, 27 Gbp", prepare_pangenome(bench, "pangenome", 1)?),
        (
            "haplotypes",
            "5,000 human haplotypes of 20 Mbp, 100 Gbp",
            prepare(bench, "haplotypes", &format!("haplotypes {HAPLOTYPES}"))?,
        ),
    ] {
        let rounds = Rounds::of(&[script], 1)?;
        let [kbx, fmd] = ["kbx", "fmd"].map(|suffix| megabytes(&format!("{name}.{suffix}")));
        rows.push(format!(
            "{label} | {:.0} s | {:.1} GB | {:.2} GB | {:.2} GB",
            rounds.seconds(0),
            rounds.peak_megabytes(0) / 1e3,
            kbx? / 1e3,
            fmd? / 1e3
        ));
    }
    publish::times(PERFORMANCE, "collections", "Reference | Time | Memory | `.kbx` | `.fmd`", &rows)
}
