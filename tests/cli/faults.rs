//! Whatever goes wrong ends in one clear line and a non-zero exit, with nothing lost.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;

use crate::shell::{Shell, golden};

#[test]
fn reads_before_a_fault_are_all_written() {
    let shell = Shell::new();
    shell.write("many.fq", golden("reads.fq").repeat(50));
    let lines = golden("reads.fq").iter().filter(|&&byte| byte == b'\n').count() * 50;
    let record = format!("record {}", lines / 4 + 1);
    let line = format!("line {}", lines + 4);
    for (script, words) in [
        ("(cat many.fq; printf '@cut\\nACGT\\n+\\nII') | $SCAN", ["truncated", &record, &line]),
        (
            "(cat many.fq; printf '@x\\nACGT\\n+\\nIIIII\\n'; cat reads.fq) >f; $SCAN f",
            ["quality", &record, &line],
        ),
        ("gzip -1 <many.fq | head -c -4 | $SCAN", ["truncated gzip", &record, "standard input"]),
        ("echo junk >junk; $SCAN many.fq junk", ["junk", "not FASTA", "FASTQ"]),
    ] {
        shell.run(script).fails(1, &words).prints(golden("k20.l40.fa").repeat(50));
    }
    let lines = golden("mems.l40.tsv").iter().filter(|&&byte| byte == b'\n').count() * 500;
    shell.write(
        "bad.tsv",
        [golden("fragment-mems.l40.tsv").repeat(500), golden("mems.l40-cov.tsv")].concat(),
    );
    let place = format!("bad.tsv: line {}", lines + 1);
    shell.run("$K fix bad.tsv").fails(1, &[&place]).prints(golden("mems.l40.tsv").repeat(500));
}

#[test]
fn a_missing_input_is_found_before_any_output() {
    Shell::new()
        .run("$SCAN reads.fq nowhere.fq")
        .fails(1, &["nowhere.fq", "No such file"])
        .prints("");
}

#[test]
fn every_failed_write_is_an_error() {
    let shell = Shell::new();
    for command in [
        "$SCAN reads.fq",
        "$K fix fragment-mems.l40.tsv",
        "$K info k20",
        "$K estimate ref.fa",
        "$K -h",
    ] {
        shell.run(&format!("{command} >/dev/full")).fails(1, &["standard output", "No space"]);
    }
    shell.run("$SCAN reads.fq >&-").fails(1, &["standard output", "Bad file descriptor"]);
    shell.run("$SCAN <&-").fails(1, &["standard input", "Bad file descriptor"]);
    shell.run("$SCAN --stats /dev/full reads.fq").fails(1, &["/dev/full", "No space"]);
    shell.run("ulimit -f 4; $SCAN -o out.fa reads.fq").fails(1, &["out.fa", "too large"]);
}

#[test]
fn a_failed_write_stops_a_reader_that_is_waiting() {
    let shell = Shell::new();
    shell.run("mkfifo never; $SCAN reads.fq never >/dev/full").fails(1, &["No space"]);
    shell
        .run("mkfifo open; exec 3<>open; head -n 8 reads.fq >&3; $SCAN <open >/dev/full")
        .fails(1, &["No space"]);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_with_or_without_output() {
    let shell = Shell::new();
    for input in [golden("reads.fq"), Vec::new()] {
        let mut child = shell.scan().spawn().unwrap();
        let mut still_open = child.stdin.take().unwrap();
        drop(child.stdout.take());
        let _ = still_open.write_all(&input);
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.signal(), output.stderr), (Some(libc::SIGPIPE), Vec::new()));
    }
}

#[test]
fn a_bad_index_is_refused_by_name_and_cause() {
    let shell = Shell::new();
    let theirs = golden("k20.kbb");
    let ours = shell.read("v1.kbb");
    let patched = |index: &[u8], at: usize, bytes: &[u8]| {
        [&index[..at], bytes, &index[at + bytes.len()..]].concat()
    };
    for (index, cause) in [
        (theirs[..5000].to_vec(), "truncated"),
        (ours[..ours.len() - 1].to_vec(), "truncated"),
        (patched(&theirs, 999, &[0; 512]), "bits are set"),
        (patched(&ours, 100, &[&ours[200..300], &ours[100..200]].concat()), "checksum"),
        (patched(&theirs, 16, &(1_u64 << 62).to_le_bytes()), "truncated"),
        (patched(&ours, theirs.len() + 8, &[2]), "version 2 is newer"),
        (golden("reads.fq"), "not a KeBaB index"),
        (Vec::new(), "not a KeBaB index"),
    ] {
        shell.write("bad.kbb", index);
        for script in ["$K -i bad -o kept reads.fq", "$K info bad", "$K merge -o x bad"] {
            shell
                .run(&format!("echo old >kept; {script} || (cat kept; exit 1)"))
                .fails(1, &["bad.kbb", cause])
                .prints("old\n");
        }
    }
}

#[test]
fn too_little_memory_says_how_much_is_needed() {
    let shell = Shell::new();
    // An empty filter of 2^32 bits, as a sparse file.
    shell.write("big.kbb", [&golden("k20.kbb")[..16], &(1_u64 << 32).to_le_bytes()].concat());
    shell
        .run("truncate -s 536870944 big.kbb; printf '\\1\\0\\0\\0\\0\\0\\0\\0' >>big.kbb")
        .gives("");
    let limited = "ulimit -v 400000; $K -t 1 -i big reads.fq";
    shell.run(limited).fails(1, &["big.kbb", "needs 537 MB of memory"]);
    // A wrong size is found first, so before the filter's memory is asked for.
    shell.run(&format!("truncate -s -9 big.kbb; {limited}")).fails(1, &["truncated"]);
    shell.run("$K build -m 100T -o x ref.fa").fails(1, &["needs 70.4 TB of memory", "-m"]);
    let endless_read =
        "ulimit -v 400000; $SCAN -t 1 < <(echo '>a'; yes ACGTACGTACGTACGTACGTACGTACGTACGT)";
    shell.run(endless_read).fails(1, &["out of memory"]);
}

#[test]
fn a_failed_build_leaves_the_old_index_and_nothing_else() {
    let shell = Shell::new();
    let listing = "ls -A; cat v1.kbb";
    let before = shell.run(&format!("mkfifo never; {listing}")).output.stdout;
    shell.run("gzip <ref.fa | head -c 900 | $K build -o v1").fails(1, &["truncated gzip"]);
    shell.run("ulimit -f 4; $K build -o v1 ref.fa").fails(1, &["v1.kbb", "too large"]);

    shell.run(listing).gives(before);
    // The FIFO never delivers, so only a check before the work can answer.
    shell.run("$K build -o no/such/folder never").fails(1, &["cannot write to no/such/folder.kbb"]);
    shell.run("mkdir d.kbb; $K build -o d never").fails(1, &["d.kbb", "not a regular file"]);
}

#[test]
fn no_output_overwrites_a_file_in_use() {
    let shell = Shell::new();
    shell.run("ln -s reads.fq soft; ln reads.fq hard; cp ref.fa ref.kbb").gives("");
    shell.run("mkdir sub; ln -s . here; ln -s fresh.kbb dangling; ln -s stats away.kbb").gives("");
    for script in [
        "$SCAN -o reads.fq reads.fq",
        "$SCAN -o soft hard",
        "$SCAN -o reads.fq <reads.fq",
        "$SCAN reads.fq >>reads.fq",
        "$SCAN -o k20.kbb reads.fq",
        "$SCAN --stats reads.fq reads.fq",
        "$SCAN -o new --stats new reads.fq",
        "$K fix -o reads.fq reads.fq",
        "$K build -o ref ref.kbb",
        "$K build -o fresh --stats ./fresh.kbb ref.fa",
        "$K build -o fresh --stats sub/../fresh.kbb ref.fa",
        "$K build -o fresh --stats here/fresh.kbb ref.fa",
        "$K build -o fresh --stats dangling ref.fa",
        "$K build -o away --stats stats ref.fa",
        "$K build -o k20 --stats k20.kbb ref.fa",
    ] {
        shell.run(script).fails(2, &["would overwrite"]);
    }
    shell
        .run("cat reads.fq k20.kbb ref.kbb")
        .gives(["reads.fq", "k20.kbb", "ref.fa"].map(golden).concat());
}

#[test]
fn an_endless_header_or_line_is_refused() {
    let shell = Shell::new();
    shell.run("$SCAN < <(printf '>'; yes | tr -d '\\n')").fails(1, &["header", "1 MiB"]);
    shell.run("$SCAN /dev/zero").fails(1, &["not FASTA"]);
    shell.run("$K fix /dev/zero").fails(1, &["line 1", "64 MiB"]);
}

#[test]
fn a_bad_command_line_exits_with_2() {
    let shell = Shell::new();
    for (arguments, words) in [
        ("-i k20 -l 19 reads.fq", "L = 19 must be greater than k = 20"),
        ("reads.fq", "--index is required"),
        ("-i k20 -t 0", "--threads takes a whole number from 1"),
        ("-i k20 --top-t", "missing argument"),
        ("build -o x -e 1", "--fp-rate takes"),
        ("build -o x -e nan", "--fp-rate takes"),
        ("build -o x -f 33", "--hash-funcs takes"),
        ("build -o x -k 0", "--kmer-size takes"),
        ("build -o x --kmer-mode 3", "--kmer-mode takes"),
        ("info", "name one index"),
    ] {
        shell.run(&format!("$K {arguments}")).fails(2, &[words]).prints("");
    }
}

#[test]
fn fix_refuses_gaps_but_not_a_count_that_is_a_length_by_chance() {
    let shell = Shell::new();
    for copies in [1, 3000] {
        let gaps = "$K mem -l 60 --gap 5 ref.fmd k20.l40.fa >gaps";
        let run =
            shell.run(&format!("{gaps}; $K fix < <(yes gaps | head -n {copies} | xargs cat 2>&-)"));
        run.fails(1, &["`kebab-stream mem --gap`"]).prints("");
    }
    let (by_chance, fixed) = ("printf 'r:3-42\\t0\\t40\\t40\\n'", "r\t2\t42\t40\n");
    shell.run(&format!("{by_chance} | $K fix")).warns_once("--gap").prints(fixed);
    shell
        .run(&format!("({by_chance}; sleep 0.5; cat fragment-mems.l40.tsv) | $K fix"))
        .gives([fixed.as_bytes(), &golden("mems.l40.tsv")].concat());
}
