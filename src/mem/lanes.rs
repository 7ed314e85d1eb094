//! A bank of searches, which all take a step together: batched, or interleaved, backward search.
//!
//! Two banks take turns, and each prefetches the other's lines of the BWT while it reads its own.
//! That spaces the prefetches out: a processor drops those that come faster than memory can serve
//! them. Some are dropped even so, and each line is therefore prefetched twice.

use std::hint::select_unpredictable;

use super::head_start::HeadStart;
use super::pieces::SearchPiece;
use super::search::Notes;
use super::upcoming::{Move, Upcoming, after, base_at};
use crate::bwt::{IntervalColumns, KmerTable, LANES, LockstepRank, SaInterval, Toehold, flagged};

/// The state of one piece's search. Its offsets are the piece's own, and lie between bases.
#[derive(Clone, Copy)]
pub struct SearchLane {
    pub piece: SearchPiece,
    /// The piece's head start, until a move has taken it or passed it.
    pub head_start: HeadStart,
    pub current: Move,
    /// The offset where the current move began.
    pub origin: u32,
    /// The offset that the move has reached.
    pub at: u32,
    /// The offset where the move must stop.
    pub limit: u32,
    /// The rows of the bases between `origin` and `at`; for a scout, of their reverse complement.
    pub rows: SaInterval,
    /// The latest `rows` of this move that lay wholly within the watched interval; else empty.
    pub last_watched: SaInterval,
    /// The best toehold of `rows` that was noted, or else their last.
    pub toehold: Toehold,
}

/// A bank of up to [`LANES`] searches. What a step reads or changes is held in columns, with an
/// element for each lane, so that the loops over lanes compile to vector code.
pub struct Lanes<'a, L: LockstepRank> {
    layout: &'a L,
    scratch: L::Scratch,
    text: &'a [u8],
    kmer_table: &'a KmerTable,
    min_count: u64,
    notes: Notes,
    /// Each lane as it was when its move began. The columns hold what has changed since.
    begun: Vec<SearchLane>,
    /// Each lane's [`Move`] in the batch's text, as a number. The offsets below are into that too.
    moves: [u32; LANES],
    ats: [u32; LANES],
    limits: [u32; LANES],
    /// Each lane's rows before a step.
    rows: IntervalColumns,
    /// Each lane's rows after the step, for a match that is one base longer.
    longer: IntervalColumns,
    last_watched: IntervalColumns,
    /// The row of each lane's toehold, and the offset that the lane had reached with that row.
    toeholds: [(u64, u32); LANES],
    upcoming: Upcoming<'a>,
    /// The lanes that have just begun a move with a k-mer, each with its entry in `kmer_table`.
    fresh: Vec<(usize, u32)>,
}

impl<'a, L: LockstepRank> Lanes<'a, L> {
    pub fn new(
        layout: &'a L,
        text: &'a [u8],
        kmer_table: &'a KmerTable,
        min_count: u64,
        notes: Notes,
    ) -> Self {
        Self {
            layout,
            scratch: L::Scratch::default(),
            text,
            kmer_table,
            min_count,
            notes,
            begun: Vec::with_capacity(LANES),
            moves: [0; LANES],
            ats: [0; LANES],
            limits: [0; LANES],
            rows: IntervalColumns::EMPTY,
            longer: IntervalColumns::EMPTY,
            last_watched: IntervalColumns::EMPTY,
            toeholds: [(0, 0); LANES],
            upcoming: Upcoming::new(text),
            fresh: Vec::with_capacity(LANES),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.begun.len().min(LANES)
    }

    /// Fills an empty bank from `lanes`, and gets it ready for its first step.
    pub fn fill(&mut self, lanes: impl Iterator<Item = SearchLane>) {
        for lane in lanes.take(LANES) {
            self.begun.push(lane);
            self.begin(self.len() - 1, lane);
        }
        self.start_step();
        self.layout.request_lanes(0..self.len(), &mut self.scratch);
    }

    /// Takes a step in each lane, and gets the `other` bank ready for its own, which must be next.
    /// A lane whose move is over is given to `next`, and is replaced by the result, or else
    /// dropped.
    #[inline(always)]
    pub fn step(&mut self, other: &mut Self, next: impl FnMut(SearchLane) -> Option<SearchLane>) {
        let (len, layout) = (self.len(), self.layout);
        let mut bases = [0; LANES];
        self.upcoming.take(&self.ats[..len], &self.moves, &mut bases);
        other.start_step();
        let scratches = [&mut self.scratch, &mut other.scratch];
        layout.extend_all_backward(&bases[..len], &self.rows, &mut self.longer, scratches);
        if len < other.len() {
            layout.request_lanes(len..other.len(), &mut other.scratch);
        }
        self.move_on(next);
    }

    /// Takes a step when only one lane is left in both banks. With no other misses to overlap, all
    /// that counts is the shortest way to the next one.
    #[inline(always)]
    pub fn step_alone(&mut self, next: impl FnMut(SearchLane) -> Option<SearchLane>) {
        let (base, rows) = (base_at(self.text, self.ats[0], self.moves[0]), self.rows.get(0));
        self.longer
            .set(0, self.layout.extend_backward(base, rows, self.layout.request_lines(rows)));
        self.layout.request_entries(self.longer.get(0));
        self.move_on(next);
    }

    /// The first stage of a step, after which the lanes' lines can be prefetched.
    #[inline(always)]
    fn start_step(&mut self) {
        self.layout.start_all(self.len(), &self.rows, &mut self.scratch);
        for &(_, entry) in &self.fresh {
            self.kmer_table.request(entry);
        }
    }

    /// The last stage of a step, once `longer` is known. Advances every lane, and gives `next`
    /// those that have reached their limit or whose match has become too rare.
    #[inline(always)]
    fn move_on(&mut self, mut next: impl FnMut(SearchLane) -> Option<SearchLane>) {
        let len = self.len();
        match self.notes {
            Notes::OnlyCounts | Notes::Nothing => {}
            Notes::Watched(watched) => self.note_watched(watched),
            Notes::Toeholds => self.note_toeholds(),
        }
        self.skip_kmers();
        let mut ended = [0; LANES];
        for (lane, ended) in ended[..len].iter_mut().enumerate() {
            self.ats[lane] = after(self.ats[lane], self.moves[lane], 1);
            let is_too_rare = self.longer.get(lane).len() < self.min_count;
            *ended = u8::from(is_too_rare | (self.ats[lane] == self.limits[lane]));
        }
        let mut dropped = 0;
        for index in flagged(&ended) {
            let (rows, last_watched) = (self.longer.get(index), self.last_watched.get(index));
            let mut lane =
                SearchLane { at: self.ats[index], rows, last_watched, ..self.begun[index] };
            // The step that made the match too rare is taken back.
            if lane.rows.len() < self.min_count {
                (lane.at, lane.rows) =
                    (after(lane.at, 1 - self.moves[index], 1), self.rows.get(index));
            }
            lane.toehold = match (self.notes, self.toeholds[index]) {
                (Notes::Toeholds, (row, at)) => Toehold { row, ahead: at.abs_diff(lane.at) },
                _ => Toehold::last_of(lane.rows),
            };
            lane.at = lane.piece.in_text(lane.at);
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

    /// Updates `last_watched` in each lane whose step succeeded and led into the watched interval.
    #[inline(always)]
    fn note_watched(&mut self, watched: SaInterval) {
        let min_count = self.min_count;
        for lane in 0..LANES {
            let (rows, last) = (self.longer.get(lane), self.last_watched.get(lane));
            let is_watched = rows.lie_within(watched) & (rows.len() >= min_count);
            self.last_watched.starts[lane] =
                select_unpredictable(is_watched, rows.start, last.start);
            self.last_watched.ends[lane] = select_unpredictable(is_watched, rows.end, last.end);
        }
    }

    /// Updates `toeholds` in each lane that extends, and whose step succeeded but lost its last row.
    /// The new last row then came from a tail.
    #[inline(always)]
    fn note_toeholds(&mut self) {
        let mut have_shrunk = [0; LANES];
        for (lane, has_shrunk) in have_shrunk[..self.len()].iter_mut().enumerate() {
            let (before, now) = (self.rows.get(lane).len(), self.longer.get(lane).len());
            let extends = self.moves[lane] == Move::Extend as u32;
            *has_shrunk = u8::from(extends & (now < before) & (now >= self.min_count));
        }
        for lane in flagged(&have_shrunk) {
            let base = base_at(self.text, self.ats[lane], Move::Extend as u32);
            let has_lost_last = self.layout.symbol_of_last_row(self.rows.get(lane)) != base;
            let new = (self.longer.ends[lane] - 1, self.ats[lane] - 1);
            self.toeholds[lane] = select_unpredictable(has_lost_last, new, self.toeholds[lane]);
        }
    }

    /// Puts a new move in the lane `index`. If the move has no head start, and has room for a k-mer
    /// and a step more, the lane is noted for [`Self::skip_kmers`].
    #[inline(always)]
    fn begin(&mut self, index: usize, lane: SearchLane) {
        let SearchLane { piece, rows, .. } = lane;
        let [at, limit] = [lane.at, lane.limit].map(|offset| piece.in_text(offset));
        // A mirrored piece's moves run through the text the other way round.
        let current = lane.current as u32 ^ u32::from(piece.is_mirrored);
        self.begun[index] = lane;
        (self.moves[index], self.ats[index], self.limits[index]) = (current, at, limit);
        self.rows.set(index, rows);
        self.longer.set(index, rows);
        self.last_watched.set(index, lane.last_watched);
        self.toeholds[index] = (lane.toehold.row, at);
        self.upcoming.seek(index, at, current);
        let k = self.kmer_table.bases();
        if k > 0 && lane.at == lane.origin && at.abs_diff(limit) > k {
            let base = |steps| base_at(self.text, after(at, current, steps), current);
            self.fresh.extend(KmerTable::entry_of((0..k).map(base)).map(|entry| (index, entry)));
        }
    }

    /// Turns the first step of each fresh lane into k steps, by the k-mer table. That one step gave
    /// the table's entry time to arrive. If the k-mer is too rare, the step stays as it is, and
    /// further ones find where the match stops.
    #[inline(always)]
    fn skip_kmers(&mut self) {
        for (lane, entry) in self.fresh.drain(..) {
            let rows = self.kmer_table.rows(entry);
            if rows.len() >= self.min_count {
                let (at, current, k) = (self.ats[lane], self.moves[lane], self.kmer_table.bases());
                self.longer.set(lane, rows);
                self.ats[lane] = after(at, current, k - 1);
                self.toeholds[lane] = (rows.end - 1, after(at, current, k));
                self.upcoming.seek(lane, after(at, current, k), current);
            }
        }
    }

    /// Removes the lanes whose bits are set in `dropped`, by moving the last lane into each gap.
    fn close_gaps(&mut self, dropped: u64) {
        for gap in (0..self.len()).rev().filter(|lane| dropped >> lane & 1 == 1) {
            let last = self.len() - 1;
            self.begun.swap_remove(gap);
            for (lane, _) in self.fresh.iter_mut().filter(|(lane, _)| *lane == last) {
                *lane = gap;
            }
            for column in [&mut self.moves, &mut self.ats, &mut self.limits] {
                column[gap] = column[last];
            }
            self.rows.set(gap, self.rows.get(last));
            self.last_watched.set(gap, self.last_watched.get(last));
            self.toeholds[gap] = self.toeholds[last];
            self.upcoming.seek(gap, self.ats[gap], self.moves[gap]);
        }
    }
}
