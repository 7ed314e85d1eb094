//! `classify`, on the golden reference: species `a` and `b`, of four strains each.

use crate::shell::Shell;

/// A read from each species, and one from neither.
pub fn with_reads_and_taxa() -> Shell {
    let shell = Shell::new();
    let reference = String::from_utf8(shell.read("ref.fa")).unwrap();
    let piece = |record: usize| {
        let lines = reference.split('>').nth(record).unwrap().lines();
        lines.skip(1).collect::<String>()[1000..1150].to_owned()
    };
    let unrelated = "GATTACAGGCTTAACGTTAGCCATGACCTAGGATCCAATGCTTAGACCTGA";
    shell.write("q.fa", format!(">x/1\n{}\n>y/1\n{}\n>z/1\n{unrelated}\n", piece(1), piece(5)));
    shell.write("mates.fa", format!(">x/2\n{}\n>y/2\nACGT\n>z/2\n\n", piece(5)));
    let rows = |label: &dyn Fn(char) -> String| {
        let row =
            |record: &str| format!("{}\t{}\n", &record[..2], label(record.chars().next().unwrap()));
        reference.split('>').skip(1).map(row).collect::<String>()
    };
    shell.write("taxa.tsv", rows(&|kind| format!("d__Bacteria;g__G;s__G {kind}")));
    shell.write("taxids.map", rows(&|kind| if kind == 'a' { "70" } else { "99" }.into()));
    shell
}

#[test]
fn calls_and_report_are_those_of_kraken() {
    let shell = with_reads_and_taxa();
    let calls = "C\tx/1\t4\t150\t4:150\nC\ty/1\t5\t150\t5:150\nU\tz/1\t0\t51\t0:0\n";
    for index in ["v1.kbx", "-M v1", "ref.fmd"] {
        shell.run(&format!("$K classify -q --taxa taxa.tsv --report r {index} q.fa")).gives(calls);
    }
    shell.run("cat r").gives(
        " 33.33\t1\t1\tU\t0\tunclassified\n \
        66.67\t2\t0\tR\t1\troot\n \
        66.67\t2\t0\tD\t2\t  Bacteria\n \
        66.67\t2\t0\tG\t3\t    G\n \
        33.33\t1\t1\tS\t4\t      G a\n \
        33.33\t1\t1\tS\t5\t      G b\n",
    );
    shell
        .run("tac taxa.tsv | $K classify -q --taxa - --stats s.json -1 q.fa -2 mates.fa v1.kbx")
        .gives("C\tx\t3\t150|150\t4:150 |:| 5:150\nC\ty\t5\t150|4\t5:150 |:| 0:0\nU\tz\t0\t51|0\t0:0 |:| 0:0\n");
    shell
        .run(
            "printf '>E.5.1\\nA\\n>E.5.2\\nA\\n' | $K classify -q --taxa taxa.tsv --interleaved v1",
        )
        .gives("U\tE.5.1\t0\t1|1\t0:0 |:| 0:0\n");
    let stats = shell.json("s.json");
    assert!(stats["classified"] == 2 && stats["unclassified"] == 1 && stats["reads_in"] == 6);
    shell
        .run("$K classify -q --taxa taxa.tsv --report r v1.kbx </dev/null && cat r")
        .gives("  0.00\t0\t0\tR\t1\troot\n");
}

#[test]
fn taxids_take_their_tree_from_the_taxonomy() {
    let shell = with_reads_and_taxa();
    shell.run("mkdir ncbi").gives("");
    shell.write(
        "ncbi/nodes.dmp",
        "1\t|\t1\t|\tno rank\t|\n70\t|\t1\t|\tspecies\t|\n80\t|\t70\t|\tstrain\t|\n",
    );
    shell.write("ncbi/names.dmp", "70\t|\tA a\t|\t\t|\tscientific name\t|\n");
    let command =
        "$K classify -q --taxa taxids.map --taxonomy ncbi -o /dev/null --report - v1.kbx q.fa";
    shell
        .run(&format!("{} | cut -f 2,5", command.replace("-q", "")))
        .warns_once("4 have a taxid that is deleted or not in ncbi/nodes.dmp, such as 99 in line 5")
        .prints("2\t0\n1\t1\n1\t70\n");
    shell.write("ncbi/merged.dmp", "99\t|\t80\t|\n");
    shell
        .run(&format!("gzip ncbi/n*; {command} | cut -f 2- | tail -n 2"))
        .gives("2\t1\tS\t70\t  A a\n1\t1\tS1\t80\t    80\n");
    shell
        .run("$K classify --taxa taxids.map v1.kbx q.fa | cut -f 3")
        .warns_once("--taxonomy")
        .prints("70\n99\n0\n");
}

#[test]
fn one_line_says_how_the_table_was_read() {
    let shell = with_reads_and_taxa();
    let table = "(echo lineage,contig; awk -F'\\t' '{ print $2 \",\" $1 }' taxa.tsv) >t.csv";
    let said = shell.run(&format!("{table}; $K classify --taxa t.csv v1 q.fa")).succeeds().stderr();
    assert_eq!(
        said.lines().next().unwrap(),
        "kebab-stream: t.csv: records in column 2 and taxa in column 1, by the header in line 1, \
        between commas, as lineages; 8 of 8 records have one of 2 taxa; a0 is G a (species, taxid 4)"
    );
}

#[test]
fn a_crowded_mem_needs_a_record_with_a_taxon_to_reach_the_root() {
    let shell = with_reads_and_taxa();
    let command = "$K classify -q --max-places 1 --taxa <(grep ^a taxa.tsv) v1 q.fa | cut -f 1,3";
    shell
        .run(&format!("sed -i -E '/>/! s/(.{{40}}).*/\\1/' q.fa; {command}"))
        .gives("C\t1\nU\t0\nU\t0\n");
}

#[test]
fn what_would_make_the_calls_wrong_is_said() {
    let shell = with_reads_and_taxa();
    shell
        .run("$K classify --taxa <(head -n 5 taxa.tsv) v1.kbx q.fa")
        .warns_once("3 of 8 records have no taxon");
    shell
        .run("$K classify --taxa <(sed '8s/99/new/' taxids.map) v1.kbx q.fa")
        .warns_once("line 8 a name");
    shell
        .run("$K classify --taxa <(sed 's/\\t.*/;B;G/' taxa.tsv) v1.kbx q.fa")
        .warns_once("quote it");
    shell.run("$K classify --taxa <(sed 's/G/\\xe9/' taxa.tsv) v1.kbx q.fa").warns_once("Latin-1");
    shell.run("$K classify --taxa <(cut -d';' -f1 taxa.tsv) v1.kbx q.fa").warns_once("only taxon");
    shell.run("cat taxa.tsv | $K classify --taxa /dev/stdin v1.kbx").fails(2, &["both come from"]);
    shell.run("$K prepare -q -o twice ref.fmd --names <(sed 's/>b3/>a0/' ref.fa)").gives("");
    shell.run("$K classify --taxa taxa.tsv twice q.fa").warns_once("earlier one, such as a0");
    shell.run("$K prepare -q --no-positions -o bare ref.fmd").gives("");
    for (arguments, code, words) in [
        ("v1.kbx q.fa", 2, &["--taxa"][..]),
        ("--taxa - v1.kbx", 2, &["standard input"]),
        ("--taxa taxa.tsv --report taxa.tsv v1.kbx q.fa", 2, &["overwrite"]),
        ("--taxa taxa.tsv --report - v1.kbx q.fa", 2, &["two outputs"]),
        ("--taxa taxa.tsv --taxonomy . v1.kbx q.fa", 1, &["nodes.dmp"]),
        ("--taxa mates.fa v1.kbx q.fa", 1, &["mates.fa: no record", "starts with >z/2"]),
        ("--taxa taxa.tsv --taxonomy taxids.map v1.kbx q.fa", 1, &["folder"]),
        ("--taxa taxa.tsv bare.kbx q.fa", 1, &["no places"]),
        ("--taxa taxa.tsv --report /dev/full v1.kbx q.fa", 1, &["/dev/full"]),
    ] {
        shell.run(&format!("$K classify -q {arguments}")).fails(code, words);
    }
}

#[test]
fn a_call_without_confidence_moves_up_the_tree() {
    let shell = with_reads_and_taxa();
    // 150 bases of species a, 60 of b, and 90 that match nothing.
    let mixed = "awk 'NR == 2 { a = $0 } NR == 4 { print \">m\\n\" a \"N\" substr($0, 1, 60) pad }' pad=$(printf 'N%.0s' {1..89}) q.fa";
    for (share, taxid) in [("0.5", 4), ("0.51", 3), ("0.7", 3), ("0.71", 0)] {
        let command = format!("$K classify -q --taxa taxa.tsv --top-t 1 --confidence {share} v1");
        shell
            .run(&format!("{mixed} | {command} | cut -f 3-"))
            .gives(format!("{taxid}\t300\t4:150\n"));
    }
}

#[test]
fn reads_names_and_zeros_come_as_from_kraken() {
    let shell = with_reads_and_taxa();
    let command = "$K classify -q --taxa taxa.tsv v1";
    shell
        .run(&format!("{command} --use-names --classified-out c.fa --unclassified-out u.fa q.fa | cut -f 3; grep -h '>' c.fa u.fa"))
        .gives("G a (taxid 4)\nG b (taxid 5)\nunclassified (taxid 0)\n>x/1 kraken:taxid|4\n>y/1 kraken:taxid|5\n>z/1\n");
    shell.run("cat c.fa u.fa | cut -d' ' -f 1 | cmp - q.fa").gives("");
    for (clades, names) in [
        ("5", "y"),
        ("'g B'", "y"),
        ("s__G_b --extract 4", "y"),
        ("g__G", "xy"),
        ("g__G --extract 5", "xy"),
    ] {
        let pairs =
            format!("{command} -o /dev/null -1 q.fa -2 mates.fa --classified-out 'c#.fa.gz'");
        let check = "zcat c_2.fa.gz | sed -n 's/>\\(.\\)\\/2.*/\\1/p' | tr -d '\\n'";
        shell.run(&format!("{pairs} --extract {clades} --stats s.json; {check}")).gives(names);
        assert_eq!(shell.json("s.json")["extracted"], names.len(), "--extract {clades}");
    }
    let told = shell.run("$K classify --taxa taxa.tsv --classified-out c.fa --extract 5 v1 q.fa");
    assert!(told.succeeds().stderr().contains("and extracted 1\n"));
    shell
        .run(&format!(
            "head -n 2 q.fa | {command} -o /dev/null --report - --report-zero-counts | cut -f 2,5"
        ))
        .gives("0\t0\n1\t1\n1\t2\n1\t3\n1\t4\n0\t5\n");
    for (flags, words) in [
        ("--extract 4", "needs --classified-out"),
        ("--extract Yersinia --classified-out c", "no taxon has that name"),
        ("--report-zero-counts", "needs --report"),
        ("--classified-out c --unclassified-out c", "two outputs"),
    ] {
        shell.run(&format!("{command} {flags} q.fa")).fails(2, &[words]);
    }
}
