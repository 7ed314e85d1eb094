//! The genomes of a reference: the files that its records came from.

use std::fmt::Write;
use std::ops::Range;

use super::Taxa;
use super::tree::{Taxon, clean_name};
use crate::bwt::Names;

/// One file of a reference.
#[derive(Clone, Debug, PartialEq)]
pub struct Genome {
    /// The file's path, as it was given to `prepare`.
    pub path: Vec<u8>,
    /// The numbers of the file's records in the index, from 0.
    pub records: Range<usize>,
    /// The total length of the records, on one strand.
    pub bases: u64,
    /// The lowest common ancestor of the records' taxa; `None` if no record has one.
    pub taxon: Option<Taxon>,
}

/// The genomes of an index, in the order of their records. Records that came from stdin or from a
/// bare `.fmd` belong to none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GenomeTable(Vec<Genome>);

impl GenomeTable {
    /// Makes the table from the path and the records of each file. No genome has a taxon yet.
    pub fn new(files: impl IntoIterator<Item = (Vec<u8>, Range<usize>)>, names: &Names) -> Self {
        let genome = |(path, records): (_, Range<usize>)| {
            let bases = records.clone().map(|record| names.length(record)).sum();
            Genome { path, records, bases, taxon: None }
        };
        Self(files.into_iter().map(genome).collect())
    }

    /// Adds the genomes of `later`, whose records follow `first` others here. The new genomes have
    /// no taxa until [`Self::set_taxa`].
    pub fn append(&mut self, later: Self, first: usize) {
        self.0.extend(later.0.into_iter().map(|genome| {
            let records = first + genome.records.start..first + genome.records.end;
            Genome { records, taxon: None, ..genome }
        }));
    }

    /// The table as `info --genomes` prints it. Each range of records that lies in no genome has a
    /// row too, with `-` for a path.
    pub fn to_rows(&self, names: &Names, taxa: Option<&Taxa>) -> String {
        let (mut files, mut listed) = (Vec::new(), 0);
        let end = (Vec::new(), names.len()..names.len());
        for (path, records) in
            self.0.iter().map(|own| (own.path.clone(), own.records.clone())).chain([end])
        {
            files.push((b"-".to_vec(), listed..records.start));
            listed = records.end;
            files.push((path, records));
        }
        let mut all =
            Self::new(files.into_iter().filter(|(_, records)| !records.is_empty()), names);
        taxa.into_iter().for_each(|taxa| all.set_taxa(taxa));
        let mut rows = "genome\trecords\tbases\tfirst_record\ttaxid\ttaxon\n".to_owned();
        for Genome { path, records, bases, taxon } in &all.0 {
            let path = String::from_utf8_lossy(path).replace(char::is_control, " ");
            let (count, first) = (records.len(), clean_name(names.name(records.start)));
            let node = taxa.zip(*taxon).map(|(taxa, taxon)| &taxa.tree.nodes[taxon]);
            let (id, name) = node.map_or((0, "-"), |node| (node.id, &node.name));
            writeln!(rows, "{path}\t{count}\t{bases}\t{first}\t{id}\t{name}")
                .expect("a string takes all");
        }
        rows
    }

    pub fn as_slice(&self) -> &[Genome] {
        &self.0
    }

    /// Gives each genome the lowest common ancestor of its records' taxa, skipping records with
    /// none.
    pub fn set_taxa(&mut self, Taxa { tree, of_record, .. }: &Taxa) {
        for Genome { records, taxon, .. } in &mut self.0 {
            *taxon =
                tree.lowest_common_ancestor(of_record[records.clone()].iter().copied().flatten());
        }
    }
}
