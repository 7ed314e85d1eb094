//! The index in memory: the Burrows-Wheeler transform (BWT) of both strands of a reference.
//!
//! One operation does everything: prepend a base to a pattern and get the rows of the longer
//! pattern. Extending a match rightwards is prepending to its reverse complement.

mod kmer_table;
mod lanes;
mod layout;
mod map;
mod names;
mod planes;
mod positions;
mod rank;
mod runs;
mod sample;
mod table;
mod tags;

use std::ops::Range;

pub use kmer_table::KmerTable;
pub use lanes::in_lanes;
pub use layout::{
    IntervalColumns, LANES, LineGuess, LockstepRank, RankLayout, SaInterval, flagged,
};
pub use names::{Names, StringOffset};
pub use positions::{Fingerprint, Owners, Pattern, RunEnds, SrIndex, StringSummary, Survey};
pub(crate) use rank::with_layout;
pub use rank::{Bwt, LayoutKind, RankTables};
pub use sample::{has_both_strands, sample_kmers};
pub use table::{BwtBuilder, Packer, Trial};
pub use tags::{Borders, DocumentArray, Groundwork, Labelling, Tag, Tracer};

/// 2.8 x 10^14; a damaged header could otherwise ask for any amount of memory.
pub const MAX_SYMBOLS: u64 = (1 << 48) - 1;

/// A letter of the index: its place in [`LETTERS`].
pub type Symbol = usize;

pub const LETTERS: &[u8; 6] = b"$ACGTN";
pub const SENTINEL: Symbol = 0;
pub const N: Symbol = 5;

/// How often each symbol occurs.
pub type Counts = [u64; LETTERS.len()];

/// A run, as the position after its last symbol, shifted left by three, plus the symbol.
pub type PackedRun = u64;

/// The size of a BWT, from which each stage of `prepare` foresees its memory.
#[derive(Clone, Copy)]
pub struct Dimensions {
    pub rows: u64,
    pub strings: u64,
    /// About the number of runs, each sentinel being one; and of those that are of `$` or N.
    pub runs: u64,
    pub odd_runs: u64,
    /// About the distinct suffixes that start as another does for 20 bases, and differ within 200.
    /// Each variant among strains makes some hundreds.
    pub near_repeats: u64,
}

/// The lines of a stretch of the BWT.
#[derive(Default)]
pub struct BwtChunk {
    pub positions: Range<u64>,
    pub lines: Vec<u8>,
    /// Those of its runs that planes have no code for.
    exceptions: Vec<(Range<u64>, Symbol)>,
}

impl BwtChunk {
    pub fn restart(&mut self, positions: Range<u64>) {
        self.positions = positions;
        self.lines.clear();
        self.exceptions.clear();
    }
}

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

/// Whether a run is of A, C, G or T.
#[inline(always)]
fn is_plain_base(run: PackedRun) -> bool {
    (SENTINEL + 1..N).contains(&(run as Symbol % 8))
}

fn first_rows(counts: Counts) -> layout::FirstRows {
    std::array::from_fn(|symbol| counts[..symbol].iter().sum())
}

#[cfg(test)]
mod tests;
