//! Finds fragments while probing few of a read's k-mers.
//!
//! A *candidate* is a piece of a read, at least L long, that holds no k-mer known to be absent.
//! At first each read is one. Every pass probes some k-mers, cuts the candidates at the misses,
//! and drops the pieces that are now too short:
//!
//! 1. **Comb.** A fragment has at least w = L - k + 1 k-mers, so probe every w-th: two misses in a
//!    row rule out all between them. That leaves the hits, each with w - 1 k-mers on either side.
//! 2. **Comb again**, halfway between those probes. Most chance hits die here.
//! 3. **Trim.** An error spoils k k-mers in a row, so bisect for where a candidate really ends.
//! 4. **Confirm.** Probe every k-mer that is left. The survivors are exactly the fragments,
//!    whatever the earlier passes probed.
//!
//! Each pass runs over a whole batch, which keeps the prefetch queue full across reads. With
//! several hash functions a pass runs once for each, so a k-mer that one rules out is spared the
//! rest.

use super::Span;
use crate::filter::{Answers, Filter, HashFunction};
use crate::kmer::Hasher;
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
struct Comb {
    first: u32,
    stride: u32,
    /// A longer candidate is left alone.
    most_kmers: u32,
}

impl Comb {
    const EVERY_KMER: Self = Self { first: 0, stride: 1, most_kmers: u32::MAX };

    #[inline(always)]
    fn teeth_on(self, kmers: u32) -> u32 {
        if kmers > self.most_kmers { 0 } else { (kmers - self.first).div_ceil(self.stride) }
    }

    #[inline(always)]
    fn tooth(self, index: u32) -> u32 {
        self.first + index * self.stride
    }
}

/// One worker's means of finding fragments; its buffers are reused from batch to batch.
pub struct Sieve<'a> {
    filter: &'a Filter,
    hasher: Hasher,
    tuning: Tuning,
    min_length: u32,
    /// k - 1: a span has this many more bases than k-mers.
    overhang: u32,
    starts: Vec<u32>,
    answers: Answers,
    survivors: Vec<Span>,
    outsiders: Vec<Span>,
    probes: u64,
}

impl<'a> Sieve<'a> {
    /// `min_length` must exceed the filter's k.
    pub fn new(filter: &'a Filter, min_length: u32, tuning: Tuning) -> Self {
        let shape = filter.shape();
        assert!(min_length as usize > shape.k);
        Self {
            filter,
            hasher: Hasher::new(shape.k, shape.mode, tuning.cpu),
            tuning,
            min_length,
            overhang: shape.k as u32 - 1,
            starts: Vec::new(),
            answers: Answers::default(),
            survivors: Vec::new(),
            outsiders: Vec::new(),
            probes: 0,
        }
    }

    /// Replaces whole reads by their fragments, in order.
    pub fn find_all(&mut self, text: &[u8], spans: &mut Vec<Span>) {
        self.thin_out(text, spans);
        self.confirm(text, spans);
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
        self.confirm(text, spans);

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
        self.confirm(text, &mut outsiders);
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
        if !self.tuning.skipping {
            return;
        }
        let w = self.min_length - self.overhang;
        let shape = self.filter.shape();
        for function in shape.functions() {
            self.comb(
                text,
                candidates,
                function,
                Comb { first: w - 1, stride: w, most_kmers: u32::MAX },
            );
        }
        if w < 4 {
            return;
        }
        // A candidate with many hits in a row is no chance, and combing it again would find little.
        let halfway = Comb { first: w / 2, stride: w, most_kmers: w.saturating_mul(5) };
        for function in shape.functions() {
            self.comb(text, candidates, function, halfway);
        }
        let depths = std::iter::successors(Some(w / 3), |depth| Some(depth.div_ceil(2)));
        for depth in depths.take_while(|&depth| depth > 1) {
            for function in shape.functions() {
                self.trim(text, candidates, function, depth);
            }
        }
    }

    fn comb(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        function: HashFunction,
        comb: Comb,
    ) {
        self.starts.clear();
        for candidate in candidates.iter() {
            let teeth = comb.teeth_on(candidate.len() - self.overhang);
            self.starts.extend((0..teeth).map(|index| candidate.start + comb.tooth(index)));
        }
        self.probe_starts(text, function);
        self.cut_at_misses(candidates, comb);
    }

    /// Probes the k-mer `depth` from each end, and on a miss gives up that end: it is shorter than
    /// w.
    fn trim(
        &mut self,
        text: &[u8],
        candidates: &mut Vec<Span>,
        function: HashFunction,
        depth: u32,
    ) {
        let ends =
            |candidate: &Span| [candidate.start + depth - 1, candidate.end - self.overhang - depth];
        self.starts.clear();
        self.starts.extend(candidates.iter().flat_map(ends));
        self.probe_starts(text, function);
        let mut kept = 0;
        for (index, hits) in self.answers.as_bytes().chunks_exact(2).enumerate() {
            let Span { read, start, end } = candidates[index];
            let start = start + depth * u32::from(hits[0] == 0);
            let end = end - depth * u32::from(hits[1] == 0);
            candidates[kept] = Span { read, start, end };
            kept += usize::from(end.saturating_sub(start) >= self.min_length);
        }
        candidates.truncate(kept);
    }

    fn confirm(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        for function in self.filter.shape().functions() {
            let count =
                candidates.iter().map(|candidate| (candidate.len() - self.overhang) as usize).sum();
            let keys =
                self.hasher.keys_within(text, candidates.iter().map(|candidate| candidate.range()));
            self.filter.probe(function, keys, count, self.tuning.prefetching, &mut self.answers);
            self.probes += count as u64;
            self.cut_at_misses(candidates, Comb::EVERY_KMER);
        }
    }

    fn probe_starts(&mut self, text: &[u8], function: HashFunction) {
        let keys = self.hasher.keys_at(text, &self.starts);
        self.filter.probe(
            function,
            keys,
            self.starts.len(),
            self.tuning.prefetching,
            &mut self.answers,
        );
        self.probes += self.starts.len() as u64;
    }

    /// Between two neighbouring misses there are fewer than w k-mers, so only runs of hits count.
    fn cut_at_misses(&mut self, candidates: &mut Vec<Span>, comb: Comb) {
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
                first = probes.end;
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
