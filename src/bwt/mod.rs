//! The index in memory: the Burrows-Wheeler transform (BWT) of both strands of a reference.
//!
//! It is searched as an FM-index (Ferragina and Manzini). One operation does everything: *backward
//! extension* leads from the rows of a pattern to the rows of that pattern with a base in front. As
//! both strands are indexed, a match is extended rightwards by extending its reverse complement
//! backward.
//!
//! The record AAT makes two strings, AAT and ATT. Each suffix is a row, and the BWT is the column
//! of the symbols that come before the suffixes:
//!
//! ```text
//! row  symbol  suffix
//!  0     T     $        the end of string 0
//!  1     T     $        the end of string 1
//!  2     $     AAT$
//!  3     A     AT$
//!  4     $     ATT$
//!  5     A     T$
//!  6     T     T$
//!  7     A     TT$
//! ```
//!
//! The pattern T has rows 5..8. To put A in front, take the *rank* of A at both ends: the symbol A
//! occurs once above row 5, and three times above row 8. The suffixes that start with A begin at
//! row 2, so AT has rows (2 + 1)..(2 + 3), or 3..5.

mod consensus;
mod directory;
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
mod text;

use std::ops::Range;

pub use consensus::{Anchor, ConsensusPath, ConsensusTable};
pub use kmer_table::KmerTable;
pub use lanes::in_lanes;
pub use layout::{
    IntervalColumns, LANES, LineGuess, LockstepRank, RankLayout, SaInterval, flagged,
};
pub use names::{Names, StringOffset};
pub use positions::{
    Fingerprint, Owners, Pattern, RunEnds, RunWithEnds, SrIndex, StringSummary, Survey, Toehold,
};
pub(crate) use rank::with_layout;
pub use rank::{Bwt, LayoutKind, RankTables};
pub use sample::{has_both_strands, sample_kmers};
pub use table::{BwtBuilder, Packer, Trial};
pub use tags::{Borders, DocumentArray, Groundwork, Labelling, Tag, Tracer};
pub use text::{Checkpoint, Checkpoints, IndexedText, Stretch};

/// The most rows that an index may have, 2.8 x 10^14. A damaged header could otherwise ask for any
/// amount of memory.
pub const MAX_SYMBOLS: u64 = (1 << 48) - 1;

/// A letter of the BWT, as an index into [`LETTERS`].
pub type Symbol = usize;

pub const LETTERS: &[u8; 6] = b"$ACGTN";
pub const SENTINEL: Symbol = 0;
pub const N: Symbol = 5;

/// The rows that start with these letters are *marked*: about one in 14. Only they have entries in
/// the [`ConsensusTable`] and, unless it has room to mark more, in the [`DocumentArray`].
const MARK: [u8; 2] = *b"CA";

/// How often each symbol occurs.
pub type Counts = [u64; LETTERS.len()];

/// A run as `end << 3 | symbol`, where `end` is the row after its tail.
pub type PackedRun = u64;

/// The size of a BWT, from which each stage of `prepare` foresees its memory.
#[derive(Clone, Copy)]
pub struct Dimensions {
    pub rows: u64,
    pub strings: u64,
    /// About the number of runs, where each sentinel counts as a run of its own.
    pub runs: u64,
    /// About how many of the runs are of `$` or N.
    pub runs_of_sentinel_or_n: u64,
    /// About how many distinct suffixes agree with another for 20 bases, yet differ from it within
    /// 200. Each variant among strains makes some hundreds.
    pub near_repeats: u64,
}

/// Consecutive rows of the BWT, packed into lines by one worker.
#[derive(Default)]
pub struct BwtChunk {
    /// The rows of the BWT that the chunk covers.
    pub rows: Range<u64>,
    /// Whole lines of 64 bytes. In the layout of planes, the first and the last may be shared with
    /// other chunks.
    pub lines: Vec<u8>,
    /// The rows and symbol of each run of `$` or N. Only the layout of planes fills this in.
    exceptions: Vec<(Range<u64>, Symbol)>,
}

impl BwtChunk {
    /// Empties the chunk for another range of rows, and keeps its buffers.
    pub fn restart(&mut self, rows: Range<u64>) {
        self.rows = rows;
        self.lines.clear();
        self.exceptions.clear();
    }
}

/// For each byte of a read, its symbol and that of its complement. Any byte but A, C, G or T, in
/// either case, is N.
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

/// The symbol of a letter in either case. Any byte but A, C, G or T is N, even `$`.
#[inline(always)]
pub fn symbol_of(letter: u8) -> Symbol {
    SYMBOLS[usize::from(letter)][0].into()
}

/// The complement of `base`, which must not be the sentinel. That of N is N.
#[inline(always)]
pub fn complement(base: Symbol) -> Symbol {
    if base == N { N } else { N - base }
}

/// The reverse complement of `letters`, in capitals, with N for any letter but A, C, G and T.
pub fn other_strand_of(letters: &[u8]) -> impl Iterator<Item = u8> {
    letters.iter().rev().map(|&letter| LETTERS[complement(symbol_of(letter))])
}

/// The total of `counts`. It saturates, as they may come from a damaged file.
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
