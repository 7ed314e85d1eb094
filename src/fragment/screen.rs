//! Screening with early stopping: decides which reads match, probing each only until its answer is
//! certain.
//!
//! Here fragments are also cut at letters other than A, C, G and T, and only the pieces of at least
//! L bases count. A read matches if it has such a fragment, and those cover a given share of its
//! bases.
//!
//! After the sieve's combs, most reads that do not match have too few bases in candidates to reach
//! that share. The candidates of the other reads are confirmed from the left, in rounds. The first
//! round takes half as much again as the read lacks, and that factor doubles with each round. The
//! *head* of a long read, its first part, has a round before the rest is even combed.

use super::letters::cut_at_other_letters;
use super::{Cover, Sieve, Span, Tuning, is_simple};
use crate::filter::BloomFilter;
use crate::share::Share;

/// A read's head is this many times as long as the cover that the read needs, or as 2L if that is
/// more. With 5% errors, fragments cover nearly half of a read, so the head is mostly enough.
const HEAD_FACTOR: u64 = 3;

/// The rule by which a read matches.
#[derive(Clone, Copy)]
pub struct Criterion {
    /// L, the fewest bases in a fragment.
    pub min_length: u32,
    /// The share of a read's bases that its fragments must cover.
    pub min_cover: Share,
    /// Whether fragments of low complexity count for nothing.
    pub ignore_simple: bool,
    /// The number of consecutive reads that get one answer: 2 for pairs, and else 1. They match if
    /// any of them does.
    pub mates: usize,
}

/// How near one read is to matching.
#[derive(Clone, Copy)]
struct Standing {
    /// The bases that fragments must cover; at least 1.
    needed: u32,
    /// The bases that the confirmed fragments cover.
    cover: Cover,
}

impl Standing {
    /// Bases that fragments must yet be found to cover.
    fn lacking(self) -> u32 {
        self.needed.saturating_sub(self.cover.bases)
    }
}

/// Whether the candidates at hand are all that their reads have, or only those of the heads.
#[derive(Clone, Copy, PartialEq)]
enum Outlook {
    MoreToCome,
    AllKnown,
}

/// One worker's screen; its buffers are reused from batch to batch.
pub struct Screen<'a> {
    sieve: Sieve<'a>,
    criterion: Criterion,
    /// One standing for each read.
    standings: Vec<Standing>,
    /// One answer for each read, or for each pair.
    matches: Vec<bool>,
    /// The heads of the long reads, and later the candidates within them.
    heads: Vec<Span>,
    /// The candidates that this round confirms.
    on_trial: Vec<Span>,
    /// The candidates that are left for later rounds.
    waiting: Vec<Span>,
    /// This round's fragments, cut at letters other than A, C, G and T.
    pieces: Vec<Span>,
}

impl<'a> Screen<'a> {
    /// Panics unless `criterion.min_length` exceeds the filter's k.
    pub fn new(filter: &'a BloomFilter, criterion: Criterion, tuning: Tuning) -> Self {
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

    /// Returns whether each read, or each pair, matches. `spans` must hold all whole reads of a
    /// batch in order, numbered from 0 and with no mate missing, and is left empty.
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
        self.confirm_leftmost(text, &mut heads, 1, Outlook::MoreToCome);
        spans.retain(|read| !self.matches[read.read as usize / mates]);
        self.sieve.comb(text, spans);
        if !heads.is_empty() {
            spans.append(&mut heads);
            spans.sort_by_key(|candidate| candidate.start);
        }
        self.heads = heads;

        let mut quota_factor = 1;
        while !spans.is_empty() {
            self.confirm_leftmost(text, spans, quota_factor, Outlook::AllKnown);
            quota_factor *= 2;
        }
        &self.matches
    }

    /// The number of probes made since the last call. A k-mer counts once for each hash function
    /// that was tried on it.
    pub fn take_probes(&mut self) -> u64 {
        self.sieve.take_probes()
    }

    /// Appends the head of each long read to `heads`, and leaves the rest of that read in `reads`.
    /// The two overlap by L - 1 bases. A short read has no head, nor has any with `ignore_simple`.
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

    /// Makes one round: confirms each read's leftmost candidates, up to a quota of bases, and takes
    /// them out of `candidates`, which must be sorted by start. The one that crosses the quota may
    /// be split, and its rest stays. The fragments go into `standings` and `matches`. Also drops
    /// the candidates of reads whose answer was certain before the round.
    ///
    /// The quota is `quota_factor` times the larger of L and 1.5 times the bases that the read
    /// lacks. It is 0 if all the read's candidates could not make up for that lack; they are then
    /// kept only if the `outlook` is that more will come.
    fn confirm_leftmost(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        quota_factor: u64,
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
            let mut quota = u64::from(is_in_reach)
                * quota_factor
                * (lacking + lacking / 2).max(min_length.into());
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

    /// Splits `span` into its first `length` bases, or L if that is more, and the rest, unless
    /// fewer than L bases would follow. The two parts overlap by L - 1, so any L bases in a row lie
    /// within one. With `ignore_simple`, it never splits.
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
