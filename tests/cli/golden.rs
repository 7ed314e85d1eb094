//! Agreement with the C++ `kebab` and with ropebwt3, and with our own released indexes.

use crate::shell::{Shell, golden};

fn cases(command: &str) -> Vec<(String, Vec<u8>)> {
    let table = String::from_utf8(golden("cases.tsv")).unwrap();
    let rows = table
        .lines()
        .filter(|row| row.starts_with(command))
        .map(|row| row.split_once('\t').unwrap());
    let on_threads =
        |(args, file)| [1, 5].map(|threads| (format!("$K {args} -t {threads}"), golden(file)));
    let cases: Vec<_> = rows.flat_map(on_threads).collect();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn builds_start_with_the_cpp_programs_bytes() {
    let shell = Shell::new();
    for (command, expected) in cases("build") {
        shell
            .run(&format!("{command} -q -o built && head -c {} built.kbb", expected.len()))
            .gives(expected);
    }
}

#[test]
fn scans_match_with_every_optimisation_on_or_off() {
    let shell = Shell::new();
    for (command, expected) in cases("scan") {
        shell.run(&format!("{command} -q")).gives(&expected);
        shell
            .run(&format!("KEBAB_STREAM_DISABLE=vector {command} -q --no-prefetch --no-pin"))
            .gives(expected);
    }
}

#[test]
fn mems_are_ropebwt3s_with_or_without_the_filter() {
    let shell = Shell::new();
    for (command, expected) in cases("mem") {
        shell.run(&command).gives(&expected);
        shell
            .run(&format!("KEBAB_STREAM_DISABLE=vector {}", command.replace("-i k20.kbb", "")))
            .gives(expected);
    }
    shell.write("many.fq", golden("reads.fq").repeat(100));
    shell
        .run("$K mem -i k20 -l 40 --top-t 3 -t 4 ref.fmd <many.fq")
        .gives(golden("mems.l40-top3.tsv").repeat(100));
}

#[test]
fn fix_restores_whole_read_output() {
    let shell = Shell::new();
    for (command, expected) in cases("fix") {
        shell.run(&command).gives(expected);
    }
    let many = golden("mems.l40.tsv").repeat(1000);
    shell.write("many.tsv", golden("fragment-mems.l40.tsv").repeat(1000));
    shell.run("$K fix -t 4 many.tsv").gives(&many);
    shell.run("sed 's/$/\\r/' many.tsv | gzip -1 | $K fix").gives(many);
}

#[test]
fn long_names_of_flags_work() {
    let shell = Shell::new();
    let build = "$K build --output b.kbb --kmer-size 20 --kmer-mode 1 --expected-kmers 24k --fp-rate 0.1 \
        --hash-funcs 1 --threads 2 --quiet ref.fa";
    let scan = "$K scan --index b.kbb --mem-length 25 --threads 2 reads.fq --output";
    shell
        .run(&format!("{build} && {scan} out.fa --sort && cat out.fa"))
        .gives(golden("k20.l25-s.fa"));
    shell.run(&format!("{scan} - --remove-overlaps")).gives(golden("k20.l25-r.fa"));
    shell
        .run("$SCAN --top-t 3 -r reads.fq")
        .warns_once("-r is ignored")
        .prints(golden("k20.l40-top3.fa"));
}

#[test]
fn order_holds_over_many_batches_and_inputs() {
    let shell = Shell::new();
    shell.write("many.fq", golden("reads.fq").repeat(300));
    for threads in [1, 7, 64] {
        shell
            .run(&format!("$SCAN -t {threads} many.fq - reads.fq <many.fq"))
            .gives(golden("k20.l40.fa").repeat(601));
    }
}

#[test]
fn an_index_of_every_released_format_opens_whole() {
    let shell = Shell::new();
    shell.run("$K -i v1.kbb -l 40 reads.fq").gives(golden("k20.l40.fa"));
    let common = "k\t20\nkmer_mode\tcanonical\nhash_funcs\t1\nrounded\ttrue\nfilter_bits\t131072\n";
    let ours = shell.run("$K info v1").succeeds().stdout();
    let theirs = shell.run("$K info k20").succeeds().stdout();
    assert!(
        ours.contains(common)
            && ours.contains("format_version\t1\n")
            && ours.contains("expected_kmers\t24000\n")
    );
    assert!(ours.contains("wanted_fp_rate\t0.1\nreference_bases\t58693\n"), "{ours}");
    assert!(theirs.contains(common) && theirs.contains("written_by\tkebab\n"));
}
