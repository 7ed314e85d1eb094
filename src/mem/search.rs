//! Boyer-Moore-Li search for long MEMs, in many fragments at once.
//!
//! A search moves through its fragment from right to left, and always knows an `end` past which
//! no unreported MEM ends. It alternates between two moves:
//!
//! - **Extend** leftwards from `end`. If that gets L bases far, it has found the MEM that ends
//!   there.
//! - **Scout** rightwards from the last place where an unreported MEM could start. None can end
//!   past where the scout stops, so that is the new `end`. If the scout got L bases far, a MEM
//!   ends just there; if not, the next scout starts L bases before it.
//!
//! Most fragments are one MEM give or take a base, so the first move is to extend, and often the
//! last. Every step is two dependent cache misses, which the searches in other lanes hide.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pieces::Piece;
use crate::bwt::{Bwt, Guess, Rows, SYMBOLS, Seeds, Symbol};
use crate::fragment::Span;
use crate::sys::cpu::{Cpu, hot_loop};

pub const LANES: usize = 48;

#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub min_length: u32,
    /// A match must occur this often; at least 1.
    pub min_count: u64,
    /// Find only so many of each read's longest MEMs.
    pub top: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mem {
    pub span: Span,
    pub rows: Rows,
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    Extend = 0,
    Scout = 1,
}

/// One search in flight.
struct Lane {
    piece: Piece,
    current: Move,
    /// Where the move began, where it has got to, and where it must stop: all between bases.
    origin: u32,
    at: u32,
    limit: u32,
    /// Of the bases between `origin` and `at`; a scout has those of their reverse complement.
    rows: Rows,
    guess: Guess,
    /// The entry of [`Seeds`] that covers the move's first bases, until it is used.
    seed: Option<u32>,
}

impl Lane {
    /// The base to prepend after `steps` more.
    #[inline(always)]
    fn base_after(&self, steps: u32, text: &[u8]) -> Symbol {
        let index = self.position_after(steps) + self.current as u32 - 1;
        SYMBOLS[usize::from(text[index as usize])][self.current as usize].into()
    }

    #[inline(always)]
    fn position_after(&self, steps: u32) -> u32 {
        (self.at + 2 * steps * self.current as u32) - steps
    }
}

/// One thread's searches; its buffers are reused from batch to batch.
pub struct Search<'a> {
    pub bwt: &'a Bwt,
    pub seeds: &'a Seeds,
    pub query: Query,
    pub cpu: Cpu,
    lanes: Vec<Lane>,
    /// In no order.
    pub mems: Vec<Mem>,
    /// With `top`, the lengths of each read's longest MEMs so far.
    longest: Vec<BinaryHeap<Reverse<u32>>>,
    /// Bases prepended.
    pub steps: u64,
}

impl<'a> Search<'a> {
    pub fn new(bwt: &'a Bwt, seeds: &'a Seeds, query: Query, cpu: Cpu) -> Self {
        Self {
            bwt,
            seeds,
            query,
            cpu,
            lanes: Vec::new(),
            mems: Vec::new(),
            longest: Vec::new(),
            steps: 0,
        }
    }

    /// Replaces [`Self::mems`] by those of `pieces`, which come from the first so many `reads`.
    /// With `top` it gives at least those.
    pub fn run(&mut self, text: &[u8], reads: usize, pieces: &mut dyn Iterator<Item = Piece>) {
        self.mems.clear();
        if self.query.top.is_some() {
            self.longest.iter_mut().for_each(BinaryHeap::clear);
            self.longest.resize_with(self.longest.len().max(reads), BinaryHeap::new);
        }
        hot_loop!(search_lanes, self.cpu, || self.search_all(text, pieces));
    }

    #[inline(always)]
    fn search_all(&mut self, text: &[u8], waiting: &mut dyn Iterator<Item = Piece>) {
        let mut lanes = std::mem::take(&mut self.lanes);
        lanes.extend(std::iter::from_fn(|| self.next_lane(text, waiting)).take(LANES));
        while !lanes.is_empty() {
            for lane in &mut lanes {
                self.prepare(lane);
            }
            self.steps += lanes.len() as u64;
            let mut index = 0;
            while let Some(lane) = lanes.get_mut(index) {
                if !self.step(text, lane) {
                    let Some(next) =
                        self.next_move(text, lane).or_else(|| self.next_lane(text, waiting))
                    else {
                        lanes.swap_remove(index);
                        continue;
                    };
                    *lane = next;
                }
                index += 1;
            }
        }
        self.lanes = lanes;
    }

    #[inline(always)]
    fn prepare(&self, lane: &mut Lane) {
        // If the seed does not occur, single steps find where it stops.
        let seeded = lane.seed.take().map(|seed| self.seeds.rows(seed));
        if let Some(rows) = seeded.filter(|rows| rows.len() >= self.query.min_count) {
            (lane.rows, lane.at) = (rows, lane.position_after(self.seeds.bases()));
        }
        lane.guess = self.bwt.request_lines(lane.rows);
    }

    /// False if the move is over.
    #[inline(always)]
    fn step(&self, text: &[u8], lane: &mut Lane) -> bool {
        let rows = self.bwt.prepend(lane.base_after(0, text), lane.rows, lane.guess);
        if rows.len() < self.query.min_count {
            return false;
        }
        (lane.rows, lane.at) = (rows, lane.position_after(1));
        self.bwt.request_entries(rows);
        lane.at != lane.limit
    }

    fn next_lane(&self, text: &[u8], waiting: &mut dyn Iterator<Item = Piece>) -> Option<Lane> {
        loop {
            let piece @ Piece { reach, .. } = waiting.next()?;
            if reach.len() >= self.min_length(reach.read) {
                return Some(self.lane(text, piece, Move::Extend, reach.end, reach.start));
            }
        }
    }

    /// Ends a move that can go no further; `None` if its piece has no more to give.
    fn next_move(&mut self, text: &[u8], lane: &Lane) -> Option<Lane> {
        let Lane { piece, origin, at, rows, .. } = *lane;
        let Piece { reach, floor } = piece;
        let is_long = origin.abs_diff(at) >= self.min_length(reach.read);
        let (end, last_start) = match lane.current {
            Move::Scout if is_long => {
                return (at > floor).then(|| self.lane(text, piece, Move::Extend, at, reach.start));
            }
            Move::Scout => (at, origin),
            Move::Extend => {
                if is_long {
                    self.report(Mem { span: Span { start: at, end: origin, ..reach }, rows });
                }
                (origin - 1, at.checked_sub(1)?)
            }
        };
        let start = last_start.min(end.checked_sub(self.min_length(reach.read))?);
        (start >= reach.start && end > floor)
            .then(|| self.lane(text, piece, Move::Scout, start, end))
    }

    fn lane(&self, text: &[u8], piece: Piece, current: Move, origin: u32, limit: u32) -> Lane {
        let rows = self.bwt.all_rows();
        let guess = Guess::default();
        let mut lane = Lane { piece, current, origin, at: origin, limit, rows, guess, seed: None };
        if origin.abs_diff(limit) > self.seeds.bases() {
            lane.seed = self
                .seeds
                .request((0..self.seeds.bases()).map(|steps| lane.base_after(steps, text)));
        }
        lane
    }

    fn report(&mut self, mem: Mem) {
        self.mems.push(mem);
        if let Some(top) = self.query.top {
            let longest = &mut self.longest[mem.span.read as usize];
            longest.push(Reverse(mem.span.len()));
            if longest.len() > top {
                longest.pop();
            }
        }
    }

    /// The length that a MEM needs to count. One that ties with the last of the top may still win
    /// by lying further left.
    fn min_length(&self, read: u32) -> u32 {
        let full = self
            .query
            .top
            .map(|top| (top, &self.longest[read as usize]))
            .filter(|(top, longest)| longest.len() == *top);
        full.and_then(|(_, longest)| longest.peek())
            .map_or(self.query.min_length, |shortest| shortest.0)
    }
}
