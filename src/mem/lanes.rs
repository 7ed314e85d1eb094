//! A bank of searches, which all take a step together.
//!
//! Two banks take turns, and each asks for the other's lines while it reads its own. That spaces
//! the prefetches out: a processor drops those that come faster than memory can serve them.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::pieces::Piece;
use crate::bwt::{Columns, InStep, LANES, Rows, SYMBOLS, Seeds, Symbol, flagged};
use crate::sys::cpu::prefetch;

#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    /// Leftwards.
    Extend = 0,
    /// Rightwards.
    Scout = 1,
}

/// One search.
#[derive(Clone, Copy)]
pub struct Lane {
    pub piece: Piece,
    pub current: Move,
    /// Where the move began, where it has got to, and where it must stop: all between bases.
    pub origin: u32,
    pub at: u32,
    pub limit: u32,
    /// Of the bases between `origin` and `at`; a scout has those of their reverse complement.
    pub rows: Rows,
    /// The last of its rows that were among the marked ones, or none.
    pub witness: Rows,
}

/// What a step reads or changes is held in columns.
pub struct Lanes<'a, L: InStep> {
    layout: &'a L,
    scratch: L::Scratch,
    text: &'a [u8],
    seeds: &'a Seeds,
    min_count: u64,
    marked: Rows,
    /// As they were when their moves began.
    begun: Vec<Lane>,
    moves: [u32; LANES],
    ats: [u32; LANES],
    limits: [u32; LANES],
    rows: Columns,
    longer: Columns,
    witnesses: Columns,
    /// The lanes that have just begun, each with the entry of `seeds` for its first bases.
    seeded: Vec<(usize, u32)>,
    turn: usize,
}

impl<'a, L: InStep> Lanes<'a, L> {
    pub fn new(
        layout: &'a L,
        text: &'a [u8],
        seeds: &'a Seeds,
        min_count: u64,
        marked: Rows,
    ) -> Self {
        Self {
            layout,
            scratch: L::Scratch::default(),
            text,
            seeds,
            min_count,
            marked,
            begun: Vec::with_capacity(LANES),
            moves: [0; LANES],
            ats: [0; LANES],
            limits: [0; LANES],
            rows: Columns::EMPTY,
            longer: Columns::EMPTY,
            witnesses: Columns::EMPTY,
            seeded: Vec::with_capacity(LANES),
            turn: 0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.begun.len().min(LANES)
    }

    pub fn fill(&mut self, lanes: impl Iterator<Item = Lane>) {
        for lane in lanes.take(LANES) {
            self.begun.push(lane);
            self.begin(self.len() - 1, lane);
        }
        for lane in self.start_step() {
            self.layout.request_lane(lane, &mut self.scratch);
        }
    }

    /// Takes a step in each lane, and gets the `other` bank ready for its own, which must be next.
    /// A lane whose move is over gets what `next` makes of it, or goes.
    #[inline(always)]
    pub fn step(&mut self, other: &mut Self, next: impl FnMut(Lane) -> Option<Lane>) {
        let (len, layout, text) = (self.len(), self.layout, self.text);
        self.request_text();
        let mut waiting = other.start_step();
        let mut bases = [0; LANES];
        for (lane, base) in bases[..len].iter_mut().enumerate() {
            *base = base_at(text, self.ats[lane], self.moves[lane]) as u32;
        }
        layout.prepend_all(
            &bases[..len],
            &self.rows,
            &mut self.longer,
            &mut self.scratch,
            #[inline(always)]
            || {
                if let Some(lane) = waiting.next() {
                    layout.request_lane(lane, &mut other.scratch);
                }
            },
        );
        for lane in waiting {
            layout.request_lane(lane, &mut other.scratch);
        }
        self.move_on(next);
    }

    /// The same for the last lane of all. With nothing to overlap, all that counts is the shortest
    /// way to the next miss.
    #[inline(always)]
    pub fn step_alone(&mut self, next: impl FnMut(Lane) -> Option<Lane>) {
        self.sow();
        let (base, rows) = (base_at(self.text, self.ats[0], self.moves[0]), self.rows.get(0));
        self.longer.set(0, self.layout.prepend(base, rows, self.layout.request_lines(rows)));
        self.layout.request_entries(self.longer.get(0));
        self.move_on(next);
    }

    /// Gives the lanes whose lines are now to be requested.
    #[inline(always)]
    fn start_step(&mut self) -> Range<usize> {
        self.sow();
        self.layout.start_all(self.len(), &self.rows, &mut self.scratch);
        0..self.len()
    }

    #[inline(always)]
    fn move_on(&mut self, mut next: impl FnMut(Lane) -> Option<Lane>) {
        let len = self.len();
        if self.marked.len() > 0 {
            self.note_witnesses();
        }
        let mut ended = [0; LANES];
        for (lane, ended) in ended[..len].iter_mut().enumerate() {
            self.ats[lane] = after(self.ats[lane], self.moves[lane], 1);
            let is_too_rare = self.longer.get(lane).len() < self.min_count;
            *ended = u8::from(is_too_rare | (self.ats[lane] == self.limits[lane]));
        }
        let mut dropped = 0;
        for index in flagged(&ended) {
            let (rows, witness) = (self.longer.get(index), self.witnesses.get(index));
            let mut lane = Lane { at: self.ats[index], rows, witness, ..self.begun[index] };
            if lane.rows.len() < self.min_count {
                (lane.at, lane.rows) =
                    (after(lane.at, 1 - self.moves[index], 1), self.rows.get(index));
            }
            match next(lane) {
                Some(lane) => self.begin(index, lane),
                None => dropped |= 1 << index,
            }
        }
        self.rows.starts[..len].copy_from_slice(&self.longer.starts[..len]);
        self.rows.ends[..len].copy_from_slice(&self.longer.ends[..len]);
        if dropped != 0 {
            self.close_gaps(dropped);
        }
    }

    #[inline(always)]
    fn note_witnesses(&mut self) {
        let Self { marked, min_count, .. } = *self;
        for lane in 0..self.len() {
            let Rows { start, end } = self.longer.get(lane);
            let is_marked =
                (marked.start <= start) & (end <= marked.end) & (end - start >= min_count);
            let old = self.witnesses.get(lane);
            let start = select_unpredictable(is_marked, start, old.start);
            self.witnesses
                .set(lane, Rows { start, end: select_unpredictable(is_marked, end, old.end) });
        }
    }

    #[inline(always)]
    fn begin(&mut self, index: usize, lane: Lane) {
        let Lane { at, limit, rows, .. } = lane;
        let current = lane.current as u32;
        self.begun[index] = lane;
        (self.moves[index], self.ats[index], self.limits[index]) = (current, at, limit);
        self.rows.set(index, rows);
        self.longer.set(index, rows);
        self.witnesses.set(index, lane.witness);
        if at.abs_diff(limit) > self.seeds.bases() {
            let base = |steps| base_at(self.text, after(at, current, steps), current);
            let seed = self.seeds.request((0..self.seeds.bases()).map(base));
            self.seeded.extend(seed.map(|seed| (index, seed)));
        }
    }

    /// A few lanes in turn ask for the bases that they will come to, which the index has long since
    /// pushed out of the cache.
    #[inline(always)]
    fn request_text(&mut self) {
        self.turn = (self.turn + LANES / 16) % LANES;
        for lane in self.turn..self.turn + LANES / 16 {
            prefetch(
                self.text,
                after(self.ats[lane % LANES], self.moves[lane % LANES], 40) as usize,
            );
        }
    }

    /// If a seed does not occur, single steps find where it stops.
    #[inline(always)]
    fn sow(&mut self) {
        for (lane, seed) in self.seeded.drain(..) {
            let rows = self.seeds.rows(seed);
            if rows.len() >= self.min_count {
                self.rows.set(lane, rows);
                self.ats[lane] = after(self.ats[lane], self.moves[lane], self.seeds.bases());
            }
        }
    }

    fn close_gaps(&mut self, dropped: u64) {
        self.sow();
        for gap in (0..self.len()).rev().filter(|lane| dropped >> lane & 1 == 1) {
            let last = self.len() - 1;
            self.begun.swap_remove(gap);
            for column in [&mut self.moves, &mut self.ats, &mut self.limits] {
                column[gap] = column[last];
            }
            self.rows.set(gap, self.rows.get(last));
            self.witnesses.set(gap, self.witnesses.get(last));
        }
    }
}

/// The base that a [`Move`] prepends next.
#[inline(always)]
fn base_at(text: &[u8], at: u32, current: u32) -> Symbol {
    SYMBOLS[usize::from(text[(at + current - 1) as usize])][current as usize % 2].into()
}

#[inline(always)]
fn after(at: u32, current: u32, steps: u32) -> u32 {
    at.wrapping_add(2 * steps * current).wrapping_sub(steps)
}
