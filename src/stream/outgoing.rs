//! What a worker makes of a batch for one sink: bytes of its own, and pieces of the batch's text.
//!
//! ```text
//! text = "ABCDE", bytes = "xyz", borrowed = [(1, 2..4)]   stand for   "xCDyz"
//! ```

use std::ops::Range;

#[derive(Clone, Default)]
pub struct Outgoing {
    /// The output that is not borrowed. Append to it freely.
    pub bytes: Vec<u8>,
    /// Ranges of the batch's text, each with the offset in `bytes` at which it belongs.
    borrowed: Vec<(usize, Range<usize>)>,
}

impl Outgoing {
    /// Appends a piece of the batch's text without copying it.
    pub fn borrow(&mut self, piece: Range<usize>) {
        match self.borrowed.last_mut() {
            Some((at, last)) if *at == self.bytes.len() && last.end == piece.start => {
                last.end = piece.end
            }
            _ => self.borrowed.push((self.bytes.len(), piece)),
        }
    }

    /// The whole output as slices, in order. `text` is the batch's.
    pub fn pieces<'a>(&'a self, text: &'a [u8]) -> Vec<&'a [u8]> {
        let mut pieces = Vec::new();
        let mut taken = 0;
        for (at, piece) in &self.borrowed {
            pieces.extend([&self.bytes[taken..*at], &text[piece.clone()]]);
            taken = *at;
        }
        pieces.push(&self.bytes[taken..]);
        pieces
    }

    /// Copies the borrowed pieces of `text` into `bytes`, and returns that whole output.
    pub fn flatten(&mut self, text: &[u8]) -> &mut Vec<u8> {
        let mut own_end = self.bytes.len();
        let mut end = own_end + self.borrowed.iter().map(|(_, piece)| piece.len()).sum::<usize>();
        self.bytes.resize(end, 0);
        // From the back, so that nothing is overwritten before it has moved.
        for (at, piece) in self.borrowed.drain(..).rev() {
            end -= own_end - at;
            self.bytes.copy_within(at..own_end, end);
            self.bytes[end - piece.len()..end].copy_from_slice(&text[piece.clone()]);
            (own_end, end) = (at, end - piece.len());
        }
        &mut self.bytes
    }

    /// Empties the output, and gives back any capacity beyond `most_kept` bytes.
    pub fn clear(&mut self, most_kept: usize) {
        self.borrowed.clear();
        self.bytes.clear();
        self.bytes.shrink_to(most_kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, random_bases};

    #[test]
    fn borrowing_gives_what_copying_would() {
        cases(300, |rng| {
            let text = random_bases(rng, 400);
            let mut out = Outgoing::default();
            let mut copied = Vec::new();
            let mut end = 0;
            for _ in 0..rng.usize(..30) {
                let start = end + rng.usize(..2);
                end = start + rng.usize(..9);
                copied.extend(&text[start..end]);
                if rng.bool() {
                    out.borrow(start..end)
                } else {
                    out.bytes.extend(&text[start..end])
                }
            }
            assert_eq!(out.pieces(&text).concat(), copied);
            assert_eq!(*out.flatten(&text), copied);
        });
    }
}
