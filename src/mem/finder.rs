//! Finds the MEMs of a batch: deals its fragments out to lanes and threads, and gathers the result.

use std::cmp::Reverse;

use super::pieces::{self, SHORTEST_PIECE, SearchPiece};
use super::search::{FoundMem, Notes, Query, Search};
use crate::bwt::{Bwt, ConsensusTable, KmerTable, LANES};
use crate::fragment::{Span, Tuning};
use crate::pipeline::Crew;
use crate::scale::{Scale, Scaled};

/// Pieces up to this length stay in the order of the text, which is then read with fewer cache
/// misses. They are too short to keep the other lanes waiting at the end.
const SORTED_FROM: u32 = 512;
/// Fragments of this many bases in all are worth starting threads for.
const SHARED_FROM: Scaled<u64> = Scaled { real: 4_500_000, miniature: 2000 };

/// One worker's search of fragments, which borrows idle workers' seats for a very large batch.
pub struct MemFinder<'a> {
    search: Search<'a>,
    pieces: Vec<SearchPiece>,
    scale: Scale,
}

impl<'a> MemFinder<'a> {
    pub fn new(
        bwt: &'a Bwt,
        kmer_table: &'a KmerTable,
        query: Query,
        Tuning { cpu, scale, .. }: Tuning,
    ) -> Self {
        Self { search: Search::new(bwt, kmer_table, query, cpu), pieces: Vec::new(), scale }
    }

    /// Sets what later searches note.
    pub fn note(&mut self, notes: Notes) {
        self.search.notes = notes;
    }

    /// Lets later searches take head starts from a `table`. That changes no MEM, but may mirror some.
    pub fn use_consensus(&mut self, table: Option<&'a ConsensusTable>) {
        self.search.consensus = table;
    }

    /// Whether MEMs whose taxa are wanted may be mirrored.
    pub fn mirrors_for_taxa(&self) -> bool {
        self.search.consensus.is_some() && matches!(self.search.notes, Notes::Watched(_))
    }

    /// Says whether later searches are of fragments from a sieve. Only their speed depends on it.
    pub fn expect_sieved(&mut self, is_sieved: bool) {
        self.search.is_sieved = is_sieved;
    }

    /// Returns the MEMs within `fragments`. Both are in the order of their starts in `text`. The
    /// caller holds a seat of the `crew`.
    pub fn find(&mut self, text: &[u8], fragments: &[Span], crew: &Crew) -> &[FoundMem] {
        let Self { search, pieces, scale } = self;
        let Search { bwt, kmer_table, consensus, query, cpu, notes, is_sieved, .. } = *search;
        let bases: u64 = fragments.iter().map(|fragment| u64::from(fragment.len())).sum();
        let threads = if bases >= SHARED_FROM.at(*scale) { crew.size } else { 1 };
        // Aim at no piece longer than a quarter of one lane's share of the bases.
        let length = (bases / (4 * LANES * threads) as u64).max(SHORTEST_PIECE.at(*scale)) as u32;
        pieces.clear();
        pieces.extend(fragments.iter().copied().map(SearchPiece::whole));
        pieces::cut(bwt, text, query.min_count, length, pieces, cpu);
        let has_more_than = |top| fragments.chunk_by(Span::same_read).any(|own| own.len() > top);
        // Longest first is what lets `top` stop early. It also has the lanes finish together.
        if query.top.is_some_and(has_more_than) {
            pieces.sort_unstable_by_key(|piece| piece.own().longest_first());
        } else {
            pieces.sort_by_key(|piece| Reverse(piece.own().len().max(SORTED_FROM)));
        }

        if threads == 1 {
            search.run(text, fragments, &mut pieces.iter().copied());
        } else {
            let help = |pieces: &mut dyn Iterator<Item = SearchPiece>| {
                let mut helper = Search::new(bwt, kmer_table, query, cpu);
                (helper.consensus, helper.notes, helper.is_sieved) = (consensus, notes, is_sieved);
                helper.run(text, fragments, pieces);
                helper
            };
            for helper in crew.share(pieces, |pieces| search.run(text, fragments, pieces), help) {
                search.mems.extend(helper.mems);
                search.steps += helper.steps;
            }
        }
        // A MEM is large, so it pays to sort only the keys and then move each MEM once.
        search.mems.sort_by_cached_key(|mem| mem.span.start);
        if let Some(top) = query.top {
            keep_longest(&mut search.mems, top);
        }
        &search.mems
    }

    /// What the last call of [`Self::find`] gave.
    pub fn found(&self) -> &[FoundMem] {
        &self.search.mems
    }

    /// The number of backward extensions since the last call.
    pub fn take_steps(&mut self) -> u64 {
        std::mem::take(&mut self.search.steps)
    }
}

/// Keeps the `top` longest MEMs of each read; among equals, the leftmost. `mems` are in the order of
/// their starts, and stay so.
fn keep_longest(mems: &mut Vec<FoundMem>, top: usize) {
    let (mut ranked, mut losers) = (Vec::new(), Vec::new());
    let reads = mems.chunk_by(|one, other| one.span.same_read(&other.span));
    for own in reads.filter(|own| own.len() > top) {
        ranked.clear();
        ranked.extend(own.iter().map(|mem| mem.span.longest_first()));
        let first_loser = *ranked.select_nth_unstable(top).1;
        let spans = own.iter().map(|mem| mem.span);
        losers.extend(spans.filter(|span| span.longest_first() >= first_loser));
    }
    let mut losers = losers.into_iter().peekable();
    mems.retain(|mem| losers.next_if_eq(&mem.span).is_none());
}
