//! What holds for all reads of a sample: their errors and their duplicates.

use super::K;
use super::sampling::FLANK;
use super::seen::Seen;
use super::spectrum::{Depth, Spectrum};

/// Fewer pairs of flanks say nothing of the errors.
const LEAST_PAIRS: usize = 20;

#[derive(Clone, Copy, Debug)]
pub struct ReadQuality {
    /// The share of the bases that are read right; `None` if too few reads overlap.
    pub identity: Option<f64>,
    /// How many times each read is there, on average.
    pub duplication: f64,
}

impl ReadQuality {
    pub fn of<'a>(kmers: impl Iterator<Item = &'a Seen> + Clone) -> Self {
        let count = |(pairs, alike), agree| (pairs + 1, alike + usize::from(agree));
        let (pairs, alike) = kmers.clone().filter_map(Seen::flanks_agree).fold((0, 0), count);
        let identity = ((alike + 1) as f64 / (pairs + 1) as f64).powf(0.5 / FLANK as f64);
        Self {
            identity: (pairs >= LEAST_PAIRS).then_some(identity),
            duplication: Spectrum::from_iter(kmers).duplication(),
        }
    }

    /// The share of the k-mers that are read without an error. Without a measure, reads are taken
    /// for flawless, which can only understate a species' identity.
    pub fn survival(self) -> f64 {
        self.identity.unwrap_or(1.0).powi(K as i32)
    }

    /// The depth of some `kmers` by their overlaps. They are a `part` of their genome.
    pub fn depth<'a>(self, kmers: impl Iterator<Item = &'a Seen>, part: f64) -> Depth {
        let spectrum = Spectrum::from_iter(kmers);
        spectrum.depth(self.clump(&spectrum, part), self.duplication)
    }

    /// The k-mers of a spectrum that one overlap of two reads makes recur together.
    pub fn clump(self, spectrum: &Spectrum, part: f64) -> f64 {
        // Two reads that overlap have, by weight, two thirds of their k-mers in common.
        1.0 + 2.0 / 3.0 * spectrum.kmers_in_read() * self.survival().powi(2) * part
    }
}
