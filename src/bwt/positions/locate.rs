//! Locating with the sr-index: the positions of a pattern's rows, from the last row upwards.
//!
//! The last row's position (the r-index's *toehold*) takes a walk back to a sample. Each row above
//! then takes one look-up of φ, or another walk where the φ interval is not kept.
//!
//! Deep in a repeat, the last row may have no sample near it. The pattern's backward search is then
//! replayed, to find the latest step at which its last row came from a tail. A sample lies shortly
//! before that row, and every later step only lowered the position by one.

use std::ops::Range;

use super::{SPACING, SrIndex};
use crate::bwt::map::Bucket;
use crate::bwt::{Bwt, LineGuess, RankLayout, SaInterval, in_lanes, symbol_of};
use crate::sys::cpu::{Cpu, hot_loop};

/// The most steps back to a sample that the file format allows.
const LONGEST_WALK: u64 = 256;

/// A pattern to locate.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// The pattern as letters, for a replay of its search. It may be left empty if the last row is
    /// a tail, which needs no replay.
    pub bases: &'a [u8],
    pub rows: SaInterval,
    /// How many positions to find, counted from the last row: from one to all.
    pub wanted: u64,
}

/// A pattern's backward search, made again to find a row with a sample near it. That is needed only
/// if no sample lies shortly before the pattern's own last row.
struct Replay<'a> {
    /// The start of the pattern, by which the search has yet to extend.
    bases: &'a [u8],
    rows: SaInterval,
    guess: LineGuess,
    /// The number of the whole pattern's rows. Once the search is down to so few, no row drops out
    /// again and the replay can stop.
    final_len: u64,
    /// The climb whose first walk failed. It goes on after the replay, which may restart its walk
    /// from a better row.
    climb: Climb,
}

/// The state of locating one pattern, on the way up through its rows.
#[derive(Clone)]
struct Climb {
    /// The row whose position comes next.
    row: u64,
    /// The indexes of the output that this pattern has yet to fill.
    slots: Range<usize>,
    way: Way,
    /// The steps after which a walk is given up. They are few for the first try, which a replay can
    /// follow.
    patience: u64,
    /// The bucket that the next step reads, in the map of samples or of φ intervals.
    bucket: Bucket,
    guess: LineGuess,
}

/// How a climb finds its next position.
#[derive(Clone, Copy)]
enum Way {
    /// By walking back to a sample. The walk has reached row `at` in so many `steps`, and began
    /// `ahead` positions after the one that is sought.
    Walk { at: u64, steps: u64, ahead: u64 },
    /// By φ, `from` the position of the row below.
    Jump { from: u64 },
}

impl SrIndex {
    /// Replaces `found` by the wanted positions of one pattern after another, each from its last
    /// row upwards. A damaged index may give any position, or `u64::MAX`.
    pub fn locate<'a>(
        &self,
        bwt: &Bwt,
        patterns: impl Iterator<Item = Pattern<'a>>,
        found: &mut Vec<u64>,
    ) {
        let start = |Pattern { bases, rows, wanted }, found: &mut Vec<u64>| {
            let slots = found.len()..found.len() + wanted as usize;
            found.resize(slots.end, u64::MAX);
            (Climb::from_last_of(rows, slots), bases, rows)
        };
        found.clear();
        let climbs: Vec<_> = patterns.map(|pattern| start(pattern, found)).collect();
        let mut replays = Vec::new();
        hot_loop!(climb_at_once, Cpu::best(), || in_lanes(
            climbs.into_iter(),
            #[inline(always)]
            |(climb, ..)| self.prepare(bwt, climb),
            #[inline(always)]
            |(climb, bases, rows)| {
                let goes_on = self.step(bwt, climb, found);
                // Finding a position raises the patience, so this climb's first walk has failed.
                if !goes_on && climb.patience < LONGEST_WALK {
                    let climb = Climb { patience: LONGEST_WALK, ..climb.clone() };
                    let guess = LineGuess::default();
                    replays.push(Replay {
                        bases,
                        rows: bwt.all_rows(),
                        guess,
                        final_len: rows.len(),
                        climb,
                    });
                }
                goes_on
            },
        ));
        let mut climbs = Vec::new();
        hot_loop!(replay_searches, Cpu::best(), || in_lanes(
            replays.into_iter(),
            #[inline(always)]
            |replay| replay.guess = bwt.request_lines(replay.rows),
            #[inline(always)]
            |replay| {
                let goes_on = replay.step(bwt);
                if !goes_on {
                    climbs.push(replay.climb.clone());
                }
                goes_on
            },
        ));
        hot_loop!(climb_rows, Cpu::best(), || in_lanes(
            climbs.into_iter(),
            #[inline(always)]
            |climb| self.prepare(bwt, climb),
            #[inline(always)]
            |climb| self.step(bwt, climb, found),
        ));
    }

    /// Prefetches what the next step of `climb` reads, and sets its `bucket`, and for a walk its
    /// `guess`, which that step needs.
    #[inline(always)]
    fn prepare(&self, bwt: &Bwt, climb: &mut Climb) {
        climb.bucket = match climb.way {
            Way::Walk { at, .. } => {
                climb.guess = bwt.request_lines(SaInterval::one(at));
                self.samples.request_records(at)
            }
            Way::Jump { from } => self.phi_intervals.request_records(from),
        };
    }

    /// Takes one step of a walk, or one jump, and writes any position that this gives to `found`. A
    /// jump from a φ interval that is not kept starts a walk instead. Returns false when the climb
    /// is done, or given up: its walk is out of patience, or at a string's start with no sample.
    #[inline(always)]
    fn step(&self, bwt: &Bwt, climb: &mut Climb, found: &mut [u64]) -> bool {
        let position = match climb.way {
            Way::Walk { at, steps, ahead } => {
                match self.samples.at_or_before(at, climb.bucket.clone()) {
                    Some((position, true)) => (position + steps).wrapping_sub(ahead),
                    _ => {
                        let before = bwt.sole_extension(SaInterval::one(at), climb.guess);
                        let Some((_, before)) = before.filter(|_| steps < climb.patience) else {
                            return false;
                        };
                        climb.way = self.walk_from(bwt, before.start, steps + 1, ahead);
                        return true;
                    }
                }
            }
            Way::Jump { from } => match self.phi_intervals.at_or_before(from, climb.bucket.clone())
            {
                Some((distance @ 1.., _)) => self.phi_intervals.wrap(from.wrapping_add(distance)),
                _ => {
                    climb.way = self.walk_from(bwt, climb.row, 0, 0);
                    return true;
                }
            },
        };
        found[climb.slots.start] = position;
        climb.slots.start += 1;
        climb.patience = LONGEST_WALK;
        climb.row = climb.row.saturating_sub(1);
        climb.way = Way::Jump { from: position };
        self.phi_intervals.request_bucket(position);
        !climb.slots.is_empty()
    }

    /// Prefetches for a walk's step from row `at`, and returns the walk's state.
    #[inline(always)]
    fn walk_from(&self, bwt: &Bwt, at: u64, steps: u64, ahead: u64) -> Way {
        self.samples.request_bucket(at);
        bwt.request_entries(SaInterval::one(at));
        Way::Walk { at, steps, ahead }
    }
}

impl Climb {
    /// A climb that starts with a walk of little patience from the last of `rows`, which must not
    /// be empty.
    fn from_last_of(rows: SaInterval, slots: Range<usize>) -> Self {
        let row = rows.end - 1;
        let way = Way::Walk { at: row, steps: 0, ahead: 0 };
        Self {
            row,
            slots,
            way,
            patience: SPACING.real + SPACING.real / 4,
            bucket: 0..0,
            guess: LineGuess::default(),
        }
    }
}

impl Replay<'_> {
    /// Extends backward by the last of `bases`. If rows drop out and the new last row came from a
    /// tail, restarts the climb's walk from that row. Returns false once the bases are used up, or
    /// no more than `final_len` rows are left; only a damaged index can leave none.
    #[inline(always)]
    fn step(&mut self, bwt: &Bwt) -> bool {
        let Some((&letter, bases)) = self.bases.split_last() else { return false };
        let base = symbol_of(letter);
        let rows = bwt.extend_backward(base, self.rows, self.guess);
        if rows.len() == 0 {
            return false;
        }
        // If the old last row has another symbol, the new one came from a tail. The last row of the
        // whole BWT is a tail too.
        if rows.len() < self.rows.len()
            && (self.rows.end == bwt.all_rows().end || bwt.symbol_of_last_row(self.rows) != base)
        {
            self.climb.way = Way::Walk { at: rows.end - 1, steps: 0, ahead: bases.len() as u64 };
        }
        bwt.request_entries(rows);
        self.bases = bases;
        self.rows = rows;
        rows.len() > self.final_len
    }
}
