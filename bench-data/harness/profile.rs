//! `profile` beside sylph, and Kraken 2 with Bracken, on mock samples.

use std::{env, fs};

use crate::data::make_by;
use crate::mixes::{FIRST_TAXID, Mix, READS, indexed_files, make_genomes, make_mixes};
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed};

pub const SECTIONS: &[Section] = &[("profile", races)];

/// The method was tuned on the mixes of seeds below 10.
const SEED: u64 = 100;
/// The reads that Bracken wants for a species.
const LEAST_READS: usize = 10;

/// A species that a program lists for a sample.
struct Listed {
    species: usize,
    is_sure: bool,
    /// Its depth, or anything in proportion to that within a sample.
    depth: f64,
}

/// A program's name, its script for all samples, and the way to read what that wrote for one.
type Entrant<'a> = (&'static str, String, Box<dyn Fn(&Mix) -> Result<Vec<Listed>> + 'a>);

fn races(bench: &Bench) -> Result<()> {
    let Some(sylph) = needed(&bench.sylph, "sylph") else { return Ok(()) };
    let seed = env::var("SEED").map_or(Ok(SEED), |seed| seed.parse())?;
    let lengths = make_genomes()?;
    let mixes = make_mixes(seed)?;
    let mut entrants = vec![ours(&bench.ours, seed)?, by_sylph(sylph, seed, &mixes)?];
    if let Some((kraken2, bracken)) = bench.kraken2.as_deref().zip(bench.bracken.as_deref()) {
        entrants.push(by_bracken(kraken2, bracken, &mixes, &lengths)?);
    }
    let scripts = Vec::from_iter(entrants.iter().map(|(_, script, _)| script));
    let rounds = Rounds::of(&scripts, bench.rounds)?;
    let mut rows = Vec::new();
    for (number, (name, _, read)) in entrants.iter().enumerate() {
        rows.push(format!("{name} | {} | {}", judge(&mixes, read)?, rounds.cost(number)));
    }
    let heading = "Program | Found | Found or unsure | False | False and unsure | L1 | Time";
    publish::times(PERFORMANCE, "profile", heading, &rows)
}

/// The table's cells for one program. L1 is the mean distance of the shares of depth from the truth.
fn judge(mixes: &[Mix], read: &dyn Fn(&Mix) -> Result<Vec<Listed>>) -> Result<String> {
    // By whether the species is there, and whether the program is sure.
    let (mut counts, mut distance) = ([[0; 2]; 2], 0.0);
    for mix in mixes {
        let mut depths = vec![0.0; mix.depths.len()];
        for Listed { species, is_sure, depth } in read(mix)? {
            counts[usize::from(mix.depths[species] > 0.0)][usize::from(is_sure)] += 1;
            depths[species] = depth;
        }
        let [listed, all] =
            [&depths, &mix.depths].map(|depths| depths.iter().sum::<f64>().max(f64::MIN_POSITIVE));
        distance += depths
            .iter()
            .zip(&mix.depths)
            .map(|(own, truth)| (own / listed - truth / all).abs())
            .sum::<f64>();
    }
    let [[false_unsure, false_sure], [unsure, found]] = counts;
    let distance = 100.0 * distance / mixes.len() as f64;
    Ok(format!("{found} | {} | {false_sure} | {false_unsure} | {distance:.1}%", found + unsure))
}

/// What `listed` makes of each row of a table, given a way to look up a cell by its heading.
fn rows_of(
    file: &str,
    listed: impl Fn(&dyn Fn(&str) -> String) -> Result<Option<Listed>>,
) -> Result<Vec<Listed>> {
    let text = fs::read_to_string(file)?;
    let mut rows = text.lines().map(|row| row.split('\t'));
    let headings = rows.next().ok_or(format!("{file} is empty"))?;
    let listed = |row: std::str::Split<char>| {
        let cells = Vec::from_iter(headings.clone().zip(row));
        listed(&|wanted| {
            cells.iter().find(|cell| cell.0 == wanted).map_or("", |cell| cell.1).to_owned()
        })
    };
    rows.filter_map(|row| listed(row).transpose()).collect()
}

fn ours(program: &str, seed: u64) -> Result<Entrant<'static>> {
    make_by(
        "mix.kbx",
        &format!(
            "{program} prepare -t 2 --taxonomy mix/taxonomy -o $OUT {}",
            indexed_files().join(" ")
        ),
    )?;
    let read = move |mix: &Mix| {
        rows_of(&format!("mix/{seed}.ours"), |cell| {
            let (species, depth) =
                (cell("taxid").parse::<usize>()? - FIRST_TAXID, cell("abundance").parse()?);
            Ok((cell("sample") == mix.name).then(|| Listed {
                species,
                is_sure: cell("status") == "present",
                depth,
            }))
        })
    };
    Ok((
        "`profile`",
        format!("{program} profile -t 2 --samples mix/{seed}.csv mix.kbx >mix/{seed}.ours"),
        Box::new(read),
    ))
}

fn by_sylph(program: &str, seed: u64, mixes: &[Mix]) -> Result<Entrant<'static>> {
    make_by(
        "mix.syldb",
        &format!("{program} sketch -t 2 -o ${{OUT%.syldb}} -g {}", indexed_files().join(" ")),
    )?;
    let read = move |mix: &Mix| {
        rows_of(&format!("mix/{seed}.sylph"), |cell| {
            let species = indexed_files()
                .iter()
                .position(|file| *file == cell("Genome_file"))
                .ok_or("no such genome")?;
            let depth = cell("Taxonomic_abundance").parse()?;
            Ok((cell("Sample_file") == mix.reads).then_some(Listed {
                species,
                is_sure: true,
                depth,
            }))
        })
    };
    let reads = Vec::from_iter(mixes.iter().map(|mix| &mix.reads[..])).join(" ");
    Ok((
        "sylph",
        format!("{program} profile -t 2 mix.syldb {reads} >mix/{seed}.sylph"),
        Box::new(read),
    ))
}

/// Bracken counts reads, so its counts are divided by the genomes' `lengths`.
fn by_bracken<'a>(
    kraken2: &str,
    bracken: &str,
    mixes: &[Mix],
    lengths: &'a [f64],
) -> Result<Entrant<'a>> {
    let build = format!("{kraken2}-build --db $OUT --threads 2 --no-masking");
    let tables = READS.map(|(length, _)| {
        format!("bash {bracken}-build -d $OUT -t 2 -l {length} -x $(dirname {kraken2})/")
    });
    make_by(
        "mix.kraken",
        &format!(
            "rm -rf $OUT; mkdir $OUT; cp -r mix/taxonomy $OUT; {build} --add-to-library mix/all.fa; {build} --build; {}",
            tables.join("; ")
        ),
    )?;
    let script = |Mix { name, reads, read_length, .. }: &Mix| {
        format!(
            "{kraken2} --threads 2 --db mix.kraken --report mix/{name}.report --output - {reads}; \
            bash {bracken} -d mix.kraken -i mix/{name}.report -o mix/{name}.bracken -r {read_length} -t {LEAST_READS}"
        )
    };
    let read = |mix: &Mix| {
        rows_of(&format!("mix/{}.bracken", mix.name), |cell| {
            let species = cell("taxonomy_id").parse::<usize>()? - FIRST_TAXID;
            let depth = cell("new_est_reads").parse::<f64>()? / lengths[species];
            Ok(Some(Listed { species, is_sure: true, depth }))
        })
    };
    Ok((
        "Kraken 2 and Bracken",
        Vec::from_iter(mixes.iter().map(script)).join("; "),
        Box::new(read),
    ))
}
