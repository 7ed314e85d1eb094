//! `scan` and `build` beside the C++ program, and beside the machine's floor.

use crate::data::make_by;
use crate::process::{Rounds, measure, median, run, same_records, stats};
use crate::publish::{self, PERFORMANCE};
use crate::{Bench, Result, Section, plot, shell_word};

pub const SECTIONS: &[Section] = &[
    ("machine", |_| publish::machine(PERFORMANCE)),
    ("scan", races),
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

    /// Our scan and then the peer's, once both are seen to give the same fragments.
    fn race(&self, arguments: &str) -> Result<Rounds> {
        let mut scripts = vec![format!("{} scan {arguments}", self.ours)];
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

    fn race_builds(&self) -> Result<Rounds> {
        let programs = [(Some(&self.ours), "ours"), (self.kebab.as_ref(), "theirs")];
        let build = |(program, out): (Option<&String>, _)| {
            Some(format!("{} build -f 1 -t 2 -o {out} big.fa", program?))
        };
        let rounds =
            Rounds::of(&programs.into_iter().filter_map(build).collect::<Vec<_>>(), self.rounds)?;
        run(
            "if [ -e theirs.kbb ]; then cmp -n $(stat -c %s theirs.kbb) ours.kbb theirs.kbb; fi; rm -f ours.kbb theirs.kbb",
        )?;
        Ok(rounds)
    }
}

fn races(bench: &Bench) -> Result<()> {
    let common = format!("-i {} -l 40 -t 2", bench.filter("big", "")?);
    let mut races = Vec::new();
    for name in WORKLOADS {
        races.push((name, bench.race(&format!("{common} {name}.fq"))?));
    }
    races.push(("ont95 --top-t 10", bench.race(&format!("{common} --top-t 10 ont95.fq"))?));
    races.push(("build big", bench.race_builds()?));

    let row = |(name, rounds): &(&str, Rounds)| {
        let ours =
            format!("`{name}` | {:.2} s | {:.0} MB", rounds.seconds(0), rounds.peak_megabytes(0));
        if bench.kebab.is_none() {
            return format!("{ours} | skipped | skipped | skipped");
        }
        let seconds = rounds.seconds(1);
        let peak = rounds.peak_megabytes(1);
        let ratio = rounds.ratio(1, 0);
        format!("{ours} | {seconds:.2} s | {peak:.0} MB | {ratio:.1}x")
    };
    let heading = "Work | kebab-stream | Peak | `kebab` | Peak | Speed-up";
    publish::table(PERFORMANCE, "scan", heading, &races.iter().map(row).collect::<Vec<_>>())?;
    if bench.kebab.is_some() {
        let group = |(name, rounds): &(&str, Rounds)| {
            (name.to_string(), vec![rounds.seconds(1), rounds.seconds(0)])
        };
        let groups: Vec<_> = races.iter().map(group).collect();
        plot::bars(
            "scan.svg",
            "Seconds on two threads, L = 40",
            &["kebab", "kebab-stream"],
            &groups,
        )?;
    }
    Ok(())
}

fn floor(bench: &Bench) -> Result<()> {
    let myself = shell_word(&std::env::current_exe()?)?;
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
        let (mut columns, bases) = (vec![Vec::new(); 7], figure("bases_in"));
        for _ in 0..bench.rounds {
            let probe = numbers(&format!("probe {}", figure("filter_bytes")))?;
            let reading = measure(&format!("cat {name}.fq"))?.cpu_seconds;
            let ours = measure(&scan)?.cpu_seconds;
            let [floor, looser] = [probe[0], probe[1]]
                .map(|nanoseconds| needed * bases * nanoseconds / 1e9 + reading);
            let round = [probe[0], reading, floor, ours, ours / floor, probe[1], ours / looser];
            columns.iter_mut().zip(round).for_each(|(column, value)| column.push(value));
        }
        let [probe, reading, floor, ours, above, slow_probe, above_looser] =
            std::array::from_fn(|i| median(columns[i].clone()));
        rows.push(format!(
            "`{name}` | {needed:.3} | {:.3} | {probe:.1} ns | {reading:.2} s | {floor:.2} s | {ours:.2} s | \
            {above:.2}x | {above_looser:.2}x at {slow_probe:.1} ns",
            figure("probes") / bases
        ));
    }
    let heading = "Reads | Probes a base needed | Made | A probe | `cat` | Floor | Our CPU time | Above the floor | Above a `T0` floor";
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
                Ok(format!("{:.1}x", bench.race(&format!("{flags} {name}.100M.fq"))?.ratio(1, 0)))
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
        let [first, second] = [0, 1]
            .map(|i| format!("{:.2} s, {:.0} MB", rounds.seconds(i), rounds.peak_megabytes(i)));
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
