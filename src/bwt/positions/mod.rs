//! Where each row's suffix starts, in space that follows the runs and not the bases: the sr-index
//! of Cobas, Gagie and Navarro.
//!
//! A *position* counts through all strings in their order, with one more after each for its
//! sentinel. A *head* is the first row of a run and a *tail* the last; a row whose symbol is the
//! sentinel is both.
//!
//! Two neighbouring rows of one run are still neighbours after a step back. So the heads' positions
//! cut the text into *stretches*, and all through one, the row above lies the same distance away.
//! One look-up then leads from a row's position to that of the row above.
//!
//! Only stretches of at least [`SPACING`] are kept. A shorter one leads to just after a tail, and
//! enough rows near tails are *samples* that a short walk back meets one. The walk also finds the
//! first position of a pattern, from the last place where its search passed a tail.
//!
//! They are made by a `survey` that walks through every row, or from the `ends` of all runs if a
//! suffix sort has given those. The two choose other samples, and find the same positions.

mod ends;
mod fingerprint;
mod locate;
mod segment;
mod survey;

use std::io;

pub use ends::RunEnds;
pub use fingerprint::Fingerprint;
pub use locate::Pattern;
pub use survey::{Owners, StringSummary, Survey};

use super::map::{Limits, SparseMap};
use super::{Bwt, Dimensions};
use crate::scale::Scaled;
use crate::sys::pages::Pages;

const SPACING: Scaled<u64> = Scaled { real: 32, miniature: 4 };

pub struct SrIndex {
    /// From rows to their positions.
    pub(super) samples: SparseMap,
    /// From the first position of a stretch to what its row adds to reach the row above, or 0 if
    /// that is not kept.
    phi_intervals: SparseMap,
}

/// How many samples and stretches an index of so many rows has.
#[derive(Clone, Copy)]
struct Sampled {
    rows: u64,
    samples: u64,
    phi_intervals: u64,
}

impl Sampled {
    /// Sequence that repeats nothing has evenly spaced samples, and no stretch long enough to keep.
    /// Each variant adds a few of both, and each string one. The shares are from bacteria, viruses,
    /// amplicons and human haplotypes.
    fn expected(Dimensions { rows, strings, runs, near_repeats, .. }: Dimensions) -> Self {
        let samples = (rows / SPACING.real).min(runs / 20 + near_repeats / 50) + strings;
        let phi_intervals = (rows / SPACING.real).min(near_repeats / 40) + strings;
        Self { rows, samples, phi_intervals }
    }

    fn bytes(self) -> u64 {
        let bytes = |len| SparseMap::bytes_for(Limits::both(self.rows), len);
        bytes(self.samples) + bytes(self.phi_intervals)
    }
}

impl SrIndex {
    pub fn bytes_for(size: Dimensions) -> u64 {
        Sampled::expected(size).bytes()
    }

    pub fn tables(&self) -> [&[u8]; 2] {
        [self.samples.table(), self.phi_intervals.table()]
    }

    pub fn from_tables([samples, phi_intervals]: [Pages; 2], bwt: &Bwt) -> io::Result<Self> {
        let limits = Limits::both(bwt.all_rows().end);
        Ok(Self {
            samples: SparseMap::from_table(samples, limits)?,
            phi_intervals: SparseMap::from_table(phi_intervals, limits)?,
        })
    }
}

#[cfg(test)]
mod tests;
