//! Finds the heads and the tails of the runs that untied suffixes make, without sorting them.
//!
//! A run needs the positions of its first and its last row alone. The first row belongs to the
//! least of the suffixes that have the run's first key, and the last to the greatest of those that
//! have its last key. So only those *candidates* are looked up, and each is compared once.
//!
//! ```text
//! key            AAC AAC | AAG AAG AAG | ACT ACT ACT
//! symbol before   G   G  |  G   G   G  |  G   G   G
//! candidates      head      left alone      tail
//! ```

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use super::buckets::Suffix;
use super::dictionary::Dictionary;
use super::runs::{RowOrigin, RunBatch};
use super::substring::Substring;
use super::text::PackedText;
use crate::scale::{Scale, Scaled};
use crate::sys::cpu::prefetch;

/// About how many candidates are looked up together, so that their cache misses overlap.
const AT_ONCE: Scaled<usize> = Scaled { real: 512, miniature: 7 };
/// How many candidates ahead a phrase is prefetched.
const LOOK_AHEAD: usize = 24;

/// One worker's runs whose heads and tails are yet to be found.
pub struct Edges<'a> {
    dictionary: &'a Dictionary,
    /// [`AT_ONCE`] at this scale.
    at_once: usize,
    open: Vec<OpenRun>,
    candidates: Vec<Candidate>,
}

struct OpenRun {
    /// The run's index in its batch.
    index: usize,
    /// The ranges of [`Edges::candidates`] for the run's head and for its tail.
    candidates: [Range<usize>; 2],
}

#[derive(Clone, Copy)]
struct Candidate {
    /// The suffix in the dictionary's text, once it is looked up.
    substring: Substring,
    phrase: u32,
    /// Where the suffix starts in its phrase.
    offset: u16,
    /// Whether other suffixes have the same key, so that the text is needed.
    has_rivals: bool,
}

impl<'a> Edges<'a> {
    pub fn new(dictionary: &'a Dictionary, scale: Scale) -> Self {
        Self { dictionary, at_once: AT_ONCE.at(scale), open: Vec::new(), candidates: Vec::new() }
    }

    /// Appends to `runs` the rows of suffixes that are sorted by key and in no tie. Their heads and
    /// tails may be missing until [`Self::settle`].
    #[inline(always)]
    pub fn add(&mut self, untied: &[Suffix], runs: &mut RunBatch) {
        for run in untied.chunk_by(|a, b| a.before() == b.before()) {
            let candidates = [self.nominate(run.iter()), self.nominate(run.iter().rev())];
            self.open.push(OpenRun { index: runs.len(), candidates });
            let len = run.iter().map(|suffix| u64::from(suffix.count())).sum();
            runs.push(run[0].before(), len, Default::default);
            if self.candidates.len() >= self.at_once {
                self.settle(runs);
            }
        }
    }

    /// Gives all runs that were added to `runs` their heads and tails.
    #[inline(always)]
    pub fn settle(&mut self, runs: &mut RunBatch) {
        self.look_up();
        self.eliminate();
        let list = &self.dictionary.occurrences;
        for OpenRun { index, candidates: [heads, tails] } in self.open.drain(..) {
            let heads = self.candidates[heads].iter().map(|head| head.rows(self.dictionary)[0]);
            let tails = self.candidates[tails].iter().map(|tail| tail.rows(self.dictionary)[1]);
            let head = heads.reduce(|a, b| a.earlier(b, list));
            let tail = tails.reduce(|a, b| a.later(b, list));
            runs.set_ends(index, [head, tail].map(|row| row.expect("a candidate is left")));
        }
        self.candidates.clear();
    }

    /// Makes candidates of the first of `suffixes` and of those that follow it with the same key.
    /// Returns their range.
    #[inline(always)]
    fn nominate<'s>(&mut self, suffixes: impl Iterator<Item = &'s Suffix> + Clone) -> Range<usize> {
        let mut keys = suffixes.clone().map(|suffix| suffix.key);
        let (key, start) = (keys.next(), self.candidates.len());
        let has_rivals = keys.next() == key;
        for suffix in suffixes.take_while(|suffix| Some(suffix.key) == key) {
            let (phrase, offset) = (suffix.phrase, suffix.offset() as u16);
            let substring = Substring::default();
            self.candidates.push(Candidate { substring, phrase, offset, has_rivals });
        }
        start..self.candidates.len()
    }

    /// Fills in each [`Candidate::substring`], and prefetches the text that will be compared.
    #[inline(always)]
    fn look_up(&mut self) {
        let Dictionary { text, phrases, .. } = self.dictionary;
        for ahead in self.candidates.iter().take(LOOK_AHEAD) {
            prefetch(phrases, ahead.phrase as usize);
        }
        for index in 0..self.candidates.len() {
            if let Some(ahead) = self.candidates.get(index + LOOK_AHEAD) {
                prefetch(phrases, ahead.phrase as usize);
            }
            let Candidate { substring, phrase, offset, has_rivals } = &mut self.candidates[index];
            *substring = phrases[*phrase as usize].substring.suffix(usize::from(*offset));
            text.request(select_unpredictable(*has_rivals, *substring, Substring::default()));
        }
    }

    /// Leaves each run only the least candidates for its head, and the greatest for its tail. Where
    /// several are equal, this prefetches their ranks.
    #[inline(always)]
    fn eliminate(&mut self) {
        let Dictionary { text, occurrences, .. } = self.dictionary;
        for run in &mut self.open {
            for (end, wanted) in [Ordering::Less, Ordering::Greater].into_iter().enumerate() {
                let own = &mut self.candidates[run.candidates[end].clone()];
                let kept = keep_outermost(own, wanted, text);
                run.candidates[end].end -= own.len() - kept;
                if kept > 1 {
                    for equal in &own[..kept] {
                        prefetch(&occurrences.runs, equal.rows(self.dictionary)[end].run as usize);
                    }
                }
            }
        }
    }
}

impl Candidate {
    /// The first and the last of the candidate's rows.
    #[inline(always)]
    fn rows(self, dictionary: &Dictionary) -> [RowOrigin; 2] {
        let phrase = dictionary.phrases[self.phrase as usize];
        RowOrigin::ends_of(phrase.first_run..phrase.end_run, self.offset)
    }
}

/// Copies the least of `candidates` to their front, or the greatest, as `wanted`, along with all
/// that equal it. Returns their number.
#[inline(always)]
fn keep_outermost(candidates: &mut [Candidate], wanted: Ordering, text: &PackedText) -> usize {
    let (mut outermost, mut kept) = (candidates[0].substring, 1);
    for index in 1..candidates.len() {
        let candidate = candidates[index];
        let order = text.compare(candidate.substring, text, outermost);
        outermost = select_unpredictable(order == wanted, candidate.substring, outermost);
        kept = select_unpredictable(order == wanted, 0, kept);
        candidates[kept] = candidate;
        kept += usize::from(order != wanted.reverse());
    }
    kept
}
