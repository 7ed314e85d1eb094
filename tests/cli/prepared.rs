//! `prepare`, and all that takes a `.kbx`.

use crate::shell::{SAME_TABLES, Shell, golden};

const SORT_PLACES: &str = "tr '\\t' '\\n' | sort";

#[test]
fn a_new_file_and_the_released_ones_give_the_golden_output() {
    let shell = Shell::new();
    shell.run("$K prepare -q -m 24000 -o db ref.fmd").gives("");
    let places =
        shell.run(&format!("$K mem -l 21 -p 9999 ref.fmd reads.fq | {SORT_PLACES}")).succeeds();
    shell.run("rm ref.*").gives("");
    for index in
        ["db", "db.kbx", "v1.kbx", "-M v1.kbx", "v2.kbx", "-M v2.kbx", "v3.kbx", "-i k33 db.kbx"]
    {
        for (flags, file) in
            [("", "mems.l40.tsv"), ("-c 3", "mems.l40-c3.tsv"), ("--top-t 3", "mems.l40-top3.tsv")]
        {
            shell.run(&format!("$K mem -l 40 {flags} {index} reads.fq")).gives(golden(file));
        }
    }
    for index in ["db.kbx", "v1.kbx", "-M db.kbx", "-t 7 v1.kbx", "-M v1.kbx", "v2.kbx", "v3.kbx"] {
        shell
            .run(&format!("$K mem -l 21 -p 9999 {index} reads.fq | {SORT_PLACES}"))
            .gives(places.stdout());
    }
    for filter in ["db", "v1.kbx"] {
        shell.run(&format!("$K -i {filter} -l 40 reads.fq")).gives(golden("k20.l40.fa"));
    }
    shell.run("$K merge -q -o out db.kbx && head -c 16424 out.kbb").gives(golden("k20.kbb"));
    for (version, layout) in [(1, "runs"), (2, "planes"), (3, "planes")] {
        shell.run(&format!("$K info --json v{version}.kbx >info.json")).gives("");
        let info = shell.json("info.json");
        assert!(info["bases"] == 58_693 && info["format_version"] == version, "{info}");
        assert_eq!(info["rank_layout"], layout);
    }
}

#[test]
fn the_file_is_the_same_from_any_threads_and_any_form_of_the_names() {
    let shell = Shell::new();
    let said = shell.run("$K prepare -t 1 -o first ref.fmd").succeeds().stderr();
    assert!(said.contains("takes about") && said.contains("wrote first.kbx"), "{said}");
    let as_sheet =
        "(echo name,length; zcat ref.fmd.len.gz) | tr '\\t' , | sed 's/$/\\r/' >sheet.csv";
    shell
        .run(&format!("{as_sheet}; csplit -sz ref.fa '/^>/' '{{*}}'; rm ref.fmd.len.gz"))
        .gives("");
    for arguments in [
        "--names ref.fa ref.fmd",
        "ref.fmd --names xx*",
        "--names <(gzip <ref.fa) -t 5 ref.fmd",
        "--names sheet.csv ref.fmd",
        "--names sheet.csv /dev/stdin <ref.fmd",
        "--names <(seq -f '# note %g' 99; echo My genomes; cat ref.fa) -t 1 ref.fmd",
        "--names <(echo ';;'; tr , ';' <sheet.csv) -t 1 ref.fmd",
    ] {
        shell
            .run(&format!(
                "$K prepare -q -o again {arguments} && {SAME_TABLES} first.kbx again.kbx"
            ))
            .gives("");
    }
}

#[test]
fn names_that_are_not_those_of_the_records_are_refused() {
    let shell = Shell::new();
    for (make, words) in [
        ("head -n 200 ref.fa", ["names: ", "but ref.fmd has 8 of 58693"]),
        ("zcat ref.fmd.len.gz | sort -r", ["names: b", "but record 1 of ref.fmd has"]),
        ("sed '5y/AC/CA/' ref.fa", ["names: a", "other bases than record 1"]),
        ("printf 'a\\0'", ["names: line 1", "not text"]),
    ] {
        shell
            .run(&format!("{make} >names; $K prepare -q -o db ref.fmd --names names"))
            .fails(1, &words);
    }
    shell.run("rm *.len.gz; $K prepare -o db ref.fmd").fails(1, &["ref.fmd.len.gz", "--names"]);
    shell.run("ls | grep -c ^db || true").gives("0\n");
}

#[test]
fn what_a_file_lacks_or_cannot_use_is_said() {
    let shell = Shell::new();
    shell.run("rm ref.fmd.*; $K prepare -q --no-positions -i k33 -o db ref.fmd").gives("");
    shell.run("$K -i db -l 40 reads.fq").gives(golden("k33.l40.fa"));
    shell.run("$K mem -l 21 db.kbx reads.fq").gives(golden("mems.l21.tsv"));
    shell.run("$K mem -p 1 db.kbx reads.fq").fails(1, &["db.kbx", "--no-positions"]);
    shell.run("$K prepare -i k20 -k 20 -o x ref.fmd").fails(2, &["-k", "-i"]);
    shell.run("$K prepare -o x db.kbx").fails(1, &["db.kbx", "--no-positions"]);
    shell.run("$K mem db.kbx db.kbx").fails(1, &["db.kbx", "prepared index"]);
    shell.run("$K mem -o db.kbx db.kbx reads.fq").fails(2, &["would overwrite"]);
    let partial = "awk '/^>b3/ { exit } 1' ref.fa | $K build -q -o part";
    shell
        .run(&format!("{partial}; $K prepare --no-positions -i part -o x ref.fmd"))
        .fails(1, &["part.kbb", "lose MEMs"]);
}

#[test]
fn damage_is_refused_before_any_output() {
    let shell = Shell::new();
    let whole = shell.read("v1.kbx");
    let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 4], &whole[at + 1..]].concat();
    let mut cases = vec![(whole[..whole.len() - 1].to_vec(), "truncated"), (flipped(8), "newer")];
    cases.extend((1..20).map(|part| (flipped(whole.len() * part / 20), "damaged")));
    for (bytes, cause) in cases {
        shell.write("bad.kbx", bytes);
        for script in ["$K mem -p 1 bad.kbx reads.fq", "$K info bad.kbx"] {
            shell.run(script).fails(1, &["bad.kbx", cause]).prints("");
        }
    }
}

#[test]
fn info_verifies_both_files_of_one_name() {
    let shell = Shell::new();
    let run = shell.run("$K info v1").succeeds();
    assert!(run.stdout().contains("v1.kbb") && run.stderr().contains("v1.kbx is sound too"));
    shell.run("truncate -s -9 v1.kbx; $K info v1").fails(1, &["v1.kbx", "truncated"]).prints("");
    shell.run("$K info v1.kbb >/dev/null").gives("");
}
