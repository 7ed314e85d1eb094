//! What single reads say of a species, where too few of them overlap to give its depth.
//!
//! A read of the species itself holds its k-mers from end to end, as densely as the read's errors
//! allow. A read of another organism holds a few, in a gene that the two share.

use super::seen::Seen;
use super::{K, SAMPLING};

/// A read that holds fewer k-mers of a species than this may have them from one short match.
const LEAST_HITS: usize = 2;

/// The reads that hold a species' k-mers.
#[derive(Clone, Copy, Debug, Default)]
pub struct MatchingReads {
    /// Those that hold them densely, and share most of them with no other read.
    pub lone: usize,
    /// All sampled k-mers of those that hold them densely.
    pub kmers: f64,
    /// The chance that a k-mer of such a read is the species'; `None` if no read has two.
    pub density: Option<f64>,
}

impl MatchingReads {
    /// A read is dense if at least a share `least_density` of its sampled k-mers are among `kmers`.
    /// A k-mer of several reads counts for only one of them.
    pub fn among<'a>(kmers: impl Iterator<Item = &'a Seen>, least_density: f64) -> Self {
        let mut hits =
            Vec::from_iter(kmers.map(|seen| (seen.witnesses[0].read(), seen.count() > 1)));
        hits.sort_unstable();
        let mut reads = Self::default();
        // A read without a hit is not seen, so the density is that of the k-mers beside each hit.
        let (mut beside, mut hits_beside) = (0.0, 0.0);
        for own in hits.chunk_by(|one, other| one.0 == other.0) {
            let (hits, kmers) = (own.len() as f64, own[0].0.kmers());
            beside += hits * (kmers.max(hits) - 1.0);
            hits_beside += hits * (hits - 1.0);
            if own.len() >= LEAST_HITS && hits >= least_density * kmers {
                let recurring = own.iter().filter(|(_, recurs)| *recurs).count();
                reads.lone += usize::from(2 * recurring <= own.len());
                reads.kmers += kmers;
            }
        }
        // In a short read, a k-mer often overlaps the hit, and then has fewer bases that may differ.
        let span = (beside / hits.len() as f64 * SAMPLING as f64).max(K as f64);
        let new_bases = 1.0 - K as f64 / span + (K as f64 / span).powi(2) / 3.0;
        reads.density = (hits_beside > 0.0).then(|| (hits_beside / beside).powf(1.0 / new_bases));
        reads
    }
}
