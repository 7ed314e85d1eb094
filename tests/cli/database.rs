//! An index that holds its taxa.

use crate::classify::with_reads_and_taxa;
use crate::shell::Shell;

const CALLS: &str = "C\tx/1\t4\t150\t4:150\nC\ty/1\t5\t150\t5:150\nU\tz/1\t0\t51\t0:0\n";

/// The two species in a file each, whose records have the same names.
fn with_genomes() -> Shell {
    let shell = with_reads_and_taxa();
    let first = "sed '/^>b0/,$d' ref.fa | gzip >GCF_000000011.1_x_genomic.fna.gz";
    shell.run(&format!("{first}; sed -n '/^>b0/,$p' ref.fa | sed 's/^>b/>a/' >b.fa")).gives("");
    let lineage = "d__Bacteria;g__G;s__G";
    shell.write("genomes.tsv", format!("RS_GCF_000000011.1\t{lineage} a\nb\t{lineage} b\n"));
    shell
}

#[test]
fn stored_taxa_give_the_calls_and_report_of_the_table() {
    let shell = with_genomes();
    shell.run("$K classify -q --taxa taxa.tsv --report wanted v1 q.fa").gives(CALLS);
    for reference in [
        "--taxa taxa.tsv ref.fa",
        "--taxa - ref.fmd <taxa.tsv",
        "--taxa genomes.tsv --fmd own.fmd GCF* b.fa",
        "--taxa genomes.tsv own.fmd --names GCF* b.fa",
    ] {
        let said = shell.run(&format!("$K prepare -o db {reference}")).succeeds().stderr();
        assert!(
            said.contains("8 of 8 records have one of 2 taxa") && !said.contains("no taxon"),
            "{said}"
        );
        for index in ["db", "-M db", "v2-taxa.kbx", "v3.kbx"] {
            shell
                .run(&format!("$K classify -q --report r {index} q.fa && cmp r wanted"))
                .gives(CALLS);
        }
    }
    shell.run("$K info --json db >info.json").gives("");
    let info = shell.json("info.json");
    assert!(info["taxa"] == 2 && info["genomes"] == 2 && info["records_without_taxon"] == 0);
    shell.run("$K info --json v1.kbx | grep -c '\"taxa\": null'").gives("1\n");
}

#[test]
fn saved_tags_of_rows_beyond_ca_give_the_taxa_without_places() {
    let shell = Shell::new();
    // The index has 80 strains of each of three species, so every MEM has too many places to list.
    let pieces = "awk 'NR % 2 { print; next } { print substr($0, NR + 1, 100) }'";
    shell.run(&format!("$K get -n 0 v3-tags.kbx | {pieces} >pieces.fa")).gives("");
    shell
        .run("$K classify -q --max-places 1 v3-tags.kbx pieces.fa | cut -f 3")
        .gives(["2\n", "3\n", "4\n"].map(|taxid| taxid.repeat(80)).concat());
}

#[test]
fn a_table_overrides_the_stored_taxa_and_may_name_their_genomes() {
    let shell = with_genomes();
    shell.run("$K prepare -q -o db --taxa genomes.tsv GCF* b.fa").gives("");
    shell
        .run("printf 'b.fa,Y\\nGCF_000000011.1,Z' | $K classify -q --taxa - db q.fa | cut -f 3")
        .gives("3\n2\n0\n");
}

#[test]
fn a_genome_without_a_taxon_is_named_before_the_sort() {
    let shell = with_genomes();
    let run = shell.run("$K prepare -o db --taxa <(head -n 1 genomes.tsv) GCF* b.fa");
    let said = run.warns_once("1 of 2 genomes have no taxon, such as b.fa,").stderr();
    assert!(said.find("no taxon") < said.find("this takes"), "{said}");
    for (arguments, code, words) in [
        ("--taxa q.fa GCF* b.fa", 1, &["no record", "or a genome's, such as GCF_"][..]),
        ("--taxa missing.tsv ref.fa", 1, &["missing.tsv"]),
        ("--taxa taxa.tsv --no-positions ref.fa", 2, &["--taxa"]),
        ("--taxa - - <ref.fa", 2, &["both come from"]),
    ] {
        shell.run(&format!("$K prepare -q -o none {arguments}")).fails(code, words);
    }
    assert!(!shell.path("none.kbx").exists());
}

#[test]
fn a_species_of_many_strains_needs_few_places() {
    let shell = with_reads_and_taxa();
    let copies =
        "for i in $(seq 200); do awk '/^>/ { kept = /^>[ab]0/ } kept' ref.fa; done >many.fa";
    shell.run(&format!("{copies}; $K prepare -q -o db --taxa taxa.tsv many.fa")).gives("");
    shell.run("$K classify -q --max-places 1 db q.fa").gives(CALLS);
    shell
        .run("$K classify -q --max-places 1 --taxa taxa.tsv db q.fa | cut -f 3")
        .gives("1\n1\n0\n");
    shell
        .run("$K prepare -q -t 5 -o five --taxa taxa.tsv many.fa && cmp db.kbx five.kbx")
        .gives("");
}

#[test]
fn damaged_taxa_are_refused_even_when_mapped() {
    let shell = with_reads_and_taxa();
    let mut bytes = shell.read("v2-taxa.kbx");
    let name = bytes.windows(8).rposition(|window| window == b"Bacteria").unwrap();
    bytes[name] ^= 1;
    shell.write("bad.kbx", bytes);
    shell.run("$K classify -M bad.kbx q.fa").fails(1, &["bad.kbx", "checksum of its taxa"]);
}

#[test]
fn chosen_columns_settle_a_table_that_is_refused() {
    let shell = with_reads_and_taxa();
    shell.run("(echo id,old_lineage,new_lineage; sed 's/\\t/,x,/' taxa.tsv) >two.csv").gives("");
    let (prepare, classify) = ("prepare -q -o db ref.fa", "classify -q v1 q.fa");
    for command in [prepare, classify] {
        let run = shell.run(&format!("$K {command} --taxa two.csv"));
        run.fails(1, &["two.csv", "old_lineage", "new_lineage", "--taxa-columns"]);
        shell.run(&format!("$K {command} --taxa-columns 1,3")).fails(2, &["needs --taxa"]);
        shell
            .run(&format!("$K {command} --taxa two.csv --taxa-columns 3"))
            .fails(2, &["two headings"]);
    }
    shell.run(&format!("$K {classify} --taxa two.csv --taxa-columns id,new_lineage")).gives(CALLS);
    shell
        .run(&format!("$K {prepare} --taxa two.csv --taxa-columns 1,3 && $K classify -q db q.fa"))
        .gives(CALLS);
}
