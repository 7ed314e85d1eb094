//! This build beside an earlier one, which suffers noise alike. The table is only printed: it is for
//! whoever changes the code.

use crate::data::make_by;
use crate::process::run;
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed, publish};

pub const SECTIONS: &[Section] = &[("released", races)];

/// `KBX` stands for the suffix of each build's own prepared index.
const RACES: [&str; 14] = [
    "mem -t 1 -l 40 ref.KBX hifi.40M.fq",
    "mem -t 1 -l 40 ref.KBX short.40M.fq",
    "mem -t 1 -l 31 pan.KBX pan-hifi.fq",
    "scan -t 1 -i big -l 40 --sparse ont95.fq",
    "scan -t 1 -i big -l 25 --sparse ont95.fq",
    "scan -t 1 -i big -l 40 ont95.fq",
    "scan -t 1 -i big -l 25 ont90.fq",
    "scan -t 2 -i big -l 40 null.fq",
    "scan -t 2 -i big -l 40 short.100M.fq",
    "screen -t 2 -i big -v short.100M.fq",
    "mem -t 2 -l 40 ref.released.kbx ont95.40M.fq",
    "mem -t 2 -l 148 -p 50 pan.KBX pan-short.fq",
    "mem -t 2 -l 40 ref.fmd ont-real.fq",
    "mem -t 2 -l 31 pan.fmd pan-hifi.fq",
];

fn races(bench: &Bench) -> Result<()> {
    let Some(released) = needed(&bench.released, "RELEASED=") else { return Ok(()) };
    bench.big_filter()?;
    for name in ["ref", "pan"] {
        let Some(_) = bench.all_indexes(name)? else { return Ok(()) };
        let prepare = format!("{released} prepare --names {name}.fa -i {name} -o $OUT {name}.fmd");
        make_by(&format!("{name}.released.kbx"), &prepare)?;
    }
    let mut rows = Vec::new();
    for arguments in RACES {
        let ours = format!("{} {}", bench.ours, arguments.replace("KBX", "kbx"));
        let scripts = [
            format!("{released} {}", arguments.replace("KBX", "released.kbx")),
            format!("KEBAB_STREAM_DISABLE=avx512 {ours}"),
            ours,
        ];
        let same = |script| run(&format!("cmp <({}) <({script})", scripts[0])).map(drop);
        // Ratios near 1 need more rounds.
        let rounds =
            Rounds::checked(&scripts, 2 * bench.rounds, || scripts[1..].iter().try_for_each(same))?;
        rows.push(format!(
            "`{arguments}` | {:.2} s | {:.2} s | {:.2}x | {:.2}x",
            rounds.seconds(0),
            rounds.seconds(2),
            rounds.ratio(0, 2),
            rounds.ratio(0, 1)
        ));
    }
    println!(
        "{}",
        publish::markdown("Command | Released | This build | Speed-up | Without AVX-512", &rows)
    );
    Ok(())
}
