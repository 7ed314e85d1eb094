//! Finds where a candidate really ends, to the base, in about six probes for each end.
//!
//! Inwards from an end come the k-mers that an error spoils, and then those that match. Bisection
//! finds the border, but a chance hit among the spoilt ones stops it short. So an end is settled
//! only when its outermost few k-mers are all hits; a miss among them starts the bisection again.

use super::Span;

/// A candidate that is long enough by less than each of these may owe that to chance, which would
/// cost all its bases. It needs one more hit at each end than the usual two.
const NARROW_MARGINS: [u32; 2] = [12, 3];

/// What is known of the k-mers nearest to one end: bit `d - 1` stands for a hit `d` deep.
#[derive(Clone, Copy)]
pub struct End(u32);

impl End {
    /// One that is most likely right as it is, like the end of a read.
    pub const LIKELY: Self = Self(1);

    pub fn with_hit_at(depth: u32) -> Self {
        Self(1 << (depth.min(u32::BITS) - 1))
    }

    /// Takes in a probe `depth` deep, or none for 0. Returns how far the end moves inwards.
    #[inline(always)]
    fn learn(&mut self, depth: u32, is_hit: bool) -> u32 {
        let moved = if is_hit { 0 } else { depth };
        self.0 = (self.0 | (1 << depth) >> 1) >> moved;
        moved
    }

    /// How deep to probe next, or 0 once the outermost `wanted` k-mers are hits.
    #[inline(always)]
    fn next_depth(self, wanted: u32, w: u32) -> u32 {
        // The first hit if the outermost k-mer is unknown, and else the first unknown k-mer.
        let starts_with_hit = self.0 % 2 == 1;
        let change = if starts_with_hit { !self.0 } else { self.0 }.trailing_zeros();
        match starts_with_hit {
            // With no hit in sight, one is assumed as deep as the first comb would have put it.
            false => change.min(w - 1) / 2 + 1,
            true if change < wanted => change + 1,
            true => 0,
        }
    }
}

/// The candidates whose ends are being settled, each by one probe a round. They are held in
/// columns, which lets a round compile to vector code with no branch to mispredict.
#[derive(Default)]
pub struct Unsettled {
    /// Each one's place among all candidates.
    slots: Vec<u32>,
    starts: Vec<u32>,
    ends: Vec<u32>,
    lefts: Vec<End>,
    rights: Vec<End>,
    /// The depth of the probe under way: positive at the left end, negative at the right.
    depths: Vec<i32>,
}

impl Unsettled {
    pub fn push(&mut self, span: Span, [left, right]: [End; 2]) {
        self.slots.push(self.slots.len() as u32);
        self.starts.push(span.start);
        self.ends.push(span.end);
        self.lefts.push(left);
        self.rights.push(right);
        self.depths.push(0);
    }

    /// Takes in the answers to the last round's probes, and chooses the next.
    #[inline(always)]
    pub fn learn(&mut self, hits: &[u8], min_length: u32, w: u32) {
        let edges = self.starts.iter_mut().zip(&mut self.ends);
        let knowledge = self.lefts.iter_mut().zip(&mut self.rights);
        let probes = self.depths.iter_mut().zip(hits);
        for (((start, end), (left, right)), (depth, &hit)) in edges.zip(knowledge).zip(probes) {
            *start += left.learn((*depth).max(0) as u32, hit == 1);
            *end -= right.learn((-*depth).max(0) as u32, hit == 1);
            let len = *end - *start;
            let doubts = NARROW_MARGINS.map(|margin| u32::from(len < min_length + margin));
            let wanted = (2 + doubts[0] + doubts[1]).min(w);
            let at_left = left.next_depth(wanted, w) as i32;
            let at_right = right.next_depth(wanted, w) as i32;
            // The deeper probe is the likelier to rule the candidate out.
            let deeper = if at_left >= at_right { at_left } else { -at_right };
            *depth = if len >= min_length { deeper } else { 0 };
        }
    }

    /// Updates `candidates`, lets go of the settled ones, and lists the k-mers to probe next.
    #[inline(always)]
    pub fn retire(&mut self, candidates: &mut [Span], overhang: u32, kmers: &mut Vec<u32>) {
        let count = self.slots.len();
        let [slots, starts, ends] =
            [&mut self.slots, &mut self.starts, &mut self.ends].map(|column| &mut column[..count]);
        let [lefts, rights] =
            [&mut self.lefts, &mut self.rights].map(|column| &mut column[..count]);
        let depths = &mut self.depths[..count];
        let mut kept = 0;
        for index in 0..count {
            let candidate = &mut candidates[slots[index] as usize];
            (candidate.start, candidate.end) = (starts[index], ends[index]);
            (starts[kept], ends[kept]) = (starts[index], ends[index]);
            (lefts[kept], rights[kept]) = (lefts[index], rights[index]);
            slots[kept] = slots[index];
            depths[kept] = depths[index];
            kept += usize::from(depths[index] != 0);
        }
        for column in [&mut self.slots, &mut self.starts, &mut self.ends] {
            column.truncate(kept);
        }
        self.lefts.truncate(kept);
        self.rights.truncate(kept);
        self.depths.truncate(kept);

        kmers.resize(kept, 0);
        let edges = self.starts.iter().zip(&self.ends);
        for ((kmer, (&start, &end)), &depth) in kmers.iter_mut().zip(edges).zip(&self.depths) {
            let outside = if depth > 0 { start.wrapping_sub(1) } else { end - overhang };
            *kmer = outside.wrapping_add_signed(depth);
        }
    }
}
