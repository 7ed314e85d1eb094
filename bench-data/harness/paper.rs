//! The paper's experiments on MEM finding, on our data.

use std::collections::HashMap;

use crate::labels::label;
use crate::process::{for_each_line, run, stats};
use crate::publish::{self, EXPERIMENTS};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, TOPS, classify, plot};

pub const SECTIONS: &[Section] = &[
    ("lengths", lengths),
    ("per-base", per_base),
    ("fix", fix),
    ("top", top),
    ("classify", classify::section),
];

const METHODS: [&str; 5] =
    ["ropebwt3", "kebab, then ropebwt3", "our pipe", "mem", "mem --top-t 10"];

/// Seconds of each of [`METHODS`], NaN for one that was skipped; `None` without ropebwt3.
fn time_methods(bench: &Bench, reads: &str, min_length: usize) -> Result<Option<Vec<f64>>> {
    let Some(ropebwt3) = bench.ropebwt3_with_index("ref")? else { return Ok(None) };
    let ours = &bench.ours;
    let search = format!("{ropebwt3} mem -t 2 -l {min_length} ref.fmd");
    let flags = format!("-t 2 -l {min_length} -i {}", bench.big_filter()?);
    let theirs =
        |kebab| format!("{kebab} scan {flags} -o fragments.fa {reads}; {search} fragments.fa");
    let scripts = [
        format!("{search} {reads} >whole.tsv"),
        bench.kebab.as_ref().map_or("true".to_owned(), theirs),
        format!("{ours} {flags} {reads} | {search} - | {ours} fix >pipe.tsv"),
        format!("{ours} mem {flags} ref.fmd {reads} >mem.tsv"),
        format!("{ours} mem {flags} --top-t 10 ref.fmd {reads}"),
    ];
    let agree = || run("cmp whole.tsv pipe.tsv; cmp whole.tsv mem.tsv").map(drop);
    let rounds = Rounds::checked(&scripts, bench.rounds, agree)?;
    Ok(Some(
        (0..scripts.len())
            .map(|i| if scripts[i] == "true" { f64::NAN } else { rounds.seconds(i) })
            .collect(),
    ))
}

fn publish_methods(
    name: &str,
    first_column: &str,
    title: &str,
    unit: &str,
    groups: &[(String, Vec<f64>)],
) -> Result<()> {
    let cell = |value: &f64| match value {
        10.0.. => format!("{value:.0} {unit}"),
        _ if value.is_nan() => "skipped".to_owned(),
        _ => format!("{value:.2} {unit}"),
    };
    let row = |(label, values): &(String, Vec<f64>)| {
        format!("{label} | {}", values.iter().map(cell).collect::<Vec<_>>().join(" | "))
    };
    publish::times(
        EXPERIMENTS,
        name,
        &format!("{first_column} | {}", METHODS.join(" | ")),
        &groups.iter().map(row).collect::<Vec<_>>(),
    )?;
    plot::bars(&format!("{name}.svg"), title, &METHODS, groups)
}

fn lengths(bench: &Bench) -> Result<()> {
    let mut groups = Vec::new();
    for min_length in [25, 30, 40, 50, 60] {
        let Some(seconds) = time_methods(bench, "ont95.40M.fq", min_length)? else { return Ok(()) };
        groups.push((format!("L = {min_length}"), seconds));
    }
    publish_methods(
        "lengths",
        "Length",
        "Seconds from reads to MEMs, 40 Mbp of long reads with 5% errors",
        "s",
        &groups,
    )
}

fn per_base(bench: &Bench) -> Result<()> {
    let mut groups = Vec::new();
    for name in ["null", "ont95", "hifi"] {
        let reads = format!("{name}.40M.fq");
        let Some(seconds) = time_methods(bench, &reads, 40)? else { return Ok(()) };
        let bases = stats(&format!("{} -i big {reads}", bench.ours))?("bases_in");
        groups.push((label(name), seconds.iter().map(|seconds| seconds * 1e9 / bases).collect()));
    }
    publish_methods("per-base", "Reads", "Nanoseconds a base, L = 40", "ns", &groups)
}

fn fix(bench: &Bench) -> Result<()> {
    let Some(_) = bench.ropebwt3_with_index("ref")? else { return Ok(()) };
    let ours = &bench.ours;
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for min_length in [25, 40, 60] {
        let scan = format!("{ours} -t 2 -i {} -l {min_length} ont95.fq", bench.big_filter()?);
        // `mem` prints what ropebwt3 would for the fragments, in a fraction of the time.
        let lines =
            run(&format!("{scan} | {ours} mem -l {min_length} ref.fmd | tee unfixed.tsv | wc -l"))?;
        let rounds = Rounds::of(&[scan, format!("{ours} fix -t 2 unfixed.tsv")], bench.rounds)?;
        let scan = rounds.seconds(0);
        let fix = rounds.seconds(1);
        let share = 100.0 * rounds.ratio(1, 0);
        rows.push(format!(
            "{min_length} | {} | {scan:.2} s | {fix:.2} s | {share:.0}%",
            lines.trim()
        ));
        groups.push((format!("L = {min_length}"), vec![scan, fix]));
    }
    publish::times(
        EXPERIMENTS,
        "fix",
        "L | MEMs | Scan | `fix` | Share of the scan's time",
        &rows,
    )?;
    plot::bars(
        "fix.svg",
        "Seconds for 400 Mbp of long reads with 5% errors",
        &["scan", "fix"],
        &groups,
    )
}

/// The lengths of each read's `top` longest MEMs. Lengths, so that a tie is not taken for a miss.
fn longest_mems(script: &str, top: usize) -> Result<HashMap<String, Vec<u32>>> {
    let mut reads: HashMap<String, Vec<u32>> = HashMap::new();
    for_each_line(script, |line| {
        let fields: Vec<_> = line.split('\t').collect();
        let [start, end] = [1, 2].map(|field| fields[field].parse::<u32>().expect("a coordinate"));
        reads.entry(fields[0].to_owned()).or_default().push(end - start);
    })?;
    for lengths in reads.values_mut() {
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        lengths.truncate(top);
    }
    Ok(reads)
}

fn top(bench: &Bench) -> Result<()> {
    let Some(_) = bench.ropebwt3_with_index("ref")? else { return Ok(()) };
    let ours = &bench.ours;
    let flags = format!("-i {} -l 40", bench.big_filter()?);
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for name in ["ont95.40M", "ont-real"] {
        let reads = label(name);
        let steps = |script: &str| stats(script).map(|figure| figure("search_steps") / 1e6);
        let everything = format!("{ours} mem {flags} ref.fmd {name}.fq");
        rows.push(format!("{reads} | all | 0% | {:.2} M | {0:.2} M", steps(&everything)?));
        for top in TOPS {
            let exact = format!("{everything} --top-t {top}");
            let rough =
                format!("{ours} {flags} --top-t {top} {name}.fq | {ours} mem -l 40 ref.fmd");
            let truth = longest_mems(&exact, top)?;
            let found = longest_mems(&format!("{rough} | {ours} fix"), top)?;
            let missed =
                truth.iter().filter(|(read, lengths)| found.get(*read) != Some(lengths)).count();
            let share = 100.0 * missed as f64 / truth.len() as f64;
            rows.push(format!(
                "{reads} | {top} | {share:.1}% | {:.2} M | {:.2} M",
                steps(&rough)?,
                steps(&exact)?
            ));
            match groups
                .iter_mut()
                .find(|(label, _): &&mut (String, Vec<f64>)| *label == format!("t = {top}"))
            {
                Some((_, shares)) => shares.push(share),
                None => groups.push((format!("t = {top}"), vec![share])),
            }
        }
    }
    let heading = "Reads | t | Reads where the top fragments miss a top MEM | Steps in the top fragments | Steps of `mem --top-t`";
    publish::table(EXPERIMENTS, "top", heading, &rows)?;
    plot::bars(
        "top.svg",
        "Percent of reads whose t longest fragments miss a top MEM",
        &["simulated, 5% errors", "real nanopore"],
        &groups,
    )
}
