//! The consensus table: the rows of the long patterns that most strains of a pangenome share.
//!
//! A table of all long k-mers would be far larger than the BWT. But thousands of strains mostly
//! agree, so a locus has one likely sequence, and a table need not start at every base. An *anchor*
//! is a 16-mer that starts with CA, as about one in 14 does. A common anchor has a *path*: up to 64
//! further bases, each the commonest after those before it. In the suffix tree that is a heavy path.
//! One look-up gives the rows of the anchor with any prefix of its path.
//!
//! With anchors of three bases, and four strains (with no reverse strands, for brevity):
//!
//! ```text
//! row  suffix
//! 14   CATAGT$
//! 15   CATGAC$
//! 16   CATGAC$
//! 17   CATGTC$
//! ```
//!
//! The anchor CAT has rows 14..18, and its path is GAC. That gives rows 15..18 for CATG, and 15..17
//! for CATGA and CATGAC.
//!
//! Rows that start with CA are also marked in the [`super::DocumentArray`]. So a search
//! that skips to an anchor has not skipped all of its chances to learn a MEM's taxa.
//!
//! The paths are in the order of their anchors' *slots*, which are hashes. After them comes a
//! directory, with an entry for every 32 slots: the index of their first path, and a bit for each slot
//! that has one. Of the anchors that share a slot, only the commonest has a path.

mod make;
mod path;
mod toeholds;

use std::hint::select_unpredictable;
use std::io;

pub use path::ConsensusPath;

use super::directory::{ENTRY_CELLS, ENTRY_LEN, bit_of_cell, line_in_entry};
use super::layout::LINE_LEN;
use super::{LETTERS, MARK, Symbol};
use crate::bytes::{MIXER, u64_at};
use crate::error::invalid;
use crate::sys::cpu::prefetch;
use crate::sys::pages::Pages;

/// With so few paths in an entry's slots, only 3% of the anchors lose theirs to another.
const PATHS_FOR_AN_ENTRY: usize = 2;
/// The bytes of an entry of the directory, and of the room for its share of the paths.
const GROUP_LEN: usize = ENTRY_LEN + PATHS_FOR_AN_ENTRY * LINE_LEN;

/// A letter's bit in the low and in the high *plane*. They are its bits 1 and 2, in either case, so
/// A is 00, C 10, G 11 and T 01.
#[inline(always)]
fn plane_bits(letter: u8) -> [u8; 2] {
    [letter >> 1 & 1, letter >> 2 & 1]
}

/// A 16-mer as its low plane and then its high one, each with the first base in its lowest bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Anchor(u32);

impl Anchor {
    pub const BASES: u32 = 16;
    /// The most bases of an anchor and its path together.
    pub const REACH: u32 = Self::BASES + path::MOST_BASES;

    /// Has a bit for each base in `planes` at which the [`MARK`] starts.
    #[inline(always)]
    pub fn starts_in([low, high]: [u128; 2]) -> u128 {
        let equal_to = |plane: u128, bit: u8| if bit == 1 { plane } else { !plane };
        let bases_with = |bits: [u8; 2]| equal_to(low, bits[0]) & equal_to(high, bits[1]);
        bases_with(plane_bits(MARK[0])) & bases_with(plane_bits(MARK[1])) >> 1
    }

    /// The anchor that starts at the base `index` of `planes`.
    #[inline(always)]
    pub fn at([low, high]: [u128; 2], index: u32) -> Self {
        Self(u32::from((low >> index) as u16) | u32::from((high >> index) as u16) << Self::BASES)
    }

    /// Sets the base at `index`, which must so far be A.
    #[inline(always)]
    fn with(self, index: u32, base: Symbol) -> Self {
        let [low, high] = plane_bits(LETTERS[base]);
        Self(self.0 | (u32::from(low) | u32::from(high) << Self::BASES) << index)
    }

    /// The inverse of [`plane_bits`], for each base.
    fn letters(self) -> [u8; Self::BASES as usize] {
        let bit = |index: usize| (self.0 >> index & 1) as usize;
        std::array::from_fn(|index| b"ACTG"[bit(index) + 2 * bit(index + Self::BASES as usize)])
    }

    /// The anchor's slot in a directory of so many `entries`.
    #[inline(always)]
    fn slot(self, entries: usize) -> u64 {
        let hash = u64::from(self.0).wrapping_mul(MIXER);
        ((u128::from(hash) * u128::from(entries as u64 * ENTRY_CELLS)) >> 64) as u64
    }
}

pub struct ConsensusTable {
    table: Pages,
    /// The length of the directory.
    entries: usize,
}

impl ConsensusTable {
    /// The bytes to save.
    pub fn table(&self) -> &[u8] {
        &self.table
    }

    /// Takes back a saved table. Only its size is checked, so a damaged one may give any rows.
    pub fn from_table(table: Pages) -> io::Result<Self> {
        if table.is_empty() || !table.len().is_multiple_of(GROUP_LEN) {
            return Err(invalid("damaged index: no consensus table has that size"));
        }
        Ok(Self { entries: table.len() / GROUP_LEN, table })
    }

    /// Stage one of a look-up: prefetches the anchor's entry of the directory.
    #[inline(always)]
    pub fn request_slot(&self, anchor: Anchor) {
        prefetch(&self.table, self.entry_at(anchor.slot(self.entries)));
    }

    /// Stage two: the path in the anchor's slot, or the table's first if the slot is empty. So it
    /// may be that of another anchor, which [`ConsensusPath::anchor`] tells.
    #[inline(always)]
    pub fn path_in_slot(&self, anchor: Anchor) -> ConsensusPath<'_> {
        let slot = anchor.slot(self.entries);
        let (entry, cell) = (u64_at(&self.table, self.entry_at(slot)), (slot % ENTRY_CELLS) as u32);
        let index = line_in_entry(entry, cell).wrapping_sub(1) as usize;
        let lines = self.table.as_chunks().0;
        let is_there = (entry & bit_of_cell(cell) != 0) & (index < lines.len());
        ConsensusPath(&lines[select_unpredictable(is_there, index, 0)])
    }

    /// The room for the paths, of which the last few lines are unused, and so zeros.
    fn lines(&self) -> &[[u8; LINE_LEN]] {
        &self.table.as_chunks().0[..self.entries * PATHS_FOR_AN_ENTRY]
    }

    /// The byte of the table at which the entry of `slot` starts.
    #[inline(always)]
    fn entry_at(&self, slot: u64) -> usize {
        self.entries * PATHS_FOR_AN_ENTRY * LINE_LEN + (slot / ENTRY_CELLS) as usize * ENTRY_LEN
    }
}

#[cfg(test)]
mod tests;
