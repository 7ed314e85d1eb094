//! The rows of every short pattern, which spare a search its first and slowest steps.

use super::rank::{Bwt, Guess, Rows};
use super::{N, Symbol};
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// A table of 4 MiB. One base more would take longer to make than it saves on a small job.
const MOST_BASES: u32 = if cfg!(fuzzing) { 3 } else { 9 };

pub struct Seeds {
    /// Indexed by a pattern's bases as digits, the one prepended last being the lowest.
    rows: Vec<Rows>,
    bases: u32,
}

impl Seeds {
    pub fn new(bwt: &Bwt) -> Self {
        let bases = (bwt.all_rows().len().ilog2() / 2).min(MOST_BASES);
        let mut rows = vec![bwt.all_rows()];
        for _ in 0..bases {
            let mut longer = Vec::with_capacity(4 * rows.len());
            hot_loop!(extend_seeds, Cpu::best(), || {
                for group in rows.chunks(32) {
                    let mut guesses = [Guess::default(); 32];
                    bwt.request_all(group.iter().copied(), &mut guesses);
                    for (&rows, guess) in group.iter().zip(guesses) {
                        for base in 1..N {
                            longer.push(bwt.prepend(base, rows, guess));
                        }
                    }
                }
            });
            rows = longer;
        }
        Self { rows, bases }
    }

    /// The length of the patterns.
    pub fn bases(&self) -> u32 {
        self.bases
    }

    /// Starts loading the entry of the pattern made by prepending `symbols` one after another.
    /// `None` if it holds an N.
    #[inline(always)]
    pub fn request(&self, symbols: impl Iterator<Item = Symbol>) -> Option<u32> {
        let (entry, highest) = symbols
            .fold((0, 0), |(entry, highest), base| (4 * entry + base - 1, base.max(highest)));
        prefetch(&self.rows, entry);
        (highest < N).then_some(entry as u32)
    }

    #[inline(always)]
    pub fn rows(&self, entry: u32) -> Rows {
        self.rows[entry as usize]
    }
}
