//! `mem` beside `ropebwt3 mem` on whole reads.

use crate::data::make_by;
use crate::process::{Rounds, run};
use crate::publish::{self, PERFORMANCE};
use crate::{Bench, Result, Section};

pub const SECTIONS: &[Section] = &[("mem", races)];

/// Reads, reference and flags.
const RACES: [(&str, &str, &str); 12] = [
    ("ont90.40M", "ref", ""),
    ("ont95.40M", "ref", ""),
    ("hifi.40M", "ref", ""),
    ("short.40M", "ref", ""),
    ("ont95.40M", "ref", TOP_10),
    ("ont95", "ref", TOP_10),
    ("pangenome.40M", "pangenome", ""),
    ("clr-real.40M", "ref", ""),
    ("ont-real", "ref", ""),
    ("ont-real", "ref", "-p 3"),
    ("ont90.40M", "ref", BIG_FILTER),
    ("ont95.40M", "ref", NO_FILTER),
];
const TOP_10: &str = "--top-t 10";
const BIG_FILTER: &str = "with the filter of `big`";
const NO_FILTER: &str = "without -i";

/// Keeps each read's ten longest MEMs, ties to the leftmost, in their order.
const KEEP_TOP_10: &str = "awk '{ print $1, $3 - $2, NR, $0 }' | sort -k1,1 -k2,2nr -k3,3n | \
    awk '++kept[$1] <= 10' | sort -k3,3n | cut -d' ' -f4-";

fn races(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (reads, reference, flags) in RACES {
        let Some(ropebwt3) = bench.ropebwt3_with_index(reference)? else { return Ok(()) };
        let filter = if flags == BIG_FILTER { bench.filter("big", "")? } else { reference };
        make_by(&format!("{filter}.kbb"), &format!("{} build -o $OUT {reference}.fa", bench.ours))?;
        let (ours, theirs) = match flags {
            NO_FILTER => (String::new(), ""),
            BIG_FILTER => (format!("-i {filter}"), ""),
            TOP_10 => (format!("-i {filter} {flags}"), ""),
            _ => (format!("-i {filter} {flags}"), flags),
        };
        if flags.starts_with("-p") {
            make_by("ref.fmd.ssa", &format!("{ropebwt3} ssa -t 2 -o $OUT ref.fmd"))?;
            let lengths = "/^>/ { if (name) print name, n; name = substr($1, 2); n = 0; next } { n += length } END { print name, n }";
            make_by("ref.fmd.len.gz", &format!("awk '{lengths}' ref.fa | gzip >$OUT"))?;
        }
        run(&format!("cat {reads}.fq {reference}.fmd {filter}.kbb >/dev/null"))?;
        let common = format!("-t 2 -l 40 {reference}.fmd");
        let scripts = [
            format!("{} mem {ours} {common} {reads}.fq >ours.tsv", bench.ours),
            format!("{ropebwt3} mem {theirs} {common} {reads}.fq >theirs.tsv"),
            format!("{} mem {ours} {common} /dev/null", bench.ours),
        ];
        // ropebwt3 takes minutes over all 400 Mbp.
        let rounds = Rounds::of(&scripts, if reads == "ont95" { 1 } else { bench.rounds })?;
        run(&format!(
            "[ -s ours.tsv ]; cat theirs.tsv | {} | cmp - ours.tsv",
            if flags == TOP_10 { KEEP_TOP_10 } else { "cat" }
        ))?;

        let [ours, theirs, loading] = [0, 1, 2].map(|script| rounds.seconds(script));
        let ratio = rounds.ratio(1, 0);
        let peak = rounds.peak_megabytes(0);
        rows.push(format!(
            "`{reads}` {flags} | {ours:.2} s | {loading:.2} s | {theirs:.1} s | {ratio:.1}x | {peak:.0} MB"
        ));
    }
    publish::table(
        PERFORMANCE,
        "mem",
        "Reads | `mem` | Of which loading | ropebwt3 | Speed-up | Peak",
        &rows,
    )
}
