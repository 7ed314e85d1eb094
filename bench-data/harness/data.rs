//! Prepares the workloads in the current folder. A file that is already there is kept.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use fastrand::Rng;

use crate::Result;
use crate::population::Population;
use crate::process::run;
use crate::simulate::{Reads, random_bases, read_fasta, with_errors, write_fasta};

const PACKAGES: &str = "ragout-examples kaptive-example sibelia-examples bowtie-examples \
    kleborate-examples python3-nanoget-examples wtdbg2-examples smalt-examples";
pub const DOC: &str = "packages/usr/share/doc";

/// The bases of chromosome X that the simulated haplotypes descend from.
pub const HAPLOTYPE_BASES: usize = 20_000_000;

/// Errors in a hundred bases of the long `host` reads.
pub const HOST_ERRORS: [u32; 5] = [2, 5, 8, 12, 15];

/// Name, source, mean length and error rate.
const SIMULATED: [(&str, &str, usize, f64); 5] = [
    ("null", "chrX.fa", 20_000, 0.05),
    ("ont90", "ref.fa", 20_000, 0.10),
    ("ont95", "ref.fa", 20_000, 0.05),
    ("hifi", "ref.fa", 15_000, 0.005),
    ("short", "ref.fa", 150, 0.01),
];

/// Makes `name` by way of a temporary name, so that an interrupted run leaves no half file.
pub fn make(name: &str, recipe: impl FnOnce(&str) -> Result<()>) -> Result<()> {
    if !Path::new(name).exists() {
        eprintln!("making {name}");
        let partial = format!("partial.{name}");
        recipe(&partial)?;
        fs::rename(partial, name)?;
    }
    Ok(())
}

/// `script` writes to `$OUT`.
pub fn make_by(name: &str, script: &str) -> Result<()> {
    make(name, |out| run(&format!("OUT={out}; {script}")).map(drop))
}

/// The size of the files that `pattern` matches.
pub fn megabytes(pattern: &str) -> Result<f64> {
    let sizes = run(&format!("stat -L -c %s {pattern}"))?;
    Ok(sizes.lines().map(str::parse::<f64>).sum::<std::result::Result<f64, _>>()? / 1e6)
}

pub fn prepare() -> Result<()> {
    real_data()?;
    make("big.fa", |out| {
        let rng = &mut Rng::with_seed(1);
        write_fasta(
            "random.fa",
            (0..20).map(|i| (format!("random{i}"), random_bases(rng, 10_000_000))),
        )?;
        run(&format!("cat ref.fa random.fa >{out}; rm random.fa")).map(drop)
    })?;
    for (seed, (name, source, mean_length, error_rate)) in (10..).zip(SIMULATED) {
        simulate(
            &format!("{name}.fq"),
            seed,
            source,
            Reads { mean_length, error_rate, total_bases: 400_000_000 },
        )?;
    }
    for name in SIMULATED.map(|(name, ..)| name).into_iter().chain(["clr-real"]) {
        first_megabases(name, 40)?;
    }
    first_megabases("ont95", 100)?;
    first_megabases("short", 100)?;
    make_by("clr-real.fq.gz", "gzip <clr-real.fq >$OUT")?;
    human_data()
}

/// Copies the start of `NAME.fq` to a file such as `NAME.40M.fq`.
fn first_megabases(name: &str, megabases: u32) -> Result<()> {
    let head = format!(
        "NR % 4 == 2 {{ n += length }} {{ print }} NR % 4 == 0 && n >= {megabases}e6 {{ exit }}"
    );
    make_by(&format!("{name}.{megabases}M.fq"), &format!("awk '{head}' {name}.fq >$OUT"))
}

/// Up to `len` bases from the start of chromosome X, without its gaps.
pub fn human_bases(len: usize) -> Result<Vec<u8>> {
    let bases = read_fasta("chrX.fa")?.into_iter().flatten();
    Ok(bases.filter(|base| b"ACGT".contains(base)).take(len).collect())
}

/// A pangenome of part of chromosome X, and queries from people who are not in it.
fn human_data() -> Result<()> {
    let chromosome = human_bases(usize::MAX)?;
    let population = Population::of(&chromosome[..HAPLOTYPE_BASES]);
    let named = |number| (format!("hap{number}"), population.haplotype(number));
    make("pan.fa", |out| write_fasta(out, (0..32).map(named)))?;
    make("pan-own.fa", |out| write_fasta(out, [named(0)].into_iter()))?;
    make("pan-contig.fa", |out| write_fasta(out, [named(77)].into_iter()))?;
    for (seed, (name, mean_length)) in (40..).zip([("pan-short", 150), ("pan-hifi", 15_000)]) {
        let reads = Reads { mean_length, error_rate: 0.002, total_bases: 15_000_000 };
        simulate(&format!("{name}.fq"), seed, "pan-contig.fa", reads)?;
    }
    host_reads(&chromosome)
}

/// Reads of a person who differs from the reference, as those to be screened out do.
fn host_reads(chromosome: &[u8]) -> Result<()> {
    make("host.fa", |out| {
        write_fasta(out, [("host".to_owned(), Population::of(chromosome).haplotype(9))].into_iter())
    })?;
    let short = Reads { mean_length: 150, error_rate: 0.01, total_bases: 30_000_000 };
    simulate("host-short.fq", 50, "host.fa", short)?;
    simulate("host-short.400M.fq", 51, "host.fa", Reads { total_bases: 400_000_000, ..short })?;
    for errors in HOST_ERRORS {
        let reads = Reads { mean_length: 2000, error_rate: f64::from(errors) / 100.0, ..short };
        simulate(&format!("host-{errors}.fq"), 60 + u64::from(errors), "host.fa", reads)?;
    }
    // Mates need only agree in name.
    for (mate, reads) in
        [(1, "head -n 2000000 short.fq"), (2, "sed -n '2000001,4000000p;4000000q' short.fq")]
    {
        let rename = format!("awk 'NR % 4 == 1 {{ $0 = \"@pair\" (NR + 3) / 4 \"/{mate}\" }} 1'");
        make_by(&format!("short.{mate}.fq.gz"), &format!("{reads} | {rename} | gzip -1 >$OUT"))?;
    }
    Ok(())
}

/// The small files of `make demo` and the example workflow, which are kept in git.
pub fn sample() -> Result<()> {
    let rng = &mut Rng::with_seed(3);
    let genomes = [(); 2].map(|()| random_bases(rng, 30_000));
    for (number, genome) in (1..).zip(&genomes) {
        let strains = ["a", "b"]
            .map(|strain| (format!("species{number}{strain}"), with_errors(rng, genome, 0.01)));
        write_fasta(&format!("../sample/ref{number}.fa"), strains.into_iter())?;
    }
    for (name, mean_length, error_rate) in [("noisy", 2000, 0.07), ("accurate", 150, 0.01)] {
        let mut out = File::create(format!("../sample/{name}.fq"))?;
        Reads { mean_length, error_rate, total_bases: 40_000 }
            .write(rng, &genomes, name, &mut out)?;
    }
    run("gzip -9nf ../sample/*.f[aq]").map(drop)
}

fn real_data() -> Result<()> {
    make_by(
        "packages",
        &format!("apt-get download {PACKAGES}; for p in *.deb; do dpkg -x $p $OUT; rm $p; done"),
    )?;
    let gzipped = "ragout/examples/*/references/*.fasta.gz kaptive/examples/*.fasta.gz \
        sibelia/examples/C-Sibelia/*/*.fasta.gz bowtie/examples/genomes/*.fna.gz";
    // Some of the files lack a final newline.
    let genomes = format!(
        "cd {DOC}; for f in {gzipped}; do zcat $f; echo; done; xzcat kleborate/examples/data/*.fna.xz"
    );
    make_by("ref.fa", &format!("({genomes}) | grep . >$OUT"))?;
    for (name, packed) in [
        ("chrX.fa", "smalt/test/data/hs37chrXtrunc.fa.gz"),
        ("ont-real.fq", "python3-nanoget/examples/nanotest/reads.fastq.gz"),
    ] {
        make_by(name, &format!("zcat {DOC}/{packed} >$OUT"))?;
    }
    let archive = format!("{DOC}/wtdbg2-examples/selfSampleData.tar.gz");
    make_by(
        "clr-real.fq",
        &format!("tar -xzOf {archive} --wildcards '*/pacbio_filtered.fastq' >$OUT"),
    )
}

pub fn simulate(name: &str, seed: u64, source: &str, reads: Reads) -> Result<()> {
    make(name, |out| {
        let mut out = BufWriter::new(File::create(out)?);
        reads.write(&mut Rng::with_seed(seed), &read_fasta(source)?, "read", &mut out)?;
        Ok(out.flush()?)
    })
}
