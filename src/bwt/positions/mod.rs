//! The position of any row, in space that follows the runs and not the bases: the sr-index of
//! Cobas, Gagie and Navarro, a subsampled r-index.
//!
//! A *position* counts through all strings in their order, with one more after each for its
//! sentinel. A *head* is the first row of a run and a *tail* the last; a row whose symbol is the
//! sentinel is both. A *step back* is an LF-mapping, which lowers the position by one.
//!
//! The function φ leads from a row's position to that of the row above. Two neighbouring rows of
//! one run are still neighbours after a step back. So the heads' positions cut the text into *φ
//! intervals*, throughout each of which φ adds the same distance.
//!
//! Only the *long* φ intervals, of at least [`SPACING`] positions, need be kept. From a shorter
//! one, φ leads to at most that far after a tail in the text. Enough rows near tails are
//! *samples*, with their positions stored, that a short walk back meets one. A walk also gives the
//! position of a pattern's last row; see [`locate`].
//!
//! With two strings CAT (and no reverse strands, for brevity) and a spacing of 4:
//!
//! ```text
//! row  symbol  suffix  position                  position  0  1  2  3  4  5  6  7
//!  0     T     $          3   head               text      C  A  T  $  C  A  T  $
//!  1     T     $          7                      head      *  *  *  *  *
//!  2     C     AT$        1   head               φ adds   +5 +6 +2    -4 -4 -4 -4
//!  3     C     AT$        5
//!  4     $     CAT$       0   head, sample
//!  5     $     CAT$       4   head, sample
//!  6     A     T$         2   head
//!  7     A     T$         6
//! ```
//!
//! Only the φ interval 4..8 is kept. The pattern AT has rows 2..4. One step back from row 3 meets
//! the sample in row 5, so row 3 has position 4 + 1 = 5. That lies in the kept interval, so row 2
//! has position 5 - 4 = 1.
//!
//! The index is made by a [`survey`] that walks through every row, or by a [`sweep`] of the ends of
//! all runs if a suffix sort has given those. The two choose different samples, but locate alike.

mod fingerprint;
mod locate;
mod run_ends;
mod segment;
mod survey;
mod sweep;

use std::io;

pub use fingerprint::Fingerprint;
pub use locate::{Pattern, Toehold};
pub use run_ends::{RunEnds, RunWithEnds};
pub use survey::{Owners, StringSummary, Survey};

use super::map::{Limits, SparseMap};
use super::{Bwt, Checkpoint, Dimensions};
use crate::scale::Scaled;
use crate::sys::pages::Pages;

/// The subsampling parameter, in positions: the length of the shortest φ interval that must be
/// kept, and about the longest walk from a tail to a sample.
const SPACING: Scaled<u64> = Scaled { real: 32, miniature: 4 };

pub struct SrIndex {
    /// Maps each sampled row to its position.
    pub(super) samples: SparseMap,
    /// Maps the first position of a φ interval to the distance that φ adds there, wrapped to the
    /// width of a value, or to 0 if the interval is not kept. Neighbouring intervals with the same
    /// value share an entry.
    phi_intervals: SparseMap,
}

/// How many entries the two maps of an sr-index have, for a BWT of so many `rows`.
#[derive(Clone, Copy)]
struct SrIndexSize {
    rows: u64,
    samples: u64,
    phi_intervals: u64,
}

impl SrIndexSize {
    /// Estimates the entries. Sequence that repeats nothing has evenly spaced samples, and no φ
    /// interval long enough to keep. Each variant adds a few of both, and each string one. The
    /// ratios are from bacteria, viruses, amplicons and human haplotypes.
    fn expected(Dimensions { rows, strings, runs, near_repeats, .. }: Dimensions) -> Self {
        let samples = (rows / SPACING.real).min(runs / 20 + near_repeats / 50) + strings;
        let phi_intervals = (rows / SPACING.real).min(near_repeats / 40) + strings;
        Self { rows, samples, phi_intervals }
    }

    /// The bytes of both maps together.
    fn bytes(self) -> u64 {
        let bytes = |len| SparseMap::bytes_for(Limits::both(self.rows), len);
        bytes(self.samples) + bytes(self.phi_intervals)
    }
}

impl SrIndex {
    /// About the bytes of the sr-index for a BWT of this `size`.
    pub fn bytes_for(size: Dimensions) -> u64 {
        SrIndexSize::expected(size).bytes()
    }

    /// Adds `samples`, which are rows of `bwt` with their positions, in the order of the rows.
    pub fn add_samples(&mut self, samples: Vec<(u64, u64)>, bwt: &Bwt) -> io::Result<()> {
        self.samples = self.samples.merged(samples, Limits::both(bwt.all_rows().end))?;
        Ok(())
    }

    /// The samples of both strands, in the order of their rows, as checkpoints for an index that
    /// has none of its own. A long repeat may have no sample.
    pub fn checkpoints(&self) -> impl Iterator<Item = Checkpoint> {
        self.samples.entries().map(|(row, position)| Checkpoint { position, row })
    }

    /// The bytes to save: the map of samples, and then that of φ intervals.
    pub fn tables(&self) -> [&[u8]; 2] {
        [self.samples.table(), self.phi_intervals.table()]
    }

    /// Loads what [`Self::tables`] gave for `bwt`. Fails if a table is not of the size that it
    /// claims; the entries are not checked.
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
