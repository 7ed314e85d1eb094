//! Mock samples of real genomes, whose species and depths are known.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use fastrand::Rng;

use crate::Result;
use crate::data::{DOC, make, make_by};
use crate::process::run;
use crate::simulate::{Reads, read_fasta};

const PACKAGES: &str =
    "abacas-examples any2fasta-examples cct-examples genometester r-cran-seqinr seer tnseq-transit";
const MORE: &str = "more-packages/usr";
const CCT: &str = "share/doc/cct/examples/sample_projects/sample_project_";
const TRANSIT: &str = "lib/python3/dist-packages/pytransit/genomes";

/// Each species of the index, and its files. The first is indexed, and the reads come from one of
/// the others, if there are any.
const INDEXED: [(&str, &str); 17] = [
    (
        "Escherichia coli",
        "$DOC/ragout/examples/E.Coli/references/MG1655* $DOC/bowtie/examples/genomes/*.fna.gz $MORE/share/doc/abacas-examples/454*",
    ),
    ("Shigella flexneri", "$MORE/FastANI*/data/Shigella*"),
    ("Klebsiella pneumoniae", "$DOC/kleborate/examples/data/*.xz"),
    ("Vibrio cholerae", "$DOC/ragout/examples/V.Cholerae/references/*.gz"),
    ("Helicobacter pylori", "$DOC/ragout/examples/H.Pylori/references/*.gz"),
    ("Staphylococcus aureus", "$DOC/ragout/examples/S.Aureus/references/*.gz"),
    ("Streptococcus suis", "$MORE/share/doc/abacas-examples/SS_SC84*"),
    ("Mycobacterium tuberculosis", "$TRANSIT/H37Rv.fna"),
    ("Mycoplasma genitalium", "$MORE/share/doc/genometester/test-data/Mg.fa.gz"),
    ("Chlamydia trachomatis", "$MORE/lib/R/site-library/seqinr/sequences/ct.fasta.gz"),
    ("Leptospira kirschneri", "$MORE/share/doc/any2fasta/examples/test.gbk.gz"),
    ("Bradyrhizobium japonicum", "${CCT}3/reference_genome/NC_004463.gbk.gz"),
    (
        "Roseobacter denitrificans",
        "$MORE/share/cct/lib/scripts/get_cds/test_input/R_denitrificans.gbk",
    ),
    ("Methanobacterium thermoautotrophicum", "${CCT}2/reference_genome/*.gbk.gz"),
    ("Methanococcus maripaludis", "${CCT}2/comparison_genomes/Methanococcus*"),
    ("Methanosarcina acetivorans", "${CCT}2/comparison_genomes/Methanosarcina*"),
    ("Thermococcus kodakaraensis", "${CCT}2/comparison_genomes/Thermococcus*"),
];
/// Genomes that the index lacks: of *Streptococcus pneumoniae* and *Mycobacterium smegmatis*, which
/// have kin in it, and an unnamed one.
const FOREIGN: &str = "$MORE/share/doc/seer/examples/6259_5_16.fa $TRANSIT/mc2_155_tamu.fna \
    $MORE/share/cct/lib/scripts/get_cds/test_input/prokka_multicontig.gbk";

/// The taxid of the first species; the others follow. Each one's genus has 100 less.
pub const FIRST_TAXID: usize = 200;
const SAMPLES: usize = 12;
const SPECIES_IN_SAMPLE: usize = 8;
const DEPTHS: [f64; 2] = [0.01, 5.0];
const FOREIGN_IN_SAMPLE: usize = 2;
const FOREIGN_DEPTH: f64 = 2.0;
/// The length and the error rate of the reads, in every other sample.
pub const READS: [(usize, f64); 2] = [(150, 0.01), (5000, 0.05)];

pub struct Mix {
    pub name: String,
    pub reads: String,
    pub read_length: usize,
    /// The depth of each species, by its number; 0 if it is absent.
    pub depths: Vec<f64>,
}

/// Makes `mix/`: the genomes as `NUMBER.STRAIN.fa`, where the foreign ones come last; `all.fa` with
/// the indexed ones; and their `taxonomy`. Returns the length of each indexed genome.
pub fn make_genomes() -> Result<Vec<f64>> {
    // Only the source of FastANI's package has a genome of Shigella.
    let apt = "apt-get -o Dir::Etc::SourceList=$PWD/sources -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists=$PWD/lists -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=";
    make_by(
        "more-packages",
        &format!(
            "mkdir -p $OUT/lists/partial; cd $OUT; apt-get download {PACKAGES}; for p in *.deb; do dpkg -x $p .; done; \
        apt-get indextargets --format 'deb-src $(SITE) $(RELEASE) main' 'Label: Debian' | sort -u >sources; \
        {apt} update; {apt} source --download-only --tar-only fastani; tar -C usr -xf fastani*.orig.*"
        ),
    )?;
    make("mix", |out| {
        fs::create_dir_all(format!("{out}/taxonomy"))?;
        for (number, files) in INDEXED.iter().map(|(_, files)| *files).chain([FOREIGN]).enumerate()
        {
            let header =
                format!("print \">{number}_\" NR \"|kraken:taxid|{}\"", FIRST_TAXID + number);
            let to_fasta = format!(
                "/^>/ || /^ORIGIN/ {{ {header}; on = 1; next }} /^\\/\\// {{ on = 0 }} \
                on {{ gsub(/[^A-Za-z]/, \"\"); if ($0) print toupper($0) }}"
            );
            run(&format!(
                "DOC={DOC} MORE={MORE} CCT={MORE}/{CCT} TRANSIT={MORE}/{TRANSIT}; n=0; for f in {files}; do \
                case $f in *.xz) xzcat $f;; *) zcat -f $f;; esac | awk '{to_fasta}' >{out}/{number}.$n.fa; n=$((n + 1)); done"
            ))?;
        }
        write_taxonomy(&format!("{out}/taxonomy"))?;
        let indexed = indexed_files().join(" ").replace("mix/", "");
        run(&format!(
            "cd {out}; cat {indexed} >all.fa; sed -n 's/^>\\(.*|\\(.*\\)\\)/\\1\\t\\2/p' all.fa >taxonomy/seqid2taxid.map"
        )).map(drop)
    })?;
    indexed_files().iter().map(|file| Ok(length(&read_fasta(file)?))).collect()
}

pub fn indexed_files() -> Vec<String> {
    (0..INDEXED.len()).map(|number| format!("mix/{number}.0.fa")).collect()
}

fn write_taxonomy(folder: &str) -> Result<()> {
    let mut taxa = vec![(1, 1, "no rank", "root"), (2, 1, "superkingdom", "Prokaryotes")];
    for (id, (name, _)) in (FIRST_TAXID..).zip(INDEXED) {
        let genus = name.split(' ').next().ok_or("no genus")?;
        taxa.extend([(id - 100, 2, "genus", genus), (id, id - 100, "species", name)]);
    }
    let [mut nodes, mut names] = [String::new(), String::new()];
    for (id, parent, rank, name) in taxa {
        writeln!(nodes, "{id}\t|\t{parent}\t|\t{rank}\t|\t\t|")?;
        writeln!(names, "{id}\t|\t{name}\t|\t\t|\tscientific name\t|")?;
    }
    fs::write(format!("{folder}/nodes.dmp"), nodes)?;
    Ok(fs::write(format!("{folder}/names.dmp"), names)?)
}

fn length(genome: &[Vec<u8>]) -> f64 {
    genome.iter().map(Vec::len).sum::<usize>() as f64
}

/// The files of a species' genomes that reads may come from.
fn sequenced_files(number: usize) -> Vec<String> {
    let files = (0..).map(|strain| format!("mix/{number}.{strain}.fa"));
    let files = Vec::from_iter(files.take_while(|file| fs::exists(file).unwrap_or(false)));
    files[usize::from(files.len() > 1 && number < INDEXED.len())..].to_vec()
}

/// Makes the samples of a `seed`, unless they are there, and `mix/SEED.csv`, their sheet.
pub fn make_mixes(seed: u64) -> Result<Vec<Mix>> {
    let (rng, mut mixes) = (&mut Rng::with_seed(seed), Vec::new());
    for (number, (mean_length, error_rate)) in (1..=SAMPLES).zip(READS.into_iter().cycle()) {
        let (mut depths, mut genomes) = (vec![0.0; INDEXED.len()], Vec::new());
        for species in rng.choose_multiple(0..INDEXED.len(), SPECIES_IN_SAMPLE) {
            depths[species] = DEPTHS[0] * (DEPTHS[1] / DEPTHS[0]).powf(rng.f64());
            genomes
                .push((rng.choice(sequenced_files(species)).ok_or("no genome")?, depths[species]));
        }
        let foreign = rng.choose_multiple(sequenced_files(INDEXED.len()), FOREIGN_IN_SAMPLE);
        genomes.extend(foreign.into_iter().map(|file| (file, FOREIGN_DEPTH)));
        let (name, own_rng) = (format!("mix{seed}-{number}"), &mut rng.fork());
        let reads = format!("{name}.fq");
        make(&reads, |out| {
            let mut out = BufWriter::new(File::create(out)?);
            for (file, depth) in genomes {
                let genome = read_fasta(&file)?;
                let total_bases = (depth * length(&genome)) as usize;
                Reads { mean_length, error_rate, total_bases }.write(
                    own_rng,
                    &genome,
                    &file["mix/".len()..],
                    &mut out,
                )?;
            }
            Ok(out.flush()?)
        })?;
        mixes.push(Mix { name, reads, read_length: mean_length, depths });
    }
    let rows = mixes.iter().map(|mix| format!("{},{},\n", mix.name, mix.reads));
    fs::write(
        format!("mix/{seed}.csv"),
        format!("sample,fastq_1,fastq_2\n{}", String::from_iter(rows)),
    )?;
    Ok(mixes)
}
