//! The index in memory: the Burrows-Wheeler transform (BWT) of both strands of a reference.
//!
//! One operation does everything: prepend a base to a pattern and get the rows of the longer
//! pattern. Extending a match rightwards is prepending to its reverse complement.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod lanes;
mod line;
mod names;
mod pack;
mod positions;
mod rank;
mod sample;
mod seeds;
mod table;

pub use lanes::in_lanes;
pub use names::{Names, Place};
pub use pack::{Run, pack_all};
pub use positions::{Fingerprint, Pattern, Positions, Strand, Survey};
pub use rank::{Bwt, Guess, MAX_SYMBOLS, Rows};
pub use sample::{has_both_strands, sample_kmers};
pub use seeds::Seeds;
pub use table::{Stretch, Table};

/// A letter of the index: its place in [`LETTERS`].
pub type Symbol = usize;

pub const LETTERS: &[u8; 6] = b"$ACGTN";
pub const SENTINEL: Symbol = 0;
pub const N: Symbol = 5;

/// How often each symbol occurs.
pub type Counts = [u64; LETTERS.len()];

/// For each byte of a read, its symbol and that of its complement.
pub static SYMBOLS: [[u8; 2]; 256] = {
    let mut table = [[N as u8; 2]; 256];
    let mut symbol = 1;
    while symbol < N {
        let pair = [symbol as u8, (N - symbol) as u8];
        table[LETTERS[symbol] as usize] = pair;
        table[LETTERS[symbol].to_ascii_lowercase() as usize] = pair;
        symbol += 1;
    }
    table
};

#[inline(always)]
pub fn symbol_of(letter: u8) -> Symbol {
    SYMBOLS[usize::from(letter)][0].into()
}

#[inline(always)]
pub fn complement(base: Symbol) -> Symbol {
    if base == N { N } else { N - base }
}

pub fn sum(counts: Counts) -> u64 {
    counts.into_iter().fold(0, u64::saturating_add)
}

#[cfg(test)]
mod tests;
