//! Finds where MEMs occur, giving the same places in the same order as ropebwt3.
//!
//! Stepping back through the text brings every row to a sampled one, or to a string's start.
//! Whole ranges of rows step back together, the largest first. Which places come first depends on
//! how the heap breaks ties, so [`Heap`] is ours and not `std`'s.

use std::io;

use super::Samples;
use crate::bwt::{Bwt, Names, Place, Rows};
use crate::error::invalid;
use crate::sys::cpu::{Cpu, hot_loop};

const LANES: usize = 32;
/// Strings whose ends are located, to see that the three files belong together.
const STRINGS_CHECKED: u64 = 256;

pub fn mismatch() -> io::Error {
    invalid("its .ssa and .len.gz files do not match it, or it was built with ropebwt3's -s or -r")
}

/// One pattern being located.
#[derive(Default)]
struct Lane {
    heap: Heap,
    /// The part of the output that it has yet to fill.
    slots: std::ops::Range<usize>,
}

pub struct Locator<'a> {
    bwt: &'a Bwt,
    samples: &'a Samples,
    pub names: &'a Names,
    lanes: Vec<Lane>,
    places: Vec<Place>,
}

impl<'a> Locator<'a> {
    pub fn new(bwt: &'a Bwt, samples: &'a Samples, names: &'a Names) -> Self {
        Self {
            bwt,
            samples,
            names,
            lanes: (0..LANES).map(|_| Lane::default()).collect(),
            places: Vec::new(),
        }
    }

    /// Checks that some strings' last bases are where the side files say.
    pub fn check(&mut self) -> io::Result<()> {
        let bwt = self.bwt;
        let names = self.names;
        let count = self.bwt.strings().min(STRINGS_CHECKED);
        let strings = (0..count).map(|index| index * bwt.strings() / count);
        let last_base =
            |string| bwt.step_back(string).map(|(_, row)| Rows::one(row)).ok_or_else(mismatch);
        let rows = strings.clone().map(last_base).collect::<io::Result<Vec<_>>>()?;
        let expected =
            strings.map(|string| Some(Place { string, offset: names.of_string(string)?.1 - 1 }));
        if self.locate(rows.into_iter(), 1)?.iter().copied().map(Some).eq(expected) {
            Ok(())
        } else {
            Err(mismatch())
        }
    }

    /// Up to `most` places for each pattern, one pattern after another.
    pub fn locate(
        &mut self,
        mut patterns: impl Iterator<Item = Rows>,
        most: u64,
    ) -> io::Result<&[Place]> {
        self.places.clear();
        let mut lanes = std::mem::take(&mut self.lanes);
        let outcome = hot_loop!(walk_to_samples, Cpu::best(), || loop {
            for lane in &mut lanes {
                while lane.slots.is_empty() {
                    let Some(rows) = patterns.next() else { break };
                    lane.slots =
                        self.places.len()..self.places.len() + rows.len().min(most) as usize;
                    self.places.resize(lane.slots.end, Place::default());
                    lane.heap.0.clear();
                    self.add(lane, rows, 0);
                }
            }
            let busy = lanes.iter().filter(|lane| !lane.slots.is_empty());
            if busy.clone().next().is_none() {
                return io::Result::Ok(());
            }
            self.bwt.request_all(busy.filter_map(|lane| lane.heap.0.first()).map(|item| item.rows));
            for lane in lanes.iter_mut().filter(|lane| !lane.slots.is_empty()) {
                self.step_back(lane)?;
            }
        });
        lanes.iter_mut().for_each(|lane| lane.slots = 0..0);
        self.lanes = lanes;
        outcome.map(|()| &self.places[..])
    }

    #[inline(always)]
    fn step_back(&mut self, lane: &mut Lane) -> io::Result<()> {
        // Only a damaged index could lead further back than its longest string.
        let Item { rows, steps } =
            lane.heap.pop().filter(|item| item.steps <= self.names.longest).ok_or_else(mismatch)?;
        let (mut longer, mut count) = ([Rows::default(); 5], 0);
        let strings = self.bwt.for_each_extension(rows, |_, rows| {
            longer[count] = rows;
            count += 1;
        });
        for (rank, slot) in strings.zip(&mut lane.slots) {
            self.places[slot] = Place { string: self.samples.string_of_rank(rank), offset: steps };
        }
        longer[..count].iter().for_each(|&rows| self.add(lane, rows, steps + 1));
        Ok(())
    }

    /// Gives the places of the sampled rows, and queues the stretches between them.
    #[inline(always)]
    fn add(&mut self, lane: &mut Lane, mut rows: Rows, steps: u64) {
        for ((row, place), slot) in self.samples.within(rows).zip(&mut lane.slots) {
            self.places[slot] = Place { offset: place.offset + steps, ..place };
            if rows.start < row {
                lane.heap.push(Item { rows: Rows { end: row, ..rows }, steps });
            }
            rows.start = row + 1;
        }
        lane.heap.push(Item { rows, steps });
    }
}

#[derive(Clone, Copy)]
struct Item {
    rows: Rows,
    steps: u64,
}

/// A binary max-heap on the number of rows, in which a moving item passes its equals.
#[derive(Default)]
struct Heap(Vec<Item>);

impl Heap {
    #[inline(always)]
    fn push(&mut self, item: Item) {
        let mut at = self.0.len();
        self.0.push(item);
        while at > 0 && item.rows.len() >= self.0[(at - 1) / 2].rows.len() {
            self.0.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<Item> {
        let top = (!self.0.is_empty()).then(|| self.0.swap_remove(0))?;
        let mut at = 0;
        loop {
            let size = |index: usize| self.0.get(index).map(|item| item.rows.len());
            let child = 2 * at + 1 + usize::from(size(2 * at + 2) > size(2 * at + 1));
            if size(child).is_none() || size(child) < size(at) {
                return Some(top);
            }
            self.0.swap(at, child);
            at = child;
        }
    }
}
