//! Labelled genomes, indexed by each classifier, and reads whose label is known.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use crate::data::{DOC, make, make_by};
use crate::process::run;
use crate::simulate::{Reads, read_fasta};
use crate::{Bench, Result};

/// Each species, the files of its strains, and those of further ones that are in `ref`.
const SPECIES: [(&str, &str, &str); 5] = [
    ("Ecoli", "ragout/examples/E.Coli/references/*.gz bowtie/examples/genomes/*.fna.gz", ""),
    ("Hpylori", "ragout/examples/H.Pylori/references/*.gz", ""),
    (
        "Saureus",
        "ragout/examples/S.Aureus/references/*.gz",
        "sibelia/examples/C-Sibelia/Staph*/*.fasta.gz",
    ),
    ("Vcholerae", "ragout/examples/V.Cholerae/references/*.gz", ""),
    ("Kpneumoniae", "kleborate/examples/data/*.xz", "kaptive/examples/*.fasta.gz"),
];

/// Categories are numbered from 1, as tagger does it, and their taxids are this much higher.
pub const FIRST_TAXID: usize = 100;
const FIRST_SPECIES_TAXID: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Database {
    /// By species, without the last strain of each.
    Species,
    /// The same genomes, by strain.
    Strains,
    /// All of `ref`, by species.
    Everything,
}

struct Category {
    name: String,
    species: usize,
    indexed: Vec<String>,
    /// The genome that gives its reads.
    sequenced: String,
}

impl Database {
    pub fn name(self) -> &'static str {
        match self {
            Self::Species => "species",
            Self::Strains => "strains",
            Self::Everything => "everything",
        }
    }

    fn categories(self) -> Result<Vec<Category>> {
        let list = |patterns: &str| {
            let found =
                run(&format!("cd {DOC}; shopt -s nullglob; printf '%s\\n' {patterns} | sort"))?;
            Result::Ok(Vec::from_iter(found.split_whitespace().map(str::to_owned)))
        };
        let mut categories = Vec::new();
        for (species, (name, strains, further)) in SPECIES.into_iter().enumerate() {
            let mut indexed = list(strains)?;
            let sequenced = indexed.pop().ok_or("no genomes; run `make bench-data`")?;
            if self == Self::Everything {
                indexed.extend(list(further)?.into_iter().chain([sequenced.clone()]));
            }
            if self == Self::Strains {
                categories.extend(indexed.into_iter().zip('A'..).map(|(file, letter)| Category {
                    name: format!("{name}{letter}"),
                    species,
                    indexed: vec![file.clone()],
                    sequenced: file,
                }));
            } else {
                categories.push(Category { name: name.to_owned(), species, indexed, sequenced });
            }
        }
        Ok(categories)
    }

    /// Makes `NAME.fa`, and `NAME.taxonomy` with the files that Kraken 2 and we both take.
    pub fn make_fasta(self) -> Result<()> {
        let categories = self.categories()?;
        let name = self.name();
        let labelled = (FIRST_TAXID + 1..).zip(&categories).map(|(taxid, category)| {
            let header = format!("\">{}_\" NR \"|kraken:taxid|{taxid}\"", category.name);
            format!("{} | awk '/^>/ {{ $0 = {header} }} 1'", unpack(&category.indexed))
        });
        make_by(
            &format!("{name}.fa"),
            &format!("({}) >$OUT", Vec::from_iter(labelled).join("; ")),
        )?;
        make(&format!("{name}.taxonomy"), |out| {
            let mut taxa = vec![(1, 1, "no rank", "root"), (2, 1, "superkingdom", "Bacteria")];
            if self == Self::Strains {
                taxa.extend(
                    (FIRST_SPECIES_TAXID..)
                        .zip(SPECIES)
                        .map(|(id, (name, ..))| (id, 2, "species", name)),
                );
            }
            taxa.extend((FIRST_TAXID + 1..).zip(&categories).map(|(id, category)| match self {
                Self::Strains => {
                    (id, FIRST_SPECIES_TAXID + category.species, "strain", &category.name[..])
                }
                _ => (id, 2, "species", &category.name[..]),
            }));
            let [mut nodes, mut names] = [String::new(), String::new()];
            for (id, parent, rank, name) in taxa {
                writeln!(nodes, "{id}\t|\t{parent}\t|\t{rank}\t|\t\t|")?;
                writeln!(names, "{id}\t|\t{name}\t|\t\t|\tscientific name\t|")?;
            }
            fs::create_dir_all(out)?;
            fs::write(format!("{out}/nodes.dmp"), nodes)?;
            fs::write(format!("{out}/names.dmp"), names)?;
            run(&format!(
                "sed -n 's/^>\\(.*|\\(.*\\)\\)/\\1\\t\\2/p' {name}.fa >{out}/seqid2taxid.map"
            ))
            .map(drop)
        })
    }

    /// The taxid of the species above a category, if that is a strain.
    pub fn species_taxids(self) -> Result<Vec<Option<usize>>> {
        let species = |category: &Category| {
            (self == Self::Strains).then_some(FIRST_SPECIES_TAXID + category.species)
        };
        Ok(self.categories()?.iter().map(species).collect())
    }

    /// As many bases from each category; a read's name starts with the category's number.
    pub fn make_reads(self, file: &str, reads: Reads) -> Result<()> {
        let categories = self.categories()?;
        make(file, |out| {
            let rng = &mut fastrand::Rng::with_seed(30);
            let mut out = BufWriter::new(File::create(out)?);
            let reads = Reads { total_bases: reads.total_bases / categories.len(), ..reads };
            for (number, category) in (1..).zip(categories) {
                run(&format!("{} >sequenced.fa", unpack(&[category.sequenced])))?;
                reads.write(
                    rng,
                    &read_fasta("sequenced.fa")?,
                    &format!("{number}_read"),
                    &mut out,
                )?;
            }
            Ok(out.flush()?)
        })
    }

    /// Makes our index, and gives the command that classifies with it.
    pub fn ours(self, bench: &Bench) -> Result<Option<String>> {
        let name = self.name();
        let ours = &bench.ours;
        let Some(_) = bench.ropebwt3_with_index(name)? else { return Ok(None) };
        make_by(
            &format!("{name}.kbx"),
            &format!("{ours} prepare --names {name}.fa -o $OUT {name}.fmd"),
        )?;
        Ok(Some(format!(
            "{ours} classify -t 2 --taxonomy {name}.taxonomy --taxa {name}.taxonomy/seqid2taxid.map {name}.kbx"
        )))
    }

    pub fn kraken2(self, kraken2: &str) -> Result<String> {
        let name = self.name();
        let build = format!("{kraken2}-build --db $OUT --threads 2 --no-masking");
        make_by(
            &format!("{name}.kraken"),
            &format!(
                "rm -rf $OUT; mkdir $OUT; cp -r {name}.taxonomy $OUT/taxonomy; {build} --add-to-library {name}.fa; {build} --build"
            ),
        )?;
        Ok(format!("{kraken2} --threads 2 --db {name}.kraken"))
    }

    pub fn tagger(self, tagger: &str) -> Result<String> {
        let name = self.name();
        let categories =
            Vec::from_iter(self.categories()?.into_iter().map(|category| category.name));
        // With five categories tagger reads the last as the first; an unused first one avoids that.
        let list = format!("printf '%s\\n' Unused {} >categories.txt", categories.join(" "));
        make_by(
            &format!("{name}.tagger"),
            &format!(
                "{list}; mkdir -p $OUT; {tagger}_build -f {name}.fa -r $OUT/index -t categories.txt"
            ),
        )?;
        Ok(format!("{tagger} -r {name}.tagger/index"))
    }
}

/// Some of the files lack a final newline.
fn unpack(files: &[String]) -> String {
    let files = files.join(" ");
    format!(
        "(cd {DOC}; for f in {files}; do case $f in *.xz) xzcat $f;; *) zcat $f;; esac; echo; done) | grep ."
    )
}
