//! K-mer based breaking (KeBaB) that finds the fragments while probing few of a read's k-mers.
//!
//! Each read starts as a *candidate*, a span that may hold fragments. A few passes whittle it down:
//!
//! 1. **Comb.** A fragment has at least w = L - k + 1 k-mers, so probe every w-th: two misses in a
//!    row rule out all between them. That leaves the hits, each with w - 1 k-mers on either side.
//! 2. **Comb again**, halfway between those probes. Most of the filter's false positives die here.
//! 3. **Trim.** An error spoils k k-mers in a row, so bisect for where a candidate really ends.
//! 4. **Confirm.** Probe every k-mer that is left. The survivors are exactly the fragments,
//!    whatever the earlier passes probed.
//!
//! On accurate reads the last step is nearly all of the work, and rules out next to nothing. The
//! *sparse* sieve leaves that step out, and trims to the base instead. Its candidates hold every
//! fragment and a little more, and are cut only at absent k-mers, so they have the same MEMs.

use super::Span;
use super::comb::Comb;
use super::ends::End;
use super::passes::{Passes, Tuning};
use crate::filter::BloomFilter;

/// The limits of the sparse sieve's extra combs, in multiples of w. Each of these combs probes only
/// the candidates with no more k-mers than its limit.
const SHORT_CANDIDATES: [u32; 2] = [8, 4];

/// One worker's means of finding fragments; its buffers are reused from batch to batch.
pub struct Sieve<'a> {
    passes: Passes<'a>,

    min_length: u32,
    k: u32,
    /// The fewest k-mers in a fragment.
    w: u32,
    /// Scratch space: the longest candidates in `find_longest`, the whole reads in `find_sparsely`.
    spare: Vec<Span>,
    /// The candidates that `find_longest` puts off, as they are not among their read's longest.
    outsiders: Vec<Span>,
}

impl<'a> Sieve<'a> {
    /// Panics unless `min_length` exceeds the filter's k.
    pub fn new(filter: &'a BloomFilter, min_length: u32, tuning: Tuning) -> Self {
        let k = filter.shape().k as u32;
        assert!(min_length > k);
        Self {
            passes: Passes::new(filter, min_length, tuning),

            min_length,
            k,
            w: min_length - k + 1,
            spare: Vec::new(),
            outsiders: Vec::new(),
        }
    }

    /// Replaces whole reads by their fragments, in order.
    pub fn find_all(&mut self, text: &[u8], spans: &mut Vec<Span>) {
        self.thin_out(text, spans);
        self.passes.confirm(text, spans);
    }

    /// Like [`Self::find_all`], but may leave out fragments that are not among the `count` longest
    /// of their read. More than `count` may remain, still from left to right, so the caller must
    /// choose among them. `count` must be at least 1.
    pub fn find_longest(&mut self, text: &[u8], spans: &mut Vec<Span>, count: usize) {
        self.thin_out(text, spans);
        let mut outsiders = std::mem::take(&mut self.outsiders);
        outsiders.clear();
        self.spare.clear();
        for candidates in spans.chunk_by_mut(Span::same_read) {
            if candidates.len() > count {
                candidates.select_nth_unstable_by_key(count, |span| span.longest_first());
            }
            let (favourites, rest) = candidates.split_at(count.min(candidates.len()));
            self.spare.extend_from_slice(favourites);
            outsiders.extend_from_slice(rest);
        }
        std::mem::swap(spans, &mut self.spare);
        self.passes.confirm(text, spans);

        // A candidate can only shrink, so one shorter than `count` known fragments is out.
        spans.sort_unstable_by_key(|span| (span.read, span.longest_first()));
        let mut known = spans.as_slice();
        outsiders.retain(|outsider| {
            while known.first().is_some_and(|span| span.read < outsider.read) {
                known = &known[1..];
            }
            !known
                .get(count - 1)
                .is_some_and(|last| last.same_read(outsider) && last.len() > outsider.len())
        });
        self.passes.confirm(text, &mut outsiders);
        spans.extend_from_slice(&outsiders);
        spans.sort_unstable_by_key(|span| span.start);
        self.outsiders = outsiders;
    }

    /// The number of probes made since the last call. A k-mer counts once for each hash function
    /// that was tried on it.
    pub fn take_probes(&mut self) -> u64 {
        std::mem::take(&mut self.passes.probes)
    }

    /// The sparse sieve: replaces whole reads by candidates that hold all their fragments, in
    /// order.
    pub fn find_sparsely(&mut self, text: &[u8], spans: &mut Vec<Span>) {
        spans.retain(|read| read.len() >= self.min_length);
        self.spare.clone_from(spans);
        self.passes.comb(text, spans, Comb::first(self.w));
        let mut spacing = self.w;
        // An error must not fit between two probes, as it easily would at a large L.
        while spacing > self.k + self.k / 4 {
            self.passes.comb(text, spans, Comb::halfway(spacing, u32::MAX));
            spacing /= 2;
        }
        // A false positive can hide an error, and may be all that keeps a short candidate alive.
        let limits = SHORT_CANDIDATES.map(|times| self.w.saturating_mul(times));
        let rounds = (0..limits.len()).take_while(|round| spacing >> round > (self.k / 4).max(3));
        for round in rounds.clone() {
            self.passes.comb(text, spans, Comb::halfway(spacing >> round, limits[round]));
        }

        let limits = &limits[..rounds.count()];
        let mut reads = self.spare.iter().peekable();
        self.passes.settle(text, spans, |candidate| {
            while reads.next_if(|read| !read.same_read(&candidate)).is_some() {}
            let read = reads.peek().expect("a candidate comes from a read");
            let kmers = candidate.len() - (self.k - 1);
            let combed = limits.iter().filter(|&&limit| kmers <= limit).count();
            // Where a comb cut the candidate, the nearest hit is about one gap between probes deep.
            let cut = End::with_hit_at((spacing >> combed) + u32::from(combed > 0));
            let ends_read = [candidate.start == read.start, candidate.end == read.end];
            ends_read.map(|ends_read| if ends_read { End::LIKELY } else { cut })
        });
    }

    /// Replaces whole reads by the candidates that steps 1 to 3 leave.
    fn thin_out(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        self.comb(text, candidates);
        self.trim(text, candidates);
    }

    /// Drops the reads shorter than L, and runs steps 1 and 2 on the others. Step 2 is left out if
    /// w is below 4, and leaves candidates of more than 5w k-mers as they are.
    pub(super) fn comb(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        candidates.retain(|read| read.len() >= self.min_length);
        self.passes.comb(text, candidates, Comb::first(self.w));
        if self.w >= 4 {
            // Many hits in a row are no accident, so combing a long candidate would find little.
            self.passes.comb(text, candidates, Comb::halfway(self.w, self.w.saturating_mul(5)));
        }
    }

    /// Step 3: probes both ends at depths that start at w / 3 k-mers and halve, rounding up, down
    /// to 2. It does nothing if w is below 6.
    pub(super) fn trim(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        let depths = std::iter::successors(Some(self.w / 3), |depth| Some(depth.div_ceil(2)));
        for depth in depths.take_while(|&depth| depth > 1) {
            self.passes.trim(text, candidates, depth);
        }
    }

    /// Step 4: probes every k-mer, which leaves exactly the fragments.
    pub(super) fn confirm(&mut self, text: &[u8], candidates: &mut Vec<Span>) {
        self.passes.confirm(text, candidates);
    }
}
