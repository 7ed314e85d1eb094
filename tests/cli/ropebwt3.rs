//! Command lines written for ropebwt3.

use std::fs;

use crate::shell::{Shell, golden, project_file};

/// Calls the golden reads by their numbers, in them or in what is made of them.
const NUMBERED: &str = "awk 'NR % 4 == 1 { $0 = \"@seq\" (NR + 3) / 4 } 1'";

#[test]
fn lines_are_numbered_across_files_and_batches() {
    let shell = Shell::new();
    shell.write("many.fq", golden("reads.fq").repeat(150));
    shell.run("awk 'NR % 4 == 2' many.fq >many.txt; gzip -1k many.txt").gives("");
    for command in ["$K mem -i k20 -l40 ref.fmd", "$K mem -l40 --gap=50 ref.fmd", "$SCAN"] {
        let expected = shell.run(&format!("cat many.fq many.fq | {NUMBERED} | {command}"));
        assert!(expected.stdout().lines().count() > 1000);
        shell.run(&format!("{command} -Lt3 many.txt - <many.txt.gz")).gives(expected.output.stdout);
    }
    shell.run("$SCAN many.txt").fails(1, &["many.txt", "-L"]);
    shell.run("$SCAN -L reads.fq").fails(1, &["reads.fq: line 1", "-L"]);
}

#[test]
fn flags_that_only_tune_ropebwt3_change_nothing() {
    let shell = Shell::new();
    for flags in ["-K100m -M", "-K 1e8", "-Mt2 --old-mem"] {
        shell.run(&format!("$K mem {flags} -l40 ref.fmd reads.fq")).gives(golden("mems.l40.tsv"));
    }
    shell.run("$K mem -K ref.fmd reads.fq").fails(2, &["-K", "ref.fmd"]);
}

#[test]
fn the_documented_stand_in_has_ropebwt3s_default_and_passes_the_rest_on() {
    let shell = Shell::new();
    let page = fs::read_to_string(project_file("docs/from-ropebwt3.md")).unwrap();
    let script = page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap();
    shell.write("ropebwt3", script.replace("/path/to/real/ropebwt3", "echo"));
    shell.run("sh ropebwt3 mem -l40 ref.fmd reads.fq").gives(golden("mems.l40.tsv"));
    shell.run("cmp <(sh ropebwt3 mem ref.fmd reads.fq) <($K mem -l 19 ref.fmd reads.fq)").gives("");
    shell.run("sh ropebwt3 build -d ref.fa").gives("build -d ref.fa\n");
}

#[test]
fn places_are_refused_in_an_index_of_sorted_strings_of_one_length() {
    let shell = Shell::new();
    for index in ["sorted-s.fmd", "sorted-r.fmd"] {
        shell.write(&format!("{index}.len.gz"), "a 12\nb 12\nc 12\nd 12\n");
        shell.run(&format!("$K mem -p 1 {index} reads.fq")).fails(1, &[index, "-s or -r"]);
        shell.run(&format!("$K prepare -q -k 5 -o db {index}")).fails(1, &[index, "-s or -r"]);
        shell.run(&format!("echo GATTACAGGCTA | $K mem -Ll12 {index}")).gives("seq1\t0\t12\t1\n");
    }
}
