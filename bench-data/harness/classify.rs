//! Classification by tagger, of reads from strains that its index lacks.

use std::collections::HashMap;
use std::fs;

use crate::data::make_by;
use crate::databases::Database;
use crate::process::{run, stats};
use crate::publish::{self, EXPERIMENTS};
use crate::rounds::Rounds;
use crate::simulate::Reads;
use crate::{Bench, Result, TOPS, needed, plot};

pub fn section(bench: &Bench) -> Result<()> {
    let Some(tagger) = needed(&bench.tagger, "tagger") else { return Ok(()) };
    Database::Species.make_fasta()?;
    Database::Species.make_reads(
        "unknown.fq",
        Reads { mean_length: 5236, error_rate: 0.08, total_bases: 26_180_000 },
    )?;
    make_by("species.kbb", &format!("{} build -o $OUT species.fa", bench.ours))?;
    let tagger = Database::Species.tagger(tagger)?;
    // tagger has no `-`, and picks its parser by the file's extension.
    run("ln -sf /dev/stdin stdin.fa; printf '>none\\nN\\n' >none.fa")?;
    let classify =
        |reads: &str, calls: &str| format!("{tagger} -f {reads} -L 25 -t 1 -o calls.{calls}.out");
    let scan =
        |flags: &str| format!("{} -i species -l 25 -t 1 --join {flags} unknown.fq", bench.ours);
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
    publish::times(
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
