//! `get`, `info --genomes` and `mem --paf`: an index as a source of its sequences.

use fastrand::Rng;

use crate::shell::Shell;

/// The name and the bases of each record of a FASTA text, as an index keeps them.
fn records_of(fasta: &str) -> Vec<(String, String)> {
    let kept = |letter: char| match letter.to_ascii_uppercase() {
        base @ ('A' | 'C' | 'G' | 'T') => base,
        _ => 'N',
    };
    let record = |text: &str| {
        let name = text.split_whitespace().next().unwrap().to_owned();
        (name, text.lines().skip(1).flat_map(str::chars).map(kept).collect())
    };
    fasta.split('>').skip(1).map(record).collect()
}

fn golden_records(shell: &Shell) -> Vec<(String, String)> {
    records_of(&String::from_utf8(shell.read("ref.fa")).unwrap())
}

fn fasta(title: &str, bases: &str, width: usize) -> String {
    let lines = bases.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap());
    format!(">{title}\n{}\n", Vec::from_iter(lines).join("\n"))
}

#[test]
fn every_version_of_the_index_gives_all_its_records() {
    let shell = Shell::new();
    shell.run("$K prepare -q -o db ref.fa; $K prepare -q -o walked ref.fmd").gives("");
    let records = golden_records(&shell);
    let all = |width| String::from_iter(records.iter().map(|own| fasta(&own.0, &own.1, width)));
    for index in ["db", "walked.kbx", "v1.kbx", "-t 5 v2.kbx", "v3.kbx"] {
        shell.run(&format!("$K get {index}")).gives(all(60));
    }
    shell.run("$K get -n 0 -o all.fa.gz db && zcat all.fa.gz").gives(all(usize::MAX));
}

#[test]
fn regions_of_long_and_alike_records_are_exact() {
    let (shell, rng) = (Shell::new(), &mut Rng::with_seed(1));
    let mut bases = Vec::from_iter((0..200_000).map(|_| b"ACGT"[rng.usize(..4)]));
    bases[90_000..130_000].fill(b'N');
    let strain = |number: usize| {
        bases[rng.usize(..200_000)] = b'A';
        (format!("s{number}"), String::from_utf8(bases[number % 3..].to_vec()).unwrap())
    };
    let records = Vec::from_iter((0..40).map(strain));
    shell.write("many.fa", String::from_iter(records.iter().map(|own| fasta(&own.0, &own.1, 70))));
    let (mut regions, mut expected) = (String::new(), String::new());
    for _ in 0..100 {
        let (name, bases) = rng.choice(&records).unwrap();
        let start = rng.usize(..bases.len());
        let end = bases.len().min(start + 1 + (rng.usize(..100_000) >> rng.u32(..18)));
        let title = format!("{name}:{}-{end}", start + 1);
        expected += &fasta(&title, &bases[start..end], 60);
        regions += &format!("{title}\r\n");
    }
    shell.write("regions.txt", regions);
    shell
        .run("$K prepare -q -o sorted --fmd x.fmd many.fa; $K prepare -q -o walked x.fmd")
        .gives("");
    for index in ["sorted", "walked"] {
        shell.run(&format!("$K get {index} -r regions.txt")).gives(&expected);
        shell.run(&format!("$K get {index} s7:150,001-150,009")).gives(fasta(
            "s7:150,001-150,009",
            &records[7].1[150_000..150_009],
            60,
        ));
        // Each record has some checkpoints of 12 bytes, although it repeats the others.
        shell.run(&format!("$K info --json {index} >info.json")).gives("");
        assert!(shell.json("info.json")["checkpoint_bytes"].as_u64().unwrap() > 40 * 4 * 12);
    }
}

#[test]
fn regions_are_spelt_as_for_samtools() {
    let shell = Shell::new();
    let (a, b) = ("ACGTTGCAAGGCTTAACCGGATATC", "TTTTGGGGCCCCAAAATGCATGCAT");
    shell.write("odd.fa", format!(">a\n{a}\n>HLA:01\n{b}\n>a:2-3\n{b}\n>two\n{a}\n>two\n{b}\n"));
    shell.run("$K prepare -q -o db odd.fa; $K prepare -q -o bare --no-positions odd.fa").gives("");
    for (region, bases) in [
        ("a", a),
        ("a:21", &a[20..]),
        ("a:21-", &a[20..]),
        ("a:-4", &a[..4]),
        ("a:25-25", &a[24..]),
        ("HLA:01", b),
        ("HLA:01:5-8", &b[4..8]),
        ("{a}:2-3", &a[1..3]),
        ("{a:2-3}", b),
    ] {
        shell.run(&format!("$K get db '{region}'")).gives(fasta(region, bases, 60));
    }
    shell.run("$K get db a:24-99").warns_once("cut short").prints(">a:24-99\nTC\n");
    shell.run("$K get db two").warns_once("several records").prints(fasta("two", a, 60));
    for (arguments, words) in [
        ("db a nowhere", ["'nowhere' is none", "a:1-100"]),
        ("db a a:x-y", ["'a:x-y' is none", "db.kbx"]),
        ("db a:2-3", ["a:2-3", "braces"]),
        ("db a:0-5", ["a:0-5", "from 1"]),
        ("db a:26-30", ["a:26-30", "only 25 bases"]),
        ("db a:9-8", ["a:9-8", "ends before"]),
        ("db -r /dev/null", ["/dev/null", "no region"]),
        ("db -r <(echo a 1 5)", ["line 1", "BED"]),
        ("bare", ["bare.kbx", "--no-positions"]),
        ("ref.fmd", ["ref.fmd", "prepare"]),
    ] {
        shell.run(&format!("$K get {arguments}")).fails(1, &words).prints("");
    }
}

#[test]
fn the_genomes_are_listed_with_their_taxa() {
    let shell = Shell::new();
    shell.write("a.fa", ">x\nACGTTGCAAGGCTTAACCGGATATC\n>y\nACGT\n");
    shell.write("b.fa", ">z\nGGGGCCCCAAAATGCATGCATT\n");
    shell.write("taxa.tsv", "x\tg__G;s__G one\ny\tg__G;s__G two\nw\tg__H\n");
    let heading = "genome\trecords\tbases\tfirst_record\ttaxid\ttaxon\n";
    let prepare = "printf '>w\\nACG\\n' | $K prepare -q -o db a.fa - b.fa";
    shell
        .run(&format!("{prepare} --taxa taxa.tsv && $K info --genomes db"))
        .gives(format!("{heading}a.fa\t2\t29\tx\t2\tG\n-\t1\t3\tw\t5\tH\nb.fa\t1\t22\tz\t0\t-\n"));
    shell
        .run(&format!("{prepare} && $K info --genomes db | cut -f 1,5"))
        .gives("genome\ttaxid\na.fa\t0\n-\t0\nb.fa\t0\n");
    shell.run("$K info --genomes v1.kbx").gives(format!("{heading}-\t8\t58693\ta0\t0\t-\n"));
}

#[test]
fn paf_has_a_line_for_each_place() {
    let shell = Shell::new();
    let records = golden_records(&shell);
    let lengths = shell.run("$K mem -l 21 --cov v2.kbx reads.fq").succeeds().stdout();
    let mut expected = String::new();
    for line in shell.run("$K mem -l 21 -p 9999 v2.kbx reads.fq").succeeds().stdout().lines() {
        let cells = Vec::from_iter(line.split('\t'));
        let [read, start, end, count] = cells[..4] else { unreachable!() };
        let len = end.parse::<u64>().unwrap() - start.parse::<u64>().unwrap();
        let own = lengths.lines().find_map(|line| line.strip_prefix(&format!("{read}\t")));
        let read_len = own.unwrap().split('\t').next().unwrap();
        for (index, place) in cells[5..].iter().enumerate() {
            let [name, strand, at] = Vec::from_iter(place.split(':'))[..] else { unreachable!() };
            let record_len = records.iter().find(|own| own.0 == name).unwrap().1.len();
            let stop = at.parse::<u64>().unwrap() + len;
            let (quality, kind) = (if count == "1" { 60 } else { 0 }, ["P", "S"][index.min(1)]);
            expected += &format!(
                "{read}\t{read_len}\t{start}\t{end}\t{strand}\t{name}\t{record_len}\t{at}\t{stop}\t\
                {len}\t{len}\t{quality}\ttp:A:{kind}\tNM:i:0\toc:i:{count}\tcg:Z:{len}M\n"
            );
        }
    }
    assert!(expected.contains("\t-\t") && expected.contains("\t60\ttp:A:P"));
    shell.run("$K mem -l 21 --paf v2.kbx reads.fq").gives(expected);
    let mems = shell.run("$K mem -l 21 ref.fmd reads.fq | wc -l").succeeds().stdout();
    shell.run("$K mem -l 21 --paf -p 1 ref.fmd reads.fq | wc -l").gives(mems);
    shell.run("$K mem --paf --cov v2.kbx reads.fq").fails(2, &["--paf", "--cov"]);
    shell.run("$K mem --paf -p 0 v2.kbx reads.fq").fails(2, &["-p", "from 1"]);
}
