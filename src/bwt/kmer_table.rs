//! The k-mer lookup table, or ftab: the rows of every pattern of one short length.
//!
//! One look-up spares a search its first steps. Those are its slowest, as the two ends of a wide
//! interval lie in different lines.

use std::io;

use super::{Bwt, LineGuess, N, RankLayout, SaInterval, Symbol};
use crate::bytes::{PAIR_LEN, array_at, pack_pair, unpack_pair};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};
use crate::sys::pages::Pages;

/// The bytes of an entry: a k-mer's first row and its number of rows, in 48 bits each.
const ENTRY_LEN: usize = PAIR_LEN;
/// The greatest k of a table that is not saved. One base more would take longer to make than it
/// saves on a small job.
const QUICK_BASES: u32 = 9;
/// The greatest k of a table that is made to be saved.
const MOST_BASES: u32 = 13;
/// K-mers that differ only within this many bases at their start make one task.
const TASK_BASES: Scaled<u32> = Scaled { real: 7, miniature: 2 };
/// How many patterns are extended together, so that their cache misses overlap.
const AT_ONCE: usize = 32;

pub struct KmerTable {
    /// An entry for each k-mer. Its index is the k-mer as a number in base 4, with A as 0 and the
    /// first base as the lowest digit.
    table: Pages,
    /// The length k of the k-mers.
    bases: u32,
    /// The number of rows in the BWT, to which a damaged entry is clamped.
    all_rows: u64,
}

impl KmerTable {
    /// Makes a small table, for an index that comes without one.
    pub fn quick(bwt: &Bwt, pipeline: Pipeline) -> io::Result<Self> {
        Self::new(bwt, Self::useful_bases(bwt).min(QUICK_BASES), pipeline)
    }

    /// Makes a table that is worth saving with the index.
    pub fn large(bwt: &Bwt, pipeline: Pipeline) -> io::Result<Self> {
        Self::new(bwt, Self::large_bases(bwt), pipeline)
    }

    /// The most bytes that [`Self::large`] takes for a BWT of `bwt_bytes`.
    pub fn most_bytes(bwt_bytes: u64) -> u64 {
        (bwt_bytes / 3).min(table_len(MOST_BASES))
    }

    /// The bytes of the table that [`Self::large`] makes for `bwt`.
    pub fn large_bytes(bwt: &Bwt) -> u64 {
        table_len(Self::large_bases(bwt))
    }

    /// The k of a saved table. Every command that searches must load the table, so it takes at most
    /// a third of the BWT's bytes.
    fn large_bases(bwt: &Bwt) -> u32 {
        let room = bwt.bytes() / 3 / ENTRY_LEN as u64;
        (room.max(1).ilog2() / 2).min(Self::useful_bases(bwt)).min(MOST_BASES)
    }

    /// The greatest k with no more k-mers than rows. Most longer patterns do not occur.
    fn useful_bases(bwt: &Bwt) -> u32 {
        bwt.all_rows().len().ilog2() / 2
    }

    /// Makes the table of the k-mers of so many `bases`, on the workers of `pipeline`.
    fn new(bwt: &Bwt, bases: u32, pipeline: Pipeline) -> io::Result<Self> {
        let own_bases = bases.min(TASK_BASES.at(pipeline.scale));
        let roots = extend(bwt, bwt.all_rows(), bases - own_bases);
        let mut table = Pages::zeroed(table_len(bases))?;
        pipeline.spread(table.chunks_mut(table_len(own_bases) as usize).zip(roots), || {
            |(entries, root): (&mut [u8], _)| {
                for (entry, rows) in entries.chunks_mut(ENTRY_LEN).zip(extend(bwt, root, own_bases))
                {
                    entry.copy_from_slice(&pack_pair([rows.start, rows.len()]));
                }
                Ok(())
            }
        })?;
        Ok(Self { table, bases, all_rows: bwt.all_rows().end })
    }

    /// The bytes to save.
    pub fn table(&self) -> &[u8] {
        &self.table
    }

    /// Takes back a saved table of `bwt`, whose size tells its k. Fails if no k below 16 gives that
    /// size. The entries are not checked.
    pub fn from_table(table: Pages, bwt: &Bwt) -> io::Result<Self> {
        let bases = (0..16).find(|&bases| table_len(bases) == table.len() as u64);
        let bases = bases.ok_or_else(|| invalid("damaged index: no seed table has that size"))?;
        Ok(Self { table, bases, all_rows: bwt.all_rows().end })
    }

    /// The length of the k-mers, which may be 0 for a tiny BWT.
    pub fn bases(&self) -> u32 {
        self.bases
    }

    /// The index of a k-mer's entry, or `None` if the k-mer holds an N. There must be exactly
    /// [`Self::bases()`] `symbols`, none a sentinel, in the order of backward search: the last base
    /// first.
    #[inline(always)]
    pub fn entry_of(symbols: impl Iterator<Item = Symbol>) -> Option<u32> {
        let (entry, highest) = symbols
            .fold((0, 0), |(entry, highest), base| (4 * entry + base - 1, base.max(highest)));
        (highest < N).then_some(entry as u32)
    }

    /// Prefetches an `entry`.
    #[inline(always)]
    pub fn request(&self, entry: u32) {
        prefetch(&self.table, entry as usize * ENTRY_LEN);
    }

    /// The rows of the k-mer with this `entry`; empty if it does not occur.
    #[inline(always)]
    pub fn rows(&self, entry: u32) -> SaInterval {
        let [start, len] = unpack_pair(array_at(&self.table, entry as usize * ENTRY_LEN));
        let start = start.min(self.all_rows);
        SaInterval { start, end: (start + len).min(self.all_rows) }
    }
}

/// The bytes of a table of the k-mers of so many `bases`.
fn table_len(bases: u32) -> u64 {
    (ENTRY_LEN as u64) << (2 * bases)
}

/// The rows of the pattern at `root` with each of the 4^`bases` sequences of A, C, G and T in
/// front, in the table's order. Those that do not occur are there too, as empty intervals.
fn extend(bwt: &Bwt, root: SaInterval, bases: u32) -> Vec<SaInterval> {
    let mut patterns = vec![root];
    for _ in 0..bases {
        let mut longer = Vec::with_capacity(4 * patterns.len());
        hot_loop!(extend_kmers, Cpu::best(), || {
            for group in patterns.chunks(AT_ONCE) {
                let mut guesses = [LineGuess::default(); AT_ONCE];
                bwt.request_each(group.iter().copied(), &mut guesses);
                for (&rows, guess) in group.iter().zip(guesses) {
                    for base in 1..N {
                        longer.push(bwt.extend_backward(base, rows, guess));
                    }
                }
            }
        });
        patterns = longer;
    }
    patterns
}
