//! Counts a sample's k-mers, and finds the species of each when it first comes.
//!
//! A new k-mer is searched as a read of its own, whose only MEM it can be. So the filter drops most
//! of the foreign and the faulty ones, and many strains cost no more than one.

use std::collections::HashMap;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::choose::{Group, choose};
use super::sampling::{Sampler, spell};
use super::seen::Sighting;
use super::table::{MOST_BYTES_OF_KMER, Table};
use super::{K, Profile, SAMPLING, Species};
use crate::fragment::{Span, Tuning, is_simple};
use crate::mem::{Query, Searcher};
use crate::pipeline::{Crew, NO_PANIC, Pipeline};
use crate::scale::Scale;
use crate::tally::Tally;
use crate::taxa::{Support, Taxon};

/// A k-mer whose species would take more places than this to list counts for none.
pub(super) const MOST_PLACES: u64 = 100_000;
/// The owners of a k-mer that counts for no species. It is kept, so as not to be searched again.
const NO_OWNERS: u32 = u32::MAX;
/// The most k-mers that are searched together, which keeps a huge read's within 32-bit offsets.
const SEARCHED_AT_ONCE: usize = 1 << 16;

/// The k-mers of one sample, which all its workers add to.
pub struct Counts<'a> {
    species: &'a Species<'a>,
    table: Table,
    /// The number of each set of several species. They count on from the numbers of the taxa, which
    /// stand for the sets of one.
    sets: Mutex<HashMap<Vec<Taxon>, u32>>,
    /// The sightings of all sampled k-mers, whether or not the index has them.
    sightings: AtomicU64,
    crew: Crew,
    scale: Scale,
}

impl<'a> Counts<'a> {
    pub fn new(
        species: &'a Species,
        Pipeline { workers, scale, .. }: Pipeline,
    ) -> io::Result<Self> {
        let (table, crew) = (Table::new(workers, scale)?, Crew::new(workers));
        Ok(Self {
            species,
            table,
            sets: Mutex::default(),
            sightings: AtomicU64::new(0),
            crew,
            scale,
        })
    }

    /// About the most memory that a sample can take, which is when it has all k-mers of the index.
    pub fn most_bytes(Species { index, .. }: &Species) -> u64 {
        let (_, bases) = index.bwt.records_and_bases();
        // A filter has about a byte for each distinct k-mer.
        let kmers =
            index.filter.as_ref().map_or(bases, |(_, filter)| filter.shape().bytes().min(bases));
        kmers / SAMPLING as u64 * MOST_BYTES_OF_KMER
    }

    /// Makes a worker, which counts the k-mers of some reads in a batch's text. `mates` is 2 for
    /// pairs, else 1. It fails if the index turns out to be damaged.
    pub fn worker(&self, mates: usize) -> impl FnMut(&[u8], &[Span]) -> io::Result<Tally> {
        let Species { index, taxa, .. } = *self.species;
        let tuning = Tuning { scale: self.scale, ..Tuning::default() };
        let query = Query { min_length: K as u32, min_count: 1, top: None };
        let mut sampler = Sampler::new(tuning.cpu);
        let mut searcher = Searcher::new(index, query, tuning, &self.crew).noting(taxa.notes());
        let mut support = Support::new(&index.bwt, index.placer(), taxa, self.scale);
        let (mut sampled, mut found) = (self.table.lists::<Sighting>(), self.table.lists());
        let (mut new, mut letters, mut sets, mut owners) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        move |text, reads| {
            sampler.sample(text, reads, mates, |sighting| {
                sampled[self.table.shard_of(sighting.kmer)].push(sighting)
            });
            self.sightings.fetch_add(sampled.iter().map(|list| list.len() as u64).sum(), Relaxed);
            new.clear();
            self.table.count_known(&mut sampled, &mut new)?;
            let mut tally = Tally::default();
            for new in new.chunks(SEARCHED_AT_ONCE) {
                let spans = spell(new.iter().map(|sighting| sighting.kmer), &mut letters);
                let (mems, work) = searcher.search(&letters, spans);
                tally += Tally {
                    probes: work.probes,
                    search_steps: work.search_steps,
                    ..Tally::default()
                };
                support.start_batch(mems);
                sets.clear();
                for (number, mem) in mems.iter().enumerate() {
                    let counts = !is_simple(&letters[mem.span.range()])
                        && support.cost(number) <= MOST_PLACES;
                    sets.push(counts.then(|| support.ask(number, mem.rows)));
                }
                support.find(&letters, mems)?;
                for (mem, set) in mems.iter().zip(&sets) {
                    let taxa = set.map_or(&[][..], |set| support.taxa(set));
                    owners.clear();
                    owners.extend(taxa.iter().map(|&taxon| self.species.of_taxon[taxon]));
                    let sighting = new[mem.span.read as usize];
                    found[self.table.shard_of(sighting.kmer)]
                        .push((sighting, self.number_of(&mut owners)));
                }
            }
            self.table.count_all(&mut found).map(|()| tally)
        }
    }

    /// The number of a set of species, which may come in any order and with repeats.
    fn number_of(&self, species: &mut Vec<Taxon>) -> u32 {
        species.sort_unstable();
        species.dedup();
        match species[..] {
            [] => NO_OWNERS,
            [only] => only as u32,
            _ => {
                let mut sets = self.sets.lock().expect(NO_PANIC);
                let next = (self.species.taxa.len() + sets.len()) as u32;
                sets.get(species)
                    .copied()
                    .unwrap_or_else(|| *sets.entry(species.clone()).or_insert(next))
            }
        }
    }

    /// Decides which species are in the sample, whose reads had so many `bases`.
    pub fn into_profile(self, bases: u64) -> io::Result<Profile> {
        let (species, sightings) = (self.species, self.sightings.load(Relaxed));
        choose(&self.into_groups(), sightings, bases, species)
    }

    /// The k-mers by their sets of species, in an order that does not depend on the threads.
    pub(super) fn into_groups(self) -> Vec<Group> {
        let mut sets = Vec::from_iter((0..self.species.taxa.len()).map(|taxon| vec![taxon]));
        let mut several = Vec::from_iter(self.sets.into_inner().expect(NO_PANIC));
        several.sort_unstable_by_key(|&(_, number)| number);
        sets.extend(several.into_iter().map(|(species, _)| species));
        let mut groups =
            Vec::from_iter(sets.into_iter().map(|owners| Group { owners, kmers: Vec::new() }));
        self.table.into_kmers(|seen| {
            groups
                .get_mut(seen.owners as usize)
                .into_iter()
                .for_each(|group| group.kmers.push(*seen))
        });
        groups.retain(|group| !group.kmers.is_empty());
        groups.sort_unstable_by(|one, other| one.owners.cmp(&other.owners));
        groups
    }
}
