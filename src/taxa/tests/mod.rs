//! Lineages, taxids and reports, and the helpers of the other tests.

mod tables;
mod vote;

use std::io::Cursor;

use super::tree::Taxon;
use super::*;
use crate::bwt::Names;
use crate::stream::Decoder;

const NODES: &str = "1\t|\t1\t|\tno rank\t|\n2\t|\t131567\t|\tsuperkingdom\t|\n\
    131567\t|\t1\t|\tno rank\t|\n561\t|\t2\t|\tgenus\t|\n562\t|\t561\t|\tspecies\t|\n\
    83333\t|\t562\t|\tstrain\t|\n9\t|\t83333\t|\tno rank\t|\n";
const NAMES: &str =
    "562\t|\tBacillus coli\t|\t\t|\tsynonym\t|\n562\t|\tE. coli|x\t|\t\t|\tscientific name\t|\n";

fn decoder(name: &str, text: impl AsRef<[u8]>) -> Decoder {
    Decoder::new(Cursor::new(text.as_ref().to_vec()), name.into(), 1)
}

/// The taxa of the records `a`, `b` and `c`, as the report of one read from each.
fn report(table: &[u8], nodes: Option<&str>) -> Result<Vec<String>, String> {
    report_on(["a", "b", "c"], table, nodes)
}

fn report_on(records: [&str; 3], table: &[u8], nodes: Option<&str>) -> Result<Vec<String>, String> {
    let taxa = taxa_of(&records, &[], Some(table), nodes)?;
    let census = Census::new(&taxa);
    census.add(&mut taxa.of_record.clone());
    let row = |row: &str| row.split('\t').skip(1).map(str::trim).collect::<Vec<_>>().join(" ");
    Ok(census.report(&taxa, false).lines().map(row).collect())
}

/// The `files` have two records each. The taxa come by way of the table that an index keeps.
fn taxa_of(
    records: &[&str],
    files: &[&str],
    table: Option<&[u8]>,
    nodes: Option<&str>,
) -> Result<Taxa, String> {
    taxa_by_columns(records, files, table, None, nodes)
}

fn taxa_by_columns(
    records: &[&str],
    files: &[&str],
    table: Option<&[u8]>,
    columns: Option<&str>,
    nodes: Option<&str>,
) -> Result<Taxa, String> {
    let columns = columns.map(|columns| ChosenColumns::parse(columns).unwrap());

    let mut names = Names::default();
    records.iter().for_each(|name| names.push(name.as_bytes(), 1200));
    let file = |(at, &path): (usize, &&str)| (path.into(), 2 * at..2 * at + 2);
    let mut genomes = GenomeTable::new(files.iter().enumerate().map(file), &names);
    let dump = nodes.map(|nodes| Dump {
        nodes: decoder("nodes", nodes),
        names: decoder("names", NAMES),
        merged: Some(decoder("merged", "# old, new\n77\t|\t562\t|\n")),
    });
    let table = table.map(|table| decoder("table", table));
    let taxa = Taxa::read(table, columns.as_ref(), dump, &names, &mut genomes, None)
        .map_err(|error| error.to_string())?;
    let (stored, _) = Taxa::from_bytes(&taxa.to_bytes(), &names).unwrap();
    let mut stored_genomes = GenomeTable::from_bytes(&genomes.to_bytes(), &names).unwrap();
    stored_genomes.set_taxa(&stored);
    assert!(
        stored_genomes == genomes && genomes.as_slice().iter().all(|genome| genome.bases == 2400)
    );
    Ok(stored)
}

/// Each record's, or `-`.
fn names_of_taxa(taxa: &Taxa) -> String {
    let name = |taxon: &Option<Taxon>| taxon.map_or("-", |taxon| &taxa.tree.nodes[taxon].name);
    Vec::from_iter(taxa.of_record.iter().map(name)).join(" ")
}

#[test]
fn without_a_table_taxids_come_from_the_names() {
    let records = ["x|kraken:taxid|9", "kraken:taxid|2|y", "z", "w|kraken:taxid|4242"];
    assert_eq!(names_of_taxa(&taxa_of(&records, &[], None, Some(NODES)).unwrap()), "9 2 - -");
    for (name, cause) in [("z", "needs --taxa"), ("kraken:taxid|x", "record 1: 'x' is not a taxid")]
    {
        assert!(taxa_of(&[name], &[], None, Some(NODES)).is_err_and(|error| error.contains(cause)));
    }
}

#[test]
fn lineages_are_numbered_alike_in_any_order_and_spelling() {
    let expected = ["3 0 R 1 root", "3 0 D 2 B", "2 1 G 4 \u{c9} x", "1 1 G1 5 K 12", "1 1 S 3 A"];
    for table in [
        "a\td__B;g__\u{c9} x;s__\nb\td__B;g__\u{c9} x;t__K 12\nc\td__B;s__A\n".as_bytes(),
        b"My taxa\r\nc,root; d__B; s__A\r\n,\r\nz,other\r\n>b plasmid\t\"d__B;g__\xc9\tx;K\n12\"\r\na;d__B;g__\xc9 x;\r\nc,d__B;s__A",
    ] {
        assert_eq!(report(table, None).unwrap(), expected);
    }
}

/// The ranks and names in the report on `a` alone, from the top down.
fn lineage_of_a(table: &str, nodes: Option<&str>) -> String {
    let rows = report(table.as_bytes(), nodes).unwrap_or_else(|error| panic!("{table}: {error}"));
    let step = |row: &String| {
        let cells: Vec<_> = row.splitn(5, ' ').collect();
        format!("{}:{}", cells[2], cells[4])
    };
    Vec::from_iter(rows[2..].iter().map(step)).join(" ")
}

#[test]
fn each_lineage_has_its_own_ranks() {
    for (label, expected) in [
        ("d__B|g__G|s__G a", "D:B G:G S:G a"),
        ("root|p__P|g__G", "P:P G:G"),
        ("y|z", "S:y|z"),
        ("D_0__B;D_1__P;D_5__G;D_6__x;D_10__y", "D:B P:P G:G S:G x S1:y"),
        ("Bacteria;p;c;o;f;g;", "D:Bacteria P:p C:c O:o F:f G:g"),
        ("Root; Archaea; p; c; o; f; g; g s", "D:Archaea P:p C:c O:o F:f G:g S:g s"),
        ("Bacteria;p;;o;NA;NA;NA", "D:Bacteria P:p O:o"),
        ("Bacteria;p;oales;faceae;g;g s", "R1:Bacteria R2:p R3:oales R4:faceae R5:g S:g s"),
        ("Viruses;p;c;o;f;x", "R1:Viruses R2:p R3:c R4:o R5:f S:x"),
        ("B;G;unclassified;x", "R1:B R2:G"),
        ("d__B;g__NA;s__x", "D:B"),
        ("k__B; g__Escherichia; s__coli", "K:B G:Escherichia S:Escherichia coli"),
        ("g__G;s__uncultured_bacterium", "G:G S:uncultured_bacterium"),
        ("Norovirus", "S:Norovirus"),
        ("Females", "S:Females"),
        (
            "Viruses;unclassified viruses;Foo virus",
            "R1:Viruses R2:unclassified viruses S:Foo virus",
        ),
    ] {
        assert_eq!(lineage_of_a(&format!("a\t{label}"), None), expected);
    }
}

#[test]
fn what_stops_above_the_species_is_no_species() {
    for (label, expected) in [
        ("Unknown", "R1:Unknown"),
        ("Unclassified", "R1:Unclassified"),
        ("Unclassified Bacteria", "D:Bacteria"),
        ("Bacteria;Bacteria_unclassified;Bacteria_unclassified", "D:Bacteria"),
        ("d__B;g__G;s__unclassified G", "D:B G:G"),
        ("Viruses;;;;;;", "D:Viruses"),
        ("Viruses;Riboviria", "D:Viruses D1:Riboviria"),
        ("Viruses;Uroviricota;Caudoviricetes;;", "D:Viruses P:Uroviricota C:Caudoviricetes"),
        ("Viruses;Petitvirales;Microviridae", "D:Viruses O:Petitvirales F:Microviridae"),
        ("Microviridae;Sinsheimervirus", "F:Microviridae G:Sinsheimervirus"),
        ("Bacteria;Bacilli;Bacillales", "D:Bacteria D1:Bacilli O:Bacillales"),
        ("Bacteria;Bacillota;Clostridia;", "D:Bacteria D1:Bacillota D2:Clostridia"),
        ("Bacteria(100);Bacillaceae(98);Bacillaceae_unclassified(90);", "D:Bacteria F:Bacillaceae"),
        ("Coronaviridae", "F:Coronaviridae"),
        ("B;x;;", "R1:B R2:x"),
    ] {
        assert_eq!(lineage_of_a(&format!("a\t{label}"), None), expected);
    }
    let rows = report(b"a\td__B;s__x\nb\tB;y\nc\tHomo sapiens", None).unwrap();
    assert_eq!(rows[1..], ["2 0 D 2 B", "1 1 S 3 y", "1 1 S 4 x", "1 1 S 5 Homo sapiens"]);
}

#[test]
fn without_any_ranks_the_lowest_taxa_are_species() {
    let rows = report(b"a\tx\nb\tx;y\nc\tz", None).unwrap();
    assert_eq!(rows, ["3 0 R 1 root", "2 1 R1 2 x", "1 1 S 3 y", "1 1 S 4 z"]);
}

#[test]
fn taxids_bring_their_ancestors_ranks_and_names() {
    let rows =
        report(b"a\t9\nb\t77\nb\t562.0\nc\t0\nc\t#N/A\nc\t4242\nz\t12345", Some(NODES)).unwrap();
    assert_eq!(
        rows,
        [
            "1 1 U 0 unclassified",
            "2 0 R 1 root",
            "2 0 R1 131567 131567",
            "2 0 D 2 2",
            "2 0 G 561 561",
            "2 1 S 562 E. coli|x",
            "1 0 S1 83333 83333",
            "1 1 S2 9 9"
        ]
    );
}

#[test]
fn a_taxid_may_have_separators_of_thousands() {
    for spelling in ["131,567", "131.567", "131 567", "131\u{a0}567", "131'567", "131567.0"] {
        assert_eq!(lineage_of_a(&format!("a\t{spelling}"), Some(NODES)), "S:131567");
    }
    assert_eq!(lineage_of_a("a\t1.28", None), "S:1.28");
}

#[test]
fn faults_in_the_taxa_give_their_file_and_line() {
    let with = |more: &str| Some(format!("{NODES}{more}"));
    for (table, nodes, expected) in [
        ("a\tx\nb\ty\na\tz", None, "table: line 3: a already has another taxon, in line 1"),
        ("a\t\nz\tx", None, "table: no record"),
        ("", None, "table: no record"),
        ("a\t562\nb\t1.23E+06", None, "table: line 2: 1.23E+06 is a rounded number"),
        (
            "a\t0\nb\t5",
            with(""),
            "1 have a taxid that is deleted or not in nodes, such as 5 in line 2",
        ),
        ("a\tE. coli", with(""), "table: line 1: 'E. coli' is not a taxid"),
        ("a\t5", with("5|6|genus\n6|5|genus"), "is its own ancestor, in a cycle"),
        ("a\t5", with("5|5|genus"), "nodes: line 8: taxid 5 is its own ancestor"),
        ("a\t5", with("5|6|genus"), "nodes: line 8: taxid 5 has an unknown parent, 6"),
        ("a\t9", with("9|2|genus"), "nodes: line 8: taxid 9 has another parent in line 7"),
        ("a\t9", with("5|6"), "nodes: line 8: expected 3 fields"),
        ("a\t9", with("x|6|genus"), "nodes: line 8: 'x' is not a taxid"),
    ] {
        let error = report(table.as_bytes(), nodes.as_deref()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}
