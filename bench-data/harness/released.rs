//! This build beside an earlier one, which suffers noise alike. The table is only printed: it is for
//! whoever changes the code.

use crate::data::make_by;
use crate::databases::{Classifier, Database};
use crate::process::run;
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed, publish, species};

pub const SECTIONS: &[Section] = &[("released", races)];

/// `KBX` stands for the suffix of each build's own prepared index.
const RACES: [&str; 18] = [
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
    "classify -t 2 species.KBX species-long.fq",
    "classify -t 2 species.KBX species-short.fq",
    "prepare -t 2 -o trial ref.fa",
    "prepare -t 2 -o trial pan.fa",
];

fn races(bench: &Bench) -> Result<()> {
    let Some(released) = needed(&bench.released, "RELEASED=") else { return Ok(()) };
    bench.big_filter()?;
    for name in ["ref", "pan"] {
        let Some(_) = bench.all_indexes(name)? else { return Ok(()) };
        let prepare = format!("{released} prepare --names {name}.fa -i {name} -o $OUT {name}.fmd");
        make_by(&format!("{name}.released.kbx"), &prepare)?;
    }
    species::prepare_species_tasks(bench)?;
    make_by("species.released.kbx", &Database::Species.recipe(Classifier::Ours, released).0)?;
    let without_avx512 = format!("KEBAB_STREAM_DISABLE=avx512 {}", bench.ours);
    let builds = [(released, "released.kbx"), (&without_avx512, "kbx"), (&bench.ours, "kbx")];
    let mut rows = Vec::new();
    for arguments in RACES {
        let scripts = builds
            .map(|(program, suffix)| format!("{program} {}", arguments.replace("KBX", suffix)));
        let checksum = |build: usize| {
            let mut script = scripts[build].clone();
            // Two builds may write different index files, but must find the same MEMs in them.
            if arguments.starts_with("prepare") {
                script += &format!(" && {} mem trial.kbx ont-real.fq pan-hifi.fq", builds[build].0);
            }
            run(&format!("({script}) | cksum"))
        };
        let agree = || match [checksum(0)?, checksum(1)?, checksum(2)?] {
            [first, second, third] if first == second && first == third => Ok(()),
            _ => Err(format!("the builds disagree on `{arguments}`").into()),
        };
        // Ratios near 1 need more rounds.
        let rounds = Rounds::checked(&scripts, 2 * bench.rounds, agree)?;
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
