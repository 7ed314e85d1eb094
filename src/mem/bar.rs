//! The length that a read's further MEMs need, which rises if only its longest are wanted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pieces::SearchPiece;
use super::search::Query;
use crate::fragment::Span;

pub struct LengthBar {
    query: Query,
    /// [`Query::top`], unless the batch's reads are too short for that to spare much.
    top: Option<usize>,
    /// With `top`, the lengths of each read's longest MEMs so far, the shortest on top.
    longest: Vec<BinaryHeap<Reverse<u32>>>,
}

impl LengthBar {
    pub fn new(query: Query) -> Self {
        Self { query, top: None, longest: Vec::new() }
    }

    /// Forgets all MEMs, for a batch with these `fragments`, which are in the order of their reads.
    pub fn restart(&mut self, fragments: &[Span]) {
        let bases = |own: &[Span]| own.iter().map(|span| span.len() as usize).sum::<usize>();
        let could_fill = |top: &usize| {
            let needed = top.saturating_mul(self.query.min_length as usize);
            fragments.chunk_by(Span::same_read).any(|own| bases(own) > needed)
        };
        self.top = self.query.top.filter(could_fill);
        if let (Some(_), Some(last)) = (self.top, fragments.last()) {
            let reads = last.read as usize + 1;
            self.longest.iter_mut().for_each(BinaryHeap::clear);
            self.longest.resize_with(self.longest.len().max(reads), BinaryHeap::new);
        }
    }

    /// Takes a `mem` that was found into account.
    pub fn note(&mut self, mem: Span) {
        if let Some(top) = self.top {
            let longest = &mut self.longest[mem.read as usize];
            longest.push(Reverse(mem.len()));
            if longest.len() > top {
                longest.pop();
            }
        }
    }

    /// The length that a further MEM of `read` needs. With [`Query::top`], it rises to that of the
    /// shortest MEM in a full top, as a MEM of equal length may still win by lying further left.
    pub fn of(&self, read: u32) -> u32 {
        let own = self.top.map(|top| (top, &self.longest[read as usize]));
        let shortest = own.filter(|(top, own)| own.len() == *top).and_then(|(_, own)| own.peek());
        shortest.map_or(self.query.min_length, |shortest| shortest.0)
    }

    /// Whether a piece is long enough for a further MEM.
    pub fn has_room_in(&self, SearchPiece { reach, .. }: SearchPiece) -> bool {
        reach.len() >= self.of(reach.read)
    }
}
