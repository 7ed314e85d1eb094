//! `scan` beside the C++ program, and what gzip input costs it.

use crate::data::make_by;
use crate::labels::label;
use crate::process::same_records;
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, plot};

pub const SECTIONS: &[Section] = &[("scan", races), ("gzip", gzip)];

const WORKLOADS: [&str; 6] = ["null", "ont90", "clr-real", "short", "ont95", "hifi"];

impl Bench {
    fn scan(&self, reads: &str) -> Result<String> {
        Ok(format!("{} -i {} -l 40 -t 2 {reads}", self.ours, self.big_filter()?))
    }

    /// Our exact scan, our sparse one, and the peer's, once that is seen to give the same fragments.
    fn race(&self, arguments: &str) -> Result<Rounds> {
        let mut scripts = Vec::from(
            ["", "--sparse"].map(|flag| format!("{} scan {flag} {arguments}", self.ours)),
        );
        let Some(kebab) = &self.kebab else { return Rounds::of(&scripts, self.rounds) };
        let theirs = match arguments.rsplit_once(' ').filter(|(_, reads)| reads.ends_with(".gz")) {
            // It reads no gzip.
            Some((flags, reads)) => format!("zcat {reads} | {kebab} scan {flags} /dev/stdin -o"),
            None => format!("{kebab} scan {arguments} -o"),
        };
        scripts.push(format!("{theirs} /dev/null"));
        // It breaks ties for the last place at will, so compare the lengths that each read kept.
        let view = if arguments.contains("--top-t") {
            " | awk -F: '/^>/ { print $1; next } { print length }'"
        } else {
            ""
        };
        Rounds::checked(&scripts, self.rounds, || {
            same_records(&format!("{}{view}", scripts[0]), &format!("{theirs} /dev/stdout{view}"))
        })
    }
}

fn races(bench: &Bench) -> Result<()> {
    let common = format!("-i {} -l 40 -t 2", bench.big_filter()?);
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for name in WORKLOADS.into_iter().chain(["ont95 --top-t 10", "clr-real.fq.gz"]) {
        let (reads, flags) = name.split_once(' ').unwrap_or((name, ""));
        let suffix = if reads.ends_with(".gz") { "" } else { ".fq" };
        let rounds = bench.race(&format!("{common} {flags} {reads}{suffix}"))?;
        let cost = |script| rounds.cost(script);
        let theirs = match bench.kebab {
            Some(_) => {
                format!("{} | {:.1}x | {:.1}x", cost(2), rounds.ratio(2, 0), rounds.ratio(2, 1))
            }
            None => "skipped | skipped | skipped".to_owned(),
        };
        let name = match flags {
            "" => label(reads),
            _ => format!("{}, {flags}", label(reads)),
        };
        rows.push(format!("{name} | {} | {} | {theirs}", cost(0), cost(1)));
        if bench.kebab.is_some() {
            groups.push((name, [2, 0, 1].map(|script| rounds.seconds(script)).to_vec()));
        }
    }
    let heading = "Reads | `scan` | `scan --sparse` | `kebab` | Speed-up | With `--sparse`";
    publish::times(PERFORMANCE, "scan", heading, &rows)?;
    if groups.is_empty() {
        return Ok(());
    }
    let series = ["kebab", "kebab-stream", "kebab-stream --sparse"];
    plot::bars("scan.svg", "Seconds to scan, on two threads at L = 40", &series, &groups)
}

fn gzip(bench: &Bench) -> Result<()> {
    let inflaters = [
        ("zcat", Some("zcat".to_owned())),
        ("igzip -dc", bench.igzip.as_ref().map(|igzip| format!("{igzip} -dc"))),
        (
            "rapidgzip -dc -P2",
            bench.rapidgzip.as_ref().map(|rapidgzip| format!("{rapidgzip} -dc -P2")),
        ),
    ];
    let mut rows = vec!["the plain file".to_owned(), "the gzip file".to_owned()];
    rows.extend(
        inflaters
            .iter()
            .filter(|(_, program)| program.is_some())
            .map(|(name, _)| format!("a pipe from `{name}`")),
    );
    for name in ["clr-real", "short.100M"] {
        make_by(&format!("{name}.fq.gz"), &format!("gzip <{name}.fq >$OUT"))?;
        let mut scripts =
            vec![bench.scan(&format!("{name}.fq"))?, bench.scan(&format!("{name}.fq.gz"))?];
        for program in inflaters.iter().filter_map(|(_, program)| program.as_ref()) {
            scripts.push(format!("{program} {name}.fq.gz | {}", bench.scan("-")?));
        }
        let agree = || scripts[1..].iter().try_for_each(|script| same_records(&scripts[0], script));
        let rounds = Rounds::checked(&scripts, bench.rounds, agree)?;
        for (script, row) in rows.iter_mut().enumerate() {
            *row += &format!(
                " | {:.2} s | {:.2} s",
                rounds.seconds(script),
                rounds.cpu_seconds(script)
            );
        }
    }
    let heading =
        "Input of `scan` | Real PacBio reads | CPU time | Simulated 150-base reads | CPU time";
    publish::times(PERFORMANCE, "gzip", heading, &rows)
}
