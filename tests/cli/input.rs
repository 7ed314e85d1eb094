//! Input as labs have it. The unit tests of `records` and `stream` try the spellings at random.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use crate::shell::{Shell, bgzf_blocks, golden};

const AS_FASTA: &str = "awk 'NR % 4 == 1 { print \">\" substr($0, 2) } NR % 4 == 2' reads.fq";

#[test]
fn other_forms_give_the_output_of_the_clean_file() {
    let shell = Shell::new();
    let utf16: Vec<u8> = [0xFF, 0xFE]
        .into_iter()
        .chain(golden("reads.fq").iter().flat_map(|&byte| [byte, 0]))
        .collect();
    shell.write("utf16.fq", utf16);
    for script in [
        &format!("{AS_FASTA} | fold -w 60 | $SCAN"),
        "fold -w 60 reads.fq | tr '\\n' '\\r' | $SCAN",
        "gzip <utf16.fq | $SCAN",
        "(head -c 999 reads.fq | gzip; gzip </dev/null; tail -c +1000 reads.fq | gzip; head -c 512 /dev/zero) | $SCAN",
        "$SCAN <(gzip <reads.fq)",
        "gzip <reads.fq | dd bs=1 status=none | $SCAN",
        "mkfifo fifo; (sleep 0.5; cat reads.fq >fifo) & $SCAN fifo",
        "(printf '@empty\\n\\n+\\n\\n@short\\nACG\\n+\\nIII\\n'; cat reads.fq) | $SCAN",
    ] {
        shell.run(script).gives(golden("k20.l40.fa"));
    }
    for script in ["$SCAN", "gzip | $SCAN", "echo | $SCAN", "$K fix"] {
        shell.run(script).gives("");
    }
}

#[test]
fn letters_and_names_come_out_as_they_went_in() {
    let shell = Shell::new();
    let bases = String::from_utf8(golden("ref.fa")).unwrap().lines().nth(1).unwrap().to_lowercase();
    shell.write("in.fa", [b">caf\xe9\tx\n", bases.as_bytes()].concat());
    shell.run("$SCAN in.fa").gives([b">caf\xe9:1-70\n", bases.as_bytes(), b"\n"].concat());
}

#[test]
fn non_blocking_descriptors_lose_nothing() {
    let shell = Shell::new();
    let [(mut input, stdin), (mut output, stdout)] = [(); 2].map(|()| {
        let (ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        (ours, OwnedFd::from(theirs))
    });
    let mut child = shell.scan().stdin(stdin).stdout(stdout).spawn().unwrap();
    std::thread::spawn(move || input.write_all(&golden("reads.fq").repeat(100)));
    let mut fragments = Vec::new();
    output.read_to_end(&mut fragments).unwrap();
    assert!(child.wait().unwrap().success() && fragments == golden("k20.l40.fa").repeat(100));
}

#[test]
fn other_formats_get_the_file_the_cause_and_the_remedy() {
    let shell = Shell::new();
    for (start, words) in [
        (&b"BZh91AY&SY"[..], ["bzip2", "bzcat"]),
        (b"\xfd7zXZ\0", ["xz", "xzcat"]),
        (b"\x28\xb5\x2f\xfd\0", ["zstd", "zstdcat"]),
        (b"NCBI.sra\x88\x19\x03\x05", ["SRA", "fastq-dump"]),
        (b"GTCT$A$AAAAC$CCG$TTGTG\n", ["BWT", "plain2fmd"]),
        (b"CRAM\x03\0", ["CRAM", "samtools fastq"]),
        (b"@HD\tVN:1.6\n", ["SAM", "samtools fastq"]),
        (b"name,length\na,1\n", ["not FASTA or FASTQ", "convert"]),
    ] {
        shell.write("odd", start);
        for script in ["$SCAN odd", "$K build -o x odd", "gzip -f odd; $SCAN odd.gz"] {
            shell.run(script).fails(1, &["odd", words[0], words[1]]).prints("");
        }
    }
    shell
        .run("printf '>a\\nACGT\\n' >tiny.fa; $K build -o x ref.fa tiny.fa")
        .fails(1, &["tiny.fa", "no k-mer", "-k"]);
    shell.run("$K build -m 9 -o x").fails(1, &["standard input", "no k-mer"]);
    shell.run("$SCAN .").fails(1, &["directory"]);
}

#[test]
fn doubts_are_voiced_once_and_silenced_by_quiet() {
    let shell = Shell::new();
    shell.write("protein.fa", ">p\nMAKEKFDRSKSHANIGTIGHVDHGKTTLTAAITTVLHKKSGKGTAMAYDQIDGAPEERER\n");
    shell
        .run("tr T U <ref.fa >rna.fa; cp rna.fa rna2.fa; (echo Run 7; cat ref.fa) >titled.fa")
        .gives("");
    for (script, words) in [
        ("$SCAN rna.fa rna2.fa", "looks like RNA"),
        ("$SCAN protein.fa", "looks like protein"),
        ("$K build -o x titled.fa", "titled.fa: skipped 1 line"),
        ("$K -i k31-forward -l 40 reads.fq", "forward strand"),
        ("head -c -1 fragment-mems.l40.tsv | $K fix", "no newline at the end"),
    ] {
        let output = shell.run(script).warns_once(words).output.stdout;
        shell.run(&format!("{script} -q")).gives(output);
    }
}

#[test]
fn a_tar_archive_is_called_one() {
    let shell = Shell::new();
    shell.run("tar -cf a.tar reads.fq; tar -czf a.tgz reads.fq").gives("");
    for script in ["$SCAN a.tar", "$SCAN <a.tgz", "$K build -o x a.tgz", "$K mem a.tgz reads.fq"] {
        shell.run(script).fails(1, &["tar archive", "tar -xf"]).prints("");
    }
}

#[test]
fn a_name_that_starts_like_a_signature_is_text() {
    let shell = Shell::new();
    for name in
        ["NCBI.7", "NCBI.sra", "BZh", "BZh91", "CRAM", "BAM", &format!("{}ustar", "a".repeat(257))]
    {
        let script = format!("printf '{name}:11-60\\t0\\t50\\t1\\n' | $K fix");
        shell.run(&script).gives(format!("{name}\t10\t60\t1\n"));
    }
    let rename = "zcat ref.fmd.len.gz | sed 's/^/NCBI./' | gzip >x; mv x ref.fmd.len.gz";
    shell
        .run(&format!("{rename}; $K mem -l 40 -p 3 ref.fmd reads.fq | sed 's/NCBI\\.//g'"))
        .gives(golden("mems.l40-p3.tsv"));
}

#[test]
fn bgzf_without_its_end_marker_passes_only_if_it_ends_on_a_whole_record() {
    let shell = Shell::new();
    let reads = golden("reads.fq");
    shell.write("lane.gz", bgzf_blocks(&reads));
    for threads in [1, 3] {
        shell
            .run(&format!("$SCAN -t {threads} lane.gz lane.gz reads.fq"))
            .warns_once("lane.gz: no BGZF end marker")
            .prints(golden("k20.l40.fa").repeat(3));
    }
    for cut in ["@cut", "@cut\nACG", "@cut\nACG\n+\nI", ">cut\n", ">cut\nACG"] {
        shell.write("cut.gz", bgzf_blocks(&[&reads, cut.as_bytes()].concat()));
        shell.run("$SCAN cut.gz").fails(1, &["cut.gz", "truncated"]).prints(golden("k20.l40.fa"));
    }
    let mems = golden("fragment-mems.l40.tsv");
    shell.write("mems.gz", bgzf_blocks(&mems));
    shell.run("$K fix mems.gz").warns_once("end marker").prints(golden("mems.l40.tsv"));
    shell.write("mems.gz", bgzf_blocks(&[&mems[..], b"a:1-50\t0\t50\t1"].concat()));
    shell.run("$K fix mems.gz").fails(1, &["truncated"]).prints(golden("mems.l40.tsv"));
}

#[test]
fn text_after_a_name_takes_no_memory() {
    let tags = "head -c 600M /dev/zero | tr '\\0' ,";
    let input = format!("(head -n 1 reads.fq | tr '\\n' '\\t'; {tags}; echo; tail -n +2 reads.fq)");
    Shell::new()
        .run(&format!("{input} | (ulimit -v 400000; $SCAN -t 1)"))
        .gives(golden("k20.l40.fa"));
}

#[test]
fn bam_is_read_as_samtools_fastq_reads_it() {
    let shell = Shell::new();
    let expected = shell.run("$SCAN -l 21 aligned.samtools.fq.gz").succeeds().output.stdout;
    assert!(expected.len() > 5000);
    for script in [
        "$SCAN -l 21 -t 1 aligned.bam",
        "$SCAN -l 21 -t 4 <aligned.bam",
        "zcat aligned.bam | $SCAN -l 21",
    ] {
        shell.run(script).gives(&expected);
    }
    shell.run("head -c -28 aligned.bam | $SCAN -l 21").warns_once("end marker").prints(&expected);
    shell.run("zcat aligned.bam | head -c -9 | $SCAN").fails(1, &["record 1", "truncated BAM"]);
    shell.run("cmp <($K estimate aligned.bam) <($K estimate aligned.samtools.fq.gz)").gives("");
    shell.run("$K fix aligned.bam").fails(1, &["aligned.bam", "this is BAM"]);
}
