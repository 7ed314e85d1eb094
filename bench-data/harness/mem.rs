//! `mem` and `prepare` beside ropebwt3, which gets whole reads.

use crate::data::{make_by, megabytes};
use crate::labels::label;
use crate::process::run;
use crate::publish::{self, PERFORMANCE};
use crate::rounds::Rounds;
use crate::{Bench, Result, Section, plot};

pub const SECTIONS: &[Section] = &[("prepare", prepare), ("mem", races)];

/// Reads, reference, flags, and the name in the README's plot if they are in it.
const RACES: [(&str, &str, &str, &str); 12] = [
    ("pan-short.fq", "pan", "-l148 -p50", "pangenome, 150-base reads, with places"),
    ("pan-hifi.fq", "pan", "-l31", "pangenome, 15 kb reads"),
    ("pan-contig.fa", "pan", "-l51", "pangenome, a new haplotype"),
    ("pan-own.fa", "pan", "-l51", "pangenome, one of its haplotypes"),
    ("hifi.40M.fq", "ref", "-l40", "bacteria, long reads, 0.5% errors"),
    ("short.40M.fq", "ref", "-l40", "bacteria, 150-base reads"),
    ("ont95.40M.fq", "ref", "-l40", "bacteria, long reads, 5% errors"),
    ("ont95.40M.fq", "ref", "-l40 --top-t 10", ""),
    ("ont90.40M.fq", "ref", "-l40", "bacteria, long reads, 10% errors"),
    ("clr-real.40M.fq", "ref", "-l40", "bacteria, real PacBio"),
    ("clr-real.40M.fq.gz", "ref", "-l40", "bacteria, real PacBio from gzip"),
    ("ont-real.fq", "ref", "-l40", "bacteria, real nanopore"),
];

/// Keeps each read's ten longest MEMs, ties to the leftmost, in their order.
pub const KEEP_TOP_10: &str = "awk '{ print $1, $3 - $2, NR, $0 }' | sort -k1,1 -k2,2nr -k3,3n | \
    awk '++kept[$1] <= 10' | sort -k3,3n | cut -d' ' -f4-";
/// Each MEM, and a line for each of its places if they are all listed.
const SETS_OF_PLACES: &str = "awk '{ print $1, $2, $3, $4, $5; if ($4 == $5) for (i = 6; i <= NF; i++) print NR, $i }' | sort";
const LENGTHS: &str = "awk '/^>/ { if (name) print name, n; name = substr($1, 2); n = 0; next } \
    { n += length } END { print name, n }'";

impl Bench {
    /// Makes the `.fmd`, `.kbb` and `.kbx` of a reference. Gives the peer's name, if we have it.
    pub fn all_indexes(&self, name: &str) -> Result<Option<&str>> {
        let ours = &self.ours;
        let Some(ropebwt3) = self.ropebwt3_with_index(name)? else { return Ok(None) };
        make_by(&format!("{name}.kbb"), &format!("{ours} build -o $OUT {name}.fa"))?;
        make_by(
            &format!("{name}.kbx"),
            &format!("{ours} prepare --names {name}.fa -i {name} -o $OUT {name}.fmd"),
        )?;
        Ok(Some(ropebwt3))
    }
}

fn prepare(bench: &Bench) -> Result<()> {
    let Some(ropebwt3) = bench.ropebwt3_with_index("pan")? else { return Ok(()) };
    bench.ropebwt3_with_index("ref")?;
    let ours = &bench.ours;
    let prepare = |name| format!("{ours} prepare -t 2 --names {name}.fa -o {name} {name}.fmd");
    let commands = [
        (
            "bacteria: `ropebwt3 ssa`",
            format!("{ropebwt3} ssa -t 2 -o trial.ssa ref.fmd"),
            "trial.ssa",
        ),
        ("bacteria: `prepare`", prepare("ref"), "ref.kbx"),
        ("pangenome: `prepare`", prepare("pan"), "pan.kbx"),
        (
            "pangenome: `build` from the `.fmd`",
            format!("{ours} build -t 2 -o walked pan.fmd"),
            "walked.kbb",
        ),
        (
            "pangenome: `build` from the FASTA",
            format!("{ours} build -t 2 -o pan pan.fa"),
            "pan.kbb",
        ),
    ];
    let scripts = commands.each_ref().map(|(_, script, _)| script);
    let rounds =
        Rounds::checked(&scripts, bench.rounds, || run("cmp walked.kbb pan.kbb").map(drop))?;
    let mut rows = Vec::new();
    for (index, (label, _, file)) in commands.iter().enumerate() {
        let seconds = rounds.seconds(index);
        let peak = rounds.peak_megabytes(index);
        rows.push(format!("{label} | {seconds:.1} s | {peak:.0} MB | {:.0} MB", megabytes(file)?));
    }
    publish::times(PERFORMANCE, "prepare", "Command | Time | Memory | File written", &rows)
}

fn races(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    let mut groups = Vec::new();
    make_by("clr-real.40M.fq.gz", "gzip <clr-real.40M.fq >$OUT")?;
    for (reads, name, flags, in_plot) in RACES {
        let Some(ropebwt3) = bench.all_indexes(name)? else { return Ok(()) };
        let has_places = flags.contains("-p5");
        if has_places {
            make_by(
                &format!("{name}.fmd.ssa"),
                &format!("{ropebwt3} ssa -t 2 -o $OUT {name}.fmd"),
            )?;
            make_by(&format!("{name}.fmd.len.gz"), &format!("{LENGTHS} {name}.fa | gzip >$OUT"))?;
        }
        run(&format!("cat {reads} {name}.fmd {name}.kb[bx] >/dev/null"))?;
        let their_flags = flags.trim_end_matches("--top-t 10");
        let ours = format!("{} mem -t 2 {flags}", bench.ours);
        let scripts = [
            format!("{ropebwt3} mem -t 2 {their_flags} {name}.fmd {reads} >theirs.tsv"),
            format!("{ours} {name}.fmd {reads} >plain.tsv"),
            format!("{ours} -i {name}.kbb {name}.fmd {reads} >sieved.tsv"),
            format!("{ours} {name}.kbx {reads} >prepared.tsv"),
        ];
        let expected = if their_flags == flags { "cat" } else { KEEP_TOP_10 };
        let view = if has_places { SETS_OF_PLACES } else { "cat" };
        let check = format!(
            "[ -s plain.tsv ]; cat theirs.tsv | {expected} | cmp - plain.tsv; cmp plain.tsv sieved.tsv; \
            cat plain.tsv | {view} >view.txt; cat prepared.tsv | {view} | cmp - view.txt"
        );
        let rounds = Rounds::checked(&scripts, bench.rounds, || run(&check).map(drop))?;

        let cells = [1, 2, 3].map(|script| {
            format!("{:.2} s, {:.1}x", rounds.seconds(script), rounds.ratio(0, script))
        });
        let peak = rounds.peak_megabytes(3);
        rows.push(format!(
            "{} | {} | `{flags}` | {:.1} s | {} | {peak:.0} MB",
            label(reads),
            label(name),
            rounds.seconds(0),
            cells.join(" | ")
        ));
        if !in_plot.is_empty() {
            groups.push((in_plot.to_owned(), vec![rounds.ratio(0, 2), rounds.ratio(0, 3)]));
        }
    }
    let heading =
        "Query | Reference | Flags | ropebwt3 | `.fmd` | `.fmd` and `-i` | `.kbx` | Memory, `.kbx`";
    publish::times(PERFORMANCE, "mem", heading, &rows)?;
    plot::bars(
        "mem.svg",
        "Times as fast as ropebwt3 mem, on two threads",
        &["from the .fmd, with -i", "from the .kbx"],
        &groups,
    )
}
