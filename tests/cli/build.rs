//! Building, estimating and merging.

use crate::shell::{Shell, golden};

const BODY: &str = "head -c 16424";

#[test]
fn files_pipes_and_gzip_give_one_index() {
    let shell = Shell::new();
    shell.run("head -n 425 ref.fa >a.fa; tail -n +426 ref.fa | gzip >b.gz; $K build -q -o whole ref.fa").gives("");
    assert!(shell.run("zcat b.gz").stdout().starts_with('>'));
    for script in [
        "$K build -q -o x a.fa b.gz",
        "cat ref.fa | $K build -q -o x",
        "$K build -q -o x <ref.fa",
        "$K build -q -o x /dev/stdin <ref.fa",
        "$K build -q -o x a.fa - <b.gz",
        "$K build -q -o x <(cat a.fa) b.gz",
    ] {
        shell.run(&format!("rm -f x.kbb; {script} && cat x.kbb")).gives(shell.read("whole.kbb"));
    }
}

#[test]
fn a_record_longer_than_a_batch_loses_no_kmer() {
    let shell = Shell::new();
    let mut rng = fastrand::Rng::with_seed(1);
    let bases: String = (0..3_500_000).map(|_| rng.choice(['A', 'C', 'G', 'T']).unwrap()).collect();
    shell.write("long.fa", format!(">chr\n{bases}\n"));
    let script = "fold -w 61 long.fa | $K build -q -t 3 -e 0.001 -o x && $K -i x long.fa";
    shell.run(script).gives(format!(">chr:1-3500000\n{bases}\n"));
}

#[test]
fn the_report_says_what_to_change_when_the_rate_is_far_off() {
    let shell = Shell::new();
    let report = shell.run("$K build -o x ref.fa").succeeds().prints("").stderr();
    assert!(
        report.lines().count() == 1
            && report.contains("20-mers, 16.4 kB, false-positive rate 0.16"),
        "{report}"
    );
    shell.run("$K build -m 1000 -o x ref.fa").warns_once("-m is too low");
    shell.run("$K build -f auto -o x ref.fa").warns_once("--no-rounding");
}

#[test]
fn the_estimate_is_near_the_true_count() {
    let shell = Shell::new();
    let text = String::from_utf8(golden("ref.fa")).unwrap().to_uppercase();
    let records: Vec<String> =
        text.split('>').map(|record| record.lines().skip(1).collect()).collect();
    let kmers: std::collections::HashSet<_> =
        records.iter().flat_map(|bases| bases.as_bytes().windows(15)).collect();
    let printed = shell.run("$K estimate -k 15 --kmer-mode forward ref.fa").succeeds().stdout();
    assert!(printed.trim().parse::<usize>().unwrap().abs_diff(kmers.len()) < kmers.len() / 200);
}

#[test]
fn merged_parts_have_the_bits_of_a_single_build() {
    let shell = Shell::new();
    let parts = "head -n 425 ref.fa | $K build -q -m 24k -o a && tail -n +426 ref.fa | $K build -q -m 24k -o b";
    shell
        .run(&format!("{parts} && $K merge -q -o x a b.kbb && {BODY} x.kbb"))
        .gives(golden("k20.kbb"));
    assert_ne!(shell.run(&format!("{BODY} a.kbb")).output.stdout, golden("k20.kbb"));
    assert!(shell.run("$K info x").stdout().contains("reference_bases\t58693\nmerged\ttrue\n"));
    shell.run(&format!("$K merge -q -o y a k20 && {BODY} y.kbb")).gives(golden("k20.kbb"));
}

#[test]
fn merge_names_the_difference() {
    let shell = Shell::new();
    for (flags, difference) in [
        ("-k 21", "k (-k) is 20 in k20.kbb but 21 in other.kbb"),
        ("--kmer-mode both", "is canonical in k20.kbb but both"),
        ("-f 2", "(-f) is 1 in k20.kbb but 2"),
        ("--no-rounding", "is on in k20.kbb but off"),
        ("-m 50k", "(-m and -e) is 131072 in k20.kbb but 262144"),
    ] {
        shell
            .run(&format!("$K build -q -m 24k {flags} -o other ref.fa && $K merge -o x k20 other"))
            .fails(1, &[difference]);
    }
    shell.run("$K merge -o k20 k20 v1").fails(2, &["overwrite k20.kbb"]);
    assert!(!shell.path("x.kbb").exists());
}

#[test]
fn an_index_goes_only_to_a_file() {
    let shell = Shell::new();
    let before = shell.run("mkfifo fifo; ls -A").stdout();
    for name in ["-", "/dev/stdout", "/dev/fd/1", "/dev/null", "fifo", ">(cat)"] {
        for script in [format!("$K build -o {name} ref.fa"), format!("$K merge -o {name} k20")] {
            shell.run(&script).fails(2, &["-o ", "name a file"]).prints("");
        }
    }
    shell.run("ls -A").gives(before);
}

#[test]
fn a_dangling_link_is_followed() {
    let links = "mkdir store; ln -s store/next x.kbb; ln -s real.kbb store/next";
    Shell::new()
        .run(&format!(
            "{links}; $K build -q -m 24k -o x ref.fa && test -L x.kbb && {BODY} store/real.kbb"
        ))
        .gives(golden("k20.kbb"));
}
