//! `prepare` from FASTA: beside ropebwt3, and at a human genome's size.

use fastrand::Rng;

use crate::data::{make, make_by, megabytes, simulate};
use crate::population::{Population, four_species};
use crate::process::{for_each_line, last_stats, run};
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::simulate::{Reads, random_bases, read_fasta, write_fasta};
use crate::{Bench, Result, Section, needed};

pub const SECTIONS: &[Section] = &[("construct", races)];
pub const LONG_SECTIONS: &[Section] = &[("genome", genome)];

const RACES: [(&str, &str); 4] = [
    ("strains512", "4 species x 512 strains of 100 kb, 205 Mbp"),
    ("ref", "27 bacterial genomes, 102 Mbp"),
    ("chrX", "human chromosome X with its gaps, first 70 Mbp"),
    ("pan", "32 human haplotypes of 20 Mbp, 640 Mbp"),
];

const CHROMOSOMES: usize = 24;
const CHROMOSOME_BASES: usize = 125_000_000;

fn races(bench: &Bench) -> Result<()> {
    let Some(ropebwt3) = needed(&bench.ropebwt3, "ropebwt3") else { return Ok(()) };
    make("strains512.fa", |out| {
        let ancestors = four_species()?;
        let species = ancestors.each_ref().map(|ancestor| Population::of(ancestor));
        let strain = |number: usize| {
            (format!("strain{number}"), species[number / 512].haplotype(number as u64 % 512))
        };
        write_fasta(out, (0..4 * 512).map(strain))
    })?;
    let mut rows = Vec::new();
    for (name, label) in RACES {
        let ours = format!("{} prepare -t 2 -o trial {name}.fa", bench.ours);
        let theirs = format!("{ropebwt3} build -t 2 -d -o theirs.fmd {name}.fa");
        let same = || run(&format!("{ours} --fmd trial.fmd; cmp trial.fmd theirs.fmd")).map(drop);
        let rounds = Rounds::checked(&[&theirs, &ours], bench.rounds, same)?;
        rows.push(format!(
            "{label} | {} | {} | {:.1}x",
            rounds.cost(0),
            rounds.cost(1),
            rounds.ratio(0, 1)
        ));
    }
    publish::times(
        PERFORMANCE,
        "construct",
        "Reference | `ropebwt3 build -d` | `prepare` | Speed-up",
        &rows,
    )
}

/// `prepare` runs only once, as it takes many minutes.
fn genome(bench: &Bench) -> Result<()> {
    make("genome.fa", |out| {
        let rng = &mut Rng::with_seed(7);
        let chromosome = |number| (format!("random{number}"), random_bases(rng, CHROMOSOME_BASES));
        write_fasta(out, (0..CHROMOSOMES).map(chromosome))
    })?;
    let last = CHROMOSOMES - 1;
    make_by("genome-last.fa", &format!("sed -n '/^>random{last}$/,$p' genome.fa >$OUT"))?;
    let reads = Reads { mean_length: 150, error_rate: 0.01, total_bases: 400_000_000 };
    simulate("genome-short.fq", 70, "genome-last.fa", reads)?;
    let ours = &bench.ours;
    let prepared =
        Rounds::checked(&[format!("{ours} prepare -t 2 -o genome genome.fa")], 1, || {
            check_places(ours, &format!("random{last}"))
        })?;
    let size = megabytes("genome.kbx")? / 1e3;
    let row = |label: &str, rounds: &Rounds| {
        format!("{label} | {:.1} s | {:.1} GB", rounds.seconds(0), rounds.peak_megabytes(0) / 1e3)
    };
    let mut rows = vec![row(&format!("`prepare`, which writes {size:.1} GB"), &prepared)];
    for (label, arguments) in [
        ("`build`", "build -t 2 -o trial genome.fa"),
        ("`screen` of no reads, which opens the filter", "screen -t 2 -i genome.kbx /dev/null"),
        (
            "`screen -v` of 400 Mbp of matching 150-base reads",
            "screen -t 2 -v -i genome.kbx genome-short.fq",
        ),
        ("`mem -l 40 -p 1` of the same", "mem -t 2 -l 40 -p 1 genome.kbx genome-short.fq"),
    ] {
        run("cat genome.kbx genome-short.fq >/dev/null")?;
        rows.push(row(label, &Rounds::of(&[format!("{ours} {arguments}")], bench.rounds)?));
    }
    publish::times(PERFORMANCE, "genome", "Command | Time | Memory", &rows)
}

/// Every position in the last chromosome is beyond 2^32.
fn check_places(ours: &str, name: &str) -> Result<()> {
    let bases = read_fasta("genome-last.fa")?.concat();
    let starts = (0..bases.len() - 60).step_by(12_347);
    let piece = |start: usize| (format!("{name}:+:{start}"), bases[start..start + 60].to_vec());
    write_fasta("pieces.fa", starts.clone().map(piece))?;
    let mut right = 0;
    for_each_line(
        &format!("{ours} mem -l 60 -p 1 --stats stats.json genome.kbx pieces.fa"),
        |line| {
            right += usize::from(line.split('\t').next() == line.split('\t').next_back());
        },
    )?;
    match [right, last_stats()?("mems") as usize] {
        found if found == [starts.len(); 2] => Ok(()),
        _ => Err(format!("only {right} of {} pieces were placed right", starts.len()).into()),
    }
}
