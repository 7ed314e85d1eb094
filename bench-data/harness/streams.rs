//! What compression and pipes cost the scan.

use crate::data::make_by;
use crate::process::same_records;
use crate::publish::{self, PERFORMANCE, TUNING};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, needed};

pub const SECTIONS: &[Section] = &[("gzip", gzip), ("streams", streams), ("bam", bam)];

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
    let heading = "The scan reads | `clr-real` | Its CPU time | `short.100M` | Its CPU time";
    publish::times(PERFORMANCE, "gzip", heading, &rows)
}

fn streams(bench: &Bench) -> Result<()> {
    let piped = |source: &str| {
        Ok::<_, Box<dyn std::error::Error>>(format!("{source} | {} | cat", bench.scan("-")?))
    };
    let comparisons = [
        ("`clr-real`: gzip, against BGZF", bench.scan("clr-real.fq.gz")?, "clr-real.bgzf.gz"),
        ("`null`: `cat` on both sides, against files", piped("cat null.fq")?, "null.fq"),
        ("`ont95`: `cat` on both sides, against files", piped("cat ont95.fq")?, "ont95.fq"),
        ("`hifi`: `cat` on both sides, against files", piped("cat hifi.fq")?, "hifi.fq"),
        ("`hifi`: 400 Mbp, against 40 Mbp", bench.scan("hifi.fq")?, "hifi.40M.fq"),
        ("`short`: 400 Mbp, against 40 Mbp", bench.scan("short.fq")?, "short.40M.fq"),
    ];
    let mut rows = Vec::new();
    for (label, first, second) in comparisons {
        let rounds = Rounds::of(&[first, bench.scan(second)?], bench.rounds)?;
        let [first, second] = [0, 1].map(|script| rounds.cost(script));
        rows.push(format!("{label} | {first} | {second} | {:.1}x", rounds.ratio(0, 1)));
    }
    publish::times(TUNING, "streams", "Comparison | First | Second | Ratio of times", &rows)
}

fn bam(bench: &Bench) -> Result<()> {
    let Some(samtools) = needed(&bench.samtools, "samtools") else { return Ok(()) };
    let mut rows = Vec::new();
    for name in ["clr-real", "hifi.100M", "short.100M"] {
        let bam = format!("{name}.bam");
        make_by(&bam, &format!("{samtools} import -@ 2 -O bam -0 {name}.fq -o $OUT"))?;
        let piped =
            |flags| Result::Ok(format!("{samtools} fastq {flags} {bam} | {}", bench.scan("-")?));
        let scripts = [bench.scan(&bam)?, piped("")?, piped("-@ 2")?];
        let rounds =
            Rounds::checked(&scripts, bench.rounds, || same_records(&scripts[0], &scripts[1]))?;
        let [plain, threaded] = [1, 2].map(|script| {
            format!("{:.2} s, {:.1}x", rounds.seconds(script), rounds.ratio(script, 0))
        });
        rows.push(format!("`{name}` | {:.2} s | {plain} | {threaded}", rounds.seconds(0)));
    }
    publish::times(
        TUNING,
        "bam",
        "Reads | Scan of the BAM | Through `samtools fastq` | With its `-@ 2`",
        &rows,
    )
}
