//! Locating with the sr-index: the positions of a pattern's rows, from the last row upwards.
//!
//! The last row's position (the r-index's *toehold*) takes a walk back to a sample. Each row above
//! then takes one look-up of φ, or another walk where the φ interval is not kept.
//!
//! Deep in a repeat, the last row may have no sample near it. But at some step of the pattern's
//! backward search its last row came from a tail, so that a sample lies shortly before that row,
//! and every later step only lowered the position by one. A search can note that step as a
//! [`Toehold`]; if it did not, it is replayed to find it.

use std::ops::Range;

use super::{SPACING, SrIndex};
use crate::bwt::map::Bucket;
use crate::bwt::{Bwt, LineGuess, RankLayout, SaInterval, in_lanes, symbol_of};
use crate::sys::cpu::{Cpu, hot_loop};

/// The most steps back to a sample that the file format allows.
const LONGEST_WALK: u64 = 256;

/// A row that lies `ahead` positions after a pattern's last row, within the same occurrence. It is
/// the last row of the pattern without its first `ahead` bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Toehold {
    pub row: u64,
    pub ahead: u32,
}

impl Toehold {
    /// The last of a pattern's own `rows`, which must not be empty.
    pub fn last_of(rows: SaInterval) -> Self {
        Self { row: rows.end - 1, ahead: 0 }
    }
}

/// A pattern to locate.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// The pattern as letters, for a replay of its search. It may be left empty if the last row is
    /// a tail, which needs no replay.
    pub bases: &'a [u8],
    pub rows: SaInterval,
    /// How many positions to find, counted from the last row: from one to all.
    pub wanted: u64,
    /// Where to start looking for a sample.
    pub toehold: Toehold,
}

impl<'a> Pattern<'a> {
    /// A pattern of which all `rows` are wanted, and nothing more is known.
    pub fn whole(bases: &'a [u8], rows: SaInterval) -> Self {
        Self { bases, rows, wanted: rows.len(), toehold: Toehold::last_of(rows) }
    }
}

/// A pattern's backward search, made again to find a row with a sample near it. That is needed only
/// if no sample lies shortly before its [`Toehold`], and only for the bases from there on.
struct Replay<'a> {
    /// The start of the pattern, by which the search has yet to extend.
    bases: &'a [u8],
    /// The number of `bases` before the toehold, which cannot give a better one.
    ahead: usize,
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
        let start = |pattern: Pattern<'a>, found: &mut Vec<u64>| {
            let slots = found.len()..found.len() + pattern.wanted as usize;
            found.resize(slots.end, u64::MAX);
            (Climb::new(pattern, slots), pattern)
        };
        found.clear();
        let starts: Vec<_> = patterns.map(|pattern| start(pattern, found)).collect();
        // Walks and jumps are mostly kept apart, so that the branch between them is predictable.
        let (mut climbs, mut replays) = (Vec::new(), Vec::new());
        hot_loop!(find_toeholds, Cpu::best(), || in_lanes(
            starts.iter().map(|(climb, pattern)| (climb.clone(), pattern)),
            #[inline(always)]
            |(climb, _)| self.request(bwt, climb),
            #[inline(always)]
            |(climb, _)| self.prepare(bwt, climb),
            #[inline(always)]
            |(climb, pattern)| {
                let goes_on = self.step(bwt, climb, found);
                match climb.way {
                    Way::Walk { .. } if goes_on => return true,
                    Way::Walk { .. } => replays.push(Replay::new(bwt, pattern, climb)),
                    Way::Jump { .. } => climbs.extend(goes_on.then(|| climb.clone())),
                }
                false
            },
        ));
        hot_loop!(replay_searches, Cpu::best(), || in_lanes(
            replays.into_iter(),
            #[inline(always)]
            |replay| bwt.request_entries(replay.rows),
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
            |climb| self.request(bwt, climb),
            #[inline(always)]
            |climb| self.prepare(bwt, climb),
            #[inline(always)]
            |climb| self.step(bwt, climb, found),
        ));
    }

    /// Prefetches what [`Self::prepare`] reads.
    #[inline(always)]
    fn request(&self, bwt: &Bwt, climb: &Climb) {
        match climb.way {
            Way::Walk { at, .. } => {
                self.samples.request_bucket(at);
                bwt.request_entries(SaInterval::above(at));
            }
            Way::Jump { from } => self.phi_intervals.request_bucket(from),
        }
    }

    /// Prefetches what the next step of `climb` reads, and sets its `bucket`, and for a walk its
    /// `guess`, which that step needs.
    #[inline(always)]
    fn prepare(&self, bwt: &Bwt, climb: &mut Climb) {
        climb.bucket = match climb.way {
            Way::Walk { at, .. } => {
                climb.guess = bwt.request_lines(SaInterval::above(at));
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
                        let before = bwt.lf_map_guessed(at, climb.guess);
                        let Some((_, before)) = before.filter(|_| steps < climb.patience) else {
                            return false;
                        };
                        climb.way = Way::Walk { at: before, steps: steps + 1, ahead };
                        return true;
                    }
                }
            }
            Way::Jump { from } => match self.phi_intervals.at_or_before(from, climb.bucket.clone())
            {
                Some((distance @ 1.., _)) => self.phi_intervals.wrap(from.wrapping_add(distance)),
                _ => {
                    climb.way = Way::Walk { at: climb.row, steps: 0, ahead: 0 };
                    return true;
                }
            },
        };
        found[climb.slots.start] = position;
        climb.slots.start += 1;
        climb.patience = LONGEST_WALK;
        climb.row = climb.row.saturating_sub(1);
        climb.way = Way::Jump { from: position };
        !climb.slots.is_empty()
    }
}

impl Climb {
    /// A climb that starts with a walk of little patience from the pattern's toehold.
    fn new(Pattern { rows, toehold, .. }: Pattern, slots: Range<usize>) -> Self {
        let row = rows.end - 1;
        let way = Way::Walk { at: toehold.row, steps: 0, ahead: toehold.ahead.into() };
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

impl<'a> Replay<'a> {
    /// The replay for a `climb` whose first walk has failed.
    fn new(bwt: &Bwt, pattern: &Pattern<'a>, climb: &Climb) -> Self {
        Self {
            bases: pattern.bases,
            ahead: pattern.toehold.ahead as usize,
            rows: bwt.all_rows(),
            guess: LineGuess::default(),
            final_len: pattern.rows.len(),
            climb: Climb { patience: LONGEST_WALK, ..climb.clone() },
        }
    }

    /// Extends backward by the last of `bases`. If rows drop out and the new last row came from a
    /// tail, restarts the climb's walk from that row. Returns false once it has reached the toehold,
    /// or no more than `final_len` rows are left; only a damaged index can leave none.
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
        self.bases = bases;
        self.rows = rows;
        rows.len() > self.final_len && bases.len() > self.ahead
    }
}
