//! Which of a read's fragments are written, and in what order.

use super::Span;
use super::naming::{write_fragment, write_joined};
use crate::records::Batch;
use crate::tally::Tally;

#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    /// Merge fragments that share a base, before any sorting.
    pub merge: bool,
    /// Write the longest fragments first, rather than from left to right.
    pub sort: bool,
    /// Keep only this many of the longest fragments, longest first; of equal lengths, the leftmost
    /// wins. `merge` is then ignored.
    pub top: Option<usize>,
    /// Write one record for each read: the fragments that are kept, from left to right, merged
    /// where they share a base. `sort` is then ignored, and `top` only chooses.
    pub join: bool,
}

impl Selection {
    /// Appends the selected fragments of each read to `out` as FASTA, and returns their counts, as
    /// they are after any merging. A read with none gets no record, or with `join` a lone N that is
    /// not counted. `fragments` must be sorted by start, and is overwritten.
    pub fn write(self, reads: &Batch, mut fragments: &mut [Span], out: &mut Vec<u8>) -> Tally {
        let mut tally = Tally::default();
        let bases = |fragment: &Span| &reads.text()[fragment.range()];
        for read in super::whole_reads(reads) {
            let name = reads.name(read.read as usize);
            let count = fragments.iter().take_while(|fragment| fragment.same_read(&read)).count();
            let own;
            (own, fragments) = fragments.split_at_mut(count);
            let kept = self.apply(own);
            if self.join {
                write_joined(out, name, kept.iter().map(bases));
            } else {
                for fragment in kept {
                    write_fragment(out, name, fragment.start - read.start, bases(fragment));
                }
            }
            tally += super::tally(kept);
        }
        tally
    }

    /// Takes one read's fragments, left to right, and returns those to write, in the order to write
    /// them. It merges and reorders them in place.
    pub fn apply(self, mut fragments: &mut [Span]) -> &[Span] {
        if self.merge && self.top.is_none() {
            fragments = merge_overlaps(fragments);
        }
        if let Some(top) = self.top.filter(|&top| top < fragments.len()) {
            fragments = fragments.select_nth_unstable_by_key(top, |span| span.longest_first()).0;
        }
        if self.join {
            fragments.sort_unstable_by_key(|span| span.start);
            fragments = merge_overlaps(fragments);
        } else if self.sort || self.top.is_some() {
            fragments.sort_unstable_by_key(|span| span.longest_first());
        }
        fragments
    }
}

/// Merges the fragments that share a base, and returns the result, which is at the front of
/// `fragments`. They must be sorted by start, and none may lie within another.
fn merge_overlaps(fragments: &mut [Span]) -> &mut [Span] {
    let mut kept = 0;
    for next in 0..fragments.len() {
        if kept > 0 && fragments[next].start < fragments[kept - 1].end {
            fragments[kept - 1].end = fragments[next].end;
        } else {
            fragments[kept] = fragments[next];
            kept += 1;
        }
    }
    &mut fragments[..kept]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(selection: Selection) -> Vec<(u32, u32)> {
        let ranges = [(0, 10), (9, 29), (29, 39), (50, 80), (75, 85)];
        let mut fragments = ranges.map(|(start, end)| Span { read: 0, start, end });
        selection.apply(&mut fragments).iter().map(|span| (span.start, span.end)).collect()
    }

    #[test]
    fn fragments_that_only_touch_are_not_merged() {
        let merge = Selection { merge: true, ..Selection::default() };
        assert_eq!(selected(merge), [(0, 29), (29, 39), (50, 85)]);
        assert_eq!(selected(Selection { sort: true, ..merge }), [(50, 85), (0, 29), (29, 39)]);
    }

    #[test]
    fn the_top_is_chosen_before_joining_and_ties_go_to_the_leftmost() {
        let top = Selection { top: Some(3), merge: true, ..Selection::default() };
        assert_eq!(selected(top), [(50, 80), (9, 29), (0, 10)]);
        assert_eq!(selected(Selection { join: true, ..top }), [(0, 29), (50, 80)]);
    }
}
