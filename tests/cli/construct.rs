//! `prepare` from sequences, and `--list`.

use crate::shell::{SAME_TABLES, Shell, golden};

/// `a.fa.gz` and `b.fa` are `ref.fa` in two parts.
fn with_halves() -> Shell {
    let shell = Shell::new();
    shell.run("sed '/^>b0/,$d' ref.fa | gzip >a.fa.gz; sed -n '/^>b0/,$p' ref.fa >b.fa").gives("");
    shell
}

#[test]
fn the_fmd_is_ropebwt3s_and_the_index_that_of_two_steps() {
    let shell = with_halves();
    shell.run("$K prepare -q -o two ref.fmd").gives("");
    for command in [
        "$K prepare $OUT -t 1 ref.fa",
        "$K prepare $OUT -t 7 a.fa.gz b.fa",
        "$K prepare $OUT a.fa.gz <(cat b.fa)",
        "gzip <ref.fa | $K prepare $OUT",
        "echo b.fa | $K prepare $OUT a.fa.gz --list -",
    ] {
        let command = command.replace("$OUT", "-q -o own --fmd own.fmd");
        shell.run(&format!("rm -f own.*; {command} && {SAME_TABLES} own.kbx two.kbx")).gives("");
        assert!(shell.read("own.fmd") == golden("ref.fmd"), "{command}");
        shell.run("cmp <(zcat own.fmd.len.gz) <(zcat ref.fmd.len.gz)").gives("");
    }
}

#[test]
fn the_filter_has_the_bits_of_two_steps_for_any_flags() {
    let shell = Shell::new();
    for flags in [
        "-k 5",
        "-k 129",
        "-k 130",
        "-k 31 --kmer-mode both -f 3",
        "-m 9000 --no-rounding",
        "-i k33",
        "--no-positions",
    ] {
        let both =
            format!("$K prepare -q {flags} -o one ref.fa; $K prepare -q {flags} -o two ref.fmd");
        shell.run(&format!("{both}; {SAME_TABLES} one.kbx two.kbx")).gives("");
    }
}

#[test]
fn many_copies_get_from_the_sort_the_places_that_a_walk_gives() {
    let shell = Shell::new();
    let strains =
        "for n in $(seq 2 31); do sed \"s/^>/>s$n./; ${n}y/AC/CA/\" ref.fa; done >many.fa";
    let prepare =
        "$K prepare -q -o sorted --fmd many.fmd many.fa; $K prepare -q -o walked many.fmd";
    shell.run(&format!("{strains}; {prepare}; ! {SAME_TABLES} -s sorted.kbx walked.kbx")).gives("");
    for places in [3, 9999] {
        let mem = |index| format!("$K mem -l 21 -p {places} {index} reads.fq");
        let walked = shell.run(&mem("walked")).succeeds().stdout();
        assert!(walked.contains("s31."));
        shell.run(&mem("sorted")).gives(walked);
    }
}

#[test]
fn a_tight_budget_changes_nothing_and_a_hopeless_one_gets_the_figure() {
    let shell = Shell::new();
    let rng = &mut fastrand::Rng::with_seed(1);
    let bases: String = (0..4_000_000).map(|_| ['A', 'C', 'G', 'T'][rng.usize(..4)]).collect();
    shell.write("big.fa", format!(">big\n{bases}\n"));
    let prepare = |limit, flags| format!("ulimit -d {limit}; $K prepare -t 1 {flags} big.fa");
    shell.run(&prepare("unlimited", "-q -o ample")).gives("");
    // All its suffixes at once would take 128 MB.
    shell
        .run(&format!("{} && cmp ample.kbx tight.kbx", prepare("110000", "-q -o tight")))
        .gives("");
    shell
        .run(&prepare("110000", "-m 1G -o none"))
        .fails(1, &["takes about 1.", "this job has 113 MB"]);
}

#[test]
fn what_is_empty_or_misplaced_is_said() {
    let shell = with_halves();
    let hollow = "(echo '>hollow'; cat ref.fa; echo '>void') | $K prepare -o db --fmd db.fmd -";
    shell.run(hollow).warns_once("2 empty records, of which the first is hollow");
    assert!(shell.read("db.fmd") == golden("ref.fmd"));
    shell.run("cp ref.fmd.ssa db.fmd.ssa; $K prepare -o db --fmd db.fmd b.fa").warns_once(".ssa");
    for (command, code, words) in [
        ("touch none.fa; $K prepare -o db b.fa none.fa", 1, ["none.fa", "no bases"]),
        ("printf '>a\\nACGT\\n' | $K prepare -o db", 1, ["no k-mer", "-k"]),
        ("$K prepare -o db", 2, ["name the reference", "--help"]),
        ("$K prepare -o db b.fa ref.fmd --names ref.fa", 2, ["one .fmd", "--help"]),
        ("$K prepare -o db --fmd new.fmd ref.fmd", 2, ["ref.fmd", "--fmd"]),
        ("$K prepare -o db --fmd b.fa b.fa", 2, ["b.fa", "would overwrite"]),
        ("$K prepare -o db --fmd a.fa.gz b.fa", 2, ["would overwrite a.fa.gz", "no .fmd"]),
        ("$K prepare -o new --fmd new.kbx b.fa", 2, ["two files", "new.kbx"]),
        ("$K prepare -o new --fmd x --stats x.len.gz b.fa", 2, ["overwrite", "x.len.gz"]),
        ("$K prepare -o db --fmd - b.fa", 2, ["--fmd -", "name a file"]),
        ("$K mem a.fa.gz reads.fq", 1, ["but sequences", "`kebab-stream prepare -o db a.fa.gz`"]),
        (
            "$K classify --taxa ref.fmd.len.gz b.fa reads.fq",
            1,
            ["but sequences", "prepare -o db b.fa"],
        ),
    ] {
        shell.run(command).fails(code, &words);
    }
}

#[test]
fn a_failure_leaves_all_the_old_files_and_no_others() {
    let shell = with_halves();
    let prepare = "$K prepare -q -m 100 -o db --fmd db.fmd";
    shell.run(&format!("{prepare} b.fa; head -c 900 a.fa.gz >cut.gz")).gives("");
    let before = shell.run("cksum db.*").succeeds().stdout();
    shell.run(&format!("{prepare} b.fa cut.gz")).fails(1, &["cut.gz", "truncated"]);
    shell.run(&format!("ulimit -f 50; {prepare} ref.fa")).fails(1, &["cannot write", "db.kbx"]);
    shell.run("cksum db.*").gives(before);
}

#[test]
fn a_list_is_read_as_people_save_it() {
    let shell = with_halves();
    shell.run("mkdir sub; cp b.fa 'sub/# b .fa '; cp b.fa 'my b.fa'").gives("");
    let expected = shell.run("$K estimate ref.fa").succeeds().stdout();
    for list in [
        "printf 'a.fa.gz\\r\\n\\r\\nb.fa'",
        "printf '\\357\\273\\277# genomes\\n  ./a.fa.gz \\n\"my b.fa\"\\n'",
        "printf 'a.fa.gz\\t562\\rb.fa\\t1280\\r'",
        "printf 'a.fa.gz\\nsub/# b .fa \\n' | gzip",
        "printf '~/a.fa.gz\\nb.fa\\n' | iconv -t UTF-16",
    ] {
        shell.run(&format!("{list} >list; HOME=$PWD $K estimate --list list")).gives(&expected);
    }
    shell.run("ls a.fa.gz b.fa >list; $K build -q -m 24000 -o idx --list list").gives("");
    shell.run("head -c 16424 idx.kbb").gives(golden("k20.kbb"));
    shell.run("printf 'b.fa\\nb.fa\\n' | $K estimate --list -").warns_once("more than once");
    for (command, words) in [
        ("echo lost.fa >>list; $K build -o idx --list list", ["list: line 3: lost.fa", "No such"]),
        ("echo >list; $K prepare -o db --list list", ["list", "names no file"]),
        ("$K estimate --list ref.fa", ["ref.fa: line 1", "without --list"]),
        ("cp b.fa sub/c; echo c >sub/list; $K estimate --list sub/list", ["c:", "current folder"]),
    ] {
        shell.run(command).fails(1, &words);
    }
}

#[test]
fn a_reference_that_is_not_plain_dna_is_named_wherever_it_is() {
    let shell = with_halves();
    shell.write("rna.fa", format!(">r\n{}\n", "ACGUUGCAGU".repeat(9)));
    shell.write("protein.fa", ">p\nMAKEKFDRSKSHANIGTIGHVDHGKTTLTAAITTVLHKKSGKGTAMAYDQIDGAPEERER\n");
    shell
        .run("cat b.fa protein.fa >joined.fa; sed '$s/./-/9' b.fa | sed 's/^>/>x/' >aligned.fa")
        .gives("");
    for command in ["prepare -o db", "build -o idx", "estimate"] {
        let run =
            shell.run(&format!("$K {command} a.fa.gz rna.fa protein.fa joined.fa aligned.fa"));
        run.warns_once("rna.fa: this looks like RNA")
            .warns_once("protein.fa: this looks like protein")
            .warns_once("joined.fa: this looks like protein")
            .warns_once("aligned.fa: this looks like an alignment");
    }
}

#[test]
fn records_of_one_name_get_a_warning() {
    let shell = with_halves();
    shell.run("sed 's/^>b2/>a1/' ref.fa >twice.fa").gives("");
    for reference in ["twice.fa", "ref.fmd --names twice.fa"] {
        shell
            .run(&format!("$K prepare -o db {reference}"))
            .warns_once("1 record(s) share their name with another, such as a1");
    }
    assert!(!shell.run("$K prepare -o db ref.fa").succeeds().stderr().contains("warning"));
}
