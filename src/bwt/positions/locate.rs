//! Locating with the sr-index: the positions of a pattern's rows, from the last row upwards.
//!
//! The last row's position (the r-index's *toehold*) takes a walk back to a sample. Each row above
//! then takes one look-up of φ, or another walk where the φ interval is not kept.
//!
//! Deep in a repeat, the last row may have no sample near it. But at some step of the pattern's
//! backward search its last row came from a tail, so that a sample lies shortly before that row,
//! and every later step only lowered the position by one. A search can note that step as a
//! [`Toehold`]; if it did not, it is replayed to find it.

use super::{SPACING, SrIndex};
use crate::bwt::lanes::{Banks, step_each};
use crate::bwt::map::Lookup;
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
    /// The walk that failed. It goes on after the replay, which may restart it from a better row.
    walk: Walk,
}

/// What is left to locate of one pattern, on the way up through its rows.
#[derive(Clone, Copy)]
struct Climb {
    /// The row whose position comes next.
    row: u64,
    /// The index in the output for that position.
    slot: usize,
    /// The index after the pattern's last.
    end: usize,
}

/// A climb that finds its next position by walking back to a sample.
#[derive(Clone, Copy)]
struct Walk {
    climb: Climb,
    /// The search among the samples for the row that the walk has reached.
    sample: Lookup,
    guess: LineGuess,
    steps: u32,
    /// How many positions after the one that is sought the walk began.
    ahead: u32,
    /// The index of the pattern, if this is its first walk, which a replay can follow.
    first_of: Option<u32>,
}

/// A climb that finds its next position by φ.
#[derive(Clone, Copy)]
struct Jump {
    climb: Climb,
    /// The search for the φ interval of the position of the row below.
    interval: Lookup,
}

impl AsMut<Lookup> for Walk {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut Lookup {
        &mut self.sample
    }
}

impl AsMut<Lookup> for Jump {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut Lookup {
        &mut self.interval
    }
}

/// Climbs of one kind.
struct Queue<T> {
    waiting: Vec<T>,
    under_way: Banks<T>,
}

impl<T> Queue<T> {
    fn new(waiting: Vec<T>) -> Self {
        Self { waiting, under_way: Banks::new() }
    }

    fn len(&self) -> usize {
        self.waiting.len() + self.under_way.len()
    }

    #[inline(always)]
    fn turn(&mut self) -> &mut [Vec<T>; 3] {
        self.under_way.turn(std::iter::from_fn(|| self.waiting.pop()))
    }
}

/// All unfinished climbs. Walks and jumps are kept apart, so that each kind takes its steps in
/// lockstep.
struct Climbs<'a> {
    index: &'a SrIndex,
    bwt: &'a Bwt,
    found: &'a mut [u64],
    walks: Queue<Walk>,
    jumps: Queue<Jump>,
    /// The walks that met no sample. Unless the index is damaged, they are all first ones.
    failed: Vec<Walk>,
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
        let patterns = Vec::from_iter(patterns);
        found.clear();
        let first_walk = |(number, &Pattern { rows, wanted, toehold, .. })| {
            let slot = found.len();
            found.resize(slot + wanted as usize, u64::MAX);
            let climb = Climb { row: rows.end - 1, slot, end: found.len() };
            Walk { first_of: Some(number), ..Walk::new(climb, toehold) }
        };
        let walks = Queue::new((0..).zip(&patterns).map(first_walk).collect());
        let (jumps, failed) = (Queue::new(Vec::new()), Vec::new());
        let mut climbs = Climbs { index: self, bwt, found, walks, jumps, failed };
        // The first walks go ahead, so that the climbs that need a replay have company afterwards.
        while climbs.walks.len() > 0 {
            climbs.step_walks();
        }
        let replay = |walk: Walk| Some(Replay::new(bwt, &patterns[walk.first_of? as usize], walk));
        hot_loop!(replay_searches, Cpu::best(), || in_lanes(
            climbs.failed.drain(..).filter_map(replay),
            #[inline(always)]
            |replay| bwt.request_entries(replay.rows),
            #[inline(always)]
            |replay| replay.guess = bwt.request_lines(replay.rows),
            #[inline(always)]
            |replay| {
                let goes_on = replay.step(bwt);
                if !goes_on {
                    climbs.walks.waiting.push(replay.walk);
                }
                goes_on
            },
        ));
        // Each kind makes work for the other, so the rarer waits until it can fill its banks.
        while climbs.walks.len() + climbs.jumps.len() > 0 {
            match climbs.walks.len() > climbs.jumps.len().min(Banks::<Walk>::ROOM) {
                true => climbs.step_walks(),
                false => climbs.step_jumps(),
            }
        }
    }
}

impl Climbs<'_> {
    /// Takes a step in each of a bank of walks. One that meets a sample goes on as a jump. One
    /// that is out of patience, or at a string's start with no sample, has failed.
    fn step_walks(&mut self) {
        let Self { index: SrIndex { samples, .. }, bwt, found, walks, jumps, failed } = self;
        hot_loop!(walk_to_samples, Cpu::best(), || {
            let [to_request, to_prepare, to_step] = walks.turn();
            samples.request_buckets(to_request);
            for walk in to_request {
                bwt.request_entries(SaInterval::above(walk.sample.key()));
            }
            samples.request_records(to_prepare);
            for walk in &mut *to_prepare {
                walk.guess = bwt.guess_lines(SaInterval::above(walk.sample.key()));
            }
            for walk in to_prepare {
                bwt.request_guessed(SaInterval::above(walk.sample.key()), walk.guess);
            }
            samples.finish(to_step);
            step_each(
                to_step,
                #[inline(always)]
                |walk| {
                    if let Some((position, true)) = samples.result(walk.sample) {
                        let position = position + u64::from(walk.steps);
                        let position = position.wrapping_sub(walk.ahead.into());
                        if walk.climb.advance(position, found) {
                            jumps
                                .waiting
                                .push(Jump { climb: walk.climb, interval: Lookup::of(position) });
                        }
                        return false;
                    }
                    let before = bwt.lf_map_guessed(walk.sample.key(), walk.guess);
                    let Some((_, before)) = before.filter(|_| walk.has_patience()) else {
                        failed.push(*walk);
                        return false;
                    };
                    (walk.sample, walk.steps) = (Lookup::of(before), walk.steps + 1);
                    true
                },
            );
        })
    }

    /// Takes a bank of jumps. One from a φ interval that is not kept goes on as a walk.
    fn step_jumps(&mut self) {
        let Self { index: SrIndex { phi_intervals, .. }, found, walks, jumps, .. } = self;
        hot_loop!(jump_by_phi, Cpu::best(), || {
            let [to_request, to_prepare, to_step] = jumps.turn();
            phi_intervals.request_buckets(to_request);
            phi_intervals.request_records(to_prepare);
            phi_intervals.finish(to_step);
            step_each(
                to_step,
                #[inline(always)]
                |Jump { climb, interval }| {
                    let Some((distance @ 1.., _)) = phi_intervals.result(*interval) else {
                        walks.waiting.push(Walk::new(*climb, Toehold { row: climb.row, ahead: 0 }));
                        return false;
                    };
                    let position = phi_intervals.wrap(interval.key().wrapping_add(distance));
                    *interval = Lookup::of(position);
                    climb.advance(position, found)
                },
            );
        })
    }
}

impl Climb {
    /// Writes the `position` of the climb's row to `found`, and goes on to the row above. Returns
    /// whether that is wanted.
    #[inline(always)]
    fn advance(&mut self, position: u64, found: &mut [u64]) -> bool {
        found[self.slot] = position;
        (self.row, self.slot) = (self.row.saturating_sub(1), self.slot + 1);
        self.slot < self.end
    }
}

impl Walk {
    #[inline(always)]
    fn new(climb: Climb, Toehold { row, ahead }: Toehold) -> Self {
        let (sample, guess) = (Lookup::of(row), LineGuess::default());
        Self { climb, sample, guess, steps: 0, ahead, first_of: None }
    }

    /// Whether the walk may take another step. A first walk gives up soon, in favour of a replay.
    #[inline(always)]
    fn has_patience(&self) -> bool {
        let most =
            if self.first_of.is_some() { SPACING.real + SPACING.real / 4 } else { LONGEST_WALK };
        u64::from(self.steps) < most
    }
}

impl<'a> Replay<'a> {
    /// The replay for a `pattern` whose first walk has `failed`.
    fn new(bwt: &Bwt, pattern: &Pattern<'a>, failed: Walk) -> Self {
        Self {
            bases: pattern.bases,
            ahead: pattern.toehold.ahead as usize,
            rows: bwt.all_rows(),
            guess: LineGuess::default(),
            final_len: pattern.rows.len(),
            walk: Walk { first_of: None, ..failed },
        }
    }

    /// Extends backward by the last of `bases`. If rows drop out and the new last row came from a
    /// tail, restarts the walk from that row. Returns false once it has reached the toehold,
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
            let toehold = Toehold { row: rows.end - 1, ahead: bases.len() as u32 };
            self.walk = Walk::new(self.walk.climb, toehold);
        }
        self.bases = bases;
        self.rows = rows;
        rows.len() > self.final_len && bases.len() > self.ahead
    }
}
