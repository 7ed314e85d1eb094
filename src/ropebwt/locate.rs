//! Locates MEMs with a sampled suffix array, giving the same places in the same order as ropebwt3.
//!
//! LF-mapping brings every row, sooner or later, to a sampled row or to the start of a string. The
//! row's offset in its string is the offset found there plus the number of steps. Whole intervals
//! of rows step together by backward extension, the largest interval first. An interval splits at
//! its sampled rows, and wherever its rows have different symbols.

use std::io;

use super::SsaSamples;
use super::heap::{Heap, QueuedRows};
use crate::bwt::{Bwt, LineGuess, Names, SaInterval, StringOffset};
use crate::error::invalid;
use crate::sys::cpu::{Cpu, hot_loop};

/// The number of patterns that are located at once, so that their cache misses overlap.
const LANES: usize = 32;
/// The most strings whose ends are located, to see that the three files belong together.
const STRINGS_CHECKED: u64 = 256;

/// The error for side files that contradict the index.
pub fn side_files_mismatch() -> io::Error {
    invalid("its .ssa and .len.gz files do not match it, or it was built with ropebwt3's -s or -r")
}

/// One pattern being located.
#[derive(Default)]
struct Lane {
    /// The largest interval, which stays out of the heap for as long as it extends whole.
    current: QueuedRows,
    /// The steps that `current` has made since it left the heap. ropebwt3 pushes and pops it for
    /// each of them, which [`Heap::pass_through`] makes up for.
    turns: u64,
    /// The pattern's other intervals.
    heap: Heap,
    /// The indexes in [`Locator::places`] that this pattern has yet to fill; empty in an idle lane.
    slots: std::ops::Range<usize>,
}

impl Lane {
    #[inline(always)]
    fn take_largest(&mut self) -> io::Result<()> {
        self.current =
            self.heap.pop().filter(|item| item.rows.len() > 0).ok_or_else(side_files_mismatch)?;
        self.turns = 0;
        Ok(())
    }
}

/// One thread's means of locating patterns; its buffers are reused from call to call.
pub struct Locator<'a> {
    bwt: &'a Bwt,
    samples: &'a SsaSamples,
    names: &'a Names,
    lanes: Vec<Lane>,
    places: Vec<StringOffset>,
}

impl<'a> Locator<'a> {
    pub fn new(bwt: &'a Bwt, samples: &'a SsaSamples, names: &'a Names) -> Self {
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
        let last_base = |string| {
            bwt.lf_map(string).map(|(_, row)| SaInterval::one(row)).ok_or_else(side_files_mismatch)
        };
        let rows = strings.clone().map(last_base).collect::<io::Result<Vec<_>>>()?;
        let expected = strings.map(|string| {
            Some(StringOffset { string, offset: names.length(names.record_of(string)?) - 1 })
        });
        if self.locate(rows.into_iter(), 1)?.iter().copied().map(Some).eq(expected) {
            Ok(())
        } else {
            Err(side_files_mismatch())
        }
    }

    /// Returns up to `most` places for each pattern, one pattern after another. A place is where
    /// the pattern starts in a string.
    pub fn locate(
        &mut self,
        mut patterns: impl Iterator<Item = SaInterval>,
        most: u64,
    ) -> io::Result<&[StringOffset]> {
        self.places.clear();
        let mut lanes = std::mem::take(&mut self.lanes);
        let outcome = hot_loop!(walk_to_samples, Cpu::best(), || loop {
            let mut busy = lanes.len();
            let mut index = 0;
            while index < busy {
                if lanes[index].slots.is_empty()
                    && !self.start(&mut lanes[index], &mut patterns, most)?
                {
                    busy -= 1;
                    lanes.swap(index, busy);
                } else {
                    index += 1;
                }
            }
            if busy == 0 {
                return io::Result::Ok(());
            }
            let mut guesses = [LineGuess::default(); LANES];
            self.bwt.request_each(lanes[..busy].iter().map(|lane| lane.current.rows), &mut guesses);
            for (lane, guess) in lanes[..busy].iter_mut().zip(guesses) {
                self.extend_backward(lane, guess)?;
            }
        });
        lanes.iter_mut().for_each(|lane| lane.slots = 0..0);
        self.lanes = lanes;
        outcome.map(|()| &self.places[..])
    }

    /// Gives `lane` the next pattern that its own sampled rows do not finish, and fills in the
    /// places of the patterns before it. Returns false if no such pattern is left.
    #[inline(always)]
    fn start(
        &mut self,
        lane: &mut Lane,
        patterns: &mut impl Iterator<Item = SaInterval>,
        most: u64,
    ) -> io::Result<bool> {
        for rows in patterns {
            lane.slots = self.places.len()..self.places.len() + rows.len().min(most) as usize;
            self.places.resize(lane.slots.end, StringOffset::default());
            lane.heap.clear();
            self.add(lane, rows, 0);
            if !lane.slots.is_empty() {
                return lane.take_largest().map(|()| true);
            }
        }
        Ok(false)
    }

    /// Extends the lane's current interval backwards by one base. Mostly its rows share their
    /// symbol and reach no sample, and then the heap is left alone.
    #[inline(always)]
    fn extend_backward(&mut self, lane: &mut Lane, guess: LineGuess) -> io::Result<()> {
        let QueuedRows { rows, steps } = lane.current;
        // Only a damaged index could lead further back than its longest string.
        if steps > self.names.longest {
            return Err(side_files_mismatch());
        }
        match self.bwt.sole_extension(rows, guess) {
            Some((_, rows)) if !self.samples.has_any(rows) => {
                lane.current = QueuedRows { rows, steps: steps + 1 };
                lane.turns += 1;
                Ok(())
            }
            _ => self.split(lane, guess),
        }
    }

    /// Extends the current interval by every symbol. Records the places of the rows that start a
    /// string, queues the other rows, and takes up the largest interval.
    #[inline(always)]
    fn split(&mut self, lane: &mut Lane, guess: LineGuess) -> io::Result<()> {
        let QueuedRows { rows, steps } = lane.current;
        lane.heap.pass_through(lane.current, std::mem::take(&mut lane.turns));
        let [strings, longer @ ..] = self.bwt.extensions(rows, guess);
        for (rank, slot) in (strings.start..strings.end).zip(&mut lane.slots) {
            self.places[slot] =
                StringOffset { string: self.samples.string_of_rank(rank), offset: steps };
        }
        for rows in longer.into_iter().filter(|rows| rows.len() > 0) {
            self.add(lane, rows, steps + 1);
        }
        if lane.slots.is_empty() { Ok(()) } else { lane.take_largest() }
    }

    /// Records the places of the sampled rows among `rows`, and queues the intervals between them.
    /// `rows` lies `steps` backward extensions from the pattern's own rows.
    #[inline(always)]
    fn add(&mut self, lane: &mut Lane, mut rows: SaInterval, steps: u64) {
        for ((row, place), slot) in self.samples.within(rows).zip(&mut lane.slots) {
            self.places[slot] = StringOffset { offset: place.offset + steps, ..place };
            if rows.start < row {
                lane.heap.push(QueuedRows { rows: SaInterval { end: row, ..rows }, steps });
            }
            rows.start = row + 1;
        }
        lane.heap.push(QueuedRows { rows, steps });
    }
}
