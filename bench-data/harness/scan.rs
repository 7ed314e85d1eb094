//! `scan` and `build` beside the C++ program.

use crate::process::{run, same_records, stats};
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed, plot};

pub const SECTIONS: &[Section] =
    &[("scan", races), ("build", builds), ("sparse", sparse), ("settings", settings)];

pub const WORKLOADS: [&str; 6] = ["null", "ont90", "clr-real", "short", "ont95", "hifi"];
/// Those with few, some and nearly all bases kept, for tables of many columns.
pub const FEW_WORKLOADS: [&str; 3] = ["ont90", "ont95", "hifi"];

impl Bench {
    pub(crate) fn scan(&self, reads: &str) -> Result<String> {
        Ok(format!("{} -i {} -l 40 -t 2 {reads}", self.ours, self.filter("big", "")?))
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
    let common = format!("-i {} -l 40 -t 2", bench.filter("big", "")?);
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
        rows.push(format!("`{name}` | {} | {} | {theirs}", cost(0), cost(1)));
        if bench.kebab.is_some() {
            groups.push((name.to_owned(), [2, 0, 1].map(|script| rounds.seconds(script)).to_vec()));
        }
    }
    let heading = "Reads | Exact scan | `--sparse` | `kebab` | Speed-up, exact | Speed-up, sparse";
    publish::times(PERFORMANCE, "scan", heading, &rows)?;
    if groups.is_empty() {
        return Ok(());
    }
    let series = ["kebab", "kebab-stream", "kebab-stream --sparse"];
    plot::bars("scan.svg", "Seconds to scan, on two threads at L = 40", &series, &groups)
}

fn builds(bench: &Bench) -> Result<()> {
    let Some(kebab) = needed(&bench.kebab, "kebab") else { return Ok(()) };
    let programs = [(bench.ours.as_str(), "ours"), (kebab, "theirs")];
    let scripts =
        programs.map(|(program, out)| format!("{program} build -f 1 -t 2 -o {out} big.fa"));
    let rounds = Rounds::checked(&scripts, bench.rounds, || {
        run("cmp -n $(stat -c %s theirs.kbb) ours.kbb theirs.kbb").map(drop)
    })?;
    run("rm -f ours.kbb theirs.kbb")?;
    let [ours, theirs] = [0, 1].map(|script| rounds.cost(script));
    let row = format!("`big` | {ours} | {theirs} | {:.1}x", rounds.ratio(1, 0));
    publish::times(PERFORMANCE, "build", "Reference | `build` | `kebab build` | Speed-up", &[row])
}

/// What the sparse scan keeps, and what that does to the whole pipe.
fn sparse(bench: &Bench) -> Result<()> {
    let Some(ropebwt3) = bench.ropebwt3_with_index("ref")? else { return Ok(()) };
    let mut rows = Vec::new();
    for name in FEW_WORKLOADS {
        let exact = bench.scan(&format!("{name}.40M.fq"))?;
        let scans = [exact.clone(), format!("{exact} --sparse")];
        let [exact, sparse] = [stats(&scans[0])?, stats(&scans[1])?];
        let share = |figure: &dyn Fn(&str) -> f64| 100.0 * figure("bases_out") / figure("bases_in");
        let pipe = |index: usize| {
            format!(
                "{} | {ropebwt3} mem -t 2 -l 40 ref.fmd - | {} fix >pipe.{index}.tsv",
                scans[index], bench.ours
            )
        };
        let rounds = Rounds::checked(&[pipe(0), pipe(1)], bench.rounds, || {
            run("cmp pipe.0.tsv pipe.1.tsv").map(drop)
        })?;
        let [slow, quick] = [0, 1].map(|script| rounds.seconds(script));
        rows.push(format!(
            "`{name}.40M` | {:.3}% | {:.3}% | {slow:.2} s | {quick:.2} s",
            share(&exact),
            share(&sparse)
        ));
    }
    let heading = "Reads | Bases kept, exact | Sparse | Pipe through ropebwt3, exact | Sparse";
    publish::times(PERFORMANCE, "sparse", heading, &rows)
}

fn settings(bench: &Bench) -> Result<()> {
    let big = bench.filter("big", "")?;
    let settings = [
        ("`-l 21`", format!("-i {big} -l 21 -t 2")),
        ("`-l 25`", format!("-i {big} -l 25 -t 2")),
        ("`-f 3`", format!("-i {} -l 40 -t 2", bench.filter("big-f3", "-f 3")?)),
        (
            "`--no-rounding`",
            format!("-i {} -l 40 -t 2", bench.filter("big-exact", "--no-rounding")?),
        ),
        ("`-t 1`", format!("-i {big} -l 40 -t 1")),
    ];
    let mut rows = Vec::new();
    for (label, flags) in settings {
        let cell = |name| match bench.kebab {
            Some(_) => {
                let rounds = bench.race(&format!("{flags} {name}.100M.fq"))?;
                Ok(format!("{:.1}x, {:.1}x", rounds.ratio(2, 0), rounds.ratio(2, 1)))
            }
            None => Ok("skipped".to_owned()),
        };
        rows.push(format!(
            "{label} | {}",
            FEW_WORKLOADS.map(cell).into_iter().collect::<Result<Vec<_>>>()?.join(" | ")
        ));
    }
    publish::times(
        PERFORMANCE,
        "settings",
        &format!("Setting | `{}`", FEW_WORKLOADS.join("` | `")),
        &rows,
    )
}
