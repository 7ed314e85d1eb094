//! `--samples` and `--out-dir`: many samples in one run.

use crate::classify::with_reads_and_taxa;
use crate::shell::Shell;

const CLASSIFY: &str = "$K classify -q --taxa taxa.tsv v1";

/// A sheet of two runs of single reads, and a pair.
fn with_sheet() -> Shell {
    let shell = with_reads_and_taxa();
    shell.run("gzip -k q.fa").gives("");
    shell
        .write("sheet.csv", "sample,fastq_1,fastq_2\none,q.fa,\ntwo,q.fa,mates.fa\none,q.fa.gz,\n");
    shell
}

#[test]
fn each_sample_gets_what_a_run_of_its_own_would() {
    let shell = with_sheet();
    for threads in [1, 2, 5] {
        let study = format!("-t {threads} --samples sheet.csv --out-dir out/{threads}");
        shell
            .run(&format!("{CLASSIFY} {study} --stats s.json --unclassified-out 'un#.fa'"))
            .gives("");
        shell.run(&format!("$K screen -q -i v1 {study} --rest rest.fa")).gives("");
        for (name, reads) in [("one", "q.fa q.fa.gz"), ("two", "-1 q.fa -2 mates.fa")] {
            let own = format!("out/{threads}/{name}");
            shell
                .run(&format!(
                    "{CLASSIFY} --report r {reads} | cmp - {own}.calls.tsv && cmp r {own}.report"
                ))
                .gives("");
            shell.run(&format!("$K screen -q -i v1 -v {reads} | cmp - {own}.rest.fa")).gives("");
        }
    }
    shell.run("cd out/2; echo two*; zcat two.screened_2.fa.gz | grep '>'").gives(
        "two.calls.tsv two.report two.rest.fa two.screened_1.fa.gz two.screened_2.fa.gz two.un_1.fa two.un_2.fa\n>x/2\n>y/2\n",
    );
    shell.run("cat out/5/counts.tsv").gives(
        "name\ttaxid\trank\tone\ttwo\nunclassified\t0\tU\t2\t1\nroot\t1\tR\t4\t2\nBacteria\t2\tD\t4\t2\n\
        G\t3\tG\t4\t2\nG b\t5\tS\t2\t1\nG a\t4\tS\t2\t0\n",
    );
    let stats = shell.json("s.json");
    assert!(
        stats["failed"] == 0
            && stats["samples"][1]["sample"] == "two"
            && stats["samples"][0]["classified"] == 4
    );
}

#[test]
fn a_sheet_is_read_as_people_save_it() {
    let shell = with_sheet();
    let run = |sheet: &str| {
        shell.run(&format!("rm -rf o; {CLASSIFY} --samples {sheet} --out-dir o && cat o/*"))
    };
    let expected = run("sheet.csv").succeeds().stdout();
    for sheet in [
        "\u{feff}sample,fastq_1,fastq_2\r\none,q.fa,\r\n\r\ntwo,q.fa,mates.fa\r\none,q.fa.gz\r\n,,\r\n",
        "\"\",\"sample\",\"fastq_1\",\"fastq_2\"\n\"1\",\"one\",\"q.fa\",NA\n\"2\",\"two\",\"q.fa\",\"mates.fa\"\n\"3\",\"one\",\"q.fa.gz\",NA",
        "sep=;\nSample ID;R2;R1;note\none;;q.fa;a, b\ntwo;mates.fa;q.fa;\none;;q.fa.gz;\n",
        "# my study\n#sample\tfastq_1\tfastq_2\none\tq.fa\t-\n#three\tgone.fa\ntwo\t q.fa \tmates.fa\none\tq.fa.gz\n",
        "sample,run_accession,fastq_1,fastq_2,fasta\none,a,,,q.fa\ntwo,b,q.fa,mates.fa,\none,c,q.fa.gz,,\n",
        "one q.fa\ntwo  q.fa  mates.fa\none q.fa.gz\n",
        "sample,fastq_1\none,q.fa\nsample,fastq_1,fastq_2\ntwo,q.fa,mates.fa\none,q.fa.gz,\n",
    ] {
        shell.write("saved.csv", sheet);
        run("saved.csv").gives(&expected);
    }
    shell.run("mkdir far; mv q.fa* mates.fa sheet.csv far").gives("");
    run("far/sheet.csv").gives(expected);
}

#[test]
fn a_bad_sheet_is_refused_before_any_work() {
    let shell = with_sheet();
    for (rows, words) in [
        ("a,q.fa,\nb,gone.fq,s3://x/y\n", &["line 3 (b): gone.fq", "download"][..]),
        ("a,q.fa,\na,q.fa.gz,mates.fa\n", &["line 3", "single reads and pairs"]),
        ("a,q.fa,\na,./q.fa,\n", &["line 3", "already, in line 2"]),
        ("a,q.fa,q.fa\n", &["line 2", "already"]),
        ("a,,mates.fa\n", &["line 2", "no file in fastq_1"]),
        (",q.fa,\n", &["csv: line 2: the sample has no name"]),
        ("a,q.fa,mates.fa,q.fa.gz\n", &["line 2", "more cells"]),
        ("a,.,\n", &["sample a", "directory"]),
        ("../a,q.fa,\n", &["slash"]),
        ("", &["names no sample"]),
    ] {
        shell.write("bad.csv", format!("sample,fastq_1,fastq_2\n{rows}"));
        shell.run(&format!("{CLASSIFY} --samples bad.csv --out-dir o")).fails(1, words);
    }
    for (arguments, code, word) in [
        ("--samples q.fa --out-dir o", 1, "no sample sheet"),
        ("sheet.csv", 1, "take it as --samples"),
        ("--samples sheet.csv", 2, "needs --out-dir"),
        ("--out-dir o q.fa", 2, "needs --samples"),
        ("--samples sheet.csv --out-dir o q.fa", 2, "does not go with"),
        ("--samples sheet.csv --out-dir o -o x/y", 2, "not a path"),
        ("--samples sheet.csv --out-dir o -o report", 2, "two files"),
        ("--samples sheet.csv --out-dir q.fa", 1, "folder"),
        ("--samples <(echo q,q.fa) --out-dir . -o fa", 2, "overwrite"),
    ] {
        shell.run(&format!("{CLASSIFY} {arguments}")).fails(code, &[word]);
    }
    shell.run("ls -A o").gives("");
}

#[test]
fn slips_that_leave_a_valid_sheet_get_a_warning() {
    let shell = with_sheet();
    for (sheet, words) in [
        ("sample,fastq_1,fasq_2\na,q.fa,reads.fq\n", "line 2: reads.fq is not read"),
        ("sample,fastq_1\na,q.fa\nb,q.fa\n", "line 3: b has q.fa, as a does"),
    ] {
        shell.write("slip.csv", sheet);
        shell.run("$K screen -i v1 --samples slip.csv --out-dir o").warns_once(words);
    }
}

#[test]
fn a_bad_sample_is_named_and_the_others_finish() {
    let shell = with_sheet();
    shell.run("gzip <reads.fq | head -c -20 >cut.fq.gz; echo cut,cut.fq.gz, >>sheet.csv").gives("");
    let run = shell.run(&format!("{CLASSIFY} --samples sheet.csv --out-dir o --stats s.json"));
    let said = run.stderr();
    assert_eq!(run.output.status.code(), Some(1));
    assert!(
        said.contains("sample cut: cut.fq.gz") && said.contains("1 of 3 samples failed"),
        "{said}"
    );
    shell
        .run("cd o; echo $(ls -A); head -n 1 counts.tsv")
        .gives("counts.tsv one.calls.tsv one.report two.calls.tsv two.report\nname\ttaxid\trank\tone\ttwo\n");
    assert!(shell.json("s.json")["samples"][2]["error"].is_string());
}

#[test]
fn samples_are_read_side_by_side_and_a_signal_leaves_no_part() {
    let shell = with_sheet();
    shell.write("pipes.csv", "sample,fastq_1\na,a.fifo\nb,b.fifo\n");
    let study = format!("{CLASSIFY} -t 2 --samples pipes.csv --out-dir");
    // The second sample is fed first, which would hang if it had to wait for the first.
    shell
        .run(&format!("mkfifo a.fifo b.fifo; {study} o & cat q.fa >b.fifo; cat q.fa >a.fifo; wait $! && cmp o/?.calls.tsv"))
        .gives("");
    shell
        .run(&format!("{study} p & exec 3>a.fifo 4>b.fifo; ls p | wc -l; kill $!; wait; ls -A p"))
        .succeeds()
        .prints("4\n");
}

#[test]
fn pooling_is_said() {
    let said = with_sheet().run("$K classify --taxa taxa.tsv v1 q.fa q.fa.gz").succeeds().stderr();
    assert!(said.contains("2 inputs are pooled as one sample"), "{said}");
}
