//! All that a search runs on, and one worker's way through it: sieve, then search.

use super::finder::MemFinder;
use super::places::Places;
use super::search::{Mem, Query};
use crate::bwt::{Bwt, KmerTable, SaInterval};
use crate::filter::Filter;
use crate::fragment::{self, Sieve, Span, Tuning};
use crate::pipeline::Crew;

use crate::stream::BATCH_BYTES;
use crate::tally::Tally;

pub struct SearchIndex {
    pub name: String,
    pub bwt: Bwt,
    pub kmer_table: KmerTable,
    pub filter_name: Option<String>,
    pub filter: Option<Filter>,
    pub places: Option<Places>,
}

impl SearchIndex {
    /// It takes many reads to keep all of a worker's lanes busy, and more without fragments.
    pub fn batch_bytes(&self) -> usize {
        BATCH_BYTES * if self.filter.is_some() { 2 } else { 4 }
    }
}

/// One read in this many is sieved first, to see whether sieving the others would pay.
const TRIAL_SHARE: usize = 16;
/// What sparing a step is worth. A probe costs less, and short fragments also keep more lanes busy.
const PROBES_FOR_A_STEP: u64 = 4;

pub struct Searcher<'a> {
    sieve: Option<Sieve<'a>>,
    finder: MemFinder<'a>,
    crew: &'a Crew,
    min_length: u32,
    spans: Vec<Span>,
    rest: Vec<Span>,
}

impl<'a> Searcher<'a> {
    pub fn new(index: &'a SearchIndex, query: Query, tuning: Tuning, crew: &'a Crew) -> Self {
        let filter =
            index.filter.as_ref().filter(|filter| filter.shape().k < query.min_length as usize);
        Self {
            sieve: filter.map(|filter| Sieve::new(filter, query.min_length, tuning)),
            finder: MemFinder::new(&index.bwt, &index.kmer_table, query, tuning),
            crew,
            min_length: query.min_length,
            spans: Vec::new(),
            rest: Vec::new(),
        }
    }

    pub fn watch(&mut self, watched: SaInterval) {
        self.finder.watch(watched);
    }

    /// The MEMs of the `reads` in a batch's `text`, in order, and the work that they took.
    pub fn search(&mut self, text: &[u8], reads: impl Iterator<Item = Span>) -> (&[Mem], Tally) {
        let _seat = self.crew.seat();
        self.spans.clear();
        self.spans.extend(reads);
        let probes = self.sieve_if_it_pays(text);
        let mut tally = Tally { probes, ..fragment::tally(&self.spans) };
        tally.mems = self.finder.find(text, &self.spans, self.crew).len() as u64;
        tally.search_steps = self.finder.take_steps();
        (self.finder.found(), tally)
    }

    /// Returns the number of probes.
    fn sieve_if_it_pays(&mut self, text: &[u8]) -> u64 {
        let Some(sieve) = &mut self.sieve else { return 0 };
        self.rest.clear();
        self.rest.extend(self.spans.drain(self.spans.len().div_ceil(TRIAL_SHARE)..));
        let before = fragment::tally(&self.spans);
        sieve.find_sparsely(text, &mut self.spans);
        let after = fragment::tally(&self.spans);
        let probes = sieve.take_probes();
        // A base left out spares the search about a step, and a cut the scouting round an error.
        let cuts = after.fragments - after.reads_out;
        let spared =
            (before.bases_out + cuts * u64::from(self.min_length)).saturating_sub(after.bases_out);
        if spared * PROBES_FOR_A_STEP > probes {
            sieve.find_sparsely(text, &mut self.rest);
        }
        self.spans.extend_from_slice(&self.rest);
        probes + sieve.take_probes()
    }
}
