//! Walks back through segments of the text by LF-mapping, and notes the heads, tails and samples
//! that the sr-index needs.
//!
//! A segment's walk starts at a string's end or at one of some scattered rows, and goes on to the
//! next such row or the string's start. So there are many segments however few the strings are, but
//! where each lies in the text is known only afterwards. A walk cannot see past its segment, so it
//! assumes that the φ intervals at both ends are long.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Fingerprint, SPACING};
use crate::bwt::layout::LfStep;
use crate::bwt::{Bwt, Checkpoints, LineGuess, RankLayout, in_lanes};
use crate::bytes::MIXER;
use crate::scale::{Scale, Scaled};
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// A row, and the number of steps back from the start of its segment's walk to it.
#[derive(Clone, Copy, Default)]
struct Step {
    row: u64,
    steps: u64,
}

/// A row worth keeping, packed with its segment's number and its steps into that segment. The row's
/// position is known once the segment's is.
#[derive(Clone, Copy)]
pub struct Note([u64; 2]);

impl Note {
    /// The bits of the segment's number, and of the steps. The row has the other 48.
    const BITS: u32 = 40;

    #[inline(always)]
    fn new(Step { row, steps }: Step, segment: u64) -> Self {
        let all =
            (u128::from(row) << Self::BITS | u128::from(steps)) << Self::BITS | u128::from(segment);
        Self([(all >> 64) as u64, all as u64])
    }

    /// The row and its position, given all `segments` with their positions filled in.
    pub fn placed(self, segments: &[Segment]) -> (u64, u64) {
        let all = u128::from(self.0[0]) << 64 | u128::from(self.0[1]);
        let [segment, steps] =
            [0, Self::BITS].map(|shift| (all >> shift) as u64 % (1 << Self::BITS));
        ((all >> (2 * Self::BITS)) as u64, segments[segment as usize].last_position - steps)
    }
}

/// Consecutive positions of one string, which one walk goes through from the last to the first.
#[derive(Clone, Copy, Default)]
pub struct Segment {
    pub number: u64,
    /// The number of rows walked: the segment's length.
    pub rows: u64,
    /// The segment that the walk runs into, which comes before this one in the text. `None` at the
    /// start of a string.
    pub next: Option<u64>,
    /// The hash of the bases that the walk stepped over.
    pub fingerprint: Fingerprint,
    /// The segment's highest position, where its walk starts. It is filled in when the segments are
    /// put together.
    pub last_position: u64,
}

/// What one worker's walks have found, in no order. "Soon" is within fewer than [`SPACING`]
/// positions, and a walk sees only its own segment.
#[derive(Default)]
pub struct Findings {
    pub segments: Vec<Segment>,
    pub samples: Vec<Note>,
    /// The heads with no other head soon after them in the text: each is taken to start a long φ
    /// interval.
    pub heads: Vec<Note>,
    /// The tails with no other tail soon after them in the text. φ leads to these from the `heads`.
    pub tails: Vec<Note>,
    /// The heads that start a short φ interval, and end one that is taken to be long. Their rows
    /// are recorded as 0.
    pub stops: Vec<Note>,
    /// The first row of each walk, and one after every [`Checkpoints::SPACING`] steps.
    pub checkpoints: Vec<Note>,
}

/// The rows at which walks start. Segments are numbered in the order of these rows: first the end
/// of each string, and then one row in each whole block of `1 << block_bits` further rows.
#[derive(Clone, Copy)]
pub struct SegmentStarts {
    strings: u64,
    rows: u64,
    block_bits: u32,
}

impl SegmentStarts {
    /// The number of blocks in a large BWT, or up to twice that: enough for hundreds of workers to
    /// finish together.
    const BLOCKS: u64 = 1 << 16;
    /// The fewest rows in a block.
    const SHORTEST_BLOCK: Scaled<u64> = Scaled { real: 1024, miniature: 32 };

    pub fn of(bwt: &Bwt, scale: Scale) -> Self {
        Self::new(bwt.all_rows().end, bwt.strings(), scale)
    }

    pub fn new(rows: u64, strings: u64, scale: Scale) -> Self {
        let block_bits = (rows / Self::BLOCKS).max(Self::SHORTEST_BLOCK.at(scale)).ilog2();
        Self { strings, rows, block_bits }
    }

    /// The numbers of all segments.
    pub fn numbers(self) -> Range<u64> {
        0..self.strings + ((self.rows - self.strings) >> self.block_bits)
    }

    /// The row at which the walk of segment `number` starts. Its place in its block is hashed, as
    /// rows at even distances could all miss some copies of a repeated string.
    #[inline(always)]
    fn row(self, number: u64) -> u64 {
        let Some(block) = number.checked_sub(self.strings) else { return number };
        let within = block.wrapping_mul(MIXER) >> (u64::BITS - self.block_bits);
        self.strings + (block << self.block_bits) + within
    }

    /// The segment whose walk starts at `row`, if any. `row` must not be the end of a string.
    #[inline(always)]
    fn number_at(self, row: u64) -> Option<u64> {
        let number = self.strings + ((row - self.strings) >> self.block_bits);
        (self.row(number) == row && number < self.numbers().end).then_some(number)
    }
}

/// A range of rows for which the walks record the segment that each row lies in.
#[derive(Clone, Copy, Default)]
pub struct Watched<'a> {
    /// The first row of the range.
    pub first: u64,
    /// The segment's number, modulo 2^32, for each row of the range.
    pub numbers: &'a [AtomicU32],
}

impl Watched<'_> {
    /// The index of `row` in `numbers`, or `None` if the row is not watched.
    #[inline(always)]
    fn index_of(self, row: u64) -> Option<usize> {
        Some(row.wrapping_sub(self.first) as usize).filter(|&index| index < self.numbers.len())
    }
}

/// Walks the segments with these `numbers`, in lanes on this thread, and stores the segment of each
/// `watched` row that it passes. Calls `advance` with the length of each segment as it ends.
pub fn walk_all(
    bwt: &Bwt,
    numbers: impl Iterator<Item = u64>,
    watched: Watched,
    scale: Scale,
    advance: impl Fn(u64),
) -> Findings {
    let mut findings = Findings::default();
    let starts = SegmentStarts::of(bwt, scale);
    let walks = numbers.map(|number| Walk {
        row: starts.row(number),
        spacing: SPACING.at(scale),
        checkpoint_mask: Checkpoints::SPACING.at(scale) - 1,
        segment: Segment { number, ..Segment::default() },
        ..Walk::default()
    });
    hot_loop!(walk_segments, Cpu::best(), || in_lanes(
        walks,
        #[inline(always)]
        |walk| bwt.request_entries(bwt.around(walk.row)),
        #[inline(always)]
        |walk| {
            walk.guess = bwt.request_lines(bwt.around(walk.row));
            if let Some(index) = watched.index_of(walk.row) {
                prefetch(watched.numbers, index);
            }
        },
        #[inline(always)]
        |walk| {
            if let Some(index) = watched.index_of(walk.row) {
                watched.numbers[index].store(walk.segment.number as u32, Relaxed);
            }
            let goes_on = walk.step(bwt, starts, &mut findings);
            if !goes_on {
                advance(walk.segment.rows);
                walk.finish(&mut findings);
            }
            goes_on
        },
    ));
    findings
}

/// The state of one segment's walk. Distances are in steps back from its start.
#[derive(Default)]
struct Walk {
    /// The row that the next step leaves.
    row: u64,
    guess: LineGuess,
    /// The value of [`SPACING`].
    spacing: u64,
    /// One less than [`Checkpoints::SPACING`], which is a power of two.
    checkpoint_mask: u64,
    segment: Segment,
    /// The steps from which on a head is at least `spacing` from the last head.
    head_is_far_from: u64,
    /// The steps from which on a tail is at least `spacing` from the last tail.
    tail_is_far_from: u64,
    /// One more than the steps to the last head, or 0 if there is none or it has been noted.
    last_head: u64,
    /// The latest row that needs a sample at or shortly before it in the text. It becomes the
    /// sample itself if the next such row is out of `reach`.
    candidate: Step,
    /// The steps below which a sample serves all rows that still wait for one; 0 until a row does.
    reach: u64,
}

impl Walk {
    /// Notes the current row in `findings` if it is needed as a head, a tail, a sample or a
    /// checkpoint. Then takes one step back, and adds its base to the segment's fingerprint.
    /// Returns false on reaching another segment, which becomes `segment.next`, or at a string's
    /// start. That counts as head and tail, and needs a sample itself.
    #[inline(always)]
    fn step(&mut self, bwt: &Bwt, starts: SegmentStarts, findings: &mut Findings) -> bool {
        let here = Step { row: self.row, steps: self.segment.rows };
        self.segment.rows += 1;
        if here.steps & self.checkpoint_mask == 0 {
            findings.checkpoints.push(self.note(here));
        }
        let Some(LfStep { base, row, is_head, is_tail }) = bwt.lf_map_in_run(here.row, self.guess)
        else {
            self.note_head(true, here, findings);
            self.note_tail(true, here, here, findings);
            return false;
        };
        self.note_head(is_head, here, findings);
        self.note_tail(is_tail, here, Step { row, steps: here.steps + 1 }, findings);
        self.row = row;
        self.segment.fingerprint = self.segment.fingerprint.after_base(base);
        self.segment.next = starts.number_at(row);
        self.segment.next.is_none()
    }

    /// Notes the row `here` if it is a head that starts a long φ interval, and with it the head
    /// that ends the interval. Any other head becomes `last_head`. Whether a row is a head cannot
    /// be predicted, so only the rare case takes a branch.
    #[inline(always)]
    fn note_head(&mut self, is_head: bool, here: Step, findings: &mut Findings) {
        if here.steps >= select_unpredictable(is_head, self.head_is_far_from, u64::MAX) {
            self.note_stop(findings);
            findings.heads.push(self.note(here));
        } else {
            self.last_head = select_unpredictable(is_head, here.steps + 1, self.last_head);
        }
        self.head_is_far_from =
            select_unpredictable(is_head, here.steps + self.spacing, self.head_is_far_from);
    }

    /// Notes the row `here` if it is a tail far from the last, and chooses samples greedily. A
    /// search learns of a tail only after stepping over it, so the row that needs a sample is
    /// `before`: the one a step back from `here`, or `here` itself at a string's start.
    #[inline(always)]
    fn note_tail(&mut self, is_tail: bool, here: Step, before: Step, findings: &mut Findings) {
        if here.steps >= select_unpredictable(is_tail, self.tail_is_far_from, u64::MAX) {
            findings.tails.push(self.note(here));
        }
        self.tail_is_far_from =
            select_unpredictable(is_tail, here.steps + self.spacing, self.tail_is_far_from);
        if before.steps >= select_unpredictable(is_tail, self.reach, u64::MAX) {
            self.note_sample(findings);
            self.reach = before.steps + self.spacing;
        }
        self.candidate.row = select_unpredictable(is_tail, before.row, self.candidate.row);
        self.candidate.steps = select_unpredictable(is_tail, before.steps, self.candidate.steps);
    }

    /// Ends the walk: notes the head and the sample that still wait, and the segment itself.
    fn finish(&mut self, findings: &mut Findings) {
        self.note_stop(findings);
        self.note_sample(findings);
        findings.segments.push(self.segment);
    }

    /// Notes the last head as the end of a long φ interval, unless it has been noted already.
    #[inline(always)]
    fn note_stop(&mut self, findings: &mut Findings) {
        if let Some(steps) = std::mem::take(&mut self.last_head).checked_sub(1) {
            findings.stops.push(self.note(Step { row: 0, steps }));
        }
    }

    /// Notes `candidate` as a sample, unless no row has needed one yet.
    #[inline(always)]
    fn note_sample(&self, findings: &mut Findings) {
        if self.reach > 0 {
            findings.samples.push(self.note(self.candidate));
        }
    }

    /// Packs `step` with this segment's number. It stores nothing.
    #[inline(always)]
    fn note(&self, step: Step) -> Note {
        Note::new(step, self.segment.number)
    }
}
