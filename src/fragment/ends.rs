//! Finds where a candidate really ends, to the base, by a binary search that allows for the
//! filter's false positives. It takes about six probes for each end.
//!
//! Inwards from an end come the k-mers that an error spoils, and then those that match. The
//! outermost k-mer has *depth* 1, and a miss at depth d moves the end inwards by d bases. Bisection
//! finds the border, but a false positive among the spoilt k-mers stops it short. So an end is
//! *settled* only when its outermost few k-mers are all hits; a miss among those starts the
//! bisection again.
//!
//! In this left end, with w = L - k + 1 = 12, k-mers 1 to 7 are spoilt, but 6 is a false positive.
//! A comb has found 12 to be a hit, and two hits are wanted. `+` is a known hit, and `.` is
//! unknown:
//!
//! ```text
//! k-mer      1  2  3  4  5  6  7  8  9 10 11 12
//! at first   .  .  .  .  .  .  .  .  .  .  .  +
//! 6 hits     .  .  .  .  .  +  .  .  .  .  .  +
//! 3 misses            .  .  +  .  .  .  .  .  +
//! 5 misses                  +  .  .  .  .  .  +   plain bisection would stop here
//! 7 misses                        .  .  .  .  +
//! 10 hits                         .  .  +  .  +
//! 9 hits                          .  +  +  .  +
//! 8 hits                          +  +  +  .  +   settled
//! ```
//!
//! Only a miss moves an end, so a wrong guess about a hit never loses part of a fragment.

use super::Span;
use crate::bytes::pack_bits;
use crate::sys::cpu::Cpu;
use crate::sys::select::{retain, set_bits};

/// Margins over L, in bases. A candidate that reaches L by less may owe that to false positives,
/// and would then be searched for nothing. So for each margin that it falls short of, it needs one
/// more hit at each end than the usual two.
const NARROW_MARGINS: [u32; 2] = [12, 3];

/// The hits known or assumed near one end of a candidate: bit `d - 1` stands for a hit at depth
/// `d`.
#[derive(Clone, Copy)]
pub struct End(u32);

impl End {
    /// An end that is most likely right as it is, like the end of a read. Its outermost k-mer is
    /// assumed to be a hit.
    pub const LIKELY: Self = Self(1);

    /// An end with one hit, at `depth` (from 1). A hit deeper than 32 is recorded at 32.
    pub fn with_hit_at(depth: u32) -> Self {
        Self(1 << (depth.min(u32::BITS) - 1))
    }

    /// Takes in the answer to a probe at `depth`, where `hit` is 0 or 1; depth 0 means no probe.
    /// Returns what is then known, and the number of bases by which the end moves inwards.
    #[inline(always)]
    fn after_probe(self, depth: u32, hit: u8) -> (Self, u32) {
        let moved = depth & u32::from(hit).wrapping_sub(1);
        (Self((self.0 | (1 << depth) >> 1) >> moved), moved)
    }

    /// The depth to probe next, or 0 once the outermost `wanted` k-mers are hits. That is halfway
    /// to the outermost known hit, or to depth `w` if that is nearer, and never beyond depth 17. If
    /// the hit is at depth 1, it is the first unknown k-mer behind it.
    #[inline(always)]
    fn next_depth(self, wanted: u32, w: u32) -> u32 {
        // `change` counts the k-mers before the first hit if the outermost k-mer is unknown, and
        // else those before the first unknown k-mer.
        let starts_with_hit = self.0 % 2 == 1;
        let change = trailing_zeros(self.0 ^ (self.0 % 2).wrapping_neg());
        match starts_with_hit {
            // With no hit in sight, one is assumed as deep as the first comb would have put it.
            false => change.min(w - 1) / 2 + 1,
            true if change < wanted => change + 1,
            true => 0,
        }
    }
}

/// [`u32::trailing_zeros`] in a form that vectorises. Vectors have no instruction for it, but they
/// can turn the lowest set bit into a float, whose exponent is the answer.
#[inline(always)]
fn trailing_zeros(bits: u32) -> u32 {
    let exponent = ((bits & bits.wrapping_neg()) as i32 as f32).to_bits() >> 23 & 0xFF;
    exponent.wrapping_sub(127).min(u32::BITS)
}

/// The candidates whose ends are being settled, each by one probe a round. They are held in
/// columns, which lets a round compile to vector code with no branch to mispredict.
#[derive(Default)]
pub struct Unsettled {
    /// Each candidate's index in the list that [`Self::start`] was given.
    slots: Vec<u32>,
    /// Each candidate's start so far, as an offset in the text.
    starts: Vec<u32>,
    /// Each candidate's end so far, as an offset in the text.
    ends: Vec<u32>,
    /// The bits of an [`End`] for each left end.
    lefts: Vec<u32>,
    /// The bits of an [`End`] for each right end.
    rights: Vec<u32>,
    /// The depth of the probe under way, as the bits of an `i32`: positive at the left end,
    /// negative at the right, and 0 for no probe.
    depths: Vec<u32>,
    /// Scratch space for [`Self::retire`]: a byte for each candidate, 0 or 1.
    flags: Vec<u8>,
    /// `flags`, packed into bits.
    bits: Vec<u8>,
    /// The indexes, in the columns, of the candidates that this round has settled.
    settled: Vec<u32>,
}

impl Unsettled {
    /// Takes on `spans`, with what `ends_of` knows of the left and right end of each. All earlier
    /// candidates must have been retired.
    pub fn start(&mut self, spans: &[Span], mut ends_of: impl FnMut(Span) -> [End; 2]) {
        self.slots.extend(0..spans.len() as u32);
        self.starts.extend(spans.iter().map(|span| span.start));
        self.ends.extend(spans.iter().map(|span| span.end));
        for column in [&mut self.lefts, &mut self.rights, &mut self.depths] {
            column.resize(spans.len(), 0);
        }
        for ((left, right), &span) in self.lefts.iter_mut().zip(&mut self.rights).zip(spans) {
            [End(*left), End(*right)] = ends_of(span);
        }
    }

    /// Takes in the answers to the last round's probes, a 0 or 1 for each candidate, and moves the
    /// probed end inwards on a miss. Then chooses the next probes, each at the end where it lies
    /// deeper. A candidate that is settled, or now shorter than L, gets none. Before the first
    /// round, the answers are ignored.
    #[inline(always)]
    pub fn learn(&mut self, hits: &[u8], min_length: u32, w: u32) {
        let edges = self.starts.iter_mut().zip(&mut self.ends);
        let knowledge = self.lefts.iter_mut().zip(&mut self.rights);
        let probes = self.depths.iter_mut().zip(hits);
        for (((start, end), (lefts, rights)), (depth, &hit)) in edges.zip(knowledge).zip(probes) {
            let probed = depth.cast_signed();
            let (left, from_start) = End(*lefts).after_probe(probed.max(0) as u32, hit);
            let (right, from_end) = End(*rights).after_probe((-probed).max(0) as u32, hit);
            let edges = (*start + from_start, *end - from_end);
            let len = edges.1 - edges.0;
            let doubts = NARROW_MARGINS.map(|margin| u32::from(len < min_length + margin));
            let wanted = (2 + doubts[0] + doubts[1]).min(w);
            let at_left = left.next_depth(wanted, w);
            let at_right = right.next_depth(wanted, w);
            // The deeper probe is the likelier to rule the candidate out.
            let deeper = if at_left >= at_right { at_left } else { at_right.wrapping_neg() };
            *depth = if len >= min_length { deeper } else { 0 };
            ((*start, *end), *lefts, *rights) = (edges, left.0, right.0);
        }
    }

    /// Writes each candidate that needs no more probes back to its slot in `candidates`, even if it
    /// is now too short, and removes it from the columns.
    #[inline(always)]
    pub fn retire(&mut self, candidates: &mut [Span], cpu: Cpu) {
        let Self { slots, starts, ends, lefts, rights, depths, flags, bits, settled } = self;
        flags.clear();
        flags.extend(depths.iter().map(|&depth| u8::from(depth == 0)));
        pack_bits(flags, bits);
        for &index in set_bits(bits, settled) {
            let candidate = &mut candidates[slots[index as usize] as usize];
            (candidate.start, candidate.end) = (starts[index as usize], ends[index as usize]);
        }
        flags.iter_mut().for_each(|flag| *flag ^= 1);
        pack_bits(flags, bits);
        for column in [slots, starts, ends, lefts, rights, depths] {
            retain(column, bits, cpu);
        }
    }

    /// Replaces `kmers` by the offset in the text of each candidate's next probe. Those with no
    /// probe must have been retired. `overhang` is k - 1.
    #[inline(always)]
    pub fn list_kmers(&self, overhang: u32, kmers: &mut Vec<u32>) {
        kmers.resize(self.slots.len(), 0);
        let edges = self.starts.iter().zip(&self.ends);
        for ((kmer, (&start, &end)), &depth) in kmers.iter_mut().zip(edges).zip(&self.depths) {
            let at_right = (depth.cast_signed() >> 31).cast_unsigned();
            // The k-mer at depth 0, just outside the end that is probed.
            let outside = start.wrapping_sub(1) & !at_right | (end - overhang) & at_right;
            *kmer = outside.wrapping_add(depth);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn trailing_zeros_are_those_of_std() {
        for bits in (0..32).flat_map(|bit| [1 << bit, u32::MAX << bit, 0]) {
            assert_eq!(super::trailing_zeros(bits), bits.trailing_zeros());
        }
    }
}
