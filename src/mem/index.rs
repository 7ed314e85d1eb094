//! All that a search runs on, and one worker's way through a batch: sieve, then search.

use super::finder::MemFinder;
use super::places::{PlaceIndex, Placer, Sampling};
use super::search::{FoundMem, Notes, Query};
use crate::bwt::{Bwt, ConsensusTable, KmerTable};
use crate::filter::BloomFilter;
use crate::fragment::{self, Sieve, Span, Tuning};
use crate::pipeline::Crew;
use crate::stream::BATCH_BYTES;
use crate::tally::Tally;

/// An index as it is loaded for a search.
pub struct SearchIndex {
    /// What messages call the index.
    pub name: String,
    pub bwt: Bwt,
    pub kmer_table: KmerTable,
    /// Only the index of a large pangenome has this.
    pub consensus: Option<ConsensusTable>,
    /// The name of a file, and the Bloom filter of the reference's k-mers that came from it.
    /// Without a filter, whole reads are searched.
    pub filter: Option<(String, BloomFilter)>,
    /// What it takes to place MEMs, if that was loaded.
    pub places: Option<PlaceIndex>,
}

impl SearchIndex {
    /// The size of a batch of reads for this index. It takes many reads to keep all of a worker's
    /// lanes busy, and more if no filter breaks them into fragments.
    pub fn batch_bytes(&self) -> usize {
        BATCH_BYTES * if self.filter.is_some() { 2 } else { 4 }
    }

    /// One worker's means of placing MEMs. The index must have been loaded with its places.
    pub fn placer(&self) -> Placer<'_> {
        Placer::new(&self.bwt, self.places.as_ref().expect("they were asked for"))
    }

    /// What a search should note if all its MEMs are to be placed, or only counted if no places were
    /// loaded.
    pub fn notes_for_places(&self) -> Notes {
        match self.places {
            Some(PlaceIndex { sampling: Sampling::SrIndex(_), .. }) => Notes::Toeholds,
            Some(_) => Notes::Nothing,
            None => Notes::OnlyCounts,
        }
    }
}

/// One read in this many is sieved first, to see whether sieving the others would pay.
const READS_PER_TRIAL: usize = 16;
/// How many probes of the filter one spared step of the search is worth. A probe costs less than a
/// step, and short fragments also keep more lanes busy.
const PROBES_FOR_A_STEP: u64 = 4;

/// One worker's means of finding the MEMs of a batch of reads.
pub struct Searcher<'a> {
    /// The filter's sieve; `None` without a filter, or if its k is not below `min_length`.
    sieve: Option<Sieve<'a>>,
    finder: MemFinder<'a>,
    crew: &'a Crew,
    min_length: u32,
    /// What to search: the batch's reads, or their fragments where they were sieved.
    spans: Vec<Span>,
    /// The reads that are not in the sieve's trial.
    rest: Vec<Span>,
}

impl<'a> Searcher<'a> {
    pub fn new(index: &'a SearchIndex, query: Query, tuning: Tuning, crew: &'a Crew) -> Self {
        let filter = index.filter.as_ref().map(|(_, filter)| filter);
        let filter = filter.filter(|filter| filter.shape().k < query.min_length as usize);
        let mut finder = MemFinder::new(&index.bwt, &index.kmer_table, query, tuning);
        finder.use_consensus(index.consensus.as_ref());
        Self {
            sieve: filter.map(|filter| Sieve::new(filter, query.min_length, tuning)),
            finder,
            crew,
            min_length: query.min_length,
            spans: Vec::new(),
            rest: Vec::new(),
        }
    }

    /// Has later searches take these `notes`.
    pub fn noting(mut self, notes: Notes) -> Self {
        self.finder.note(notes);
        self
    }

    /// Returns the MEMs of the `reads` in a batch's `text`, in the order of their starts, and the
    /// work that they took.
    pub fn search(
        &mut self,
        text: &[u8],
        reads: impl Iterator<Item = Span>,
    ) -> (&[FoundMem], Tally) {
        let _seat = self.crew.seat();
        self.spans.clear();
        self.spans.extend(reads);
        let probes = self.sieve_if_it_pays(text);
        let mut tally = Tally { probes, ..fragment::tally(&self.spans) };
        tally.mems = self.finder.find(text, &self.spans, self.crew).len() as u64;
        tally.search_steps = self.finder.take_steps();
        (self.finder.found(), tally)
    }

    /// Replaces the first few reads in `spans` by their fragments, and the others too if that trial
    /// spared more work than it took. Returns the number of probes.
    fn sieve_if_it_pays(&mut self, text: &[u8]) -> u64 {
        let Some(sieve) = &mut self.sieve else { return 0 };
        self.rest.clear();
        self.rest.extend(self.spans.drain(self.spans.len().div_ceil(READS_PER_TRIAL)..));
        let before = fragment::tally(&self.spans);
        sieve.find_sparsely(text, &mut self.spans);
        let after = fragment::tally(&self.spans);
        let probes = sieve.take_probes();
        // A base left out spares the search about one step. A cut between fragments spares it the
        // scouting round an error, about L steps.
        let cuts = after.fragments - after.reads_out;
        let spared =
            (before.bases_out + cuts * u64::from(self.min_length)).saturating_sub(after.bases_out);
        // A fragment's ends decide the strand of its MEMs, and the strand how many places count
        // against `--max-places`. Then a read's fragments must not depend on the rest of its batch.
        let is_sieved = self.finder.mirrors_for_taxa() || spared * PROBES_FOR_A_STEP > probes;
        if is_sieved {
            sieve.find_sparsely(text, &mut self.rest);
        }
        self.finder.expect_sieved(is_sieved);
        self.spans.extend_from_slice(&self.rest);
        probes + sieve.take_probes()
    }
}
