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

use std::io;
use std::ops::Range;

use super::Taxa;
use super::support::Support;
use super::tree::{ROOT, Taxon};
use crate::bwt::Bwt;
use crate::fragment::{Cover, Span, is_simple};
use crate::mem::{FoundMem, Placer};
use crate::scale::Scale;
use crate::share::Share;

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

/// A MEM that voted, and the lowest common ancestor of the taxa that it occurs in.
pub struct Vote {
    pub span: Span,
    /// `None` if the MEM was found in no record that has a taxon; else the root if it had too many
    /// places to list.
    pub taxon: Option<Taxon>,
}

/// A MEM that votes, and the taxa that it votes for.
#[derive(Clone, Copy)]
struct Ballot {
    span: Span,
    choice: Choice,
}

#[derive(Clone, Copy, PartialEq)]
enum Choice {
    /// The MEM supports the taxa in this set of the [`Support`].
    Listed(usize),
    /// The MEM has too many places to list, and supports only the root.
    Root,
    /// The MEM has too many places to list, and none of those tried has a taxon.
    Blank,
}

impl Ballot {
    /// The taxa that this ballot supports; those of a listed MEM only after [`Support::find`].
    fn taxa<'a>(&self, support: &'a Support) -> &'a [Taxon] {
        match self.choice {
            Choice::Listed(set) => support.taxa(set),
            Choice::Root => &[ROOT],
            Choice::Blank => &[],
        }
    }
}

/// One worker's means of calling taxa.
pub struct Voter<'a> {
    taxa: &'a Taxa,
    rule: Rule,
    /// The number of consecutive reads that get one call: 2 for pairs, and else 1.
    mates: usize,
    support: Support<'a>,
    /// The ballots of the last batch, kept only to reuse their memory.
    ballots: Vec<Ballot>,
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
            ballots: Vec::new(),
            scores: vec![Cover::default(); taxa.len()],
            supported: Vec::new(),
            calls: Calls::default(),
        }
    }

    /// Makes the calls of a batch. `reads` is the number of reads in its `text`, each mate counted,
    /// and `mems` are all their MEMs in order.
    pub fn classify(&mut self, text: &[u8], reads: usize, mems: &[FoundMem]) -> io::Result<&Calls> {
        let ballots = self.cast_ballots(text, mems)?;
        self.calls.calls.clear();
        let mut end = 0;
        for first in (0..reads).step_by(self.mates) {
            let is_own = |ballot: &&Ballot| (ballot.span.read as usize) < first + self.mates;
            let votes = end..end + ballots[end..].iter().take_while(is_own).count();
            end = votes.end;
            let own = &ballots[votes.clone()];
            let taxon = self.elect(own);
            let is_over_max_places =
                taxon == Some(ROOT) && own.iter().any(|ballot| ballot.choice == Choice::Root);
            self.calls.calls.push(Call { taxon, is_over_max_places, votes });
        }
        let vote = |ballot: &Ballot| Vote {
            span: ballot.span,
            taxon: self
                .taxa
                .tree
                .lowest_common_ancestor(ballot.taxa(&self.support).iter().copied()),
        };
        self.calls.votes.clear();
        self.calls.votes.extend(ballots.iter().map(vote));
        self.ballots = ballots;
        Ok(&self.calls)
    }

    /// Finds the taxa of each MEM that votes, as far as [`Rule::max_places`] allows. Returns the
    /// ballots in the order of `text`.
    fn cast_ballots(&mut self, text: &[u8], mems: &[FoundMem]) -> io::Result<Vec<Ballot>> {
        let mut ballots = std::mem::take(&mut self.ballots);
        let voters = self.voters(text, mems);
        let Self { support, mates, rule, .. } = self;
        support.start_batch(&voters);
        ballots.clear();
        let mut costs = Vec::new();
        for own in by_pair(&voters, *mates) {
            costs.extend(
                (ballots.len()..).take(own.len()).map(|voter| (support.cost(voter), voter)),
            );
            // The rarest MEMs go first, as they say the most and cost the least.
            costs.sort_unstable();
            let mut places = 0;
            for (cost, voter) in costs.drain(..) {
                let mem = voters[voter];
                places += cost;
                let choice = if places <= rule.max_places {
                    Choice::Listed(support.ask(voter, mem.rows))
                } else if support.has_any_taxon(text, mem)? {
                    Choice::Root
                } else {
                    Choice::Blank
                };
                ballots.push(Ballot { span: mem.span, choice });
            }
        }
        ballots.sort_unstable_by_key(|ballot| ballot.span.start);
        support.find(text, &voters).map(|()| ballots)
    }

    /// The MEMs that vote: the longest of each read or pair, from the longest down. Those of low
    /// complexity are then left out, and no shorter ones replace them.
    fn voters(&self, text: &[u8], mems: &[FoundMem]) -> Vec<FoundMem> {
        let mut voters = Vec::with_capacity(mems.len());
        for own in by_pair(mems, self.mates) {
            let first = voters.len();
            voters.extend_from_slice(own);
            voters[first..].sort_unstable_by_key(|mem| mem.span.longest_first());
            voters.truncate(first + own.len().min(self.rule.top));
        }
        voters.retain(|mem| !is_simple(&text[mem.span.range()]));
        voters
    }

    /// The call of one read or pair, from its `ballots` in the order of their starts. `None` if
    /// they support no taxon, or the best score is below [`Rule::min_bases`].
    fn elect(&mut self, ballots: &[Ballot]) -> Option<Taxon> {
        let Self { scores, supported, rule, .. } = self;
        for ballot in ballots {
            for &taxon in ballot.taxa(&self.support) {
                supported.extend((scores[taxon].bases == 0).then_some(taxon));
                scores[taxon].add(ballot.span);
            }
        }
        let best = supported.iter().map(|&taxon| scores[taxon].bases).max().unwrap_or(0);
        let enough = rule.tie.of(best);
        let leaders = supported.iter().copied().filter(|&taxon| scores[taxon].bases >= enough);
        let call =
            self.taxa.tree.lowest_common_ancestor(leaders).filter(|_| best >= rule.min_bases);
        supported.drain(..).for_each(|taxon| scores[taxon] = Cover::default());

        call
    }
}

/// Groups `mems` by pair, or by read if `mates` is 1.
fn by_pair(mems: &[FoundMem], mates: usize) -> impl Iterator<Item = &[FoundMem]> {
    let pair_of = move |mem: &FoundMem| mem.span.read as usize / mates;
    mems.chunk_by(move |one, other| pair_of(one) == pair_of(other))
}
