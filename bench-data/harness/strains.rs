//! Simulated collections that are too large for a file, and so are piped into `prepare`.

use std::io::{self, Write};

use fastrand::Rng;

use crate::Result;
use crate::data::{HAPLOTYPE_BASES, human_bases};
use crate::population::Population;
use crate::simulate::{random_bases, read_fasta};

/// Each species' name, its genome's place among the long records of `ref.fa`, the most bases to
/// take of that, and its number of strains. The numbers of strains are those of the paper's
/// pangenome. The bacteria have only five species, so a part of chromosome X and a second *E. coli*
/// stand in for the others.
const SPECIES: [(&str, Option<usize>, usize, usize); 7] = [
    ("coli536", Some(21), 5_000_000, 2200),
    ("klebsiella", Some(22), 5_000_000, 1400),
    ("aureus", Some(7), 3_000_000, 1000),
    ("human", None, 6_600_000, 600),
    ("cholerae", Some(12), 3_000_000, 280),
    ("coliK12", Some(1), 4_600_000, 260),
    ("pylori", Some(2), 2_000_000, 127),
];

const FOUNDERS: usize = 12;
/// The share of its bases at which a founder differs from the genome.
const FOUNDER_DISTANCE: f64 = 0.006;
/// The strains from which a new one descends, or takes sequence.
const POOL: usize = 48;
const RECOMBINATIONS: usize = 5;
const RECOMBINED_BASES: usize = 20_000;
const ISLAND_BASES: usize = 15_000;
/// Islands lie in the last tenth of every so many bases, which leaves a core genome.
const ISLAND_SPACING: usize = 200_000;
const MUTATIONS: usize = 700;
/// The strains of each species that reads come from.
const FURTHER_STRAINS: usize = 3;

/// The strains of a species, without end. Each copies a member of the pool, recombines with others,
/// has an island replaced and some bases mutated, and then joins the pool.
fn strains(genome: &[u8], seed: u64) -> impl Iterator<Item = Vec<u8>> + use<> {
    let (mut rng, len) = (Rng::with_seed(seed), genome.len());
    let founder = |_| mutated(&mut rng, genome.to_vec(), (FOUNDER_DISTANCE * len as f64) as usize);
    let founders = Vec::from_iter((0..FOUNDERS).map(founder));
    let mut pool = Vec::from_iter(founders.into_iter().cycle().take(POOL));
    std::iter::repeat_with(move || {
        let parent = rng.usize(..POOL);
        let mut strain = pool[parent].clone();
        for _ in 0..RECOMBINATIONS {
            let (start, donor) = (rng.usize(..len - RECOMBINED_BASES), rng.usize(..POOL));
            let tract = start..start + RECOMBINED_BASES;
            strain[tract.clone()].copy_from_slice(&pool[donor][tract]);
        }
        let end = rng.usize(1..=len / ISLAND_SPACING) * ISLAND_SPACING;
        let start = rng.usize(end - ISLAND_SPACING / 10..end - ISLAND_BASES);
        strain[start..][..ISLAND_BASES].copy_from_slice(&random_bases(&mut rng, ISLAND_BASES));
        let strain = mutated(&mut rng, strain, MUTATIONS);
        // Only its own descendants take a founder's place, so that no founder's line dies out.
        let replaced = rng.usize(..POOL);
        pool[if replaced < FOUNDERS { parent } else { replaced }].clone_from(&strain);
        strain
    })
}

fn mutated(rng: &mut Rng, mut bases: Vec<u8>, count: usize) -> Vec<u8> {
    for _ in 0..count {
        let at = rng.usize(..bases.len());
        let others = b"ACGT".iter().filter(|&&other| other != bases[at]);
        bases[at] = *others.clone().nth(rng.usize(..3)).expect("there are three others");
    }
    bases
}

/// The name of each strain in one `part`th of the pangenome, with its species.
pub fn names(part: usize) -> impl Iterator<Item = (String, &'static str)> {
    SPECIES.into_iter().flat_map(move |(species, .., count)| {
        (1..=count.div_ceil(part)).map(move |number| (format!("{species}_{number}"), species))
    })
}

/// The strains of each species, without end, and how many of them the whole pangenome has.
fn all_species() -> Result<Vec<(impl Iterator<Item = Vec<u8>>, usize)>> {
    let mut long = read_fasta("ref.fa")?;
    long.retain(|record| record.len() > 1_000_000);
    let mut all = Vec::new();
    for (seed, (_, record, len, count)) in (1..).zip(SPECIES) {
        let mut genome =
            record.map_or_else(|| human_bases(len), |record| Ok(long[record].clone()))?;
        genome.retain(|base| b"ACGT".contains(base));
        genome.truncate(len);
        all.push((strains(&genome, seed), count));
    }
    Ok(all)
}

/// The named strains of one `part`th of the pangenome.
fn pangenome(part: usize) -> Result<impl Iterator<Item = (String, Vec<u8>)>> {
    let all = all_species()?.into_iter();
    let all = all.flat_map(move |(strains, count)| strains.take(count.div_ceil(part)));
    Ok(names(part).map(|(name, _)| name).zip(all))
}

/// For each species, the strains that arise next after those of the whole pangenome.
pub fn further() -> Result<impl Iterator<Item = (String, Vec<u8>)>> {
    let all = all_species()?.into_iter();
    let all = all.flat_map(|(strains, count)| strains.skip(count).take(FURTHER_STRAINS));
    Ok((1..).map(|number| format!("further{number}")).zip(all))
}

/// Prints `pangenome` as FASTA, of which `size` is the part, or else `size` haplotypes of 20 Mbp.
pub fn print(collection: &str, size: usize) -> Result<()> {
    let mut out = io::stdout().lock();
    let mut print = |(name, bases): (String, Vec<u8>)| {
        writeln!(out, ">{name}")?;
        out.write_all(&bases).and_then(|()| writeln!(out))
    };
    if collection == "pangenome" {
        return Ok(pangenome(size)?.try_for_each(print)?);
    }
    let ancestor = human_bases(HAPLOTYPE_BASES)?;
    let population = Population::of(&ancestor);
    let named = |number| (format!("hap{number}"), population.haplotype(number));
    Ok((0..size as u64).map(named).try_for_each(&mut print)?)
}
