//! `scan` and `build` beside the C++ program, and beside the machine's floor.

use crate::data::make_by;
use crate::process::{Cost, Rounds, measure, median, run, same_records, stats};
use crate::publish::{self, PERFORMANCE};
use crate::{Bench, Result, Section, myself, plot};

pub const SECTIONS: &[Section] = &[
    ("machine", |_| publish::machine(PERFORMANCE)),
    ("scan", races),
    ("build", builds),
    ("sparse", sparse),
    ("floor", floor),
    ("settings", settings),
    ("streams", streams),
    ("bam", bam),
    ("stages", stages),
    ("contributions", contributions),
];

const WORKLOADS: [&str; 6] = ["null", "ont90", "clr-real", "short", "ont95", "hifi"];

impl Bench {
    fn scan(&self, reads: &str) -> Result<String> {
        Ok(format!("{} -i {} -l 40 -t 2 {reads}", self.ours, self.filter("big", "")?))
    }

    /// Our exact scan, our sparse one, and the peer's, once that is seen to give the same fragments.
    fn race(&self, arguments: &str) -> Result<Rounds> {
        let mut scripts = Vec::from(
            ["", "--sparse"].map(|flag| format!("{} scan {flag} {arguments}", self.ours)),
        );
        if let Some(kebab) = &self.kebab {
            let theirs = format!("{kebab} scan {arguments} -o");
            // It breaks ties for the last place at will, so compare the lengths that each read
            // kept.
            let view = if arguments.contains("--top-t") {
                " | awk -F: '/^>/ { print $1; next } { print length }'"
            } else {
                ""
            };
            same_records(&format!("{}{view}", scripts[0]), &format!("{theirs} /dev/stdout{view}"))?;
            scripts.push(format!("{theirs} /dev/null"));
        }
        Rounds::of(&scripts, self.rounds)
    }
}

fn races(bench: &Bench) -> Result<()> {
    let common = format!("-i {} -l 40 -t 2", bench.filter("big", "")?);
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    for name in WORKLOADS.into_iter().chain(["ont95 --top-t 10"]) {
        let (reads, flags) = name.split_once(' ').unwrap_or((name, ""));
        let rounds = bench.race(&format!("{common} {flags} {reads}.fq"))?;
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
    publish::table(PERFORMANCE, "scan", heading, &rows)?;
    if groups.is_empty() {
        return Ok(());
    }
    let series = ["kebab", "kebab-stream", "kebab-stream --sparse"];
    plot::bars("scan.svg", "Seconds to scan, on two threads at L = 40", &series, &groups)
}

fn builds(bench: &Bench) -> Result<()> {
    let Some(kebab) = &bench.kebab else {
        println!("skipped: this section needs kebab\n");
        return Ok(());
    };
    let programs = [(&bench.ours, "ours"), (kebab, "theirs")];
    let scripts =
        programs.map(|(program, out)| format!("{program} build -f 1 -t 2 -o {out} big.fa"));
    let rounds = Rounds::of(&scripts, bench.rounds)?;
    run("cmp -n $(stat -c %s theirs.kbb) ours.kbb theirs.kbb; rm ours.kbb theirs.kbb")?;
    let [ours, theirs] = [0, 1].map(|script| rounds.cost(script));
    let row = format!("`big` | {ours} | {theirs} | {:.1}x", rounds.ratio(1, 0));
    publish::table(PERFORMANCE, "build", "Reference | `build` | `kebab build` | Speed-up", &[row])
}

/// What the sparse scan keeps, and what that does to the whole pipe.
fn sparse(bench: &Bench) -> Result<()> {
    let Some(ropebwt3) = bench.ropebwt3_with_index("ref")? else { return Ok(()) };
    let mut rows = Vec::new();
    for name in WORKLOADS {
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
        let rounds = Rounds::of(&[pipe(0), pipe(1)], bench.rounds)?;
        run("cmp pipe.0.tsv pipe.1.tsv")?;
        let [slow, quick] = [0, 1].map(|script| rounds.seconds(script));
        rows.push(format!(
            "`{name}.40M` | {:.3}% | {:.3}% | {slow:.2} s | {quick:.2} s",
            share(&exact),
            share(&sparse)
        ));
    }
    let heading = "Reads | Bases kept, exact | Sparse | Pipe through ropebwt3, exact | Sparse";
    publish::table(PERFORMANCE, "sparse", heading, &rows)
}

fn floor(bench: &Bench) -> Result<()> {
    let myself = myself()?;
    let numbers = |arguments: &str| -> Result<Vec<f64>> {
        Ok(run(&format!("{myself} {arguments}"))?
            .split_whitespace()
            .map(str::parse)
            .collect::<std::result::Result<_, _>>()?)
    };
    let mut rows = Vec::new();
    for name in WORKLOADS {
        let scan = bench.scan(&format!("{name}.fq"))?;
        let figure = stats(&scan)?;
        let needed = numbers(&format!("needed big.kbb {name}.fq"))?[0];
        let bases = figure("bases_in");
        let sparse = format!("{scan} --sparse");
        let sparse_probes = stats(&sparse)?("probes") / bases;
        let probe = numbers(&format!("probe {}", figure("filter_bytes")))?[0];
        let rounds = Rounds::of(&[format!("cat {name}.fq"), scan, sparse], bench.rounds)?;
        let [exact, sparse] = [(1, needed), (2, sparse_probes)].map(|(script, probes)| {
            let floor = |costs: &[Cost]| probes * bases * probe / 1e9 + costs[0].cpu_seconds;
            let above = rounds.median(|costs| costs[script].cpu_seconds / floor(costs));
            format!("{probes:.3} | {:.2} s | {above:.1}x", rounds.median(floor))
        });
        rows.push(format!(
            "`{name}` | {probe:.1} ns | {:.3} | {exact} | {sparse}",
            figure("probes") / bases
        ));
    }
    let heading = "Reads | A probe | Exact: probes a base | Needed | Floor | CPU time over it | Sparse: probes a base | Floor | CPU time over it";
    publish::table(PERFORMANCE, "floor", heading, &rows)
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
            WORKLOADS.map(cell).into_iter().collect::<Result<Vec<_>>>()?.join(" | ")
        ));
    }
    publish::table(
        PERFORMANCE,
        "settings",
        &format!("Setting | `{}`", WORKLOADS.join("` | `")),
        &rows,
    )
}

fn streams(bench: &Bench) -> Result<()> {
    let piped = |source: &str| {
        Ok::<_, Box<dyn std::error::Error>>(format!("{source} | {} | cat", bench.scan("-")?))
    };
    let comparisons = [
        (
            "`clr-real`: `zcat` into a pipe, against reading gzip",
            piped("zcat clr-real.fq.gz")?,
            "clr-real.fq.gz",
        ),
        (
            "`clr-real`: `zcat` into a pipe, against reading BGZF",
            piped("zcat clr-real.bgzf.gz")?,
            "clr-real.bgzf.gz",
        ),
        ("`null`: `cat` on both sides, against files", piped("cat null.fq")?, "null.fq"),
        ("`ont95`: `cat` on both sides, against files", piped("cat ont95.fq")?, "ont95.fq"),
        ("`hifi`: `cat` on both sides, against files", piped("cat hifi.fq")?, "hifi.fq"),
        ("`hifi`: 400 Mbp, against 40 Mbp", bench.scan("hifi.fq")?, "hifi.40M.fq"),
        ("`short`: 400 Mbp, against 40 Mbp", bench.scan("short.fq")?, "short.40M.fq"),
    ];
    let mut rows = Vec::new();
    for (label, first, second) in comparisons {
        measure(&first)?;
        let rounds = Rounds::of(&[first, bench.scan(second)?], bench.rounds)?;
        let [first, second] = [0, 1].map(|script| rounds.cost(script));
        rows.push(format!("{label} | {first} | {second} | {:.1}x", rounds.ratio(0, 1)));
    }
    publish::table(PERFORMANCE, "streams", "Comparison | First | Second | Ratio of times", &rows)
}

fn bam(bench: &Bench) -> Result<()> {
    let Some(samtools) = &bench.samtools else {
        println!("skipped: this section needs samtools\n");
        return Ok(());
    };
    let mut rows = Vec::new();
    for name in ["clr-real", "hifi.100M", "short.100M"] {
        let bam = format!("{name}.bam");
        make_by(&bam, &format!("{samtools} import -@ 2 -O bam -0 {name}.fq -o $OUT"))?;
        let piped =
            |flags| Result::Ok(format!("{samtools} fastq {flags} {bam} | {}", bench.scan("-")?));
        let scripts = [bench.scan(&bam)?, piped("")?, piped("-@ 2")?];
        same_records(&scripts[0], &scripts[1])?;
        let rounds = Rounds::of(&scripts, bench.rounds)?;
        let [plain, threaded] = [1, 2].map(|script| {
            format!("{:.2} s, {:.1}x", rounds.seconds(script), rounds.ratio(script, 0))
        });
        rows.push(format!("`{name}` | {:.2} s | {plain} | {threaded}", rounds.seconds(0)));
    }
    publish::table(
        PERFORMANCE,
        "bam",
        "Reads | Scan of the BAM | Through `samtools fastq` | With its `-@ 2`",
        &rows,
    )
}

fn stages(bench: &Bench) -> Result<()> {
    let start_up =
        Rounds::of(&[bench.scan("/dev/null")?], bench.rounds)?.median(|costs| costs[0].cpu_seconds);
    let mut rows = Vec::new();
    for file in
        WORKLOADS.map(|name| format!("{name}.fq")).into_iter().chain(["clr-real.fq.gz".to_owned()])
    {
        let cpu = |script: &str, stage: &str| -> Result<f64> {
            let round = |_| Ok(stats(script)?(&format!("{stage}_cpu_seconds")));
            Ok(median((0..bench.rounds).map(round).collect::<Result<_>>()?))
        };
        let scan = bench.scan(&file)?;
        // No read is this long, so the other stages have nothing to do.
        let reader = cpu(&format!("{scan} -l 2G"), "reader")?;
        let workers = cpu(&scan, "worker")?;
        let writer = cpu(&format!("{scan} -t 1 -o >(cat >/dev/null)"), "writer")?;
        let fed = workers / reader.max(writer);
        rows.push(format!(
            "`{file}` | {start_up:.2} s | {reader:.2} s | {workers:.2} s | {writer:.2} s | {fed:.1}"
        ));
    }
    publish::table(
        PERFORMANCE,
        "stages",
        "Reads | Start-up | Reader alone | Workers | Writer into a pipe | Workers fed",
        &rows,
    )
}

fn contributions(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for name in WORKLOADS {
        let scan = bench.scan(&format!("{name}.fq"))?;
        let without = |part| format!("KEBAB_STREAM_DISABLE={part} {scan}");
        let scripts = [
            scan.clone(),
            format!("{scan} --no-prefetch"),
            without("skipping"),
            without("vector"),
            format!("{scan} --no-pin"),
        ];
        let rounds = Rounds::of(&scripts, bench.rounds)?;
        rows.push(format!(
            "`{name}` | {}",
            [1, 2, 3, 4].map(|script| format!("{:.2}x", rounds.ratio(script, 0))).join(" | ")
        ));
    }
    publish::table(
        PERFORMANCE,
        "contributions",
        "Reads | No prefetching | No skipping | No vector code | No pinning",
        &rows,
    )
}
