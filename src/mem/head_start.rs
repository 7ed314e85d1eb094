//! Head starts: the rows of a piece's last few dozen bases, from the [`ConsensusTable`].
//!
//! The anchors within reach of the piece's end are tried from the left, until one has a path that
//! agrees with the piece up to that end. The search then extends leftwards from that anchor. The last
//! base may differ, as a false positive of the filter often leaves it spoilt. Where a path differs
//! earlier, the anchors that end before that variant are passed over. With anchors of three bases:
//!
//! ```text
//! piece        GTCAGGTTACATTGCCAGTAAGC
//! first try      CAGGTTACATCGCCAGTAAGCT    differs at the read's variant
//! passed over           CAT
//! second try                  CAGTAAGCTG   agrees, so the search begins 8 bases on its way
//! ```
//!
//! Both strands are indexed, so a piece's other end is as good a place to begin. If there is room for
//! a longer head start, the piece's reverse complement is tried in the same way.

use std::collections::VecDeque;

use super::pieces::SearchPiece;
use super::upcoming::letters_from;
use crate::bwt::{Anchor, ConsensusPath, ConsensusTable, SaInterval};
use crate::bytes::{gather_low_bits, u64_at};
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// How many pieces are looked up together, so that their cache misses overlap.
const AT_ONCE: usize = 64;
/// The *window* is this many bases at a piece's end.
const WINDOW: u32 = Anchor::REACH;
/// A piece is mirrored only for a head start that is longer by about so many bases.
const LEAST_GAIN: u32 = 8;

/// The `rows` of the bases from `start` to `end`, which are the piece's own offsets. `start`
/// is after the start of the piece's reach, so that a search has a step left to take. The default
/// has no rows, and stands for no head start.
#[derive(Clone, Copy, Default)]
pub struct HeadStart {
    pub start: u32,
    pub end: u32,
    pub rows: SaInterval,
}

/// What a search asks of its head starts.
#[derive(Clone, Copy)]
pub struct Demands {
    /// The fewest rows that are of use.
    pub min_count: u64,
    /// Whether a piece may be searched as its reverse complement.
    pub may_mirror: bool,
}

/// A queue of pieces with their head starts.
#[derive(Default)]
pub struct HeadStarts {
    found: VecDeque<(SearchPiece, HeadStart)>,
    /// The windows that still have an anchor to try.
    windows: Vec<Window>,
}

/// A piece's window, with a bit for each base, the leftmost lowest.
#[derive(Clone, Copy)]
struct Window {
    planes: [u128; 2],
    /// Where the anchors start that have not been tried.
    untried: u128,
    /// The first of those.
    anchor: Anchor,
    /// The piece's index in the queue.
    index: usize,
    /// Whether the window is that of the piece's reverse complement.
    is_mirrored: bool,
}

impl HeadStarts {
    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<(SearchPiece, HeadStart)> {
        self.found.pop_front()
    }

    /// Fills the empty queue with the next [`AT_ONCE`] `pieces` of `text`, or as many as there are.
    pub fn find(
        &mut self,
        table: &ConsensusTable,
        text: &[u8],
        pieces: impl Iterator<Item = SearchPiece>,
        Demands { min_count, may_mirror }: Demands,
        cpu: Cpu,
    ) {
        self.found.clear();
        self.found.extend(pieces.take(AT_ONCE).map(|piece| (piece, HeadStart::default())));
        let (found, windows) = (self.found.make_contiguous(), &mut self.windows);
        hot_loop!(find_head_starts, cpu, || {
            for (SearchPiece { reach, .. }, _) in &*found {
                prefetch(text, reach.end.saturating_sub(WINDOW) as usize);
            }
            for (index, &(piece, _)) in found.iter().enumerate() {
                windows.extend(Window::of(text, piece, index, Anchor::BASES));
            }
            while !windows.is_empty() {
                try_anchors(table, windows, found, min_count);
            }
            if may_mirror {
                for (index, &(piece, HeadStart { start, end, .. })) in found.iter().enumerate() {
                    let least = Anchor::BASES.max(end - start + LEAST_GAIN);
                    if piece.can_be_mirrored() && least < piece.reach.len().min(WINDOW) {
                        windows.extend(Window::of(text, piece.mirrored(), index, least));
                    }
                }
                while !windows.is_empty() {
                    try_anchors(table, windows, found, min_count);
                }
            }
        })
    }
}

/// Tries the first untried anchor of all `windows`, and leaves only those that need another try.
#[inline(always)]
fn try_anchors(
    table: &ConsensusTable,
    windows: &mut Vec<Window>,
    found: &mut [(SearchPiece, HeadStart)],
    min_count: u64,
) {
    for window in &*windows {
        table.request_slot(window.anchor);
    }
    let paths = &mut [ConsensusPath::EMPTY; AT_ONCE][..windows.len()];
    for (path, window) in paths.iter_mut().zip(&*windows) {
        *path = table.path_in_slot(window.anchor);
    }
    // Page-table look-ups overlap only in a loop as short as this.
    for path in &*paths {
        path.request();
    }
    let mut kept = 0;
    for (tried, path) in paths.iter().enumerate() {
        let window @ Window { planes, untried, anchor, index, is_mirrored } = windows[tried];
        let at = untried.trailing_zeros();
        let mut next_from = at + 1;
        if path.anchor() == anchor {
            let after = at + Anchor::BASES;
            let following = [(planes[0] >> after) as u64, (planes[1] >> after) as u64];
            let agreeing = path.common_prefix(following).min(WINDOW - after);
            if after + agreeing + 1 < WINDOW {
                // The anchors that end before the variant most likely have the same consensus there.
                next_from += if agreeing < path.len() { agreeing } else { 0 };
            } else if let rows = path.rows(agreeing)
                && rows.len() >= min_count
            {
                let piece = if is_mirrored { found[index].0.mirrored() } else { found[index].0 };
                let start = piece.reach.end - (WINDOW - at);
                found[index] =
                    (piece, HeadStart { start, end: start + Anchor::BASES + agreeing, rows });
                continue;
            }
        }
        if let Some(window) = window.trying(untried & u128::MAX << next_from) {
            windows[kept] = window;
            kept += 1;
        }
    }
    windows.truncate(kept);
}

impl Window {
    /// The window at the end of `piece`, with the anchors that start at `least` so many bases before
    /// that end, and after the last N. `None` if there is no such anchor.
    #[inline(always)]
    fn of(text: &[u8], piece: SearchPiece, index: usize, least: u32) -> Option<Self> {
        let SearchPiece { reach, is_mirrored, .. } = piece;
        let (end, back) = (piece.in_text(reach.end) as usize, if is_mirrored { 0 } else { WINDOW });
        let mut letters = letters_from(text, end.wrapping_sub(back as usize));
        if is_mirrored {
            letters.reverse();
        }
        let mut are_n = [1; WINDOW as usize];
        for (is_n, letter) in are_n.iter_mut().zip(letters) {
            for base in *b"ACGT" {
                *is_n -= u8::from(letter & !0x20 == base);
            }
        }
        // A base and its complement differ only in the high plane.
        let [low, high] = [gather(&letters, 1), gather(&letters, 2)];
        let planes = [low, if is_mirrored { !high } else { high }];
        let after_n = u128::BITS - gather(&are_n, 0).leading_zeros();
        // An anchor at the very start of `reach` would leave the search no step to take.
        let first = after_n.max((WINDOW + 1).saturating_sub(reach.len()));
        let fitting = u128::MAX << first & ((2 << (WINDOW - least)) - 1);
        Self { planes, untried: 0, anchor: Anchor::default(), index, is_mirrored }
            .trying(Anchor::starts_in(planes) & fitting)
    }

    /// The window with only these anchors `untried`; `None` if there are none.
    #[inline(always)]
    fn trying(self, untried: u128) -> Option<Self> {
        let anchor = Anchor::at(self.planes, untried.trailing_zeros() % u128::BITS);
        (untried != 0).then_some(Self { untried, anchor, ..self })
    }
}

/// Gathers the given `bit` of each of `bytes`.
#[inline(always)]
fn gather(bytes: &[u8; WINDOW as usize], bit: u32) -> u128 {
    let mut bits = [0; 16];
    for (word, bits) in bits[..WINDOW as usize / 8].iter_mut().enumerate() {
        *bits = gather_low_bits(u64_at(bytes, 8 * word) >> bit);
    }
    u128::from_le_bytes(bits)
}
