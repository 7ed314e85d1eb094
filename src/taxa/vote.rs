//! Calls a taxon for each read or pair, by a vote of its longest MEMs.
//!
//! A taxon's score is the number of the read's bases that are covered by the MEMs that occur in it.
//! The call is the lowest common ancestor (LCA) of the taxa that score about as well as the best.
//!
//! ```text
//! MEM       occurs in       taxon  covered          score
//! 0..60     A, B            A      0..90               90
//! 50..90    A               B      0..60, 100..135     95
//! 100..135  B, C            C      100..135            35
//! ```
//!
//! With a [`Rule::tie`] of 0.9, a score of 86 ties with the best, so the call is the LCA of A and
//! B. With 1, the call is B.
//!
//! A [`Rule::confidence`] then moves the call up the tree, until enough of the read is covered by
//! MEMs that occur nowhere outside its clade. B alone has no such MEM here.

use std::io;
use std::ops::Range;

use super::Taxa;
use super::support::Support;
use super::tree::{ROOT, Taxon, Tree};
use crate::bwt::Bwt;
use crate::fragment::{Cover, Span, is_simple};
use crate::mem::{FoundMem, Placer};
use crate::records::Batch;
use crate::scale::Scale;
use crate::share::Share;
use crate::sys::cpu::prefetch;

/// How many MEMs ahead the bases are prefetched.
const PREFETCH_DISTANCE: usize = 32;

/// The settings of the vote.
#[derive(Clone, Copy)]
pub struct Rule {
    /// How many of the longest MEMs of a read or a pair may vote.
    pub top: usize,
    /// The most places that may be listed for one read or pair. Its MEMs are listed from the
    /// cheapest up, and those past the limit support at most the root.
    pub max_places: u64,
    /// The least that the best score must be for a call, in bases.
    pub min_bases: u32,
    /// The share of the best score, rounded up, that a taxon must reach to tie with it.
    pub tie: Share,
    /// The share of a read or pair that must be covered by MEMs whose taxa all lie in the call's
    /// clade. All its MEMs count for that, and not only those that vote.
    pub confidence: Share,
}

impl Rule {
    /// How many of each read's longest MEMs the search must find; `None` for all.
    pub fn mems_needed(self) -> Option<usize> {
        (self.confidence.as_f64() == 0.0).then_some(self.top)
    }
}

/// The calls of a batch: one for each read or pair, in order.
#[derive(Default)]
pub struct Calls {
    pub calls: Vec<Call>,
    /// The votes behind all the calls, in the order of the batch's text.
    pub votes: Vec<Vote>,
}

/// What a read or a pair is taken for.
pub struct Call {
    /// The taxon that is called; `None` if no taxon has enough support.
    pub taxon: Option<Taxon>,
    /// Whether the call is the root, and some of its MEMs had too many places to list.
    pub is_over_max_places: bool,
    /// The call's part of [`Calls::votes`].
    pub votes: Range<usize>,
}

/// A MEM that counts for a call, and the lowest common ancestor of the taxa that it occurs in.
pub struct Vote {
    pub span: Span,
    /// Whether the MEM is among the [`Rule::top`], which vote. Any other counts only for confidence.
    pub is_cast: bool,
    /// `None` if the MEM was found in no record that has a taxon; else the root if it had too many
    /// places to list.
    pub taxon: Option<Taxon>,
    /// The number of the MEM's set of taxa in the [`Support`]; `None` if it had too many places to
    /// list, and so supports at most the root.
    set: Option<usize>,
}

impl Vote {
    /// The taxa that this vote supports; those of a listed MEM only after [`Support::find`].
    fn taxa<'a>(&'a self, support: &'a Support) -> &'a [Taxon] {
        self.set.map_or(self.taxon.as_slice(), |set| support.taxa(set))
    }
}

/// One worker's means of calling taxa.
pub struct Voter<'a> {
    taxa: &'a Taxa,
    rule: Rule,
    /// The number of consecutive reads that get one call: 2 for pairs, and else 1.
    mates: usize,
    support: Support<'a>,
    /// The score of every taxon; all are zero between calls.
    scores: Vec<Cover>,
    /// The taxa whose scores are not zero.
    supported: Vec<Taxon>,
    calls: Calls,
}

impl<'a> Voter<'a> {
    pub fn new(
        bwt: &'a Bwt,
        placer: Placer<'a>,
        taxa: &'a Taxa,
        rule: Rule,
        mates: usize,
        scale: Scale,
    ) -> Self {
        Self {
            taxa,
            rule,
            mates,
            support: Support::new(bwt, placer, taxa, scale),
            scores: vec![Cover::default(); taxa.len()],
            supported: Vec::new(),
            calls: Calls::default(),
        }
    }

    /// Makes the calls of a batch, one for each read or pair, even without MEMs. `mems` are the
    /// MEMs of its `reads`, in order. Fails if the index turns out to be damaged.
    pub fn classify(&mut self, reads: &Batch, mems: &[FoundMem]) -> io::Result<&Calls> {
        self.cast_votes(reads.text(), mems)?;
        self.calls.calls.clear();
        let mut end = 0;
        for first in (0..reads.len()).step_by(self.mates) {
            let is_own = |vote: &&Vote| (vote.span.read as usize) < first + self.mates;
            let votes = end..end + self.calls.votes[end..].iter().take_while(is_own).count();
            end = votes.end;
            let bases =
                (first..first + self.mates).map(|read| reads.bases_range(read).len() as u32);
            let call = self.elect(votes, bases.sum());
            self.calls.calls.push(call);
        }
        Ok(&self.calls)
    }

    /// Fills [`Calls::votes`] with the MEMs that count, and finds their taxa as far as
    /// [`Rule::max_places`] allows.
    fn cast_votes(&mut self, text: &[u8], mems: &[FoundMem]) -> io::Result<()> {
        let (voters, are_cast) = self.voters(text, mems);
        let Self { taxa, support, mates, rule, calls: Calls { votes, .. }, .. } = self;
        support.start_batch(&voters);
        votes.clear();
        let mut costs = Vec::new();
        for own in by_pair(&voters, *mates) {
            let first = votes.len();
            let order = |voter: usize| (!are_cast[voter], support.cost(voter), voter);
            costs.extend((first..first + own.len()).map(order));
            // Of the MEMs that vote, the rarest go first, as they say the most and cost the least.
            costs.sort_unstable();
            let mut places = 0;
            for (_, cost, voter) in costs.drain(..) {
                let mem = voters[voter];
                places += cost;
                let set = (places <= rule.max_places).then(|| support.ask(voter, mem.rows));
                let is_for_root = set.is_none() && support.has_any_taxon(text, mem)?;
                let taxon = is_for_root.then_some(ROOT);
                votes.push(Vote { span: mem.span, is_cast: are_cast[voter], taxon, set });
            }
            votes[first..].sort_unstable_by_key(|vote| vote.span.start);
        }
        support.find(text, &voters)?;
        for vote in votes {
            vote.taxon = taxa.tree.lowest_common_ancestor(vote.taxa(support).iter().copied());
        }
        Ok(())
    }

    /// The MEMs that count, from the longest of each read or pair down, and whether each votes.
    /// Those of low complexity are left out, and no shorter ones vote in their place.
    fn voters(&self, text: &[u8], mems: &[FoundMem]) -> (Vec<FoundMem>, Vec<bool>) {
        let (mut voters, mut are_cast) =
            (Vec::with_capacity(mems.len()), Vec::with_capacity(mems.len()));
        let mut sorted = Vec::new();
        // The search has pushed the reads out of the cache.
        let mut ahead = mems.iter().skip(PREFETCH_DISTANCE);
        for own in by_pair(mems, self.mates) {
            for later in ahead.by_ref().take(own.len()) {
                prefetch(text, later.span.start as usize);
            }
            sorted.extend(own);
            sorted.sort_unstable_by_key(|mem: &&FoundMem| mem.span.longest_first());
            sorted.truncate(self.rule.mems_needed().unwrap_or(usize::MAX));
            for (rank, mem) in sorted.drain(..).enumerate() {
                if !is_simple(&text[mem.span.range()]) {
                    voters.push(*mem);
                    are_cast.push(rank < self.rule.top);
                }
            }
        }
        (voters, are_cast)
    }

    /// The call of the read or pair of so many `bases` that has this part of [`Calls::votes`]. It
    /// has no taxon if the votes support none, if the best score is below [`Rule::min_bases`], or if
    /// even the root lacks the [`Rule::confidence`].
    fn elect(&mut self, votes: Range<usize>, bases: u32) -> Call {
        let Self { scores, supported, rule, .. } = self;
        let own = &self.calls.votes[votes.clone()];
        for vote in own.iter().filter(|vote| vote.is_cast) {
            for &taxon in vote.taxa(&self.support) {
                supported.extend((scores[taxon].bases == 0).then_some(taxon));
                scores[taxon].add(vote.span);
            }
        }
        let best = supported.iter().map(|&taxon| scores[taxon].bases).max().unwrap_or(0);
        let enough = rule.tie.of(best);
        let leaders = supported.iter().copied().filter(|&taxon| scores[taxon].bases >= enough);
        let (tree, needed) = (&self.taxa.tree, rule.confidence.of(bases));
        let is_confident = |&clade: &Taxon| needed == 0 || bases_within(clade, own, tree) >= needed;
        let elected = tree.lowest_common_ancestor(leaders).filter(|_| best >= rule.min_bases);
        let taxon = elected.and_then(|taxon| tree.lineage(taxon).find(is_confident));
        supported.drain(..).for_each(|taxon| scores[taxon] = Cover::default());
        let is_over_max_places = taxon == Some(ROOT)
            && own.iter().any(|vote| vote.set.is_none() && vote.taxon.is_some());
        Call { taxon, is_over_max_places, votes }
    }
}

/// The bases that are covered by those of `votes` whose taxa all lie in a `clade`.
fn bases_within(clade: Taxon, votes: &[Vote], tree: &Tree) -> u32 {
    let is_within = |vote: &&Vote| vote.taxon.is_some_and(|taxon| tree.is_within(taxon, clade));
    let mut cover = Cover::default();
    votes.iter().filter(is_within).for_each(|vote| cover.add(vote.span));
    cover.bases
}

/// Groups `mems`, which are in the order of their reads, by pair, or by read if `mates` is 1. A
/// pair without MEMs gets no group.
fn by_pair(mems: &[FoundMem], mates: usize) -> impl Iterator<Item = &[FoundMem]> {
    let pair_of = move |mem: &FoundMem| mem.span.read as usize / mates;
    mems.chunk_by(move |one, other| pair_of(one) == pair_of(other))
}
