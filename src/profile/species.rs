//! The species of an index, and the length of one genome of each.
//!
//! An index need not say where one strain ends and the next begins. But the k-mers of a species' core
//! lie in one record of each strain, so the number of records that hold them is that of the strains.

use std::io;

use super::counter::MOST_PLACES;
use super::sampling::spell;
use crate::bwt::symbol_of;
use crate::bytes::MIXER;
use crate::mem::{FoundMem, SearchIndex};
use crate::taxa::{Taxa, Taxon};

/// How many of a species' k-mers are placed to count its strains.
const KMERS_PLACED: usize = 100;
/// One k-mer in so many, those in the most records, may be a repeat. The next is taken for the core.
const KMERS_FOR_A_REPEAT: usize = 5;

pub struct Species<'a> {
    pub(super) index: &'a SearchIndex,
    pub(super) taxa: &'a Taxa,
    /// Each taxon's species; or the taxon itself, if it lies in none.
    pub(super) of_taxon: Vec<Taxon>,
    /// The number of records and of bases in all strains of each species.
    sizes: Vec<(usize, u64)>,
}

impl<'a> Species<'a> {
    /// `index` must have been loaded with its places.
    pub fn new(index: &'a SearchIndex, taxa: &'a Taxa) -> Self {
        let tree = taxa.tree();
        let is_species = |&taxon: &Taxon| tree.nodes[taxon].rank == Some('S');
        let species_of = |taxon| tree.lineage(taxon).filter(is_species).last().unwrap_or(taxon);
        let of_taxon = Vec::from_iter((0..taxa.len()).map(species_of));
        let (names, mut sizes) = (index.placer().names, vec![(0, 0); taxa.len()]);
        for record in 0..names.len() {
            if let Some(taxon) = taxa.of_record(record) {
                let (records, bases) = &mut sizes[of_taxon[taxon]];
                (*records, *bases) = (*records + 1, *bases + names.length(record));
            }
        }
        Self { index, taxa, of_taxon, sizes }
    }

    pub fn index_name(&self) -> &str {
        &self.index.name
    }

    /// The mean length of the genomes of a `species`, given some of its `kmers` in any order. Fails
    /// if the index turns out to be damaged.
    pub(super) fn genome_length(
        &self,
        species: Taxon,
        kmers: impl Iterator<Item = u64>,
    ) -> io::Result<f64> {
        let (records, bases) = self.sizes[species];
        let strains = if records > 1 { self.strains(species, kmers.collect())? } else { 1 };
        Ok(bases as f64 / strains as f64)
    }

    fn strains(&self, species: Taxon, mut kmers: Vec<u64>) -> io::Result<usize> {
        if kmers.len() > KMERS_PLACED {
            kmers.select_nth_unstable_by_key(KMERS_PLACED, |kmer| kmer.wrapping_mul(MIXER));
            kmers.truncate(KMERS_PLACED);
        }
        let (mut letters, mut mems) = (Vec::new(), Vec::new());
        for span in spell(kmers.into_iter(), &mut letters) {
            let rows = self
                .index
                .bwt
                .backward_search(letters[span.range()].iter().rev().copied().map(symbol_of));
            mems.extend((1..=MOST_PLACES).contains(&rows.len()).then(|| FoundMem::new(span, rows)));
        }
        let is_own = |&record: &usize| {
            self.taxa.of_record(record).map(|taxon| self.of_taxon[taxon]) == Some(species)
        };
        let (mut placer, mut counts) = (self.index.placer(), Vec::new());
        for mem in mems {
            let places = placer.place(&letters, &[mem], u64::MAX)?;
            let mut records =
                Vec::from_iter(places.iter().map(|place| place.record).filter(is_own));
            records.sort_unstable();
            counts.push(records.chunk_by(usize::eq).count());
        }
        counts.sort_unstable();
        Ok(counts
            .iter()
            .rev()
            .nth(counts.len() / KMERS_FOR_A_REPEAT)
            .map_or(1, |&count| count.max(1)))
    }
}
