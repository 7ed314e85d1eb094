//! Probes each candidate at even distances, and cuts it at the misses.
//!
//! A *comb* is the pattern of probes, and a *tooth* is one of them. Teeth are at most w = L - k + 1
//! k-mers apart, so no fragment fits between two misses. Each run of hits thus becomes one new
//! candidate, which reaches out to just short of the miss on either side, or to the end of the old
//! candidate.
//!
//! With k = 3 and L = 6, so w = 4, the first comb does this to a read of 18 bases:
//!
//! ```text
//! k-mer    0  1  2  3  4  5  6  7  8  9 10 11 12 13 14 15
//! probe           miss         hit        miss         hit
//! kept                 [-----------------]     [--------]
//! ```
//!
//! K-mers 4..11 are bases 4..13, and k-mers 12..16 are bases 12..18. Both pieces have at least L
//! bases, so both stay. The two overlap, as a range of k-mers has k - 1 more bases than k-mers.

use std::hint::select_unpredictable;

use super::Span;
use crate::sys::select::set_bits;

/// Which of a candidate's k-mers to probe: `first`, `first + stride` and so on, counting from 0.
/// `first < stride <= w` must hold.
#[derive(Clone, Copy)]
pub struct Comb {
    first: u32,
    stride: u32,
    /// A candidate with more k-mers is left whole. So that this needs no branch, it gets one *idle*
    /// tooth, which probes a k-mer that is already in the cache and always counts as a hit.
    most_kmers: u32,
}

impl Comb {
    pub const EVERY_KMER: Self = Self { first: 0, stride: 1, most_kmers: u32::MAX };

    /// The widest comb that leaves no room for a fragment between its teeth.
    pub fn first(w: u32) -> Self {
        Self { first: w - 1, stride: w, most_kmers: u32::MAX }
    }

    /// A comb whose teeth fall about halfway between earlier probes that are `spacing` k-mers
    /// apart, which must be at most w. It leaves candidates of more than `most_kmers` k-mers whole.
    pub fn halfway(spacing: u32, most_kmers: u32) -> Self {
        Self { first: spacing / 2, stride: spacing, most_kmers }
    }

    /// Replaces `starts` by the offsets in the text of the k-mers to probe, candidate by candidate.
    /// `overhang` is k - 1.
    #[inline(always)]
    pub fn place(self, candidates: &[Span], overhang: u32, starts: &mut Vec<u32>) {
        starts.clear();
        let idle = candidates.first().map_or(0, |candidate| candidate.start);
        for candidate in candidates {
            let kmers = candidate.len() - overhang;
            let end = starts.len() + self.tooth_count(kmers) as usize;
            let first =
                select_unpredictable(kmers > self.most_kmers, idle, candidate.start + self.first);
            // Most candidates have few teeth. Writing a whole vector spares a branch on how few.
            let mut teeth: [u32; 8] = std::array::from_fn(|index| {
                first.wrapping_add(self.stride.wrapping_mul(index as u32))
            });
            starts.extend_from_slice(&teeth);
            while starts.len() < end {
                teeth = teeth.map(|tooth| tooth.wrapping_add(self.stride.wrapping_mul(8)));
                starts.extend_from_slice(&teeth);
            }
            starts.truncate(end);
        }
    }

    /// The number of teeth on a candidate of `kmers` k-mers, which must exceed `first`. It is 1,
    /// the idle tooth, above `most_kmers`.
    #[inline(always)]
    fn tooth_count(self, kmers: u32) -> u32 {
        // This is written as a product, so that the compiler does not branch round the division.
        (kmers - self.first - 1) * u32::from(kmers <= self.most_kmers) / self.stride + 1
    }

    /// The k-mer under a candidate's tooth `index`, both counted from 0 within the candidate.
    #[inline(always)]
    fn tooth(self, index: u32) -> u32 {
        self.first + index * self.stride
    }
}

/// Turns the answers to a comb's probes into new candidates, one for each run of hits.
///
/// How many runs a candidate has cannot be predicted, so a loop over them would mispredict. Instead
/// the teeth of a whole batch are numbered through, all runs are found by operations on words, and
/// each run finds its candidate by a rank in `borders`. For candidates with four and three teeth:
///
/// ```text
/// tooth        0 1 2 3 4 5 6 7
/// hits         0 1 0 1 1 1 0 0
/// borders      1 0 0 0 1 0 0 0
/// run starts   0 1 0 1 1 0 0 0
/// run ends     0 0 1 0 1 0 1 0
/// ```
///
/// The runs are teeth 1..2, 3..4 and 4..6. Two borders lie at or before tooth 4, so the last run
/// belongs to the second candidate.
#[derive(Default)]
pub struct Cutter {
    /// The input: a bit for each tooth, set for a hit, then at least one zero, in whole words.
    pub hits: Vec<u8>,
    /// L: the fewest bases in a piece that is kept.
    min_length: u32,
    /// k - 1: a span has this many more bases than k-mers.
    overhang: u32,
    /// The number of each candidate's first tooth.
    firsts: Vec<u32>,
    /// A bit for each tooth, set if it is the first of its candidate.
    borders: Vec<u64>,
    /// For each word of `borders`, the number of set bits in the words before it.
    ranks: Vec<u32>,
    /// Two sets of teeth, as bits: those at which runs start, and those just after runs.
    bits: [Vec<u8>; 2],
    /// The same two sets as `bits`, as lists of numbers.
    teeth: [Vec<u32>; 2],
    /// Room for the new candidates. It never shrinks, so that it need not be cleared.
    pieces: Vec<Span>,
}

impl Cutter {
    pub fn new(min_length: u32, overhang: u32) -> Self {
        Self { min_length, overhang, ..Self::default() }
    }

    /// Replaces `candidates`, which `comb` has probed, by their pieces of at least L bases.
    ///
    /// In `self.hits`, each candidate's bits start at a multiple of `ALIGNED`. The bits that pad
    /// the gaps may have any value.
    #[inline(always)]
    pub fn cut<const ALIGNED: u32>(&mut self, candidates: &mut Vec<Span>, comb: Comb) {
        self.mark_borders::<ALIGNED>(candidates, comb);
        self.mark_runs();
        let Self { min_length, overhang, .. } = *self;
        let [starts, ends] = &mut self.teeth;
        let (starts, ends) = (set_bits(&self.bits[0], starts), set_bits(&self.bits[1], ends));
        if self.pieces.len() < starts.len() {
            self.pieces.resize(starts.len(), Span { read: 0, start: 0, end: 0 });
        }
        let (wholes, firsts) = (&candidates[..], &self.firsts[..candidates.len()]);
        let (borders, ranks) = (&self.borders[..], &self.ranks[..self.borders.len()]);
        let (pieces, mut kept) = (&mut self.pieces[..], 0);
        for (&start, &end) in starts.iter().zip(ends) {
            let word = start as usize / 64;
            let owner =
                (ranks[word] + (borders[word] << (63 - start % 64)).count_ones()) as usize - 1;
            let (whole, first) = (wholes[owner], firsts[owner]);
            // The piece keeps the k-mers `before..through` of its candidate, or all the k-mers if
            // the candidate's tooth was idle.
            let kmers = whole.len() - overhang;
            let after_miss = (comb.tooth(start - first) + 1).wrapping_sub(comb.stride);
            let before = select_unpredictable(start == first, 0, after_miss);
            let through =
                comb.tooth(end - first) | u32::from(kmers > comb.most_kmers).wrapping_neg();
            let (start, end) = (whole.start + before, whole.start + through.min(kmers) + overhang);
            pieces[kept] = Span { read: whole.read, start, end };
            kept += usize::from(u64::from(start) + u64::from(min_length) <= end.into());
        }
        candidates.clear();
        candidates.extend_from_slice(&pieces[..kept]);
    }

    /// Fills `firsts` and `borders`. In `hits`, also sets the bits of idle teeth, and clears the
    /// bytes after the last candidate's.
    #[inline(always)]
    fn mark_borders<const ALIGNED: u32>(&mut self, candidates: &[Span], comb: Comb) {
        let Self { hits, firsts, borders, .. } = self;
        borders.clear();
        borders.resize(hits.len() / 8, 0);
        firsts.resize(candidates.len(), 0);
        let (hits, borders, overhang) = (&mut hits[..], &mut borders[..], self.overhang);
        let mut next = 0;
        for (first, candidate) in firsts.iter_mut().zip(candidates) {
            let kmers = candidate.len() - overhang;
            borders[next as usize / 64] |= 1 << (next % 64);
            hits[next as usize / 8] |= u8::from(kmers > comb.most_kmers) << (next % 8);
            *first = next;
            next += comb.tooth_count(kmers).next_multiple_of(ALIGNED);
        }
        hits[next.div_ceil(8) as usize..].fill(0);
    }

    /// Fills `bits` and `ranks`. A run of hits never crosses a border.
    #[inline(always)]
    fn mark_runs(&mut self) {
        let Self { hits, borders, ranks, bits: [starts, ends], .. } = self;
        starts.clear();
        ends.clear();
        ranks.clear();
        let (mut carry, mut rank) = (0, 0);
        for (&hits, &borders) in hits.as_chunks().0.iter().zip(&*borders) {
            let hits = u64::from_le_bytes(hits);
            let after_hit = hits << 1 | carry;
            let goes_on = hits & after_hit & !borders;
            starts.extend((hits & !goes_on).to_le_bytes());
            ends.extend((after_hit & !goes_on).to_le_bytes());
            ranks.push(rank);
            (carry, rank) = (hits >> 63, rank + borders.count_ones());
        }
    }
}
