//! The length that a read's further MEMs need, which rises if only its longest are wanted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pieces::SearchPiece;
use super::search::Query;
use crate::fragment::Span;

pub struct LengthBar {
    query: Query,
    /// With [`Query::top`], the lengths of each read's longest MEMs so far, the shortest on top.
    longest: Vec<BinaryHeap<Reverse<u32>>>,
}

impl LengthBar {
    pub fn new(query: Query) -> Self {
        Self { query, longest: Vec::new() }
    }

    /// Forgets all MEMs, for a batch of so many `reads`.
    pub fn restart(&mut self, reads: usize) {
        if self.query.top.is_some() {
            self.longest.iter_mut().for_each(BinaryHeap::clear);
            self.longest.resize_with(self.longest.len().max(reads), BinaryHeap::new);
        }
    }

    /// Takes a `mem` that was found into account.
    pub fn note(&mut self, mem: Span) {
        if let Some(top) = self.query.top {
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
        let own = self.query.top.map(|top| (top, &self.longest[read as usize]));
        let shortest = own.filter(|(top, own)| own.len() == *top).and_then(|(_, own)| own.peek());
        shortest.map_or(self.query.min_length, |shortest| shortest.0)
    }

    /// Whether a piece is long enough for a further MEM.
    pub fn has_room_in(&self, SearchPiece { reach, .. }: SearchPiece) -> bool {
        reach.len() >= self.of(reach.read)
    }
}
