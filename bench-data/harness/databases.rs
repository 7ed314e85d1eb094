//! Labelled genomes, indexed by each classifier, and reads whose label is known.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use fastrand::Rng;

use crate::Result;
use crate::data::{DOC, make, make_by};
use crate::population::{Population, four_species};
use crate::process::run;
use crate::simulate::{Reads, read_fasta, with_errors, write_fasta};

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
    /// Four species of 100 kb, with 4 and with 512 simulated strains each.
    FewStrains,
    ManyStrains,
    /// Like the last, but any two species differ at only 1% of their bases.
    Kin,
}

#[derive(Clone, Copy)]
pub enum Classifier {
    Ours,
    Kraken2,
    Centrifuger,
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
            Self::FewStrains => "few-strains",
            Self::ManyStrains => "many-strains",
            Self::Kin => "kin",
        }
    }

    fn categories(self) -> Result<Vec<Category>> {
        match self {
            Self::FewStrains => self.simulated(4),
            Self::ManyStrains | Self::Kin => self.simulated(512),
            _ => self.real(),
        }
    }

    fn simulated(self, strains: u64) -> Result<Vec<Category>> {
        let category = |species: usize| {
            let [indexed, sequenced] =
                ["", ".further"].map(|part| format!("{}.{species}{part}.fa", self.name()));
            for (file, numbers) in [(&indexed, 0..strains), (&sequenced, 999..1000)] {
                make(file, |out| {
                    let ancestors = four_species()?;
                    let relative =
                        with_errors(&mut Rng::with_seed(species as u64), &ancestors[0], 0.005);
                    let population = Population::of(if self == Self::Kin {
                        &relative
                    } else {
                        &ancestors[species]
                    });
                    write_fasta(
                        out,
                        numbers.map(|number| {
                            (format!("strain{number}"), population.haplotype(number))
                        }),
                    )
                })?;
            }
            Ok(Category {
                name: SPECIES[species].0.to_owned(),
                species,
                indexed: vec![indexed],
                sequenced,
            })
        };
        (0..4).map(category).collect()
    }

    fn real(self) -> Result<Vec<Category>> {
        let list = |patterns: &str| {
            let found =
                run(&format!("cd {DOC}; shopt -s nullglob; printf '%s\\n' {patterns} | sort"))?;
            Result::Ok(Vec::from_iter(found.split_whitespace().map(|file| format!("{DOC}/{file}"))))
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
            let rng = &mut Rng::with_seed(30);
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

    /// The script that makes a classifier's index at `$OUT`, and the suffix that it is kept under.
    pub fn recipe(self, classifier: Classifier, program: &str) -> (String, &'static str) {
        let name = self.name();
        let (taxonomy, map) =
            (format!("{name}.taxonomy"), format!("{name}.taxonomy/seqid2taxid.map"));
        match classifier {
            Classifier::Ours => (
                format!(
                    "{program} prepare -t 2 --taxa {map} --taxonomy {taxonomy} -o $OUT {name}.fa"
                ),
                "kbx",
            ),
            Classifier::Kraken2 => {
                let build = format!("{program}-build --db $OUT --threads 2 --no-masking");
                let start = format!("rm -rf $OUT; mkdir $OUT; cp -r {taxonomy} $OUT/taxonomy");
                (format!("{start}; {build} --add-to-library {name}.fa; {build} --build"), "kraken")
            }
            Classifier::Centrifuger => {
                let tables = format!(
                    "--conversion-table {map} --taxonomy-tree {taxonomy}/nodes.dmp --name-table {taxonomy}/names.dmp"
                );
                (
                    format!(
                        "mkdir -p $OUT; {program}-build -t 2 {tables} -r {name}.fa -o $OUT/index"
                    ),
                    "centrifuger",
                )
            }
        }
    }

    /// Makes the index if it is not there. Gives the command that lacks only the reads, and the
    /// files that it loads.
    pub fn command(self, classifier: Classifier, program: &str) -> Result<(String, String)> {
        let (recipe, suffix) = self.recipe(classifier, program);
        let index = format!("{}.{suffix}", self.name());
        make_by(&index, &recipe)?;
        Ok(match classifier {
            Classifier::Ours => (format!("{program} classify -t 2 {index}"), index),
            Classifier::Kraken2 => {
                (format!("{program} --threads 2 --db {index}"), index + "/*.k2d")
            }
            Classifier::Centrifuger => {
                (format!("{program} -t 2 -x {index}/index -u"), index + "/*")
            }
        })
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
        "(for f in {files}; do case $f in *.xz) xzcat $f;; *) zcat -f $f;; esac; echo; done) | grep ."
    )
}
