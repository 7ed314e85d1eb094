//! The passes that a sieve is made of.
//!
//! A *candidate* is a piece of a read, at least L long, that holds no k-mer known to be absent.
//! Every pass probes some k-mers, cuts the candidates at the misses, and drops the pieces that are
//! now too short. So whichever passes are run, every fragment stays within a candidate.
//!
//! Each pass runs over a whole batch, which keeps the prefetch queue full across reads. With
//! several hash functions a pass runs once for each, so a k-mer that one rules out is spared the
//! rest.

use super::Span;
use super::ends::{End, Unsettled};
use crate::filter::{Answers, Filter, HashFunction};
use crate::kmer::{Hasher, ROLLED_AT_ONCE};
use crate::sys::cpu::{Cpu, hot_loop};

/// Choices that change the speed and never the result.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cpu: Cpu,
    pub prefetching: bool,
    pub skipping: bool,
}

/// Probes for a candidate's k-mers `first`, `first + stride` and so on; `first < stride <= w`.
#[derive(Clone, Copy)]
pub struct Comb {
    first: u32,
    stride: u32,
    /// A longer candidate is left alone.
    most_kmers: u32,
}

impl Comb {
    const EVERY_KMER: Self = Self { first: 0, stride: 1, most_kmers: u32::MAX };

    /// The widest that leaves no room for a fragment between its teeth.
    pub fn first(w: u32) -> Self {
        Self { first: w - 1, stride: w, most_kmers: u32::MAX }
    }

    /// Between earlier probes that are `spacing` apart.
    pub fn halfway(spacing: u32, most_kmers: u32) -> Self {
        Self { first: spacing / 2, stride: spacing, most_kmers }
    }

    /// Lists the starts of the k-mers to probe.
    #[inline(always)]
    fn place(self, candidates: &[Span], overhang: u32, starts: &mut Vec<u32>) {
        starts.clear();
        for candidate in candidates {
            let end = starts.len() + self.teeth_on(candidate.len() - overhang) as usize;
            // Most have a few teeth. Writing a whole vector of them spares a branch on how few.
            let mut teeth: [u32; 8] = std::array::from_fn(|index| {
                candidate
                    .start
                    .wrapping_add(self.first)
                    .wrapping_add(self.stride.wrapping_mul(index as u32))
            });
            starts.extend_from_slice(&teeth);
            while starts.len() < end {
                teeth = teeth.map(|tooth| tooth.wrapping_add(self.stride.wrapping_mul(8)));
                starts.extend_from_slice(&teeth);
            }
            starts.truncate(end);
        }
    }

    #[inline(always)]
    fn teeth_on(self, kmers: u32) -> u32 {
        if kmers > self.most_kmers { 0 } else { (kmers - self.first).div_ceil(self.stride) }
    }

    #[inline(always)]
    fn tooth(self, index: u32) -> u32 {
        self.first + index * self.stride
    }
}

pub struct Passes<'a> {
    filter: &'a Filter,
    hasher: Hasher,
    tuning: Tuning,
    min_length: u32,
    /// k - 1: a span has this many more bases than k-mers.
    overhang: u32,
    starts: Vec<u32>,
    answers: Answers,
    survivors: Vec<Span>,
    unsettled: Unsettled,
    hits: Vec<u8>,
    pub probes: u64,
}

impl<'a> Passes<'a> {
    pub fn new(filter: &'a Filter, min_length: u32, tuning: Tuning) -> Self {
        let shape = filter.shape();
        Self {
            filter,
            hasher: Hasher::new(shape.k, shape.mode, tuning.cpu),
            tuning,
            min_length,
            overhang: shape.k as u32 - 1,
            starts: Vec::new(),
            answers: Answers::default(),
            survivors: Vec::new(),
            unsettled: Unsettled::default(),
            hits: Vec::new(),
            probes: 0,
        }
    }

    pub fn comb(&mut self, text: &[u8], candidates: &mut Vec<Span>, comb: Comb) {
        for function in self.filter.shape().functions() {
            hot_loop!(place_teeth, self.tuning.cpu, || {
                comb.place(candidates, self.overhang, &mut self.starts)
            });
            self.probe_starts(text, function);
            self.cut_at_misses::<1>(candidates, comb);
        }
    }

    /// Probes the k-mer `depth` from each end, and on a miss gives up that end; `depth <= w`.
    pub fn trim(&mut self, text: &[u8], candidates: &mut Vec<Span>, depth: u32) {
        for function in self.filter.shape().functions() {
            self.trim_with(text, candidates, function, depth);
        }
    }

    /// Trims both ends to the base. `ends_of` says what is known of them, for each in turn.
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
            hot_loop!(settle_ends, cpu, || {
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
        let mut kept = 0;
        for index in 0..candidates.len() {
            let candidate = candidates[index];
            candidates[kept] = candidate;
            kept += usize::from(candidate.len() >= self.min_length);
        }
        candidates.truncate(kept);
    }

    /// Probes every k-mer, which leaves exactly the fragments.
    pub fn confirm(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        for function in self.filter.shape().functions() {
            let kmers = || candidates.iter().map(|span| (span.len() - self.overhang) as usize);
            self.probes += kmers().sum::<usize>() as u64;
            let count = kmers().map(|kmers| kmers.next_multiple_of(ROLLED_AT_ONCE)).sum();
            let probe =
                self.filter.probe(function, count, self.tuning.prefetching, &mut self.answers);
            self.hasher.feed_within(text, candidates.iter().map(|span| span.range()), probe);
            self.cut_at_misses::<ROLLED_AT_ONCE>(candidates, Comb::EVERY_KMER);
        }
    }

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
        let mut kept = 0;
        for (index, &[left, right]) in self.answers.as_bytes().as_chunks().0.iter().enumerate() {
            let Span { read, start, end } = candidates[index];
            // As products, so that the compiler makes no branch of them.
            let start = start + depth * u32::from(1 - left);
            let end = end - depth * u32::from(1 - right);
            candidates[kept] = Span { read, start, end };
            kept += usize::from(end.saturating_sub(start) >= self.min_length);
        }
        candidates.truncate(kept);
    }

    fn probe_starts(&mut self, text: &[u8], function: HashFunction) {
        let count = self.starts.len();
        let probe = self.filter.probe(function, count, self.tuning.prefetching, &mut self.answers);
        self.hasher.feed_at(text, &self.starts, probe);
        self.probes += count as u64;
    }

    /// Between two neighbouring misses there are fewer than w k-mers, so only runs of hits count.
    /// Each candidate's answers start at a multiple of `ALIGNED`.
    fn cut_at_misses<const ALIGNED: usize>(&mut self, candidates: &mut Vec<Span>, comb: Comb) {
        self.survivors.clear();
        hot_loop!(cut_candidates, self.tuning.cpu, || {
            let hits = self.answers.pack();
            let mut first = 0;
            for candidate in candidates.iter() {
                let kmers = candidate.len() - self.overhang;
                let probes = first..first + comb.teeth_on(kmers) as usize;
                if probes.is_empty() {
                    self.survivors.push(*candidate);
                }
                first = probes.end.next_multiple_of(ALIGNED);
                hits.for_each_run(
                    probes,
                    #[inline(always)]
                    |run| {
                        let start = candidate.start
                            + (comb.tooth(run.start as u32) + 1).saturating_sub(comb.stride);
                        let end =
                            candidate.start + comb.tooth(run.end as u32).min(kmers) + self.overhang;
                        if end - start >= self.min_length {
                            self.survivors.push(Span { read: candidate.read, start, end });
                        }
                    },
                );
            }
        });
        std::mem::swap(candidates, &mut self.survivors);
    }
}
