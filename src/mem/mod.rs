//! MEMs straight from a ropebwt3 index.
//!
//! The index holds both strands, so one operation does everything: prepend a base to a pattern and
//! get the rows of the longer pattern. Extending a match rightwards is prepending to its reverse
//! complement.

mod bwt;
mod fmd;
mod kmers;
mod line;
mod load;
mod locate;
mod pack;
mod report;
mod search;
mod seeds;
mod side_files;

pub use bwt::Bwt;
pub use fmd::is_ropebwt3_index;
pub use kmers::{KmerWalker, sample_kmers};
pub use locate::Locator;
pub use report::Report;
pub use search::{Finder, Query};
pub use seeds::Seeds;
pub use side_files::{Names, Samples};

/// A letter of the index: its place in [`LETTERS`].
type Symbol = usize;

const LETTERS: &[u8; 6] = b"$ACGTN";
const SENTINEL: Symbol = 0;
const N: Symbol = 5;

/// How often each symbol occurs.
type Counts = [u64; LETTERS.len()];

/// For each byte of a read, its symbol and that of its complement.
static SYMBOLS: [[u8; 2]; 256] = {
    let (mut table, mut symbol) = ([[N as u8; 2]; 256], 1);
    while symbol < N {
        let pair = [symbol as u8, (N - symbol) as u8];
        table[LETTERS[symbol] as usize] = pair;
        table[LETTERS[symbol].to_ascii_lowercase() as usize] = pair;
        symbol += 1;
    }
    table
};

#[cfg(test)]
mod test_index;
#[cfg(test)]
mod tests;
