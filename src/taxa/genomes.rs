//! The genomes of a reference: the files that its records came from.

use std::ops::Range;

use super::Taxa;
use super::tree::Taxon;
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

    pub fn as_slice(&self) -> &[Genome] {
        &self.0
    }

    /// Gives each genome the lowest common ancestor of its records' taxa, skipping records with
    /// none.
    pub(super) fn set_taxa(&mut self, Taxa { tree, of_record, .. }: &Taxa) {
        for Genome { records, taxon, .. } in &mut self.0 {
            *taxon =
                tree.lowest_common_ancestor(of_record[records.clone()].iter().copied().flatten());
        }
    }
}
