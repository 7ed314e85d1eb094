//! `screen`, and pairs as all commands read them.

use std::collections::HashSet;

use crate::bam;
use crate::shell::{Shell, golden};

const SCREEN: &str = "$K screen -q -i k20 -l 40 --min-cover 0";

/// The golden reads after their names, and whether the golden scan has 40 plain bases of each.
fn judged_reads() -> Vec<(String, String, bool)> {
    let fragments = String::from_utf8(golden("k20.l40.fa")).unwrap();
    let has_plain_bases =
        |bases: &str| bases.split(|letter| !"ACGTacgt".contains(letter)).any(|run| run.len() >= 40);
    let lines: Vec<_> = fragments.lines().collect();
    let records = lines.chunks(2).filter(|record| has_plain_bases(record[1]));
    let matching: HashSet<_> =
        records.map(|record| record[0][1..].rsplit_once(':').unwrap().0).collect();
    let reads = String::from_utf8(golden("reads.fq")).unwrap();
    let judged = |record: &[&str]| {
        let name = record[0][1..].split_whitespace().next().unwrap();
        (record[0].to_owned(), record[1..].concat(), matching.contains(name))
    };
    reads.split_inclusive('\n').collect::<Vec<_>>().chunks(4).map(judged).collect()
}

fn reads_that_match(wanted: bool) -> String {
    let side = judged_reads().into_iter().filter(|read| read.2 == wanted);
    side.map(|(header, rest, _)| header + &rest).collect()
}

/// Writes `r1.fq` and `r2.fq`, of several batches. Gives the pairs that match, and the others.
fn write_pairs(shell: &Shell) -> [Vec<[String; 2]>; 2] {
    let reads = judged_reads();
    let mut files = [String::new(), String::new()];
    let mut sides = [Vec::new(), Vec::new()];
    for pair in 0..80 * reads.len() {
        let mates = [pair, 5 * pair + 3].map(|number| &reads[number % reads.len()]);
        let records =
            [0, 1].map(|mate| format!("@p{pair}/{} BC:Z:AC\n{}", mate + 1, mates[mate].1));
        (0..2).for_each(|mate| files[mate] += &records[mate]);
        sides[usize::from(!mates[0].2 && !mates[1].2)].push(records);
    }
    assert!(files[0].len() > 3 << 20 && sides.iter().all(|side| side.len() > 50));
    shell.write("r1.fq", &files[0]);
    shell.write("r2.fq", &files[1]);
    sides
}

fn interleaved(pairs: &[[String; 2]]) -> String {
    pairs.as_flattened().concat()
}

fn one_file_after_the_other(pairs: &[[String; 2]]) -> String {
    (0..2).flat_map(|mate| pairs.iter().map(move |pair| pair[mate].as_str())).collect()
}

#[test]
fn reads_come_out_whole_on_their_side() {
    let shell = Shell::new();
    let [hits, rest] = [true, false].map(reads_that_match);
    shell.run(&format!("{SCREEN} reads.fq")).gives(&hits);
    shell.run(&format!("sed 's/$/\\r/' reads.fq | gzip | {SCREEN} -v")).gives(&rest);
    shell
        .run(&format!("{SCREEN} --rest rest.gz reads.fq && zcat rest.gz"))
        .gives(hits.clone() + &rest);
    shell
        .run("$K screen -q -i v1.kbx --min-cover 0.9 ref.fa | grep -c '^>.. strain$'")
        .gives("8\n");
    let as_fastq = shell.run("zcat aligned.samtools.fq.gz").stdout();
    shell.run(&format!("{SCREEN} -v -l 1G aligned.bam")).gives(as_fastq);

    let run =
        shell.run("$K screen -v -i k20 -l 40 --min-cover 0 --stats s.json reads.fq").succeeds();
    let [matched, written] = [&hits, &rest].map(|side| side.lines().count() / 4);
    let stats = shell.json("s.json");
    assert!(stats["reads_matched"] == matched && stats["reads_out"] == written, "{stats}");
    assert_eq!(stats["bases_out"], rest.lines().skip(1).step_by(4).map(str::len).sum::<usize>());
    assert!(run.stderr().contains(&format!("; {matched} reads (")), "{}", run.stderr());
}

#[test]
fn a_masked_read_does_not_match_the_gap_in_an_assembly() {
    let shell = Shell::new();
    let host = "GATTACAGGCTTAACGTTAGCCATGACCTAGGATCCAATGCTTAGACCTGA";
    let gap = "N".repeat(60);
    shell.write("host.fa", format!(">host\n{host}{gap}{host}\n"));
    let others =
        format!(">masked\nCCGTA{gap}\n>edge\n{}{gap}\n>dots\n{}\n", &host[17..], ".".repeat(60));
    shell.write("q.fa", format!("{others}>host\n{}{gap}\n", &host[16..]));
    shell.run("$K build -q -o host host.fa && $K screen -q -v -i host q.fa").gives(others);
    shell.run("$K -i host -l 35 q.fa | grep -c '>'").gives("4\n");
}

#[test]
fn mates_are_never_separated() {
    let shell = Shell::new();
    let [hits, rest] = write_pairs(&shell);
    shell
        .run(&format!("gzip -1k r2.fq; {SCREEN} -t 3 -1 r1.fq -2 r2.fq.gz"))
        .gives(interleaved(&hits));
    shell
        .run(&format!(
            "{SCREEN} -1 r1.fq -2 r2.fq -o a -O b.gz --rest c --rest2 d && zcat -f a b.gz c d"
        ))
        .gives(one_file_after_the_other(&hits) + &one_file_after_the_other(&rest));
    shell.write("both.fq", interleaved(&hits) + &interleaved(&rest));
    shell.run(&format!("{SCREEN} -v --interleaved both.fq")).gives(interleaved(&rest));
    shell
        .run(&format!("{SCREEN} -v -1 r1.fq -2 r2.fq -1 c -2 d"))
        .gives(interleaved(&rest).repeat(2));
    shell.run("$K screen -i k20 both.fq").warns_once("without --interleaved");
    shell
        .run("(head -n 40 r2.fq; head -n 40 r1.fq) >apart.fq; $K screen -i k20 apart.fq")
        .warns_once("without --interleaved");
    shell.run("$K screen -i k20 r1.fq r2.fq").warns_once("without -1 and -2");
}

#[test]
fn mates_may_be_named_as_sequencers_and_archives_name_them() {
    let shell = Shell::new();
    let screen = format!("{SCREEN} -v -1 a.fa -2 b.fa");
    let write = |names: [&str; 2]| {
        let record = |mate: usize, pair| format!(">{}\nACGT\n", names[mate].replace('#', pair));
        shell.write("a.fa", ["1", "2", "3"].map(|pair| record(0, pair)).concat());
        shell.write("b.fa", ["1", "2", "3"].map(|pair| record(1, pair)).concat());
        ["1", "2", "3"].map(|pair| record(0, pair) + &record(1, pair)).concat()
    };
    for names in [["x#_1", "x#_2"], ["E.#.1", "E.#.3"], ["x#/1:AC", "x#/2:AC"], ["S.#", "S.#"]] {
        let expected = write(names);
        shell.run(&screen).gives(expected);
        shell.run(&format!("sed -i 1,2d b.fa; {screen}")).fails(1, &["record 1"]).prints("");
    }
    let expected = write(["left#", "right#"]);
    shell.run(&screen).fails(1, &["right1", "--no-name-check"]);
    shell.run(&format!("{screen} --no-name-check")).gives(expected);
    shell.run(&format!("sed -i 1,2d b.fa; {screen} --no-name-check")).fails(1, &["ends early"]);
}

#[test]
fn bam_keeps_an_empty_mate_and_explains_a_lone_one() {
    let shell = Shell::new();
    let screen = |order: &str, reads: &[(&str, &str, u16)]| {
        let text = format!("@HD\tVN:1.6\tSO:{order}\n");
        let mut bam =
            [b"BAM\x01", &(text.len() as u32).to_le_bytes(), text.as_bytes(), &[0; 4]].concat();
        for (name, bases, flags) in reads {
            bam.extend(bam::bam_record(name.as_bytes(), bases.as_bytes(), *flags, b""));
        }
        shell.write("in.bam", bam);
        shell.run(&format!("{SCREEN} -v --interleaved in.bam"))
    };
    let [a1, a2, b1] = [("a", "AC", 77), ("a", "", 141), ("b", "G", 77)];
    screen("unsorted", &[a1, a2]).gives("@a/1\nAC\n+\n!\"\n@a/2\n\n+\n\n");
    for reads in [[b1, a1, a2], [a1, a2, b1]] {
        let run =
            screen("queryname", &reads).fails(1, &["(b/1) of in.bam has no mate", "fastq -s"]);
        assert!(!run.stderr().contains("collate"));
    }
    for order in ["coordinate", "unsorted"] {
        screen(order, &[a1, b1, a2]).fails(1, &["samtools collate"]);
    }
}

#[test]
fn one_program_may_write_both_inputs_or_read_both_outputs() {
    let shell = Shell::new();
    let [hits, _] = write_pairs(&shell);
    let thrice = "cat r1.fq r1.fq r1.fq >in1; cat r2.fq r2.fq r2.fq >in2";
    shell
        .run(&format!("mkfifo in1 in2; ({thrice}) & {SCREEN} -1 in1 -2 in2"))
        .gives(interleaved(&hits).repeat(3));
    let first_mates: String = hits.iter().map(|pair| pair[0].as_str()).collect();
    let screen = format!("{SCREEN} -1 r1.fq -2 r2.fq -o out1 -O out2");
    for consumer in [
        "paste out2 out1 | cut -f 2",
        // Reads much of one before it even opens the other.
        "{ head -c 900000; cat out2 >/dev/null & cat; } <out1",
    ] {
        shell
            .run(&format!("rm -f out?; mkfifo out1 out2; {screen} & {consumer} && wait $!"))
            .gives(&first_mates);
    }
    shell
        .run(&format!("{SCREEN} --interleaved -o out1 -O out2 & cat out2 out1 && wait $!"))
        .gives("");
}

#[test]
fn a_reader_may_take_megabytes_of_one_output_though_few_reads_pass() {
    let shell = Shell::new();
    let host = &shell.run("grep -v '>' ref.fa | head -n 30 | tail -n 3 | tr -d '\\n'").stdout();
    let read = |pair| {
        format!(">p{pair}\n{}\n", if pair % 4 == 0 { "N".repeat(180) } else { host.clone() })
    };
    shell.write("r1.fa", (0..160_000).map(read).collect::<String>());
    let screen =
        format!("cp r1.fa r2.fa; rm -f a b; mkfifo a b; {SCREEN} -v -t 1 -1 r1.fa -2 r2.fa");
    for (outputs, reads) in [("-o a -O b", "80000\n"), ("-o b --rest a", "320000\n")] {
        shell.run(&format!("{screen} {outputs} & cat a b | grep -c '>' && wait $!")).gives(reads);
    }
}

#[test]
fn a_fault_in_one_fifo_comes_after_the_earlier_pairs() {
    let shell = Shell::new();
    write_pairs(&shell);
    let producer =
        "exec 3>in1 4>in2; { head -n 8 r2.fq; echo @bad; echo 7; cat r2.fq; } >&4 && cat r1.fq >&3";
    let run = shell.run(&format!(
        "mkfifo in1 in2; ({producer}) 2>/dev/null & {SCREEN} -v -l 1G -1 in1 -2 in2"
    ));
    assert_eq!(run.fails(1, &["in2: record 3 (bad)"]).stdout().lines().count(), 16);
}

#[test]
fn inputs_that_are_no_pairs_and_outputs_that_clash_are_refused() {
    let shell = Shell::new();
    write_pairs(&shell);
    shell
        .run("head -n 8 r1.fq >few.fq; tail -n +5 r2.fq >late.fq; echo kept >old; mkfifo fifo")
        .gives("");
    for (arguments, code, words) in [
        ("-1 few.fq -2 r2.fq", 1, &["record 3 (p2/2) of r2.fq", "few.fq ends"][..]),
        ("-1 r1.fq -2 late.fq", 1, &["(p1/2) of late.fq", "record 1 (p0/1) of r1.fq"]),
        ("--interleaved r1.fq", 1, &["record 2 (p1/1) of r1.fq is not the mate"]),
        ("-1 r1.fq -2 r2.fq -O /dev/full", 1, &["/dev/full"]),
        ("--rest /dev/full reads.fq", 1, &["/dev/full"]),
        ("-1 r1.fq -2 ./r1.fq", 2, &["--interleaved"]),
        ("-i k33 reads.fq", 2, &["merge"]),
        ("-1 r1.fq -2 r2.fq -o old -o new", 2, &["twice"]),
        ("-1 r1.fq", 2, &["-2"]),
        ("-1 r1.fq -2 r2.fq reads.fq", 2, &["READS"]),
        ("-O x reads.fq", 2, &["pairs"]),
        ("--interleaved --rest2 x reads.fq", 2, &["--rest"]),
        ("--min-cover 5 reads.fq", 2, &["0.5"]),
        ("-1 r1.fq -2 r2.fq -o old -O r2.fq", 2, &["overwrite r2.fq"]),
        ("-1 r1.fq -2 r2.fq -o old -O new --rest ./new", 2, &["two outputs"]),
        ("-o old --stats old reads.fq", 2, &["two outputs"]),
        ("-o old --stats reads.fq reads.fq", 2, &["overwrite reads.fq"]),
        ("-o fifo fifo", 2, &["overwrite fifo"]),
        ("-o old --rest ./old reads.fq", 2, &["two outputs"]),
        ("--rest /dev/stdout reads.fq", 2, &["two outputs"]),
    ] {
        shell.run(&format!("{SCREEN} {arguments}")).fails(code, words);
    }
    assert_eq!(shell.read("old"), b"kept\n");
}
