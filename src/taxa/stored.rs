//! Taxa and genomes as an index keeps them. docs/index-format.md gives the layout.

use std::io;

use super::Taxa;
use super::genomes::{Genome, GenomeTable};
use super::tree::{RANKS, ROOT_ID, Taxon, TaxonNode, clean_name};
use crate::bwt::{Labelling, Names, Tag};
use crate::bytes::u64_at;
use crate::error::invalid;

/// How the taxa were numbered, as the table says it.
const BY_NAME: u64 = 1;
const BY_TAXID: u64 = 2;

impl Taxa {
    /// A record's tag: its taxon plus one, or 0 if it has none.
    fn tag_of(&self, record: usize) -> Tag {
        self.of_record[record].map_or(0, |taxon| taxon as Tag + 1)
    }

    /// The number of possible tags: one for each taxon, and one for the lack of a taxon.
    pub fn tag_count(&self) -> Tag {
        self.len() as Tag + 1
    }

    /// Makes the map from each position of the text to its record's tag, from which the document
    /// array is made. Fails only if memory runs out.
    pub fn labelling<'a>(&self, names: &'a Names) -> io::Result<Labelling<'a>> {
        Labelling::new(names, |record| self.tag_of(record), self.tag_count())
    }

    /// The taxon that a tag stands for; `None` for tag 0. Fails if the tag is too large, as only a
    /// damaged index's is.
    #[inline]
    pub(super) fn taxon_of(&self, tag: Tag) -> io::Result<Option<Taxon>> {
        (tag < self.tag_count()).then(|| (tag as Taxon).checked_sub(1)).ok_or_else(damaged)
    }

    /// The bytes that an index stores.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut table = Vec::new();
        let mut put = |numbers: &[u64], text: &[u8]| put(&mut table, numbers, text);
        let runs = Vec::from_iter(self.of_record.chunk_by(Option::eq));
        let numbering = if self.tree.is_numbered_by_name { BY_NAME } else { BY_TAXID };
        put(&[self.len() as u64 - 1, runs.len() as u64, numbering], b"");
        for TaxonNode { parent, id, rank, name } in &self.tree.nodes[1..] {
            put(
                &[*parent as u64, *id, rank.map_or(0, u64::from), name.len() as u64],
                name.as_bytes(),
            );
        }
        let mut first = 0;
        for run in runs {
            put(&[self.tag_of(first).into(), run.len() as u64], b"");
            first += run.len();
        }
        table
    }

    /// Reads what [`Self::to_bytes`] wrote, and the genomes that version 2 has at its end. The taxa
    /// have no document array yet, and the genomes no taxa. Fails if `table` is damaged, or is for
    /// another number of records than `names` has.
    pub fn from_bytes(table: &[u8], names: &Names) -> io::Result<(Self, GenomeTable)> {
        Cursor(table).taxa(names).ok_or_else(damaged)
    }
}

impl GenomeTable {
    /// The bytes that an index stores; none if there are no genomes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut table = Vec::new();
        for Genome { path, records, .. } in self.as_slice() {
            put(&mut table, &[records.start, records.end, path.len()].map(|own| own as u64), path);
        }
        table
    }

    /// Reads what [`Self::to_bytes`] wrote. No genome has a taxon yet.
    pub fn from_bytes(table: &[u8], names: &Names) -> io::Result<Self> {
        Cursor(table).genomes(names).ok_or_else(damaged)
    }
}

/// Appends `numbers`, each as eight little-endian bytes, and then `text`. The text's length is not
/// written unless it is among the numbers.
fn put(table: &mut Vec<u8>, numbers: &[u64], text: &[u8]) {
    table.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    table.extend(text);
}

fn damaged() -> io::Error {
    invalid(
        "damaged index: its taxa or genomes do not fit its records; `kebab-stream info` checks the file",
    )
}

/// The unread part of a stored table. Its methods return `None` if the table is damaged.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// Reads the whole table, which must cover exactly the records of `names` and have no bytes
    /// over.
    fn taxa(&mut self, names: &Names) -> Option<(Taxa, GenomeTable)> {
        let records = names.len();
        let [nodes, runs, numbering] = [self.number()?, self.number()?, self.number()?];
        let mut taxa = Taxa::none(0);
        for _ in 0..nodes {
            let node = self.node(taxa.len())?;
            taxa.tree.add(node);
        }
        for _ in 0..runs {
            let taxon = self.up_to(taxa.len())?.checked_sub(1);
            let count = self.up_to(records - taxa.of_record.len())?;
            taxa.of_record.extend(std::iter::repeat_n(taxon, count));
        }
        let genomes = self.genomes(names)?;
        let counts_up = taxa.tree.nodes.iter().zip(ROOT_ID..).all(|(node, id)| node.id == id);
        taxa.tree.is_numbered_by_name = match (numbering, genomes.as_slice().len() as u64) {
            (BY_NAME, 0) if counts_up => true,
            (BY_TAXID, 0) => false,
            // Version 2 has its number of genomes here, so the numbering has to be guessed.
            (count, found) if count == found => counts_up,
            _ => return None,
        };
        (taxa.of_record.len() == records).then_some((taxa, genomes))
    }

    /// Reads each genome's range of records and its path, up to the end of the table; none has a
    /// taxon yet. The ranges must be in order, and neither empty nor overlapping.
    fn genomes(&mut self, names: &Names) -> Option<GenomeTable> {
        let (mut files, mut listed) = (Vec::new(), 0);
        while !self.0.is_empty() {
            let records = self.up_to(names.len())?..self.up_to(names.len())?;
            (listed <= records.start && !records.is_empty()).then_some(())?;
            listed = records.end;
            files.push((self.text()?.to_vec(), records));
        }
        Some(GenomeTable::new(files, names))
    }

    /// Reads a taxon, whose parent must be among the `earlier` taxa that the tree has so far, the
    /// root included. An unknown letter of a rank is read as no rank, and the name goes through
    /// [`clean_name`].
    fn node(&mut self, earlier: usize) -> Option<TaxonNode> {
        let (parent, id, rank) = (self.up_to(earlier - 1)?, self.number()?, self.number()?);
        let rank = RANKS.iter().map(|known| known.0).find(|&letter| u64::from(letter) == rank);
        Some(TaxonNode { parent, id, rank, name: clean_name(self.text()?) })
    }

    /// Reads eight bytes as a little-endian number.
    fn number(&mut self) -> Option<u64> {
        self.0.split_off(..8).map(|bytes| u64_at(bytes, 0))
    }

    /// Reads a number that must not exceed `most`.
    fn up_to(&mut self, most: usize) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|&number| number <= most)
    }

    /// Reads a length, and then that many bytes.
    fn text(&mut self) -> Option<&'a [u8]> {
        let len = self.up_to(usize::MAX)?;
        self.0.split_off(..len)
    }
}
