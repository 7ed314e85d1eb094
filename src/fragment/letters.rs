//! Cuts fragments at letters other than A, C, G and T.
//!
//! N matches N in a search, but says nothing of where a read is from: the gaps of an assembly would
//! match every masked adapter.

use super::Span;

/// Appends to `pieces` each maximal part of `fragment` that has only A, C, G and T, and at least
/// `min_length` bases. `fragment` itself must be that long.
#[inline(always)]
pub fn cut_at_other_letters(text: &[u8], fragment: Span, min_length: u32, pieces: &mut Vec<Span>) {
    let bases = &text[fragment.range()];
    // Without an early exit, this compiles to vector code.
    if bases.iter().fold(true, |all, &letter| all & is_base(letter)) {
        return pieces.push(fragment);
    }
    let mut start = fragment.start;
    for run in bases.split(|&letter| !is_base(letter)) {
        let piece = Span { start, end: start + run.len() as u32, ..fragment };
        pieces.extend((piece.len() >= min_length).then_some(piece));
        start = piece.end + 1;
    }
}

/// Whether `letter` is A, C, G or T, in either case.
#[inline(always)]
fn is_base(letter: u8) -> bool {
    let small = letter | 0x20;
    (small == b'a') | (small == b'c') | (small == b'g') | (small == b't')
}
