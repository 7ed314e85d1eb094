//! The benchmarks behind `make bench-data`, `make bench`, `make bench-long` and `make paper`.
//!
//! Usage: `bench PROGRAM (data | sample | bench | long | paper | SECTION...)`. It works in
//! `bench-data/work`, prints its tables, and puts them and its plots into the docs.

mod classify;
mod construct;
mod data;
mod databases;
mod labels;
mod mem;
mod mixes;
mod pangenome;
mod paper;
mod plot;
mod population;
mod process;
mod profile;
mod publish;
mod released;
mod rounds;
mod scan;
mod screen;
mod simulate;
mod species;
mod strains;

use std::env;
use std::path::{Path, PathBuf};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
type Section = (&'static str, fn(&Bench) -> Result<()>);

const LEAST_ROUNDS: usize = 3;

/// The values of t that the paper tries.
const TOPS: [usize; 5] = [1, 5, 10, 20, 30];

/// The programs to run, as shell words, and how often.
pub struct Bench {
    ours: String,
    kebab: Option<String>,
    ropebwt3: Option<String>,
    tagger: Option<String>,
    deacon: Option<String>,
    kraken2: Option<String>,
    centrifuger: Option<String>,
    sylph: Option<String>,
    bracken: Option<String>,
    igzip: Option<String>,
    rapidgzip: Option<String>,
    /// An earlier build of our own.
    released: Option<String>,
    rounds: usize,
}

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let bench_sections = [
        scan::SECTIONS,
        construct::SECTIONS,
        mem::SECTIONS,
        screen::SECTIONS,
        species::SECTIONS,
        profile::SECTIONS,
    ]
    .concat();
    let long_sections =
        [species::LONG_SECTIONS, construct::LONG_SECTIONS, pangenome::LONG_SECTIONS].concat();
    let all_sections =
        [&bench_sections, &long_sections, paper::SECTIONS, released::SECTIONS].concat();
    let (program, wanted) = match &arguments[..] {
        [verb] if verb == "test" => return process::test_measure(),
        // The harness runs these as children of its own.
        [verb] if verb == "touch" => {
            rounds::touch_memory();
            return Ok(());
        }
        [verb, script] if verb == "measure" => {
            println!("{:?}", process::measure_child(script)?.figures());
            return Ok(());
        }
        [verb, collection, size] if verb == "print" => {
            return strains::print(collection, size.parse()?);
        }
        [program, wanted @ ..] if !wanted.is_empty() => (program, wanted),
        _ => {
            return Err(
                "usage: bench PROGRAM (data | sample | bench | long | paper | SECTION...)".into()
            );
        }
    };
    let bench = Bench {
        ours: shell_word(Path::new(program))?,
        kebab: peer("KEBAB", "kebab")?,
        ropebwt3: peer("ROPEBWT3", "ropebwt3")?,
        tagger: peer("TAGGER", "tagger")?,
        deacon: peer("DEACON", "deacon")?,
        kraken2: peer("KRAKEN2", "kraken2")?,
        centrifuger: peer("CENTRIFUGER", "centrifuger")?,
        sylph: peer("SYLPH", "sylph")?,
        bracken: peer("BRACKEN", "bracken")?,
        igzip: peer("IGZIP", "igzip")?,
        rapidgzip: peer("RAPIDGZIP", "rapidgzip")?,
        released: peer("RELEASED", "kebab-stream.released")?,
        rounds: env::var("ROUNDS").map_or(Ok(0), |rounds| rounds.parse())?.max(LEAST_ROUNDS),
    };
    let work = Path::new(env!("CARGO_MANIFEST_DIR")).join("bench-data/work");
    std::fs::create_dir_all(&work)?;
    env::set_current_dir(work)?;
    let mut failures = 0;
    for word in wanted {
        let sections = match word.as_str() {
            "data" => vec![("data", (|_| data::prepare()) as fn(&Bench) -> Result<()>)],
            "sample" => vec![("sample", (|_| data::sample()) as fn(&Bench) -> Result<()>)],
            "bench" => bench_sections.clone(),
            "long" => long_sections.clone(),
            "paper" => paper::SECTIONS.to_vec(),
            name => {
                let section = all_sections.iter().find(|section| section.0 == name);
                vec![*section.ok_or(format!("no section {name}"))?]
            }
        };
        for (name, run) in sections {
            if let Err(error) = run(&bench) {
                eprintln!("{name} is left as it was: {error}");
                failures += 1;
            }
        }
    }
    if failures == 0 { Ok(()) } else { Err(format!("{failures} section(s) failed").into()) }
}

impl Bench {
    /// Builds the filter of `big.fa` if it is not there yet, and returns the filter's name.
    fn big_filter(&self) -> Result<&'static str> {
        data::make_by("big.kbb", &format!("{} build -o $OUT big.fa; sync", self.ours))?;
        Ok("big")
    }

    /// Makes `NAME.fmd` from `NAME.fa` if it is not there yet. Gives the peer's name, if we have
    /// it.
    fn ropebwt3_with_index(&self, name: &str) -> Result<Option<&str>> {
        let Some(ropebwt3) = needed(&self.ropebwt3, "ropebwt3") else { return Ok(None) };
        data::make_by(
            &format!("{name}.fmd"),
            &format!("{ropebwt3} build -t 2 -d -o $OUT {name}.fa"),
        )?;
        Ok(Some(ropebwt3))
    }
}

/// A peer without which a section has nothing to say.
fn needed<'a>(peer: &'a Option<String>, name: &str) -> Option<&'a str> {
    if peer.is_none() {
        println!("skipped: this section needs {name}\n");
    }
    peer.as_deref()
}

/// The program that `variable` names, or else the one on PATH.
fn peer(variable: &str, name: &str) -> Result<Option<String>> {
    let on_path = || {
        env::split_paths(&env::var_os("PATH")?)
            .map(|folder| folder.join(name))
            .find(|path| path.is_file())
    };
    let path =
        env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from).or_else(on_path);
    if path.is_none() {
        eprintln!("{name} not found; set {variable}= to compare with it");
    }
    path.as_deref().map(shell_word).transpose()
}

fn shell_word(program: &Path) -> Result<String> {
    let path = program.canonicalize().map_err(|error| format!("{}: {error}", program.display()))?;
    Ok(format!("'{}'", path.to_string_lossy().replace('\'', r"'\''")))
}
