//! The passes that a sieve is made of.
//!
//! A *candidate* is a piece of a read, at least L long, that holds no k-mer known to be absent.
//! Every pass probes some k-mers, cuts the candidates at the misses, and drops the pieces that are
//! now too short. So whichever passes are run, every fragment stays within a candidate.
//!
//! Each pass runs over a whole batch, which keeps the prefetch queue full across reads. With
//! several hash functions, most passes run once for each, so a k-mer that one function rules out is
//! spared the rest.

use super::Span;
use super::comb::{Comb, Cutter};
use super::ends::{End, Unsettled};
use crate::filter::{Answers, BloomFilter, HashFunction};
use crate::kmer::{BLOCK, Hasher, STRIDE, Strides};
use crate::scale::{Scale, Scaled};
use crate::sys::cpu::{Cpu, hot_loop};

/// The most probes, padding included, that [`Passes::confirm`] makes in one go, unless one
/// candidate has more. [`Cutter`] numbers them in 32 bits, and with their padding they can
/// outnumber the bases of a batch.
const MOST_TEETH: Scaled<usize> = Scaled { real: 1 << 31, miniature: 600 };

/// Choices that change the speed and never the result.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cpu: Cpu,
    pub prefetching: bool,
    pub scale: Scale,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { cpu: Cpu::best(), prefetching: true, scale: Scale::Real }
    }
}

/// One worker's buffers for the passes. Each pass changes `candidates`, spans of `text`, in place.
/// They must have at least L bases, and it drops those that no longer do.
pub struct Passes<'a> {
    filter: &'a BloomFilter,
    hasher: Hasher,
    tuning: Tuning,
    min_length: u32,
    /// k - 1: a span has this many more bases than k-mers.
    overhang: u32,
    /// The offsets in the text of the k-mers to probe next.
    starts: Vec<u32>,
    answers: Answers,
    strides: Strides,
    cutter: Cutter,
    unsettled: Unsettled,
    /// For each probe of a round of [`Self::settle`], 1 if every hash function hit, and else 0.
    hits: Vec<u8>,
    /// The look-ups made in the filter: one for each k-mer and hash function.
    pub probes: u64,
}

impl<'a> Passes<'a> {
    pub fn new(filter: &'a BloomFilter, min_length: u32, tuning: Tuning) -> Self {
        let shape = filter.shape();
        Self {
            filter,
            hasher: Hasher::new(shape.k, shape.mode, tuning.cpu),
            tuning,
            min_length,
            overhang: shape.k as u32 - 1,
            starts: Vec::new(),
            answers: Answers::default(),
            strides: Strides::default(),
            cutter: Cutter::new(min_length, shape.k as u32 - 1),
            unsettled: Unsettled::default(),
            hits: Vec::new(),
            probes: 0,
        }
    }

    /// Probes the k-mers under the teeth of `comb`, and cuts the candidates at the misses.
    pub fn comb(&mut self, text: &[u8], candidates: &mut Vec<Span>, comb: Comb) {
        for function in self.filter.shape().functions() {
            hot_loop!(place_teeth, self.tuning.cpu, || {
                comb.place(candidates, self.overhang, &mut self.starts)
            });
            self.probe_starts(text, function);
            hot_loop!(cut_candidates, self.tuning.cpu, || {
                self.answers.pack(&mut self.cutter.hits);
                self.cutter.cut::<1>(candidates, comb);
            });
        }
    }

    /// Probes the `depth`-th k-mer from each end, counting from 1, and on a miss takes `depth`
    /// bases off that end. `depth` must be at most w, so that no fragment fits outside the miss.
    pub fn trim(&mut self, text: &[u8], candidates: &mut Vec<Span>, depth: u32) {
        for function in self.filter.shape().functions() {
            self.trim_with(text, candidates, function, depth);
        }
    }

    /// Trims both ends of each candidate to the base, as [`super::ends`] describes. `ends_of` is
    /// called for each candidate in order, and says what is known of its left and right end.
    pub fn settle(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        ends_of: impl FnMut(Span) -> [End; 2],
    ) {
        let cpu = self.tuning.cpu;
        self.unsettled.start(candidates, ends_of);
        self.hits.resize(candidates.len(), 1);
        while !self.hits.is_empty() {
            hot_loop!(widest settle_ends, cpu, || {
                self.unsettled.learn(&self.hits, self.min_length, self.min_length - self.overhang);
                self.unsettled.retire(candidates, cpu);
                self.unsettled.list_kmers(self.overhang, &mut self.starts);
            });
            self.hits.clear();
            self.hits.resize(self.starts.len(), 1);
            for function in self.filter.shape().functions() {
                self.probe_starts(text, function);
                self.hits
                    .iter_mut()
                    .zip(self.answers.as_bytes())
                    .for_each(|(all, one)| *all &= one);
            }
        }
        let (all, mut kept) = (&mut candidates[..], 0);
        for index in 0..all.len() {
            let candidate = all[index];
            all[kept] = candidate;
            kept += usize::from(candidate.len() >= self.min_length);
        }
        candidates.truncate(kept);
    }

    /// Probes every k-mer, which leaves exactly the fragments.
    pub fn confirm(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        for function in self.filter.shape().functions() {
            self.confirm_with(text, candidates, function);
        }
    }

    /// Does [`Self::confirm`] for one hash function, in halves if the candidates need more than
    /// [`MOST_TEETH`] probes.
    fn confirm_with(&mut self, text: &[u8], candidates: &mut Vec<Span>, function: HashFunction) {
        let kmers = || candidates.iter().map(|span| (span.len() - self.overhang) as usize);
        let count: usize = kmers().map(|kmers| kmers.next_multiple_of(STRIDE)).sum();
        if count > MOST_TEETH.at(self.tuning.scale) && candidates.len() > 1 {
            let mut later = candidates.split_off(candidates.len() / 2);
            self.confirm_with(text, candidates, function);
            self.confirm_with(text, &mut later, function);
            return candidates.append(&mut later);
        }
        self.probes += kmers().sum::<usize>() as u64;
        let count = count.next_multiple_of(BLOCK);
        let probe = self.filter.probe(function, count, self.tuning.prefetching, &mut self.answers);
        let ranges = candidates.iter().map(|span| span.range());
        self.hasher.feed_within(text, ranges, &mut self.strides, probe);
        hot_loop!(cut_fragments, self.tuning.cpu, || {
            match self.hasher.rolls_across() {
                true => self.answers.pack_across(&mut self.cutter.hits),
                false => self.answers.pack(&mut self.cutter.hits),
            }
            self.cutter.cut::<{ STRIDE as u32 }>(candidates, Comb::EVERY_KMER);
        });
    }

    /// Does [`Self::trim`] for one hash function.
    fn trim_with(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        function: HashFunction,
        depth: u32,
    ) {
        self.starts.resize(2 * candidates.len(), 0);
        for (starts, candidate) in self.starts.as_chunks_mut().0.iter_mut().zip(&*candidates) {
            *starts = [candidate.start + depth - 1, candidate.end - self.overhang - depth];
        }
        self.probe_starts(text, function);
        let (all, min_length, mut kept) = (&mut candidates[..], self.min_length, 0);
        for (index, &[left, right]) in self.answers.as_bytes().as_chunks().0.iter().enumerate() {
            let Span { read, start, end } = all[index];
            // These are written as products, so that the compiler makes no branch of them.
            let start = start + depth * u32::from(1 - left);
            let end = end - depth * u32::from(1 - right);
            all[kept] = Span { read, start, end };
            kept += usize::from(u64::from(start) + u64::from(min_length) <= end.into());
        }
        candidates.truncate(kept);
    }

    /// Probes the k-mers at `self.starts` with one hash function, and fills `self.answers`. Adds
    /// their number to `self.probes`.
    fn probe_starts(&mut self, text: &[u8], function: HashFunction) {
        let count = self.starts.len();
        let probe = self.filter.probe(function, count, self.tuning.prefetching, &mut self.answers);
        self.hasher.feed_at(text, &self.starts, probe);
        self.probes += count as u64;
    }
}
