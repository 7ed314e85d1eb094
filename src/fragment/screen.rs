//! Decides which reads match, probing each only until its answer is certain.
//!
//! A read matches if it has a fragment, and its fragments cover a given share of its bases. The
//! combs leave most other reads too few candidates for that. In the rest, candidates are confirmed
//! from the left, in rounds that take a little more than a read still lacks, and then ever more.

use super::{Sieve, Span, Tuning, is_simple};
use crate::filter::Filter;
use crate::share::Share;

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
    /// Bases that fragments must yet be found to cover.
    lacking: u32,
    /// Where the last one found ends.
    covered_to: u32,
}

impl Standing {
    /// Takes spans in order, and counts the bases that they share once.
    fn cover(&mut self, span: Span) {
        let new = span.end.saturating_sub(span.start.max(self.covered_to));
        self.lacking = self.lacking.saturating_sub(new);
        self.covered_to = self.covered_to.max(span.end);
    }
}

pub struct Screen<'a> {
    sieve: Sieve<'a>,
    criterion: Criterion,
    standings: Vec<Standing>,
    matches: Vec<bool>,
    on_trial: Vec<Span>,
    waiting: Vec<Span>,
}

impl<'a> Screen<'a> {
    pub fn new(filter: &'a Filter, criterion: Criterion, tuning: Tuning) -> Self {
        Self {
            sieve: Sieve::new(filter, criterion.min_length, tuning),
            criterion,
            standings: Vec::new(),
            matches: Vec::new(),
            on_trial: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// Whether each read, or each pair, matches. `spans` are the whole reads, and are used up.
    pub fn judge(&mut self, text: &[u8], spans: &mut Vec<Span>) -> &[bool] {
        let Criterion { min_cover, ignore_simple, mates, .. } = self.criterion;
        let standing =
            |read: &Span| Standing { lacking: min_cover.of(read.len()).max(1), covered_to: 0 };
        self.standings.clear();
        self.standings.extend(spans.iter().map(standing));
        self.matches.clear();
        self.matches.resize(spans.len() / mates, false);

        self.sieve.comb(text, spans);
        let mut boldness = 1;
        while !spans.is_empty() {
            self.choose_trials(spans, boldness);
            self.sieve.trim(text, &mut self.on_trial);
            self.sieve.confirm(text, &mut self.on_trial);
            self.on_trial.retain(|fragment| !(ignore_simple && is_simple(&text[fragment.range()])));
            for &fragment in &self.on_trial {
                let standing = &mut self.standings[fragment.read as usize];
                standing.cover(fragment);
                self.matches[fragment.read as usize / mates] |= standing.lacking == 0;
            }
            boldness *= 2;
        }
        &self.matches
    }

    pub fn take_probes(&mut self) -> u64 {
        self.sieve.take_probes()
    }

    /// Drops the candidates of reads whose answer is certain, and puts the first of the others on
    /// trial.
    fn choose_trials(&mut self, candidates: &mut Vec<Span>, boldness: u64) {
        let Criterion { ignore_simple, mates, .. } = self.criterion;
        let min_length = u64::from(self.criterion.min_length);
        self.on_trial.clear();
        self.waiting.clear();
        for own in candidates.chunk_by(Span::same_read) {
            let read = own[0].read as usize;
            let mut at_best = self.standings[read];
            own.iter().for_each(|&candidate| at_best.cover(candidate));
            if at_best.lacking > 0 || self.matches[read / mates] {
                continue;
            }
            let lacking = u64::from(self.standings[read].lacking);
            let mut quota = boldness * (lacking + lacking / 2).max(min_length);
            for &candidate in own {
                let len = u64::from(candidate.len());
                if quota == 0 {
                    self.waiting.push(candidate);
                } else if len < quota.max(min_length) + min_length || ignore_simple {
                    // Only a whole fragment shows whether it is simple.
                    self.on_trial.push(candidate);
                } else {
                    // The two parts overlap so that any L bases in a row are within one of them.
                    let end = candidate.start + quota.max(min_length) as u32;
                    self.on_trial.push(Span { end, ..candidate });
                    self.waiting.push(Span { start: end - (min_length as u32 - 1), ..candidate });
                }
                quota = quota.saturating_sub(len);
            }
        }
        std::mem::swap(candidates, &mut self.waiting);
    }
}
