use std::collections::BTreeSet;
use std::io::Cursor;

use fastrand::Rng;

use super::tree::{ROOT, Taxon};
use super::*;
use crate::bwt::{Groundwork, Names, Seeds, Survey, Tags};
use crate::fragment::{is_simple, whole_reads};
use crate::mem::{Finder, Placer, Places, Query, Sampling};
use crate::pipeline::Crew;
use crate::records::{Batch, Purpose, Reader};
use crate::share::Share;
use crate::stream::Decoder;
use crate::sys::cpu::Cpu;
use crate::testing::*;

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
    Ok(census.report(&taxa).lines().map(row).collect())
}

/// The `files` have two records each. The taxa come by way of the table that an index keeps.
fn taxa_of(
    records: &[&str],
    files: &[&str],
    table: Option<&[u8]>,
    nodes: Option<&str>,
) -> Result<Taxa, String> {
    crate::messages::silence();
    let genome =
        |(at, &path): (usize, &&str)| Genome { path: path.into(), records: 2 * at..2 * at + 2 };
    let genomes = Vec::from_iter(files.iter().enumerate().map(genome));
    let mut names = Names::default();
    records.iter().for_each(|name| names.push(name.as_bytes(), 1));
    let dump = nodes.map(|nodes| Dump {
        nodes: decoder("nodes", nodes),
        names: decoder("names", NAMES),
        merged: Some(decoder("merged", "# old, new\n77\t|\t562\t|\n")),
    });
    let table = table.map(|table| decoder("table", table));
    let taxa =
        Taxa::read(table, dump, &names, genomes.clone()).map_err(|error| error.to_string())?;
    let stored = Taxa::from_table(&taxa.table(), names.len()).unwrap();
    assert_eq!(stored.genomes, genomes);
    Ok(stored)
}

/// Each record's, or `-`.
fn names_of_taxa(taxa: &Taxa) -> String {
    let name = |taxon: &Option<Taxon>| taxon.map_or("-", |taxon| &taxa.tree.nodes[taxon].name);
    Vec::from_iter(taxa.of_record.iter().map(name)).join(" ")
}

#[test]
fn a_row_may_name_a_genome_and_the_closest_row_wins() {
    let files = ["a/GCF_000000011.1_x y_genomic.fna.gz", "./b/contigs.fa", "/data/c/contigs.FA"];
    let named = |table: &str| {
        taxa_of(&["1", "2", "1", "p", "1", "2"], &files, Some(table.as_bytes()), None)
            .map(|taxa| names_of_taxa(&taxa))
    };
    for first in [
        "a/GCF_000000011.1_x y_genomic.fna.gz",
        "/home/me/a/GCF_000000011.1_x y_genomic.fna.gz",
        "elsewhere/GCF_000000011.1_x y_genomic.fna",
        "GCF_000000011.1_x y",
        "GCF_000000011.1",
        "RS_GCF_000000011.1",
        "GCF_000000011",
        "GCF_000000011.2",
    ] {
        assert_eq!(named(&format!("{first}\tx")).unwrap(), "x x - - - -", "{first}");
    }
    for (table, expected) in [
        ("b/contigs.fa\tx\n../c/contigs\ty\nd/contigs.fa\tz", "- - x x y y"),
        ("contigs\tx\nb/contigs.fa\ty", "- - y y x x"),
        ("p\tplasmid\ncontigs.fa\tx", "- - x plasmid x x"),
        ("GCF_000000011.2\tnew\nGCF_000000011.1\told\nGCA_000000011.1\tz", "old old - - - -"),
        ("taxon,user_genome\nx,GCF_0000000111.1\ny,c/contigs", "- - - - y y"),
    ] {
        assert_eq!(named(table).unwrap(), expected, "{table}");
    }
    let error = named("contigs\tx\ncontigs\ty").unwrap_err();
    assert!(error.contains("line 2: the genome of 1 already has another taxon"), "{error}");
}

#[test]
fn without_a_table_taxids_come_from_the_names() {
    let records = ["x|kraken:taxid|9", "kraken:taxid|2|y", "z", "w|kraken:taxid|4242"];
    assert_eq!(names_of_taxa(&taxa_of(&records, &[], None, Some(NODES)).unwrap()), "9 2 - -");
    for (name, cause) in [("z", "needs --taxa"), ("kraken:taxid|x", "record 1: '' is not a taxid")]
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
        ("D_0__B;D_1__P;D_5__G;D_6__x;D_10__y", "D:B P:P G:G S:x S1:y"),
        ("Bacteria;p;c;o;f;g;", "D:Bacteria P:p C:c O:o F:f G:g"),
        ("Root; Archaea; p; c; o; f; g; g s", "D:Archaea P:p C:c O:o F:f G:g S:g s"),
        ("Bacteria;p;;o;NA;NA;NA", "D:Bacteria P:p O:o"),
        ("Bacteria;p;oales;faceae;g;g s", "R1:Bacteria R2:p R3:oales R4:faceae R5:g S:g s"),
        ("Viruses;p;c;o;f;x", "R1:Viruses R2:p R3:c R4:o R5:f S:x"),
        ("B;G;unclassified;x", "R1:B R2:G"),
        ("d__B;g__NA;s__x", "D:B"),
        ("Unknown", "S:Unknown"),
    ] {
        assert_eq!(lineage_of_a(&format!("a\t{label}"), None), expected);
    }
    let rows = report(b"a\td__B;s__x\nb\tB;y\nc\tHomo sapiens", None).unwrap();
    assert_eq!(rows[1..], ["2 0 D 2 B", "1 1 S 3 y", "1 1 S 4 x", "1 1 S 5 Homo sapiens"]);
}

#[test]
fn a_header_chooses_the_columns() {
    for (table, expected) in [
        ("Taxon\tSeq ID\nE. coli\ta", "S:E. coli"),
        ("taxon;id\nE. coli, K;a", "S:E. coli, K"),
        ("group,record\nx,a", "S:x"),
        ("My taxa\n\n,record,length,species\n0,a,17,x", "S:x"),
        ("species;id;Genus;notes;Domain\nG x;a;G;long;B", "D:B G:G S:G x"),
        ("id,kingdom,phylum,genus,species,strain\na,NA,p__P,G,x,K;12", "P:P G:G S:x S1:K,12"),
        ("id,taxid,genus,species\na,562,G,", "G:G"),
        ("id,genus\na,G", "G:G"),
        ("\"Genus\" \"Species\"\n\"a\" \"G\" \"G x\"", "G:G S:G x"),
        ("record genus species\na G G x", "G:G S:G x"),
        ("Sequence ID Taxon\na E. coli", "S:E. coli"),
        ("accession organism name\na E. coli", "S:E. coli"),
        ("accession,name,strain\na,E. coli,K-12", "S:E. coli"),
        ("accession,virus,family\na,phiX,M", "S:phiX"),
        ("z\ty\tspecies\na\tx\tstrain", "S:x"),
        ("id,taxon,rank\nz,y,species\na,x,genus", "S:x"),
        ("strain\tspecies\tgenus\na\tG x\tG", "G:G S:G x"),
        ("id,species,sequence\na,x,ACGT", "S:x"),
        ("genome\tname\na\tx", "S:x"),
        (",genome,species\n0,a,x", "S:x"),
        ("Taxon\tConfidence\na\tx\t0.9", "S:x"),
        ("\"seqid\" \"taxon\"\n\"1\" \"a\" \"E. coli\"", "S:E. coli"),
        ("id,taxon\na,x,note", "S:x"),
        ("id,phylum,class,genus\na,P,unclassified,G", "P:P G:G"),
        ("Species name\na x y", "S:x y"),
        ("Table of each species\na\tx\ty\tz", "S:x"),
        ("a E. coli K-12, complete genome", "S:E. coli K-12, complete genome"),
        ("a d__B;s__x y", "D:B S:x y"),
        ("a;d__B;g__G;x", "D:B G:G G1:x"),
        ("a\td__B\tg__G\tnote", "D:B G:G"),
    ] {
        assert_eq!(lineage_of_a(table, None), expected, "{table}");
    }
    let lineage = lineage_of_a("record,organism,species_taxid,taxid\na,x,562,2", Some(NODES));
    assert_eq!(lineage, "R1:131567 D:2");
    let table = "Accession\tOrganism Name\tOrganism Taxonomic ID\na\tx\t2";
    assert_eq!(lineage_of_a(table, Some(NODES)), "R1:131567 D:2");
    assert_eq!(lineage_of_a("a\t5", Some("5|1|acellular root")), "D:5");
}

#[test]
fn accessions_match_with_or_without_their_version() {
    let rows = "z\tz.1\t2\t7\na\ta.1\t9\t7\nb\tb.1\t2\t7\nb\tb.2\t9\t7\nC1234\tC1234.4\t9\t7\n";
    for table in [
        format!("accession\taccession.version\ttaxid\tgi\n{rows}"),
        format!("accession accession.version taxid gi\n{}", rows.replace('\t', " ")),
        rows.to_owned(),
        "accession.version,taxid\na.1,9\nb.1,2\nb.2,9\nC1234.4,9".to_owned(),
        "taxid,accession\n9,a\n9,b\n9,C1234".to_owned(),
    ] {
        let rows = report_on(["a", "b.2", "C1234.3"], table.as_bytes(), Some(NODES)).unwrap();
        assert_eq!(rows.last().unwrap(), "3 3 S2 9 9", "{table}");
    }
    let numbered = report_on(["x.1", "x.2", "z"], b"accession,taxon\nx.1,y\nx.9,y", None).unwrap();
    assert_eq!(numbered[0], "2 2 U 0 unclassified");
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
fn faults_in_the_taxa_give_their_file_and_line() {
    let with = |more: &str| Some(format!("{NODES}{more}"));
    for (table, nodes, expected) in [
        ("a\tx\nb\ty\na\tz", None, "table: line 3: a already has another taxon, in line 1"),
        ("a\t\nz\tx", None, "table: no record"),
        ("", None, "table: no record"),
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

/// The rule as the manual states it, by searching every record.
fn literal_call(
    reference: &[Vec<u8>],
    taxa: &Taxa,
    mates: &[Vec<u8>],
    min_length: usize,
    rule: Rule,
) -> u64 {
    let mut mems = Vec::new();
    for (mate, read) in mates.iter().enumerate() {
        let found = brute_force_mems(reference, read, min_length, 1);
        mems.extend(found.into_iter().map(|(range, count)| (mate, range, count as u64)));
    }
    mems.sort_by_key(|(_, range, _)| std::cmp::Reverse(range.len()));
    mems.truncate(rule.top);
    mems.retain(|(mate, range, _)| !is_simple(&mates[*mate][range.clone()]));
    mems.sort_by_key(|mem| mem.2);
    let mut covered = vec![BTreeSet::new(); taxa.len()];
    let mut places = 0;
    for (mate, range, count) in mems {
        let bases = &mates[mate][range.clone()];
        let holds = |record: &usize| {
            let strands =
                [normalised(&reference[*record]), reverse_complement(&reference[*record])];
            strands.iter().any(|strand| strand.windows(bases.len()).any(|window| window == bases))
        };
        places += count;
        let holders = (0..reference.len()).filter(holds);
        let supported: Vec<_> = holders
            .filter_map(|record| taxa.of_record[record])
            .map(|taxon| if places <= rule.max_places { taxon } else { ROOT })
            .collect();
        supported
            .iter()
            .for_each(|&taxon| covered[taxon].extend(range.clone().map(|at| (mate, at))));
    }
    let score = |taxon: Taxon| covered[taxon].len() as u32;
    let best = (0..taxa.len()).map(score).max().unwrap();
    let ancestors = |taxon| {
        std::iter::successors(Some(taxon), |&taxon: &Taxon| {
            (taxon != ROOT).then(|| taxa.tree.nodes[taxon].parent)
        })
    };
    let leaders = || (0..taxa.len()).filter(|&taxon| score(taxon) >= rule.tie.of(best).max(1));
    let is_common =
        |&above: &Taxon| leaders().all(|leader| ancestors(leader).any(|taxon| taxon == above));
    taxa.tree.id(leaders()
        .next()
        .and_then(|leader| ancestors(leader).find(is_common))
        .filter(|_| best >= rule.min_bases))
}

const AMPLE_PLACES: u64 = 100_000;

fn random_rule(rng: &mut Rng) -> Rule {
    Rule {
        top: rng.usize(1..8),
        max_places: rng.choice([2, 6, AMPLE_PLACES, AMPLE_PLACES]).unwrap(),
        min_bases: rng.u32(1..50),
        tie: Share::new(rng.choice([0.0, 0.5, 0.9, 1.0]).unwrap()).unwrap(),
    }
}

#[test]
fn calls_follow_the_rule_whatever_is_remembered() {
    let (mut kinds, mut tagged) = (BTreeSet::new(), 0);
    cases(150, |rng| {
        let mut reference = repetitive_reference(rng);
        reference.extend_from_within(..rng.usize(..=reference.len()));
        let (bwt, _, names) = TestIndex::new(&reference, 8).load();
        let labels = ["g;a", "g;b", "g", "h;a", ""];
        let row = |record: usize| format!("{record}\t{}\n", labels[rng.usize(..4 + record.min(1))]);
        let table: String = (0..reference.len()).map(row).collect();
        let mut taxa = Taxa::read(Some(decoder("", table)), None, &names, Vec::new()).unwrap();
        let watch = Tags::worth_watching(&bwt).map(|(rows, _)| rows).filter(|_| rng.bool());
        let mut survey = Survey::of(&bwt, watch, PIPELINE).unwrap();
        let groundwork = survey.owners.take().map(Groundwork::Owners);
        let positions = survey.into_positions(PIPELINE).unwrap();
        let rule = random_rule(rng);
        // Tags change what counts against a limit that binds.
        if rule.max_places == AMPLE_PLACES {
            let labelling = taxa.labelling(&names).unwrap();
            let room = rng.choice([0, 200, 10_000]).unwrap();
            taxa.tags = Tags::of(&bwt, &positions, &labelling, groundwork, room, PIPELINE).unwrap();
            tagged += usize::from(taxa.tags.is_some());
        }
        let places = Places { names, sampling: Sampling::ByRuns(positions) };
        let seeds = Seeds::quick(&bwt, PIPELINE).unwrap();

        let mates = rng.usize(1..=2);
        let query = Query { min_length: rng.u32(8..20), min_count: 1, top: Some(rule.top) };
        let mut finder = Finder::new(&bwt, &seeds, query, Cpu::best());
        taxa.tags.iter().for_each(|tags| finder.look_out_for(tags.marked()));
        let census = Census::new(&taxa);
        let mut voter = Voter::new(&bwt, Placer::new(&bwt, &places), &taxa, &census, rule, mates);
        let pool: Vec<_> = (0..6).map(|_| normalised(&read_from(rng, &reference))).collect();
        for _batch in 0..3 {
            let reads: Vec<_> =
                (0..4 * mates).map(|_| rng.choice(&pool).unwrap().clone()).collect();
            let fasta: Vec<_> =
                reads.iter().map(|read| [b">r\n", &read[..], b"\n"].concat()).collect();
            let mut batch = Batch::default();
            Reader::new(decoder("", fasta.concat()), Purpose::Reads, 1 << 16)
                .next_batch(&mut batch)
                .unwrap();
            let mems = finder.find(
                batch.text(),
                &Vec::from_iter(whole_reads(&batch).filter(|read| read.len() > 0)),
                &Crew::new(1),
            );
            let mut out = Vec::new();
            voter.classify(&batch, mems, &mut out).unwrap();

            let call = |line: &str| line.split('\t').nth(2).unwrap().parse::<u64>().unwrap();
            let calls: Vec<_> = String::from_utf8(out).unwrap().lines().map(call).collect();
            let literal =
                |pair| literal_call(&reference, &taxa, pair, query.min_length as usize, rule);
            assert_eq!(calls, Vec::from_iter(reads.chunks(mates).map(literal)));
            kinds.extend(calls);
        }
        assert_eq!(census.classified() + census.unclassified(), 12);
    });
    assert!(kinds.len() >= 6 && tagged > 20, "{kinds:?}, {tagged}");
}
