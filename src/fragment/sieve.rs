//! Finds fragments while probing few of a read's k-mers.
//!
//! A *candidate* is a piece of a read, at least L long, that holds no k-mer known to be absent.
//! At first each read is one. A pass probes the k-mers under the teeth of a comb, cuts the
//! candidates at the misses, and drops the pieces that are now too short.
//!
//! A fragment has w = L - k + 1 k-mers, so the first comb has a tooth at every w-th: two misses in
//! a row rule out all between them. Finer combs thin out what is left. The last has a tooth on
//! every k-mer, so its survivors are exactly the fragments, whatever the earlier combs were.
//!
//! Each pass runs over a whole batch, which keeps the prefetch queue full across reads.

use super::Span;
use crate::filter::{Filter, Hits, PREFETCH_DISTANCE, ProbeQueue};
use crate::kmer::Hasher;
use crate::sys::cpu::Cpu;

/// Choices that change the speed and never the result.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cpu: Cpu,
    pub prefetching: bool,
    pub skipping: bool,
}

/// Teeth on a candidate's k-mers `first`, `first + stride` and so on, with `first < stride <= w`.
#[derive(Clone, Copy)]
struct Comb {
    first: u32,
    stride: u32,
}

impl Comb {
    const EVERY_KMER: Self = Self { first: 0, stride: 1 };

    /// Each comb's teeth fall about halfway between those of the combs before it.
    fn coarse_to_fine(w: u32) -> Vec<Self> {
        let mut combs = vec![Self { first: w - 1, stride: w }];
        let mut stride = w;
        // Once teeth are this close, what a comb saves is less than what it costs.
        while stride >= 8 && combs.len() < 5 {
            combs.push(Self { first: stride / 2 - 1, stride });
            stride /= 2;
        }
        combs
    }

    #[inline(always)]
    fn teeth_on(self, kmers: u32) -> u32 {
        (kmers - self.first).div_ceil(self.stride)
    }
}

/// One worker's means of finding fragments; its buffers are reused from batch to batch.
pub struct Sieve<'a> {
    filter: &'a Filter,
    hasher: Hasher,
    tuning: Tuning,
    min_length: u32,
    combs: Vec<Comb>,
    hits: Hits,
    survivors: Vec<Span>,
    outsiders: Vec<Span>,
    probes: u64,
}

impl<'a> Sieve<'a> {
    /// `min_length` must exceed the filter's k.
    pub fn new(filter: &'a Filter, min_length: u32, tuning: Tuning) -> Self {
        let shape = filter.shape();
        assert!(min_length as usize > shape.k);
        let w = min_length - shape.k as u32 + 1;
        Self {
            filter,
            hasher: Hasher::new(shape.k, shape.mode, tuning.cpu),
            tuning,
            min_length,
            combs: if tuning.skipping { Comb::coarse_to_fine(w) } else { Vec::new() },
            hits: Hits::default(),
            survivors: Vec::new(),
            outsiders: Vec::new(),
            probes: 0,
        }
    }

    /// Replaces whole reads by their fragments, in order.
    pub fn find_all(&mut self, text: &[u8], spans: &mut Vec<Span>) {
        self.thin_out(text, spans);
        self.pass(text, spans, Comb::EVERY_KMER);
    }

    /// Like [`Self::find_all`], but may leave out those not among a read's `count` longest.
    pub fn find_longest(&mut self, text: &[u8], spans: &mut Vec<Span>, count: usize) {
        self.thin_out(text, spans);
        let mut outsiders = std::mem::take(&mut self.outsiders);
        outsiders.clear();
        self.survivors.clear();
        for candidates in spans.chunk_by_mut(Span::same_read) {
            if candidates.len() > count {
                candidates.select_nth_unstable_by_key(count, |span| span.rank());
            }
            let (favourites, rest) = candidates.split_at(count.min(candidates.len()));
            self.survivors.extend_from_slice(favourites);
            outsiders.extend_from_slice(rest);
        }
        std::mem::swap(spans, &mut self.survivors);
        self.pass(text, spans, Comb::EVERY_KMER);

        // A candidate can only shrink, so one shorter than `count` known fragments is out.
        spans.sort_unstable_by_key(|span| (span.read, span.rank()));
        let mut known = spans.as_slice();
        outsiders.retain(|outsider| {
            while known.first().is_some_and(|span| span.read < outsider.read) {
                known = &known[1..];
            }
            !known
                .get(count - 1)
                .is_some_and(|last| last.same_read(outsider) && last.len() > outsider.len())
        });
        self.pass(text, &mut outsiders, Comb::EVERY_KMER);
        spans.extend_from_slice(&outsiders);
        spans.sort_unstable_by_key(|span| span.start);
        self.outsiders = outsiders;
    }

    /// The number of probes made since the last call.
    pub fn take_probes(&mut self) -> u64 {
        std::mem::take(&mut self.probes)
    }

    fn thin_out(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        candidates.retain(|read| read.len() >= self.min_length);
        for comb in 0..self.combs.len() {
            self.pass(text, candidates, self.combs[comb]);
        }
    }

    /// Hash functions take turns, so that a k-mer that one has ruled out is spared the others.
    fn pass(&mut self, text: &[u8], candidates: &mut Vec<Span>, comb: Comb) {
        let (filter, tuning) = (self.filter, self.tuning);
        let overhang = filter.shape().k as u32 - 1;
        for function in filter.shape().functions() {
            tuning.cpu.run(
                #[inline(always)]
                || {
                    let queue = filter.probe_queue(function, tuning.prefetching, &mut self.hits);
                    let mut teeth = Teeth::new(text, &self.hasher, queue);
                    for candidate in candidates.iter() {
                        let count = comb.teeth_on(candidate.len() - overhang);
                        teeth.push(candidate.start + comb.first, comb.stride, count as usize);
                    }
                    teeth.finish();
                    self.cut_at_misses(candidates, comb, overhang);
                },
            );
            std::mem::swap(candidates, &mut self.survivors);
        }
    }

    /// Between two neighbouring misses there are fewer than w k-mers, so only runs of hits count.
    #[inline(always)]
    fn cut_at_misses(&mut self, candidates: &[Span], comb: Comb, overhang: u32) {
        self.survivors.clear();
        let mut first_tooth = 0;
        for candidate in candidates {
            let kmers = candidate.len() - overhang;
            let teeth = first_tooth..first_tooth + comb.teeth_on(kmers) as usize;
            first_tooth = teeth.end;
            self.hits.for_each_run(
                teeth,
                #[inline(always)]
                |hits| {
                    let tooth = |index: usize| comb.first + index as u32 * comb.stride;
                    let start =
                        candidate.start + (tooth(hits.start) + 1).saturating_sub(comb.stride);
                    let end = candidate.start + tooth(hits.end).min(kmers) + overhang;
                    if end - start >= self.min_length {
                        self.survivors.push(Span { read: candidate.read, start, end });
                    }
                },
            );
        }
        self.probes += first_tooth as u64;
    }
}

/// Gathers k-mer positions into blocks, to hash a block while the one before is on its way.
struct Teeth<'a> {
    text: &'a [u8],
    hasher: &'a Hasher,
    queue: ProbeQueue<'a>,
    starts: [u32; Teeth::HELD + Teeth::STEP],
    len: usize,
}

impl<'a> Teeth<'a> {
    const HELD: usize = 4 * PREFETCH_DISTANCE;
    /// Positions are written this many at a time, needed or not, to spare the branches.
    const STEP: usize = 32;

    #[inline(always)]
    fn new(text: &'a [u8], hasher: &'a Hasher, queue: ProbeQueue<'a>) -> Self {
        Self { text, hasher, queue, starts: [0; Teeth::HELD + Teeth::STEP], len: 0 }
    }

    #[inline(always)]
    fn push(&mut self, mut start: u32, stride: u32, mut count: usize) {
        while count > 0 {
            for slot in &mut self.starts[self.len..][..Self::STEP] {
                *slot = start;
                start = start.wrapping_add(stride);
            }
            self.len += count.min(Self::STEP);
            count = count.saturating_sub(Self::STEP);
            if self.len >= Self::HELD {
                self.probe(Self::HELD);
                self.starts.copy_within(Self::HELD.., 0);
                self.len -= Self::HELD;
            }
        }
    }

    #[inline(always)]
    fn probe(&mut self, count: usize) {
        let mut keys = [0; PREFETCH_DISTANCE];
        for block in self.starts[..count].chunks(PREFETCH_DISTANCE) {
            self.hasher.query_keys(self.text, block, &mut keys);
            self.queue.push(&keys);
        }
    }

    #[inline(always)]
    fn finish(mut self) {
        self.probe(self.len);
        self.queue.finish();
    }
}
