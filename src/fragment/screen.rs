//! Decides which reads match, probing each only until its answer is certain.
//!
//! A read matches if it has a fragment of only A, C, G and T, and those cover a given share of its
//! bases. The combs leave most other reads too few candidates for that. In the rest, candidates are
//! confirmed from the left, in rounds that take a little more than a read still lacks, and then ever
//! more. The head of a long read has a round before the rest is even combed.

use super::letters::cut_at_other_letters;
use super::{Cover, Sieve, Span, Tuning, is_simple};
use crate::filter::Filter;
use crate::share::Share;

/// A head is this many times the cover needed: with 5% errors, fragments cover nearly half.
const HEAD_FACTOR: u64 = 3;

#[derive(Clone, Copy)]
pub struct Criterion {
    pub min_length: u32,
    pub min_cover: Share,
    /// Whether fragments of low complexity count for nothing.
    pub ignore_simple: bool,
    /// So many reads in a row match if one of them does.
    pub mates: usize,
}

/// What is known of one read.
#[derive(Clone, Copy)]
struct Standing {
    needed: u32,
    cover: Cover,
}

impl Standing {
    /// Bases that fragments must yet be found to cover.
    fn lacking(self) -> u32 {
        self.needed.saturating_sub(self.cover.bases)
    }
}

/// Whether a read's candidates are all that it has.
#[derive(Clone, Copy, PartialEq)]
enum Outlook {
    MoreToCome,
    AllKnown,
}

pub struct Screen<'a> {
    sieve: Sieve<'a>,
    criterion: Criterion,
    standings: Vec<Standing>,
    matches: Vec<bool>,
    heads: Vec<Span>,
    on_trial: Vec<Span>,
    waiting: Vec<Span>,
    pieces: Vec<Span>,
}

impl<'a> Screen<'a> {
    pub fn new(filter: &'a Filter, criterion: Criterion, tuning: Tuning) -> Self {
        Self {
            sieve: Sieve::new(filter, criterion.min_length, tuning),
            criterion,
            standings: Vec::new(),
            matches: Vec::new(),
            heads: Vec::new(),
            on_trial: Vec::new(),
            waiting: Vec::new(),
            pieces: Vec::new(),
        }
    }

    /// Whether each read, or each pair, matches. `spans` are the whole reads, and are used up.
    pub fn judge(&mut self, text: &[u8], spans: &mut Vec<Span>) -> &[bool] {
        let Criterion { min_cover, mates, .. } = self.criterion;
        let standing = |read: &Span| Standing {
            needed: min_cover.of(read.len()).max(1),
            cover: Cover::default(),
        };
        self.standings.clear();
        self.standings.extend(spans.iter().map(standing));
        self.matches.clear();
        self.matches.resize(spans.len() / mates, false);

        let mut heads = std::mem::take(&mut self.heads);
        self.cut_off_heads(spans, &mut heads);
        self.sieve.comb(text, &mut heads);
        self.try_first(text, &mut heads, 1, Outlook::MoreToCome);
        spans.retain(|read| !self.matches[read.read as usize / mates]);
        self.sieve.comb(text, spans);
        if !heads.is_empty() {
            spans.append(&mut heads);
            spans.sort_by_key(|candidate| candidate.start);
        }
        self.heads = heads;

        let mut boldness = 1;
        while !spans.is_empty() {
            self.try_first(text, spans, boldness, Outlook::AllKnown);
            boldness *= 2;
        }
        &self.matches
    }

    pub fn take_probes(&mut self) -> u64 {
        self.sieve.take_probes()
    }

    fn cut_off_heads(&self, reads: &mut [Span], heads: &mut Vec<Span>) {
        let min_length = u64::from(self.criterion.min_length);
        for (read, standing) in reads.iter_mut().zip(&self.standings) {
            let length = HEAD_FACTOR * u64::from(standing.lacking()).max(2 * min_length);
            if let (head, Some(rest)) = self.split(*read, length) {
                heads.push(head);
                *read = rest;
            }
        }
    }

    /// Confirms the first candidates of each read, and drops those of reads whose answer is certain.
    fn try_first(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        boldness: u64,
        outlook: Outlook,
    ) {
        let Criterion { min_length, ignore_simple, mates, .. } = self.criterion;
        self.on_trial.clear();
        self.waiting.clear();
        for own in candidates.chunk_by(Span::same_read) {
            let read = own[0].read as usize;
            let mut at_best = self.standings[read];
            let lacking = u64::from(at_best.lacking());
            own.iter().for_each(|&candidate| at_best.cover.add(candidate));
            let is_in_reach = at_best.lacking() == 0;
            if self.matches[read / mates] || (!is_in_reach && outlook == Outlook::AllKnown) {
                continue;
            }
            let mut quota =
                u64::from(is_in_reach) * boldness * (lacking + lacking / 2).max(min_length.into());
            for &candidate in own {
                if quota == 0 {
                    self.waiting.push(candidate);
                    continue;
                }
                let (first, rest) = self.split(candidate, quota);
                self.on_trial.push(first);
                self.waiting.extend(rest);
                quota = quota.saturating_sub(candidate.len().into());
            }
        }
        std::mem::swap(candidates, &mut self.waiting);

        self.sieve.trim(text, &mut self.on_trial);
        self.sieve.confirm(text, &mut self.on_trial);
        self.pieces.clear();
        for &fragment in &self.on_trial {
            cut_at_other_letters(text, fragment, min_length, &mut self.pieces);
        }
        for &fragment in &self.pieces {
            if !(ignore_simple && is_simple(&text[fragment.range()])) {
                let standing = &mut self.standings[fragment.read as usize];
                standing.cover.add(fragment);
                self.matches[fragment.read as usize / mates] |= standing.lacking() == 0;
            }
        }
    }

    /// About the first `length` bases, and the rest. They overlap so that any L bases in a row are
    /// within one of them.
    fn split(&self, span: Span, length: u64) -> (Span, Option<Span>) {
        let Criterion { min_length, ignore_simple, .. } = self.criterion;
        let length = length.max(min_length.into());
        // Only a whole fragment shows whether it is simple.
        if ignore_simple || u64::from(span.len()) < length + u64::from(min_length) {
            return (span, None);
        }
        let end = span.start + length as u32;
        (Span { end, ..span }, Some(Span { start: end - (min_length - 1), ..span }))
    }
}
