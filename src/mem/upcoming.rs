//! The bases by which the lanes of a bank will extend their matches, read many at a time.
//!
//! A *lap* is 32 steps. Each lane has a buffer with a symbol for each step of the lap, and all
//! lanes read theirs at the same index, the *turn*. A lane that begins a move in mid-lap fills its
//! buffer as if it had been moving since the lap began. For a move from offset 100 at turn 2:
//!
//! ```text
//! turn        0    1    2    3  ...   31
//! extend    101  100   99   98  ...   70    the bases at these offsets
//! scout      98   99  100  101  ...  129    the complements of the bases at these
//! ```

use crate::bwt::{LANES, LETTERS, N, SYMBOLS, Symbol};
use crate::sys::cpu::prefetch;

/// The steps from one reading of the text to the next.
const LAP: usize = 32;

/// The two moves of a search. Lanes hold them as numbers, `current` in this file, so that a step
/// can compute its direction without a branch.
#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    /// Leftwards through the read.
    Extend = 0,
    /// Rightwards through the read, with the complement of each base.
    Scout = 1,
}

pub struct Upcoming<'a> {
    text: &'a [u8],
    /// Each lane's symbols for the steps of this lap. Those beyond the text are N.
    laps: [[u8; LAP]; LANES],
    /// The number of steps taken in this lap.
    turn: usize,
}

impl<'a> Upcoming<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, laps: [[0; LAP]; LANES], turn: 0 }
    }

    /// Refills a lane's buffer for a move from `at`. Call it whenever a lane gets to an offset
    /// other than by a step.
    #[inline(always)]
    pub fn seek(&mut self, lane: usize, at: u32, current: u32) {
        let (at, lap) = (at as usize, &mut self.laps[lane]);
        if current == Move::Scout as u32 {
            *lap = symbols(&letters_from(self.text, at.wrapping_sub(self.turn)), [4, 3, 2, 1]);
            prefetch(self.text, at + 2 * LAP - 1);
        } else {
            let mut letters = letters_from(self.text, (at + self.turn).wrapping_sub(LAP));
            letters.reverse();
            *lap = symbols(&letters, [1, 2, 3, 4]);
            prefetch(self.text, at.wrapping_sub(2 * LAP));
        }
    }

    /// Fills `bases` with each lane's next symbol, given the lanes' offsets and moves. All of the
    /// lanes must then take a step.
    #[inline(always)]
    pub fn take(&mut self, ats: &[u32], moves: &[u32], bases: &mut [u32; LANES]) {
        if self.turn == LAP {
            self.turn = 0;
            for (lane, (&at, &current)) in ats.iter().zip(moves).enumerate() {
                self.seek(lane, at, current);
            }
        }
        let turn = self.turn % LAP;
        self.turn += 1;
        for (base, lap) in bases.iter_mut().zip(&self.laps) {
            *base = lap[turn].into();
        }
    }
}

/// The letters from `start` on, with N for any outside `text`. `start` may have wrapped below 0.
#[inline(always)]
pub fn letters_from<const LEN: usize>(text: &[u8], start: usize) -> [u8; LEN] {
    match text.get(start..).and_then(<[_]>::first_chunk) {
        Some(letters) => *letters,
        None => letters_at_edge(text, start),
    }
}

#[cold]
fn letters_at_edge<const LEN: usize>(text: &[u8], start: usize) -> [u8; LEN] {
    std::array::from_fn(|index| text.get(start.wrapping_add(index)).copied().unwrap_or(b'N'))
}

/// Turns A, C, G and T of either case into the symbols `of_acgt`, and any other letter into N. It
/// uses comparisons, as those compile to vector code and a table does not.
#[inline(always)]
fn symbols(letters: &[u8; LAP], of_acgt: [u8; 4]) -> [u8; LAP] {
    let mut symbols = [N as u8; LAP];
    for (symbol, letter) in symbols.iter_mut().zip(letters) {
        for (&capital, meaning) in LETTERS[1..N].iter().zip(of_acgt) {
            *symbol -= (N as u8 - meaning) * u8::from(letter & !0x20 == capital);
        }
    }
    symbols
}

/// The symbol by which a [`Move`] at offset `at` extends its match: the base before `at`, or for a
/// scout the complement of the base after it.
#[inline(always)]
pub fn base_at(text: &[u8], at: u32, current: u32) -> Symbol {
    SYMBOLS[usize::from(text[(at + current - 1) as usize])][current as usize % 2].into()
}

/// The offset that a [`Move`] reaches in so many `steps` from `at`: lower for one that extends, and
/// higher for a scout.
#[inline(always)]
pub fn after(at: u32, current: u32, steps: u32) -> u32 {
    at.wrapping_add(2 * steps * current).wrapping_sub(steps)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn bases_are_those_read_one_by_one() {
        cases(200, |rng| {
            let letter = |rng: &mut fastrand::Rng| match rng.bool() {
                true => b"ACGTacgt"[rng.usize(..8)],
                false => rng.u8(..),
            };
            let text = Vec::from_iter((0..rng.usize(1..200)).map(|_| letter(rng)));
            let mut upcoming = Upcoming::new(&text);
            let lanes = rng.usize(1..=LANES);
            let (mut ats, mut moves) = (vec![0; lanes], vec![Move::Extend as u32; lanes]);
            for _ in 0..3 * LAP {
                for lane in 0..lanes {
                    if ats[lane] == moves[lane] * text.len() as u32 || rng.usize(..2 * LAP) == 0 {
                        moves[lane] = rng.u32(..2);
                        ats[lane] = rng.u32(1..=text.len() as u32) - moves[lane];
                        upcoming.seek(lane, ats[lane], moves[lane]);
                    }
                }
                let mut bases = [0; LANES];
                upcoming.take(&ats, &moves, &mut bases);
                for lane in 0..lanes {
                    assert_eq!(bases[lane] as Symbol, base_at(&text, ats[lane], moves[lane]));
                    ats[lane] = after(ats[lane], moves[lane], 1);
                }
            }
        });
    }
}
