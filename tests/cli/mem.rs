//! `mem`, and filters built from an `.fmd`.

use crate::shell::{Shell, golden};

#[test]
fn a_filter_from_the_fmd_has_the_bits_of_one_from_the_fasta() {
    let shell = Shell::new();
    for (flags, file) in
        [("", "k20.kbb"), ("-k 15 --kmer-mode both", "k15-both.kbb"), ("-k 70", "k70.kbb")]
    {
        shell
            .run(&format!("$K build -q -m 24000 {flags} -o x ref.fmd && head -c 16424 x.kbb"))
            .gives(golden(file));
    }
    // At k = 3 there are too few tasks for a sample to guess the size.
    for flags in ["", "-k 3", "-k 9 -f auto", "--no-rounding"] {
        let build = format!("$K build -q {flags}");
        shell
            .run(&format!("{build} -o a ref.fmd && {build} -o b ref.fa && cmp a.kbb b.kbb"))
            .gives("");
    }
    shell.run("$K build --kmer-mode forward -o x ref.fmd").fails(2, &["ref.fmd", "forward"]);
    shell.run("$K build -k 2G -o x ref.fmd").fails(1, &["ref.fmd", "no k-mer"]);
}

#[test]
fn a_filter_that_would_lose_mems_is_refused() {
    let shell = Shell::new();
    let all_but_one_record = "awk '/^>b3/ { exit } 1' ref.fa | $K build -q -o part";
    shell
        .run(&format!("{all_but_one_record} && $K mem -i part ref.fmd reads.fq"))
        .fails(1, &["part.kbb", "ref.fmd"])
        .prints("");
    shell
        .run("$K mem -i k31-forward -l 40 ref.fmd reads.fq")
        .fails(1, &["k31-forward.kbb", "forward strand"]);
    shell.run("$K mem -i k20 -l 20 ref.fmd reads.fq").fails(2, &["L = 20", "k = 20"]);
}

#[test]
fn a_filter_of_fewer_bases_gets_a_warning_if_the_sample_passes() {
    let full_filter = "head -n 99 ref.fa | $K build -q -m 1 -o full";
    Shell::new().run(&format!("{full_filter} && $K mem -i full ref.fmd")).warns_once("not 58693");
}

#[test]
fn a_bad_fmd_is_refused_by_name_and_cause() {
    let shell = Shell::new();
    let fmd = golden("ref.fmd");
    let flipped = |at: usize| [&fmd[..at], &[fmd[at] ^ 0x10], &fmd[at + 1..]].concat();
    for (bytes, cause) in [
        (fmd[..9000].to_vec(), "truncated"),
        (fmd[..50].to_vec(), "truncated"),
        (flipped(80 + 64 * 100 + 2), "damaged"),
        (flipped(80 + 64 * 100 + 30), "damaged"),
        (flipped(72), "damaged"),
        (flipped(40), "both strands"),
        (b"RB\x02\0....".to_vec(), "ropebwt3 build -i bad.fmd -d -o"),
        (b"BRE\x01....".to_vec(), "ropebwt3 build -i bad.fmd -d -o"),
    ] {
        shell.write("bad.fmd", bytes);
        for script in ["$K mem bad.fmd reads.fq", "$K build -o x bad.fmd"] {
            shell.run(script).fails(1, &["bad.fmd", cause]).prints("");
        }
    }
    shell.run("$K mem reads.fq ref.fmd").fails(1, &["reads.fq: not an .fmd"]);
}

#[test]
fn side_files_that_do_not_match_are_refused() {
    for (damage, words) in [
        ("rm ref.fmd.ssa", ["ref.fmd.ssa", "ropebwt3 ssa"]),
        ("rm ref.fmd.len.gz", ["ref.fmd.len.gz", "name and length"]),
        ("truncate -s 9000 ref.fmd.ssa", ["ref.fmd.ssa", "truncated"]),
        (
            "printf '\\7' | dd of=ref.fmd.ssa bs=1 seek=4 conv=notrunc status=none",
            ["ref.fmd.ssa", "another index"],
        ),
        (
            "zcat ref.fmd.len.gz | sed 1d >x; mv x ref.fmd.len.gz",
            ["ref.fmd.len.gz", "lists 7 records"],
        ),
        ("zcat ref.fmd.len.gz | sort -r >x; mv x ref.fmd.len.gz", ["ref.fmd", "do not match"]),
    ] {
        Shell::new()
            .run(&format!("{damage}; $K mem -p 1 ref.fmd reads.fq"))
            .fails(1, &words)
            .prints("");
    }
}

#[test]
fn mem_never_overwrites_its_index() {
    let shell = Shell::new();
    for name in ["ref.fmd", "ref.fmd.ssa", "k20.kbb"] {
        shell
            .run(&format!("$K mem -i k20 -p 1 -o {name} ref.fmd reads.fq"))
            .fails(2, &["would overwrite"]);
    }
}

#[test]
fn a_gzipped_index_of_any_format_gets_its_remedy() {
    let shell = Shell::new();
    for (index, remedy) in [
        (golden("ref.fmd"), "gzipped .fmd"),
        (b"RB\x02\0....".to_vec(), "ropebwt3 build -i public -d -o"),
        (b"BRE\x01....".to_vec(), "ropebwt3 build -i public -d -o"),
        (b"GTCT$A$AAAAC$CCG$TTGTG\n".to_vec(), "plain2fmd"),
    ] {
        shell.write("public", index);
        shell.run("gzip -f public").gives("");
        for script in ["$K mem public.gz reads.fq", "$K build -o x public.gz"] {
            shell.run(script).fails(1, &["public.gz", "gunzip", remedy]).prints("");
        }
    }
    shell.run("gzip k20.kbb; $K -i k20.kbb.gz reads.fq").fails(1, &["k20.kbb.gz", "gunzip"]);
}

#[test]
fn an_empty_reference_record_and_a_missing_strand_are_told_apart() {
    let shell = Shell::new();
    for (index, cause) in [("empty-record.fmd", "empty record"), ("one-strand.fmd", "-R and -F")] {
        for script in [format!("$K mem {index} reads.fq"), format!("$K build -o x {index}")] {
            shell.run(&script).fails(1, &[index, cause]);
        }
    }
}

#[test]
fn tables_that_fit_only_one_at_a_time_are_refused_before_any_is_read() {
    let shell = Shell::new();
    // Sparse files, which reading would find damaged.
    shell.write("big.kbb", [&golden("k20.kbb")[..16], &(1_u64 << 31).to_le_bytes(), &[1]].concat());
    let grow = "truncate -s 268435488 big.kbb; printf '\\1\\0\\0\\0\\0\\0\\0\\0' >>big.kbb; truncate -s 300M ref.fmd.ssa";
    shell
        .run(&format!("{grow}; ulimit -v 500000; $K mem -t 1 -i big -p 1 ref.fmd reads.fq"))
        .fails(1, &["big.kbb (268 MB)", ".ssa (315 MB)", "needs 583 MB", "has 512 MB"]);
}
