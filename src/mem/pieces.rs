//! Cuts a long fragment into pieces that can be searched side by side.
//!
//! A piece stands for the MEMs that *end* in it, wherever they start. Its search begins by
//! extending leftwards from its end, which gives a true MEM only if no match could go on past that
//! end. So each cut is where a match, followed rightwards from some base, stops. Amid one enormous
//! MEM there is no such place, and no cut.

use crate::bwt::{Bwt, LineGuess, RankLayout, SaInterval, complement, in_lanes, symbol_of};
use crate::fragment::Span;
use crate::sys::cpu::{Cpu, hot_loop};

#[derive(Clone, Copy, Debug)]
pub struct SearchPiece {
    /// From the start of the fragment to the end of the piece.
    pub reach: Span,
    /// MEMs that end here or before belong to other pieces.
    pub floor: u32,
}

impl SearchPiece {
    pub fn whole(fragment: Span) -> Self {
        Self { reach: fragment, floor: fragment.start }
    }

    pub fn own(self) -> Span {
        Span { start: self.floor, ..self.reach }
    }
}

/// A match being followed rightwards.
struct Probe {
    piece: usize,
    at: u32,
    limit: u32,
    rows: SaInterval,
    guess: LineGuess,
}

/// Cuts those of `pieces` that are at least twice `length`, which must be 4 or more.
pub fn cut(
    bwt: &Bwt,
    text: &[u8],
    min_count: u64,
    length: u32,
    pieces: &mut Vec<SearchPiece>,
    cpu: Cpu,
) {
    let probes = pieces.iter().enumerate().flat_map(|(piece, &SearchPiece { reach, .. })| {
        (1..reach.len() / length).map(move |number| {
            let at = reach.start + number * length;
            let limit = at + length / 4;
            Probe { piece, at, limit, rows: bwt.all_rows(), guess: LineGuess::default() }
        })
    });
    let mut cuts = Vec::new();
    hot_loop!(find_cuts, cpu, || in_lanes(
        probes,
        #[inline(always)]
        |probe| probe.guess = bwt.request_lines(probe.rows),
        #[inline(always)]
        |probe| {
            let base = complement(symbol_of(text[probe.at as usize]));
            probe.rows = bwt.extend_backward(base, probe.rows, probe.guess);
            if probe.rows.len() < min_count {
                cuts.push((probe.at, probe.piece));
                return false;
            }
            bwt.request_entries(probe.rows);
            probe.at += 1;
            probe.at < probe.limit
        },
    ));
    cuts.sort_unstable();
    for (at, piece) in cuts {
        let SearchPiece { reach, floor } = pieces[piece];
        pieces.push(SearchPiece { reach: Span { end: at, ..reach }, floor });
        pieces[piece].floor = at;
    }
}
