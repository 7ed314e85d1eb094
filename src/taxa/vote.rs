//! Calls a taxon for each read or pair from its longest MEMs, in Kraken 2's five columns.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::support::Support;
use super::tree::{ROOT, Taxon};
use super::{Census, Taxa};
use crate::bwt::Bwt;
use crate::bytes::push_number;
use crate::fragment::{Cover, Span, is_simple};
use crate::mem::{Mem, Placer};
use crate::records::{Batch, pair_name};
use crate::share::Share;

#[derive(Clone, Copy)]
pub struct Rule {
    /// The MEMs that vote, of a read or a pair.
    pub top: usize,
    /// The places that may be listed for them.
    pub max_places: u64,
    /// The score that a call needs.
    pub min_bases: u32,
    /// A score of this share of the best is about as good.
    pub tie: Share,
}

/// A MEM that votes.
#[derive(Clone, Copy)]
struct Ballot {
    span: Span,
    choice: Choice,
}

#[derive(Clone, Copy, PartialEq)]
enum Choice {
    /// The number of its set of taxa.
    Listed(usize),
    /// It has too many places to list.
    Root,
    /// The same, and none has a taxon.
    Blank,
}

impl Ballot {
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
    census: &'a Census,
    rule: Rule,
    mates: usize,
    support: Support<'a>,
    ballots: Vec<Ballot>,
    /// Of every taxon; all are nought between reads.
    scores: Vec<Cover>,
    supported: Vec<Taxon>,
}

impl<'a> Voter<'a> {
    pub fn new(
        bwt: &'a Bwt,
        placer: Placer<'a>,
        taxa: &'a Taxa,
        census: &'a Census,
        rule: Rule,
        mates: usize,
    ) -> Self {
        Self {
            taxa,
            census,
            rule,
            mates,
            support: Support::new(bwt, placer, taxa),
            ballots: Vec::new(),
            scores: vec![Cover::default(); taxa.len()],
            supported: Vec::new(),
        }
    }

    /// Writes a line for each read or pair. `mems` are in order.
    pub fn classify(&mut self, reads: &Batch, mems: &[Mem], out: &mut Vec<u8>) -> io::Result<()> {
        let ballots = self.cast_ballots(reads.text(), mems)?;
        let mut left = &ballots[..];
        let mut calls = Vec::with_capacity(reads.len());
        for first in (0..reads.len()).step_by(self.mates) {
            let is_own = |ballot: &&Ballot| (ballot.span.read as usize) < first + self.mates;
            let (own, rest) = left.split_at(left.iter().take_while(is_own).count());
            let call = self.call(own);
            self.write_line(reads, first, own, call, out);
            calls.push(call);
            left = rest;
        }
        self.census.add(&mut calls);
        self.ballots = ballots;
        Ok(())
    }

    fn cast_ballots(&mut self, text: &[u8], mems: &[Mem]) -> io::Result<Vec<Ballot>> {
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
            // The rarest say the most, and cost the least.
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

    /// Those of each read or pair, from the longest down.
    fn voters(&self, text: &[u8], mems: &[Mem]) -> Vec<Mem> {
        let mut voters = Vec::with_capacity(mems.len());
        for own in by_pair(mems, self.mates) {
            let first = voters.len();
            voters.extend_from_slice(own);
            voters[first..].sort_unstable_by_key(|mem| mem.span.rank());
            voters.truncate(first + own.len().min(self.rule.top));
        }
        voters.retain(|mem| !is_simple(&text[mem.span.range()]));
        voters
    }

    fn call(&mut self, ballots: &[Ballot]) -> Option<Taxon> {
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
        if call == Some(ROOT) && ballots.iter().any(|ballot| ballot.choice == Choice::Root) {
            self.census.crowded.fetch_add(1, Relaxed);
        }
        call
    }

    fn write_line(
        &self,
        reads: &Batch,
        first: usize,
        ballots: &[Ballot],
        call: Option<Taxon>,
        out: &mut Vec<u8>,
    ) {
        let tree = &self.taxa.tree;
        let mates = first..first + self.mates;
        out.extend_from_slice(if call.is_some() { b"C\t" } else { b"U\t" });
        let name = reads.name(first);
        out.extend_from_slice(if self.mates == 2 { pair_name(name) } else { name });
        push_number(out, b'\t', tree.id(call));
        for (read, separator) in mates.clone().zip(*b"\t|") {
            push_number(out, separator, reads.bases_range(read).len() as u64);
        }
        let mut separator = b'\t';
        for read in mates {
            if read > first {
                out.extend_from_slice(b" |:|");
            }
            let evidence = |ballot: &Ballot| {
                let taxa = ballot.taxa(&self.support).iter().copied();
                (tree.id(tree.lowest_common_ancestor(taxa)), ballot.span.len())
            };
            let mut own =
                ballots.iter().filter(|ballot| ballot.span.read as usize == read).map(evidence);
            for (id, bases) in [own.next().unwrap_or((0, 0))].into_iter().chain(own) {
                push_number(out, std::mem::replace(&mut separator, b' '), id);
                push_number(out, b':', bases.into());
            }
        }
        out.push(b'\n');
    }
}

fn by_pair(mems: &[Mem], mates: usize) -> impl Iterator<Item = &[Mem]> {
    let pair_of = move |mem: &Mem| mem.span.read as usize / mates;
    mems.chunk_by(move |one, other| pair_of(one) == pair_of(other))
}
