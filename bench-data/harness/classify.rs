//! Classification by tagger, of reads from strains that its index lacks.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use crate::data::{DOC, make, make_by};
use crate::process::{Rounds, run, stats};
use crate::publish::{self, EXPERIMENTS};
use crate::simulate::{Reads, read_fasta};
use crate::{Bench, Result, TOPS, plot};

/// Each species' strains. The last, by name, is left out of the index and gives the reads.
const SPECIES: [(&str, &str); 5] = [
    ("Ecoli", "ragout/examples/E.Coli/references/*.gz bowtie/examples/genomes/*.gz"),
    ("Hpylori", "ragout/examples/H.Pylori/references/*.gz"),
    ("Saureus", "ragout/examples/S.Aureus/references/*.gz"),
    ("Vcholerae", "ragout/examples/V.Cholerae/references/*.gz"),
    ("Kpneumoniae", "kleborate/examples/data/*.xz"),
];

pub fn section(bench: &Bench) -> Result<()> {
    let Some(tagger) = &bench.tagger else {
        println!("classify\n\nskipped: this section needs tagger\n");
        return Ok(());
    };
    prepare(bench, tagger)?;
    // tagger has no `-`, and picks its parser by the file's extension.
    run("ln -sf /dev/stdin stdin.fa; printf '>none\\nN\\n' >none.fa")?;
    let classify = |reads: &str, calls: &str| {
        format!("{tagger} -f {reads} -r tagger/index -L 25 -t 1 -o calls.{calls}.out")
    };
    let scan =
        |flags: &str| format!("{} -i strains -l 25 -t 1 --join {flags} unknown.fq", bench.ours);
    let mut inputs =
        vec![("whole reads".to_owned(), None), ("all fragments".to_owned(), Some(scan("")))];
    inputs.extend(
        TOPS.iter().rev().map(|top| (format!("top {top}"), Some(scan(&format!("--top-t {top}"))))),
    );
    let script = |(index, (_, scan)): (usize, &(String, Option<String>))| match scan {
        Some(scan) => format!("{scan} | {}", classify("stdin.fa", &index.to_string())),
        None => classify("unknown.fq", &index.to_string()),
    };
    let scripts: Vec<_> =
        inputs.iter().enumerate().map(script).chain([classify("none.fa", "none")]).collect();
    let rounds = Rounds::of(&scripts, bench.rounds)?;

    let reads = stats(&scan(""))?("reads_in");
    let whole = calls("calls.0.out")?;
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for (index, (label, scan)) in inputs.iter().enumerate() {
        let kept = scan
            .as_deref()
            .map(stats)
            .transpose()?
            .map_or(1.0, |figure| figure("bases_out") / figure("bases_in"));
        let calls = calls(&format!("calls.{index}.out"))?;
        if calls.len() as f64 != reads {
            return Err(format!("tagger made {} calls for {reads} reads", calls.len()).into());
        }
        let percent = |is: &dyn Fn(&str, &str) -> bool| {
            100.0 * calls.iter().filter(|(read, tag)| is(read, tag)).count() as f64 / reads
        };
        let right = percent(&|read, tag| read.split('_').next() == Some(tag));
        let same = percent(&|read, tag| whole[read] == tag);
        let seconds = rounds.seconds(index);
        rows.push(format!(
            "{label} | {:.1}% | {right:.2}% | {same:.2}% | {seconds:.1} s",
            100.0 * kept
        ));
        groups.push((format!("{label}: {right:.1}%"), vec![seconds]));
    }
    rows.push(format!("no reads (loading) |  |  |  | {:.1} s", rounds.seconds(inputs.len())));
    publish::table(
        EXPERIMENTS,
        "classify",
        &format!("Input ({reads} reads) | Bases kept | Accuracy | Same call as whole reads | Time"),
        &rows,
    )?;
    plot::bars(
        "classify.svg",
        "Seconds to classify, with the accuracy, L = 25",
        &["scan and tagger"],
        &groups,
    )
}

/// Each read's tag: a category's number, or tagger's word for none.
fn calls(file: &str) -> Result<HashMap<String, String>> {
    let pair = |line: &str| {
        line.split_once('\t').map(|(read, tag)| (read.to_owned(), tag.trim().to_owned()))
    };
    Ok(fs::read_to_string(file)?
        .lines()
        .filter(|line| line.contains("_read"))
        .filter_map(pair)
        .collect())
}

fn prepare(bench: &Bench, tagger: &str) -> Result<()> {
    let unpack = |files: &str, which: &str| {
        format!(
            "(cd {DOC}; for f in $(ls {files} | {which}); do case $f in *.xz) xzcat $f;; *) zcat $f;; esac; echo; done) | grep ."
        )
    };
    let indexed = SPECIES.map(|(name, files)| {
        format!("{} | sed 's/^>/>{name}_/; s/ .*//'", unpack(files, "sed '$d'"))
    });
    make_by("strains.fa", &format!("({}) >$OUT", indexed.join("; ")))?;
    make_by("strains.kbb", &format!("{} build -o $OUT strains.fa", bench.ours))?;
    make("unknown.fq", |out| {
        let rng = &mut fastrand::Rng::with_seed(30);
        let mut out = BufWriter::new(File::create(out)?);
        for (tag, (_, files)) in (1..).zip(SPECIES) {
            run(&format!("{} >left-out.fa", unpack(files, "tail -n 1")))?;
            let reads = Reads { mean_length: 5236, error_rate: 0.08, total_bases: 5_236_000 };
            reads.write(rng, &read_fasta("left-out.fa")?, &format!("{tag}_read"), &mut out)?;
        }
        Ok(out.flush()?)
    })?;
    // With five categories tagger reads the last as the first; an unused first one avoids that.
    let categories = format!(
        "printf '%s\\n' Unused {} >categories.txt",
        SPECIES.map(|(name, _)| name).join(" ")
    );
    make_by(
        "tagger",
        &format!(
            "{categories}; mkdir -p $OUT; {tagger}_build -f strains.fa -r $OUT/index -t categories.txt"
        ),
    )
}
