//! Probes at even distances along each candidate, and cutting it at the misses.

use std::hint::select_unpredictable;

use super::Span;
use crate::sys::select::set_bits;

/// Probes for a candidate's k-mers `first`, `first + stride` and so on; `first < stride <= w`.
#[derive(Clone, Copy)]
pub struct Comb {
    first: u32,
    stride: u32,
    /// A longer candidate is left alone. It gets one idle tooth, so that it needs no branch.
    most_kmers: u32,
}

impl Comb {
    pub const EVERY_KMER: Self = Self { first: 0, stride: 1, most_kmers: u32::MAX };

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
    pub fn place(self, candidates: &[Span], overhang: u32, starts: &mut Vec<u32>) {
        starts.clear();
        let idle = candidates.first().map_or(0, |candidate| candidate.start);
        for candidate in candidates {
            let kmers = candidate.len() - overhang;
            let end = starts.len() + self.teeth_on(kmers) as usize;
            let first =
                select_unpredictable(kmers > self.most_kmers, idle, candidate.start + self.first);
            // Most have a few teeth. Writing a whole vector of them spares a branch on how few.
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

    #[inline(always)]
    fn teeth_on(self, kmers: u32) -> u32 {
        // As a product, so that the compiler does not branch round the division.
        (kmers - self.first - 1) * u32::from(kmers <= self.most_kmers) / self.stride + 1
    }

    #[inline(always)]
    fn tooth(self, index: u32) -> u32 {
        self.first + index * self.stride
    }
}

/// Between two neighbouring misses there are fewer than w k-mers, so only runs of hits count.
///
/// How many runs a candidate has cannot be predicted. So those of a whole batch are found at once,
/// and each then looks up its candidate.
#[derive(Default)]
pub struct Cutter {
    /// A bit for each tooth, and at least one more, in whole words.
    pub hits: Vec<u8>,
    min_length: u32,
    overhang: u32,
    /// The first tooth of each candidate, as numbers and as bits.
    firsts: Vec<u32>,
    borders: Vec<u64>,
    /// The borders before each word of them.
    ranks: Vec<u32>,
    /// The teeth at which runs start, and those just after them; as bits and as numbers.
    bits: [Vec<u8>; 2],
    teeth: [Vec<u32>; 2],
    /// Never shrinks, so that it need not be cleared.
    pieces: Vec<Span>,
}

impl Cutter {
    pub fn new(min_length: u32, overhang: u32) -> Self {
        Self { min_length, overhang, ..Self::default() }
    }

    /// Each candidate's hits start at a multiple of `ALIGNED`; those between them mean nothing.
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

    /// Also makes hits of the idle teeth, and misses of all after the last candidate.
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
            next += comb.teeth_on(kmers).next_multiple_of(ALIGNED);
        }
        hits[next.div_ceil(8) as usize..].fill(0);
    }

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
