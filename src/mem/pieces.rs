//! Cuts a long fragment into pieces that can be searched side by side.
//!
//! A piece stands for the MEMs that *end* in it, wherever they start. Its search begins by
//! extending leftwards from its end, which gives a true MEM only if no match could go on past that
//! end. So each cut is where a match, followed rightwards from some base, stops. Amid one enormous
//! MEM no match stops, and there is no cut.
//!
//! To cut the fragment 0..13000 into pieces of about 4096 bases, matches are followed from 4096 and
//! from 8192, for up to 1024 bases. If only the first stops, at 4200, there are two pieces:
//!
//! ```text
//! reach     floor  has the MEMs that end at
//! 0..4200       0  1 to 4200
//! 0..13000   4200  4201 to 13000
//! ```

use crate::bwt::{Bwt, LineGuess, RankLayout, SaInterval, complement, in_lanes, symbol_of};
use crate::fragment::Span;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};

/// The least length, in bases, to aim at in cutting a fragment. Each cut costs about one MEM's
/// steps, so a piece should hold many MEMs.
pub const SHORTEST_PIECE: Scaled<u64> = Scaled { real: 4096, miniature: 8 };

/// The work of one lane: the MEMs of a fragment that end after `floor` and within `reach`.
#[derive(Clone, Copy, Debug)]
pub struct SearchPiece {
    /// The bases that the piece's MEMs may cover: from the fragment's start to the piece's end.
    pub reach: Span,
    /// The offset where the piece starts. MEMs that end there or before belong to other pieces.
    pub floor: u32,
    /// Whether the piece is searched as its reverse complement. Its offsets are then the bitwise
    /// complements of those in the text, which reverses their order; see [`Self::in_text`].
    pub is_mirrored: bool,
}

impl SearchPiece {
    pub fn whole(fragment: Span) -> Self {
        Self { reach: fragment, floor: fragment.start, is_mirrored: false }
    }

    /// Whether the piece has all MEMs of its reach, and is shorter than any that a cut makes at
    /// the real scale. Cuts vary with the batch and the threads, and a MEM's strand must not.
    #[inline(always)]
    pub fn can_be_mirrored(self) -> bool {
        self.floor == self.reach.start && u64::from(self.reach.len()) < SHORTEST_PIECE.real
    }

    /// The piece's reverse complement, which has the same MEMs, as often.
    #[inline(always)]
    pub fn mirrored(self) -> Self {
        let reach = Span { start: !self.reach.end, end: !self.reach.start, ..self.reach };
        Self { reach, floor: reach.start, is_mirrored: true }
    }

    /// The offset into the batch's text of one of the piece's own, and the other way round.
    #[inline(always)]
    pub fn in_text(self, offset: u32) -> u32 {
        if self.is_mirrored { !offset } else { offset }
    }

    /// The span in the batch's text that lies between two of the piece's own offsets.
    pub fn span_between(self, offsets: [u32; 2]) -> Span {
        let [one, other] = offsets.map(|offset| self.in_text(offset));
        Span { start: one.min(other), end: one.max(other), ..self.reach }
    }

    /// The bases of this piece alone, without those of the pieces to its left.
    pub fn own(self) -> Span {
        Span { start: self.floor, ..self.reach }
    }
}

/// A match that is followed rightwards, to make a cut where it stops.
struct CutSearch {
    /// The index of the piece to cut.
    piece: usize,
    /// The offset of the next base to match.
    at: u32,
    /// The offset at which to give up, and make no cut.
    limit: u32,
    /// The rows of the reverse complement of the bases matched so far.
    rows: SaInterval,
    guess: LineGuess,
}

/// Cuts each of `pieces` that has at least twice `length` bases into pieces of about `length`,
/// which must be 4 or more. The pieces must be whole fragments; new ones go at the end.
pub fn cut(
    bwt: &Bwt,
    text: &[u8],
    min_count: u64,
    length: u32,
    pieces: &mut Vec<SearchPiece>,
    cpu: Cpu,
) {
    let searches = pieces.iter().enumerate().flat_map(|(piece, &SearchPiece { reach, .. })| {
        (1..reach.len() / length).map(move |number| {
            let at = reach.start + number * length;
            let limit = at + length / 4;
            CutSearch { piece, at, limit, rows: bwt.all_rows(), guess: LineGuess::default() }
        })
    });
    let mut cuts = Vec::new();
    hot_loop!(find_cuts, cpu, || in_lanes(
        searches,
        #[inline(always)]
        |search| bwt.request_entries(search.rows),
        #[inline(always)]
        |search| search.guess = bwt.request_lines(search.rows),
        #[inline(always)]
        |search| {
            let base = complement(symbol_of(text[search.at as usize]));
            search.rows = bwt.extend_backward(base, search.rows, search.guess);
            if search.rows.len() < min_count {
                cuts.push((search.at, search.piece));
                return false;
            }
            search.at += 1;
            search.at < search.limit
        },
    ));
    cuts.sort_unstable();
    for (at, piece) in cuts {
        let uncut = pieces[piece];
        pieces.push(SearchPiece { reach: Span { end: at, ..uncut.reach }, ..uncut });
        pieces[piece].floor = at;
    }
}
