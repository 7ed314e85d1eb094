//! `prepare` with indexes among its inputs.

use crate::classify::with_reads_and_taxa;
use crate::shell::{SAME_TABLES, Shell, golden};

/// `a.fa` and `b.fa` are the two species of `ref.fa`, and `a.kbx`, `a.fmd` and so on their indexes.
fn with_parts() -> Shell {
    let shell = with_reads_and_taxa();
    let split = "sed '/^>b0/,$d' ref.fa >a.fa; sed -n '/^>b0/,$p' ref.fa >b.fa";
    let prepare = "for x in a b; do $K prepare -q -o $x --fmd $x.fmd $x.fa; done";
    shell.run(&format!("{split}; {prepare}; $K prepare -q -o all a.fa b.fa")).gives("");
    shell
}

#[test]
fn any_mix_of_inputs_gives_the_index_of_all_the_fasta() {
    let shell = with_parts();
    for inputs in [
        "a.kbx b.fa",
        "a.fa b.kbx",
        "-t 5 a.fmd b.kbx",
        "a.fmd b.fmd",
        "a.kbx - <b.fa",
        "v1.kbx",
        "v2.kbx",
    ] {
        let prepare = format!("rm -f db.*; $K prepare -q -o db --fmd db.fmd {inputs}");
        shell.run(&format!("{prepare} && {SAME_TABLES} db.kbx all.kbx")).gives("");
        assert!(shell.read("db.fmd") == golden("ref.fmd"), "{inputs}");
    }
    shell.run("$K prepare -q -o db a.kbx b.kbx && cmp db.kbx all.kbx").gives("");
    shell.run("$K prepare -q -o db v3.kbx && $K classify -q db q.fa | cut -f 3").gives("4\n5\n0\n");

    let bare = "$K prepare -q --no-positions -o";
    let parts = format!("rm b.fmd.len.gz; {bare} a a.fa; {bare} all ref.fa; {bare} db a.kbx b.fmd");
    shell.run(&format!("{parts} && cmp db.kbx all.kbx")).gives("");
}

#[test]
fn an_index_may_replace_itself_and_keeps_its_k() {
    let shell = with_parts();
    shell.run("$K prepare -q -k 15 -o db a.fa; $K prepare -q -o db db b.fa").gives("");
    shell.run("$K prepare -q -k 15 -o all a.fa b.fa && cmp db.kbx all.kbx").gives("");
    shell.run("$K prepare -q -o db --fmd a.fmd a.fmd b.fa").gives("");
    assert!(shell.read("a.fmd") == golden("ref.fmd"));
    shell.run("$K prepare -o b b.kbx a.fa").warns_once("b.fmd is of another reference");
    shell.run("$K prepare --no-positions -o b b.kbx").fails(2, &["names and taxa", "another -o"]);
    shell.run("$K prepare -o x --stats a.kbx a.kbx").fails(2, &["overwrite a.kbx"]);
}

#[test]
fn a_failure_leaves_the_growing_index_whole() {
    let shell = with_parts();
    let (old, grow) = (shell.read("a.kbx"), "$K prepare -q -o a a.kbx");
    shell.run("gzip <b.fa | head -c 900 >cut.gz; head -c -9 b.kbx >cut.kbx").succeeds();
    shell.run("$K prepare -q --no-positions -o bare b.fa; cp b.fmd lone.fmd").gives("");
    let swap = "zcat b.fmd.len.gz | awk '{ print $1, $2 + (NR == 1) - (NR == 2) }'";
    shell.run(&format!("cp b.fmd odd.fmd; {swap} | gzip >odd.fmd.len.gz")).gives("");
    let mut damaged = shell.read("v2.kbx");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    shell.write("damaged.kbx", damaged);
    for (command, words) in [
        (format!("{grow} cut.gz"), ["cut.gz", "truncated"]),
        (format!("{grow} cut.kbx"), ["cut.kbx", "truncated"]),
        (format!("{grow} damaged.kbx"), ["damaged.kbx", "checksum"]),
        (format!("{grow} bare.kbx"), ["bare.kbx", "--no-positions"]),
        (format!("{grow} lone.fmd"), ["lone.fmd.len.gz", "a name and a length"]),
        (format!("{grow} odd.fmd"), ["odd.fmd", "bases"]),
        (
            "$K prepare --no-positions -o x a.kbx sorted-s.fmd".to_owned(),
            ["sorted-s.fmd", "-s or -r"],
        ),
        (format!("ulimit -f 20; {grow} b.fa"), ["cannot write", "a.kbx"]),
    ] {
        shell.run(&command).fails(1, &words);
        assert!(shell.read("a.kbx") == old, "{command}");
    }
}

#[test]
fn what_another_job_has_added_meanwhile_is_not_dropped() {
    let shell = with_parts();
    // Opening the FIFO waits until the first job has opened its index.
    let other = "{ $K prepare -q -o a a.kbx b.fa; cat b.fa; } >late.fa";
    shell
        .run(&format!("mkfifo late.fa; {other} & $K prepare -q -o a a.kbx late.fa"))
        .fails(1, &["a.kbx", "another job"]);
    shell.run("cmp a.kbx all.kbx").gives("");
}

#[test]
fn taxa_by_name_come_along_and_keep_their_numbers() {
    let shell = with_parts();
    let taxa = |index: &str| format!("$K info --genomes {index} | tail -n +2 | cut -f 1,5,6");
    shell.write("a.tsv", "a.fa\tg__G;s__G zeta\n");
    shell.write("b.tsv", "b.fa\tg__G;s__G alpha\n");
    shell.run("for x in a b; do $K prepare -q -o $x --taxa $x.tsv $x.fa; done").gives("");
    for inputs in ["a.kbx b.fa --taxa b.tsv", "a.kbx b.kbx", "a.kbx b.fa --taxa <(cat ?.tsv)"] {
        let said = shell.run(&format!("$K prepare -o db {inputs}")).succeeds().stderr();
        assert!(!said.contains("warning"), "{said}");
        shell.run(&taxa("db")).gives("a.fa\t3\tG zeta\nb.fa\t4\tG alpha\n");
        shell.run("$K classify -q db q.fa | cut -f 3").gives("3\n4\n0\n");
    }
    shell.run("$K prepare -o db a.kbx b.fa").warns_once("1 of 2 genomes have no taxon");
    shell
        .run(&format!("echo a.fa,Other | $K prepare -q -o db a.kbx b.kbx --taxa -; {}", taxa("db")))
        .gives("a.fa\t5\tOther\nb.fa\t4\tG alpha\n");
    shell
        .run("echo b.fa,G zeta | $K prepare -o db a.kbx b.fa --taxa -")
        .warns_once("G zeta is now two");
    shell
        .run("echo a.fa,Other | $K prepare -o db a.kbx --taxa -")
        .warns_once("changes the taxon of 4");
    let namesake =
        "mkdir new; cp b.fa new/a.fa; echo a.fa,New | $K prepare -q -o db a.kbx new/a.fa --taxa -";
    shell.run(&format!("{namesake}; {}", taxa("db"))).gives("a.fa\t3\tG zeta\nnew/a.fa\t4\tNew\n");
    shell.run("echo c.fa,Other | $K prepare -o db a.kbx --taxa -").fails(1, &["no record"]);
}

#[test]
fn taxids_come_along_unless_their_trees_disagree() {
    let shell = with_parts();
    shell.write("nodes.dmp", "1|1|no rank\n50|1|genus\n51|50|species\n52|50|species\n");
    shell.write("names.dmp", "50|G||scientific name\n51|G a||scientific name\n");
    shell.run("echo a.fa,51 | $K prepare -q -o a --taxonomy . --taxa - a.fa").gives("");
    let grow = |rows: &str, flags: &str| {
        shell.run(&format!("printf '{rows}' | $K prepare -q -o db a.kbx b.fa --taxa - {flags}"))
    };
    grow("b.fa,52", "--taxonomy .").gives("");
    let report = "$K classify -q -o /dev/null --report /dev/stdout db q.fa | cut -f 2,4,5";
    shell.run(report).gives("1\tU\t0\n2\tR\t1\n2\tG\t50\n1\tS\t51\n1\tS\t52\n");
    grow("b.fa,Named", "").fails(1, &["by name", "by taxid"]);
    grow("b.fa,51", "").fails(1, &["taxid 51 under root", "--taxonomy"]);
    grow("a.fa,One\\nb.fa,Two", "").gives("");
    shell.run(report).gives("1\tU\t0\n2\tR\t1\n1\tS\t2\n1\tS\t3\n");

    // These taxids look like the numbers that names get.
    shell.run("echo a.fa,2 | $K prepare -q -o a --taxa - a.fa").gives("");
    grow("b.fa,9", "").gives("");
    shell.run(report).gives("1\tU\t0\n2\tR\t1\n1\tS\t2\n1\tS\t9\n");
    grow("b.fa,Named", "").fails(1, &["by name", "by taxid"]);
}
