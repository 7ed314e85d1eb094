//! All that a search runs on, and one worker's way through it: sieve, then search.

use super::search::{Finder, Mem, Query};
use crate::bwt::{Bwt, Names, Seeds};
use crate::filter::Filter;
use crate::fragment::{self, Sieve, Span, Tuning};
use crate::records::Batch;
use crate::ropebwt::Samples;
use crate::tally::Tally;

pub struct Index {
    pub name: String,
    pub bwt: Bwt,
    pub seeds: Seeds,
    pub filter_name: Option<String>,
    pub filter: Option<Filter>,
    pub places: Option<(Samples, Names)>,
}

pub struct Searcher<'a> {
    sieve: Option<Sieve<'a>>,
    finder: Finder<'a>,
    spans: Vec<Span>,
}

impl<'a> Searcher<'a> {
    pub fn new(index: &'a Index, query: Query, tuning: Tuning) -> Self {
        Self {
            sieve: index.filter.as_ref().map(|filter| Sieve::new(filter, query.min_length, tuning)),
            finder: Finder::new(&index.bwt, &index.seeds, query, tuning.cpu),
            spans: Vec::new(),
        }
    }

    /// The MEMs of a batch, in order, and the work that they took.
    pub fn search(&mut self, reads: &Batch) -> (&[Mem], Tally) {
        self.spans.clear();
        self.spans.extend(fragment::whole_reads(reads));
        let mut tally = Tally::default();
        if let Some(sieve) = &mut self.sieve {
            sieve.find_all(reads.text(), &mut self.spans);
            tally.probes = sieve.take_probes();
        }
        tally += fragment::tally(&self.spans);
        tally.mems = self.finder.find(reads.text(), &mut self.spans).len() as u64;
        tally.search_steps = self.finder.take_steps();
        (self.finder.found(), tally)
    }
}
