//! Which columns of a table count, and which records its cells name.

use super::*;
use crate::testing::cases;

/// Each record's taxon, or the error. Each of the `files` has two of the records.
fn read(records: &[&str], files: &[&str], table: &str, columns: Option<&str>) -> String {
    let taxa = taxa_by_columns(records, files, Some(table.as_bytes()), columns, None);
    taxa.map_or_else(|error| error, |taxa| names_of_taxa(&taxa))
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
fn a_header_chooses_the_columns() {
    for (table, expected) in [
        ("Taxon\tSeq ID\nE. coli\ta", "S:E. coli"),
        ("taxon;id\nE. coli, K;a", "S:E. coli, K"),
        ("group,record\nx,a", "S:x"),
        ("My taxa\n\n,record,length,species\n0,a,17,x", "S:x"),
        ("species;id;Genus;notes;Domain\nG x;a;G;long;B", "D:B G:G S:G x"),
        ("id,kingdom,phylum,genus,species,strain\na,NA,p__P,G,x,K;12", "P:P G:G S:G x S1:K,12"),
        ("id,taxid,genus,species\na,562,G,", "G:G"),
        ("id,genus\na,G", "G:G"),
        ("accession,GTDB species,family\na,G x,F", "S:G x"),
        ("accession,sci_name,strain\na,G x,K-12", "S:G x"),
        ("accession,pathogen,length\na,x,7", "S:x"),
        ("Accession,Isolate Lineage,Virus Name\na,Wuhan-Hu-1,x", "S:x"),
        ("Genome ID,GTDB classification,NCBI classification\na,x,y", "S:x"),
        ("seq_name,n_genes_with_taxonomy,taxid,lineage\na,3,561,Viruses", "D:Viruses"),
        ("Family Genus Species\na F G NA", "F:F G:G"),
        ("virus name,refseq id,host name\nx,a.1,y", "S:x"),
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
fn no_other_column_or_row_changes_what_the_headings_say() {
    let files = ["GCF_000000001.1.fa", "GCA_000000002.1.fa", "GCF_000000003.1.fa"];
    let stranger = "GCF_000000009.1";
    cases(300, |rng| {
        let key = rng.choice(["#assembly_accession", "Assembly Accession", "user_genome"]).unwrap();
        let taxon = rng.choice(["gtdb_taxonomy", "Organism Name", "classification"]).unwrap();
        let mut headings = vec![key, taxon, "scaffold_count", "length", "Host Taxonomic ID", "id"];
        headings.extend(["gtdb_genome_representative", "closest_accession", "host_lineage"]);
        headings.extend(key.contains("ccession").then_some("gbrs_paired_asm"));
        rng.shuffle(&mut headings);
        let mut own = vec![(stranger, "w"), (files[0], "x"), (files[1], "y"), (files[2], "z")];
        rng.shuffle(&mut own);
        let mut table = headings.join("\t");
        for (accession, label) in own {
            let cells = headings.iter().map(|&heading| match heading {
                _ if heading == key => accession,
                _ if heading == taxon => label,
                "host_lineage" => "Homo sapiens",
                "scaffold_count" | "length" | "Host Taxonomic ID" | "id" => {
                    rng.choice(["1", "2"]).unwrap()
                }
                _ => rng.choice(files).unwrap(),
            });
            table += &format!("\n{}", Vec::from_iter(cells).join("\t"));
        }
        assert_eq!(read(&["1", "2"].repeat(3), &files, &table, None), "x x y y z z", "{table}");
    });
}

#[test]
fn a_lesser_column_is_the_key_only_if_no_better_one_names_anything() {
    let files = ["GCA_000000001.1.fa", "K12.fa"];
    for (table, expected) in [
        ("accession,gbrs_paired_asm,taxon\nGCF_000000001.1,GCA_000000001.1,x", "x x - -"),
        ("accession,asm_name,taxon\nGCF_000000007.1,K12,y", "- - y y"),
        ("Representative genome,GTDB species,GTDB taxonomy\nK12,s,y", "- - y y"),
        ("query,best_hit,species\nK12,GCA_000000001.1,y", "- - y y"),
        ("id,strain,species\n1,z,w\n2,K12,y", "- - y y"),
        ("genome,species,accession\nK12,y,\nz,x,GCA_000000001.1", "x x y y"),
        (",0,1\n1,K12,y", "- - y y"),
        ("\"contig\",\"taxon\"\n\"1\",2,x\n\"2\",1,y", "y x - -"),
        (",genus,species\n1,G,G x", "G x - - -"),
        ("length\tspecies\nK12\t7\ty", "- - y y"),
    ] {
        assert_eq!(read(&["1", "2", "a", "b"], &files, table, None), expected, "{table}");
    }
    for table in ["accession,contigs,taxon\nz,1,x", "accession,representative,taxon\nz,K12,x"] {
        assert!(read(&["1", "2", "a", "b"], &files, table, None).contains("no record"), "{table}");
    }
}

#[test]
fn a_table_in_doubt_is_refused_and_chosen_columns_settle_it() {
    for (table, words, columns, expected) in [
        (
            "id,old_taxid,new_taxid\na,5,6",
            &["5", "old_taxid", "6", "new_taxid"][..],
            "id,new taxid",
            "6 -",
        ),
        ("id,taxonomy,lineage\na,x,y", &["1,2 (id, taxonomy)", "1,3 (id, lineage)"], "1,3", "y -"),
        ("id,organism,organism\na,x,y", &["two ways"], "1,2", "x -"),
        ("contig,seqid,taxon\na,b,x\nb,a,y", &["contig", "seqid"], "seqid,taxon", "y x"),
        ("origin\tspecies\na\tUK\tx", &["UK", "x in line 2"], "1,3", "x -"),
        ("seq_name,length\na,77", &["no heading", "seq_name, length"], "1,length", "77 -"),
        ("Name,Completeness\na,99.1", &["no heading"], "1,2", "99.1 -"),
        ("accession,host_taxid\na,9606", &["no heading"], "1,2", "9606 -"),
        ("accession,country,bug\na,UK,x", &["no heading"], "accession,BUG", "x -"),
        ("a\t1200\t3\t60\t61", &["lengths"], "1,4", "60 -"),
        ("x,z,a", &["no record"], "3,1", "x -"),
        ("My table\nfoo,bar,baz\nx,z,a", &["no record"], "baz,foo", "x -"),
    ] {
        let error = read(&["a", "b"], &[], table, None);
        let is_clear = words.iter().chain(&["--taxa-columns"]).all(|word| error.contains(word));
        assert!(is_clear, "{table}: {error}");
        assert_eq!(read(&["a", "b"], &[], table, Some(columns)), expected, "{table}");
    }
    assert_eq!(read(&["a"], &[], "id,old_taxid,new_taxid\nz,1,2\na,5,5", None), "5");
    assert_eq!(read(&["a"], &[], "id,genus,species,strain\na,G,x,K", Some("id,species")), "G x");
    let error = read(&["a"], &[], "id,taxon\na,x", Some("id,species"));
    assert!(error.contains("no row has the headings") && error.contains("id, taxon"), "{error}");
}

#[test]
fn numbered_records_and_numbered_files_are_not_confused() {
    let (files, rows) = (["1.fasta", "2.fasta"], "1,x\n2,y");
    let [shared, unique] = [["1", "2", "1", "2"], ["1", "2", "3", "4"]];
    for (records, header, columns, expected) in [
        (shared, "", None, "x x y y"),
        (shared, "id,species\n", None, "x x y y"),
        (shared, "contig,species\n", None, "x y x y"),
        (unique, "genome,species\n", None, "x x y y"),
        (unique, "contig,species\n", None, "x y - -"),
        (unique, "", Some("genome=1,2"), "x x y y"),
        (unique, "", Some("record=1,2"), "x y - -"),
    ] {
        assert_eq!(
            read(&records, &files, &format!("{header}{rows}"), columns),
            expected,
            "{header}"
        );
    }
    assert!(read(&unique, &files, rows, None).contains("record=1,2 or genome=1,2"));
    assert_eq!(read(&shared, &["2.fa", "7.fa"], "genome,taxon\n1,x\n7,y", None), "- - y y");
    assert_eq!(read(&["a", "p"], &["a.fa"], "record,taxon\na,x", None), "x x");
}

#[test]
fn an_accession_may_be_in_a_folder_or_between_bars() {
    let files = ["data/GCF_000000001.2/chr1.fna", "GCF_000000001.2/GCF_000000002.1_x.fna"];
    let table = "GCF_000000001.2,x\nGCF_000000002.1,y";
    assert_eq!(read(&["a", "b", "c", "d"], &files, table, None), "x x y y");
    let samples = ["run/s1/contigs.fa", "run/s2/contigs.fa"];
    assert_eq!(read(&["a", "b", "c", "d"], &samples, "sample,taxon\ns2,y\nrun,x", None), "- - y y");
    let records =
        ["ENA|U00096|U00096.3", "gi|5|ref|NC_000001.1|", "AB123456.1", "AB123456.1|provirus_1"];
    for (table, expected) in [
        ("U00096.3,x\nNC_000001.1,y\nENA|AB123456|AB123456.1,z", "x y z -"),
        ("U00096,x\nAB123456.1|provirus_1,y", "x - - y"),
        ("accession,taxon\nU00096.2,x\nAB123456.1,z", "x - z -"),
    ] {
        assert_eq!(read(&records, &[], table, None), expected, "{table}");
    }
}

#[test]
fn genomes_of_one_file_name_are_looked_up_singly() {
    let path = |number| format!("s{number}/out/contigs.fa").into_bytes();
    let genomes = GenomeTable::new((0..50_000).map(|at| (path(at), 0..0)), &Names::default());
    let names = Names::default();
    let catalogue = keys::Catalogue::new(&names, genomes.as_slice());

    for genome in genomes.as_slice() {
        assert_eq!(
            catalogue.genomes(&genome.path, heading::Heading::First),
            [(genome, keys::Closeness::Path)]
        );
    }
}
