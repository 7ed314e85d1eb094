//! `prepare` and the searches at the size of the paper's pangenome, and `prepare` beyond it.

use std::fs;
use std::path::Path;

use crate::data::{make, megabytes, simulate};
use crate::labels::label;
use crate::mem::KEEP_TOP_10;
use crate::process::run;
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::simulate::{Reads, write_fasta};
use crate::{Bench, Result, Section, needed, shell_word, strains};

pub const LONG_SECTIONS: &[Section] =
    &[("collections", collections), ("strains-mem", races), ("strains-search", searches)];

/// The name, mean length and error rate of the reads of further strains.
const READS: [(&str, usize, f64); 3] =
    [("further-long", 5000, 0.05), ("further-short", 150, 0.01), ("further-hifi", 15_000, 0.005)];
/// Reads, L, and whether only each read's ten longest MEMs are wanted.
const RACES: [(&str, usize, bool); 3] =
    [("further-long", 40, false), ("further-long", 25, true), ("further-short", 40, false)];
/// The runs of `mem` that count in each race.
const MEM_RUNS: usize = 3;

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

/// Makes the pangenome's index and the reads, unless they are there, and caches the index.
fn search_workload(bench: &Bench) -> Result<()> {
    if !Path::new("pangenome.kbx").exists() {
        run(&prepare_pangenome(bench, "pangenome", 1)?)?;
    }
    make("further.fa", |out| write_fasta(out, strains::further()?))?;
    for (seed, (name, mean_length, error_rate)) in (70..).zip(READS) {
        let reads = Reads { mean_length, error_rate, total_bases: 400_000_000 };
        simulate(&format!("{name}.fq"), seed, "further.fa", reads)?;
    }
    run("cat pangenome.kbx pangenome.fmd further-*.fq >/dev/null").map(drop)
}

/// The paper's experiment. ropebwt3 and the pipe run only once, as they take minutes. Meanwhile a
/// virtual machine hands idle memory to its host, so the first run of `mem` is not counted.
fn races(bench: &Bench) -> Result<()> {
    let Some(ropebwt3) = needed(&bench.ropebwt3, "ropebwt3") else { return Ok(()) };
    search_workload(bench)?;
    let ours = &bench.ours;
    let mut rows = Vec::new();
    for (reads, min_length, is_top) in RACES {
        let flags = format!("-l{min_length}{}", if is_top { " --top-t 10" } else { "" });
        let theirs = format!("{ropebwt3} mem -t 2 -l{min_length} pangenome.fmd");
        let scan = format!("{ours} -t 2 {flags} -i pangenome.kbx {reads}.fq");
        let mem = format!("{ours} mem -t 2 {flags} pangenome.kbx {reads}.fq >prepared.tsv");
        let mut scripts = vec![
            format!("{theirs} {reads}.fq >theirs.tsv"),
            format!("{scan} | {theirs} - | {ours} fix >pipe.tsv"),
            mem.clone(),
        ];
        let counted = scripts.len()..scripts.len() + MEM_RUNS;
        scripts.resize(counted.end, mem);
        // The longest fragments may lack some of the longest MEMs, but must have only true ones.
        let check = match is_top {
            true => format!(
                "cat theirs.tsv | {KEEP_TOP_10} | cmp - prepared.tsv; \
                [ -z \"$(comm -13 <(sort theirs.tsv) <(sort pipe.tsv))\" ]"
            ),
            false => "cmp theirs.tsv pipe.tsv; cmp theirs.tsv prepared.tsv".to_owned(),
        };
        let agree = || run(&format!("[ -s pipe.tsv ]; {check}")).map(drop);
        let rounds = Rounds::checked(&scripts, 1, agree)?;
        let theirs = rounds.seconds(0);
        // The mean and not the least, as a run of minutes takes in the host's slow spells too.
        let mem = counted.map(|script| rounds.seconds(script)).sum::<f64>() / MEM_RUNS as f64;
        let [pipe, mem] = [rounds.seconds(1), mem]
            .map(|seconds| format!("{seconds:.1} s, {:.1}x", theirs / seconds));
        rows.push(format!("{} | `{flags}` | {theirs:.0} s | {pipe} | {mem}", label(reads)));
    }
    publish::times(PERFORMANCE, "strains-mem", "Reads | Flags | ropebwt3 | The pipe | `mem`", &rows)
}

/// What places and taxa cost beyond the MEMs. Each command runs twice in a row, and the second run
/// counts: the first pays for any memory that the command before it left to a virtual machine's host.
fn searches(bench: &Bench) -> Result<()> {
    search_workload(bench)?;
    let mut rows = Vec::new();
    for (reads, ..) in READS {
        let scripts = ["mem -l40", "mem -l40 -p50", "classify"]
            .map(|command| format!("{} {command} -t 2 pangenome.kbx {reads}.fq", bench.ours));
        let twice = Vec::from_iter(scripts.iter().flat_map(|script| [script; 2]));
        let rounds = Rounds::of(&twice, bench.rounds)?;
        let cells = [1, 3, 5].map(|script| rounds.cost(script));
        rows.push(format!("{} | {}", label(reads), cells.join(" | ")));
    }
    let heading = "Reads | `mem -l40` | `mem -l40 -p50` | `classify`";
    publish::times(PERFORMANCE, "strains-search", heading, &rows)
}
