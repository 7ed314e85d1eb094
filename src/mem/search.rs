//! Boyer-Moore-Li search for long MEMs, in many fragments at once.
//!
//! A search moves through its fragment from right to left, and always knows an `end` past which no
//! unreported MEM ends. With L the least length of a MEM, it alternates between two moves:
//!
//! - **Extend** leftwards from `end`. If that gets L bases far, it has found the MEM that ends
//!   there.
//! - **Scout** rightwards from the last offset where an unreported MEM could start. None can end
//!   past where the scout stops, so that is the new `end`. If the scout got L bases far, a MEM ends
//!   just there; if not, the next scout starts L bases before it.
//!
//! Both moves are backward search: the index holds both strands, so a scout can search for the
//! reverse complement. With the reference GATTACA, the fragment GATTCTACAG and L = 3:
//!
//! ```text
//! move    from  to  matched
//! extend    10   9  G        too short
//! scout      6   9  ACA      a MEM ends at 9
//! extend     9   5  TACA     the MEM 5..9
//! scout      4   5  C        too short
//! scout      2   4  TT       too short
//! scout      1   4  ATT      a MEM ends at 4
//! extend     4   0  GATT     the MEM 0..4
//! ```
//!
//! Most fragments are one MEM give or take a base, so the first move is to extend, and often the
//! last. A false positive of the filter often leaves one spoilt base at a fragment's end. So if the
//! first move is too short, the second extends again, without that base, which spares L steps of
//! scouting. In a sieved fragment even a short scout mostly stops at a MEM's end, so the next move
//! extends from there. A match of L bases then takes in all that the scout matched, so it cannot go
//! further right, and is a MEM.
//!
//! In a large pangenome either of the first two moves may have a [`HeadStart`], and a fragment
//! whose other end has a longer one is searched as its reverse complement. Every step is a cache miss
//! or two, which the searches in other lanes hide.

use super::bar::LengthBar;
use super::head_start::{Demands, HeadStart, HeadStarts};
use super::lanes::{Lanes, SearchLane};
use super::pieces::SearchPiece;
use super::upcoming::Move;
use crate::bwt::{
    Bwt, ConsensusTable, KmerTable, LockstepRank, SaInterval, Toehold, other_strand_of, with_layout,
};
use crate::fragment::Span;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// Which MEMs to find.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// L, the least length of a MEM in bases.
    pub min_length: u32,
    /// A match must occur this often, counting both strands of the reference; at least 1.
    pub min_count: u64,
    /// Find only so many of each read's longest MEMs.
    pub top: Option<usize>,
}

/// What a search notes on its way, for those who go on from its MEMs.
#[derive(Clone, Copy, PartialEq)]
pub enum Notes {
    /// Nothing, and MEMs may be mirrored: for a caller that only counts their rows.
    OnlyCounts,
    /// Nothing, and no MEM is mirrored: for a caller that may place their rows.
    Nothing,
    /// [`FoundMem::last_watched`], for this interval.
    Watched(SaInterval),
    /// [`FoundMem::toehold`].
    Toeholds,
}

impl Notes {
    /// Whether a MEM may be [`FoundMem::is_mirrored`]. Its count and its taxa are the same on both
    /// strands, though the work of finding the taxa is not. The places in its last rows differ.
    fn allow_mirroring(self) -> bool {
        matches!(self, Self::OnlyCounts | Self::Watched(_))
    }
}

/// A maximal exact match between a read and the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FoundMem {
    /// Where the MEM lies in the batch's text.
    pub span: Span,
    /// The MEM's suffix-array interval, which has a row for each occurrence.
    pub rows: SaInterval,
    /// Whether all rows here are those of the MEM's reverse complement. See [`Self::spell`].
    pub is_mirrored: bool,
    /// The rows of the MEM's longest suffix whose rows all lie within [`Notes::Watched`]; empty if
    /// the search met no such suffix. It does not meet those that a table lets it skip.
    pub last_watched: SaInterval,
    /// Where locating starts. With [`Notes::Toeholds`] it is from the latest step whose last row
    /// came from a tail, or from a table that spared the first steps. Otherwise it is the MEM's own last row.
    pub toehold: Toehold,
}

impl FoundMem {
    /// A match of which nothing was noted.
    pub fn new(span: Span, rows: SaInterval) -> Self {
        let (last_watched, toehold) = (SaInterval::default(), Toehold::last_of(rows));
        Self { span, rows, is_mirrored: false, last_watched, toehold }
    }

    /// Appends the pattern that has the MEM's rows to `letters`. Its span lies in `text`.
    pub fn spell(&self, text: &[u8], letters: &mut Vec<u8>) {
        let own = &text[self.span.range()];
        if self.is_mirrored {
            letters.extend(other_strand_of(own));
        } else {
            letters.extend_from_slice(own);
        }
    }
}

/// One thread's searches; its buffers are reused from batch to batch.
pub struct Search<'a> {
    pub bwt: &'a Bwt,
    pub kmer_table: &'a KmerTable,
    pub consensus: Option<&'a ConsensusTable>,
    pub query: Query,
    pub cpu: Cpu,
    pub notes: Notes,
    /// Whether the pieces are fragments from a sieve, and not whole reads.
    pub is_sieved: bool,
    /// The pieces that are next, if they are looked up in `consensus`.
    head_starts: HeadStarts,
    /// The MEMs of the last [`Self::run`], in no order.
    pub mems: Vec<FoundMem>,
    bar: LengthBar,
    /// The number of backward extensions so far, in all lanes.
    pub steps: u64,
}

impl<'a> Search<'a> {
    pub fn new(bwt: &'a Bwt, kmer_table: &'a KmerTable, query: Query, cpu: Cpu) -> Self {
        Self {
            bwt,
            kmer_table,
            consensus: None,
            query,
            cpu,
            notes: Notes::Nothing,
            is_sieved: false,
            head_starts: HeadStarts::default(),
            mems: Vec::new(),
            bar: LengthBar::new(query),
            steps: 0,
        }
    }

    /// Replaces [`Self::mems`] by the MEMs of `pieces`, which are of a batch's `fragments`.
    /// With [`Query::top`] the result holds each read's longest MEMs, and perhaps some others.
    pub fn run(
        &mut self,
        text: &[u8],
        fragments: &[Span],
        pieces: &mut dyn Iterator<Item = SearchPiece>,
    ) {
        self.mems.clear();
        self.bar.restart(fragments);
        // A search begins by reading the end of its piece, so that is prefetched one piece ahead.
        let mut pieces = pieces.fuse();
        let mut ahead = pieces.next();
        let pieces = &mut std::iter::from_fn(|| {
            let later = pieces.next().inspect(|piece| {
                prefetch(text, piece.reach.end as usize);
                prefetch(text, piece.reach.end.saturating_sub(32) as usize);
            });
            std::mem::replace(&mut ahead, later)
        });
        with_layout!(self.bwt, |layout| {
            hot_loop!(widest search_lanes, self.cpu, || self.search_all(layout, text, pieces))
        });
    }

    /// Searches all `waiting` pieces, in two banks of lanes that take turns.
    #[inline(always)]
    fn search_all<L: LockstepRank>(
        &mut self,
        layout: &L,
        text: &[u8],
        waiting: &mut dyn Iterator<Item = SearchPiece>,
    ) {
        let new_bank =
            || Lanes::new(layout, text, self.kmer_table, self.query.min_count, self.notes);
        let mut banks = [new_bank(), new_bank()];
        for bank in &mut banks {
            bank.fill(std::iter::from_fn(|| self.next_lane(text, waiting)));
        }
        let [mut now, mut then] = banks.each_mut();
        while now.len() + then.len() > 1 {
            self.steps += now.len() as u64;
            now.step(then, |ended| {
                self.next_move(&ended).or_else(|| self.next_lane(text, waiting))
            });
            std::mem::swap(&mut now, &mut then);
        }
        // A lane is dropped only once no piece is waiting, so this one needs no refill.
        let last = if now.len() == 1 { now } else { then };
        while last.len() > 0 {
            self.steps += 1;
            last.step_alone(|ended| self.next_move(&ended));
        }
    }

    /// Begins the search of the next waiting piece that is long enough to hold a MEM.
    fn next_lane(
        &mut self,
        text: &[u8],
        waiting: &mut dyn Iterator<Item = SearchPiece>,
    ) -> Option<SearchLane> {
        loop {
            let (piece @ SearchPiece { reach, .. }, head_start) = self.next_piece(text, waiting)?;
            if self.bar.has_room_in(piece) {
                let lane = self.lane(piece, Move::Extend, reach.end, reach.start);
                return Some(self.given(lane, head_start));
            }
        }
    }

    /// The next waiting piece, with its head start.
    #[inline(always)]
    fn next_piece(
        &mut self,
        text: &[u8],
        waiting: &mut dyn Iterator<Item = SearchPiece>,
    ) -> Option<(SearchPiece, HeadStart)> {
        let Some(table) = self.consensus else {
            return Some((waiting.next()?, HeadStart::default()));
        };
        if self.head_starts.is_empty() {
            let pieces = waiting.filter(|&piece| self.bar.has_room_in(piece));
            let may_mirror = self.notes.allow_mirroring();
            let demands = Demands { min_count: self.query.min_count, may_mirror };
            self.head_starts.find(table, text, pieces, demands, self.cpu);
        }
        self.head_starts.next()
    }

    /// Moves a `lane` that is about to extend to the start of `head_start`, if that ends where the
    /// lane begins. Otherwise the lane keeps it, for a second try without a spoilt base.
    #[inline(always)]
    fn given(&self, lane: SearchLane, head_start: HeadStart) -> SearchLane {
        let HeadStart { start, end, rows } = head_start;
        let is_damaged = rows.end > self.bwt.all_rows().end;
        if end != lane.origin || is_damaged {
            return SearchLane { head_start, ..lane };
        }
        let last_watched = match self.notes {
            Notes::Watched(watched) if rows.lie_within(watched) => rows,
            _ => lane.last_watched,
        };
        SearchLane { at: start, rows, last_watched, toehold: Toehold::last_of(rows), ..lane }
    }

    /// Takes a lane whose move can go no further, reports its MEM if it found one, and returns the
    /// next move; `None` if the piece can hold no more MEMs.
    fn next_move(&mut self, lane: &SearchLane) -> Option<SearchLane> {
        let SearchLane { piece, origin, at, rows, last_watched, toehold, .. } = *lane;
        let SearchPiece { reach, floor, .. } = piece;
        let min_length = self.bar.of(reach.read);
        let is_long = origin.abs_diff(at) >= min_length;
        // No unreported MEM ends after `end`, or starts after `last_start`.
        let (end, last_start) = match lane.current {
            Move::Scout if is_long || self.is_sieved && at - reach.start >= min_length => {
                return (at > floor).then(|| self.lane(piece, Move::Extend, at, reach.start));
            }
            Move::Scout => (at, origin),
            Move::Extend if self.may_end_in_spoilt_base(lane) => {
                let next = self.lane(piece, Move::Extend, origin - 1, reach.start);
                return Some(self.given(next, lane.head_start));
            }
            Move::Extend => {
                if is_long {
                    let (span, is_mirrored) = (piece.span_between([at, origin]), piece.is_mirrored);
                    self.mems.push(FoundMem { span, rows, is_mirrored, last_watched, toehold });
                    self.bar.note(span);
                }
                (origin - 1, at.checked_sub(1)?)
            }
        };
        let start = last_start.min(end.checked_sub(self.bar.of(reach.read))?);
        (start >= reach.start && end > floor).then(|| self.lane(piece, Move::Scout, start, end))
    }

    /// Whether a `lane` that has extended from a fragment's end got less than L bases far, and there
    /// is room for a MEM that ends a base earlier. A match of L bases from there reaches further
    /// left than this one, so it cannot take in the last base, and is a MEM.
    fn may_end_in_spoilt_base(&self, lane: &SearchLane) -> bool {
        let SearchLane { piece: SearchPiece { reach, floor, .. }, origin, at, .. } = *lane;
        self.is_sieved
            && origin == reach.end
            && origin - at < self.query.min_length
            && origin - 1 > floor
            && reach.len() > self.bar.of(reach.read)
    }

    /// A lane that begins a move at `origin`, with nothing matched yet.
    fn lane(&self, piece: SearchPiece, current: Move, origin: u32, limit: u32) -> SearchLane {
        SearchLane {
            piece,
            head_start: HeadStart::default(),
            current,
            origin,
            at: origin,
            limit,
            rows: self.bwt.all_rows(),
            last_watched: SaInterval::default(),
            toehold: Toehold::last_of(self.bwt.all_rows()),
        }
    }
}
