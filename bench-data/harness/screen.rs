//! `screen` beside deacon, both with an index of chromosome X.

use crate::data::{HOST_ERRORS, make_by, megabytes};
use crate::labels::label;
use crate::process::{run, stats};
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed, plot};

pub const SECTIONS: &[Section] = &[("sensitivity", sensitivity), ("screen", races)];

/// The defaults first.
const SETTINGS: [&str; 4] = ["", "--min-cover 0", "-l 31", "--ignore-simple"];
const BACTERIAL: [&str; 4] = ["short.100M", "ont95.100M", "clr-real", "ont-real"];

/// Our command and the peer's, if we have it.
fn commands(bench: &Bench) -> Result<Option<[String; 2]>> {
    let Some(deacon) = needed(&bench.deacon, "deacon") else { return Ok(None) };
    make_by("chrX.kbb", &format!("{} build -o $OUT chrX.fa", bench.ours))?;
    make_by("chrX.idx", &format!("{deacon} index build -o $OUT chrX.fa"))?;
    Ok(Some([
        format!("{} screen -t 2 -i chrX", bench.ours),
        format!("{deacon} filter -t 2 -q chrX.idx"),
    ]))
}

fn sensitivity(bench: &Bench) -> Result<()> {
    let Some([ours, theirs]) = commands(bench)? else { return Ok(()) };
    let mut sets = vec![("host-short".to_owned(), label("host-short"))];
    sets.extend(HOST_ERRORS.map(|errors| {
        (format!("host-{errors}"), format!("simulated 2 kb human reads, {errors}% errors"))
    }));
    sets.extend(BACTERIAL.map(|name| (name.to_owned(), label(name))));
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for (name, label) in sets {
        let reads = stats(&format!("{ours} {name}.fq"))?("reads_in");
        let mut counts =
            vec![run(&format!("{theirs} {name}.fq | wc -l"))?.trim().parse::<f64>()? / 4.0];
        for flags in SETTINGS {
            counts.push(stats(&format!("{ours} {flags} {name}.fq"))?("reads_matched"));
        }
        rows.push(format!(
            "{label} | {reads} | {}",
            Vec::from_iter(counts.iter().map(f64::to_string)).join(" | ")
        ));
        if let Some(errors) = label.strip_prefix("simulated 2 kb human reads, ") {
            groups.push((
                errors.to_owned(),
                counts[..3].iter().map(|count| 100.0 * count / reads).collect(),
            ));
        }
    }
    let heading = format!("Reads | Count | deacon | `screen` | `{}`", SETTINGS[1..].join("` | `"));
    publish::table(PERFORMANCE, "sensitivity", &heading, &rows)?;
    let series = ["deacon", "screen", "screen --min-cover 0"];
    plot::bars(
        "sensitivity.svg",
        "Percent of 2 kb human reads found, by error rate",
        &series,
        &groups,
    )
}

fn races(bench: &Bench) -> Result<()> {
    let Some([ours, theirs]) = commands(bench)? else { return Ok(()) };
    let alike = |reads, output, arguments: &'static str| (reads, output, arguments, arguments);
    let races = [
        alike("ont95", "discarded", "ont95.fq"),
        alike("short", "discarded", "short.fq"),
        alike("clr-real", "discarded", "clr-real.fq"),
        alike("null", "discarded", "null.fq"),
        alike("null", "a file", "null.fq -o out.fq"),
        alike("host-short", "discarded", "host-short.400M.fq"),
        ("short", "`-v`, discarded", "-v short.fq", "-d short.fq"),
        (
            "short.1.fq.gz",
            "`-v`, pairs, gzip files",
            "-v -1 short.1.fq.gz -2 short.2.fq.gz -o out.1.fq.gz -O out.2.fq.gz",
            "-d short.1.fq.gz short.2.fq.gz -o out.1.fq.gz -O out.2.fq.gz",
        ),
    ];
    let mut rows = Vec::new();
    for (reads, output, our_arguments, their_arguments) in races {
        let scripts = [format!("{ours} {our_arguments}"), format!("{theirs} {their_arguments}")];
        let rounds = Rounds::of(&scripts, bench.rounds)?;
        rows.push(format!(
            "{} | {output} | {} | {} | {:.1}x",
            label(reads),
            rounds.cost(0),
            rounds.cost(1),
            rounds.ratio(1, 0)
        ));
    }
    rows.push(format!(
        "size of the index |  | {:.0} MB | {:.0} MB | ",
        megabytes("chrX.kbb")?,
        megabytes("chrX.idx")?
    ));
    publish::times(PERFORMANCE, "screen", "Reads | Output | `screen` | deacon | Speed-up", &rows)
}
