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

    /// How deep to probe next, or 0 once the outermost `wanted` k-mers are hits.
    #[inline(always)]
    fn next_depth(self, wanted: u32, w: u32) -> u32 {
        // With no hit in sight, one is assumed as deep as the first comb would have put it.
        let gap = self.0.trailing_zeros().min(w - 1);
        let hits = self.0.trailing_ones();
        (gap / 2 + hits + 1) * u32::from(hits < wanted)
    }
}

#[derive(Clone, Copy)]
pub struct Rules {
    pub min_length: u32,
    /// k - 1.
    pub overhang: u32,
}

/// A candidate whose ends are being settled, one probe at a time.
#[derive(Clone, Copy)]
pub struct Unsettled {
    pub span: Span,
    /// Its place among all candidates.
    pub slot: u32,
    ends: [End; 2],
    /// The depth of the probe under way at each end; one of them is 0.
    depths: [u32; 2],
}

impl Unsettled {
    pub fn new(span: Span, slot: u32, ends: [End; 2]) -> Self {
        Self { span, slot, ends, depths: [0; 2] }
    }

    /// Chooses the next probe and gives its start in the text, and whether one is needed at all.
    #[inline(always)]
    pub fn plan(&mut self, rules: Rules) -> (u32, bool) {
        let len = self.span.len();
        let w = rules.min_length - rules.overhang;
        let doubts = NARROW_MARGINS.map(|margin| u32::from(len < rules.min_length + margin));
        let wanted = (2 + doubts[0] + doubts[1]).min(w);
        let [left, right] = self.ends.map(|end| end.next_depth(wanted, w));
        // The deeper probe is the likelier to rule the candidate out.
        let is_left = left >= right;
        self.depths = if is_left { [left, 0] } else { [0, right] };
        let start = if is_left {
            (self.span.start + left).wrapping_sub(1)
        } else {
            self.span.end.wrapping_sub(rules.overhang + right)
        };
        (start, (len >= rules.min_length) & (left | right != 0))
    }

    #[inline(always)]
    pub fn learn(&mut self, is_hit: bool) {
        let moves = self.depths.map(|depth| if is_hit { 0 } else { depth });
        self.span.start += moves[0];
        self.span.end -= moves[1];
        for ((end, depth), moved) in self.ends.iter_mut().zip(self.depths).zip(moves) {
            end.0 = (end.0 | (1 << depth) >> 1) >> moved;
        }
    }
}
