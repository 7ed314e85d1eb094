//! Where the scan's time goes: the machine's floor, the stages, and each optimisation.

use std::fs;

use crate::floor::needed_probes;
use crate::process::{last_stats, stats};
use crate::publish::{self, TUNING};
use crate::rounds::{Rounds, undisturbed};
use crate::scan::{FEW_WORKLOADS, WORKLOADS};
use crate::{Bench, Result, Section, myself};

pub const SECTIONS: &[Section] =
    &[("floor", floor), ("stages", stages), ("contributions", contributions)];

/// The least of some undisturbed runs of a script that leaves a figure behind.
fn least(bench: &Bench, script: &str, figure: impl Fn() -> Result<f64>) -> Result<f64> {
    (0..bench.rounds).try_fold(f64::INFINITY, |least, _| {
        undisturbed(script)?;
        Ok(least.min(figure()?))
    })
}

fn floor(bench: &Bench) -> Result<()> {
    let myself = myself()?;
    let bytes = stats(&bench.scan("/dev/null")?)?("filter_bytes");
    let probe = least(bench, &format!("{myself} probe {bytes} >probe.txt"), || {
        Ok(fs::read_to_string("probe.txt")?.trim().parse()?)
    })?;
    let mut rows = Vec::new();
    for name in WORKLOADS {
        let scan = bench.scan(&format!("{name}.fq"))?;
        let figure = stats(&scan)?;
        let needed = needed_probes("big.kbb", &format!("{name}.fq"), 40)?;
        let bases = figure("bases_in");
        let sparse = format!("{scan} --sparse");
        let sparse_probes = stats(&sparse)?("probes") / bases;
        let rounds = Rounds::of(&[format!("cat {name}.fq"), scan, sparse], bench.rounds)?;
        let [exact, sparse] = [(1, needed), (2, sparse_probes)].map(|(script, probes)| {
            let floor = probes * bases * probe / 1e9 + rounds.cpu_seconds(0);
            format!("{probes:.3} | {floor:.2} s | {:.1}x", rounds.cpu_seconds(script) / floor)
        });
        rows.push(format!(
            "`{name}` | {probe:.1} ns | {:.3} | {exact} | {sparse}",
            figure("probes") / bases
        ));
    }
    let heading = "Reads | A probe | Exact: probes a base | Needed | Floor | CPU time over it | Sparse: probes a base | Floor | CPU time over it";
    publish::times(TUNING, "floor", heading, &rows)
}

fn stages(bench: &Bench) -> Result<()> {
    let start_up = Rounds::of(&[bench.scan("/dev/null")?], bench.rounds)?.cpu_seconds(0);
    let mut rows = Vec::new();
    for file in
        WORKLOADS.map(|name| format!("{name}.fq")).into_iter().chain(["clr-real.fq.gz".to_owned()])
    {
        let cpu = |script: &str, stage: &str| -> Result<f64> {
            let figure = || Ok(last_stats()?(&format!("{stage}_cpu_seconds")));
            least(bench, &format!("{script} --stats stats.json"), figure)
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
    publish::times(
        TUNING,
        "stages",
        "Reads | Start-up | Reader alone | Workers | Writer into a pipe | Workers fed",
        &rows,
    )
}

fn contributions(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for name in FEW_WORKLOADS {
        let scan = bench.scan(&format!("{name}.fq"))?;
        let without = |part| format!("KEBAB_STREAM_DISABLE={part} {scan}");
        let scripts = [
            scan.clone(),
            format!("{scan} --no-prefetch"),
            without("skipping"),
            without("vector"),
            without("avx512"),
            format!("{scan} --no-pin"),
        ];
        let rounds = Rounds::of(&scripts, bench.rounds)?;
        rows.push(format!(
            "`{name}` | {}",
            [1, 2, 3, 4, 5].map(|script| format!("{:.2}x", rounds.ratio(script, 0))).join(" | ")
        ));
    }
    publish::times(
        TUNING,
        "contributions",
        "Reads | No prefetching | No skipping | No vector code | No AVX-512 | No pinning",
        &rows,
    )
}
