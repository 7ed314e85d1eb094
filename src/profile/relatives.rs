//! Tells whether a species' k-mers are owed to a relative that has been accepted.
//!
//! A strain that is not in the index has some k-mers of each of its close kin, all at its own depth.
//! Two organisms show otherwise: their depths differ, or add up in the k-mers that they share.

use super::Status;
use super::quality::ReadQuality;
use super::spectrum::Depth;

/// One organism may cover some parts of its genome at this share of the depth of others.
const UNEVENNESS: f64 = 0.7;
/// A second organism adds at least this share of its depth to that of the k-mers in common. It is
/// not all, as its strain lacks some of those, and has some of the relative's others.
const LEAST_ADDED: f64 = 0.25;
/// Where two genomes share few k-mers, those lie in conserved genes. There, about so many k-mers
/// differ by one base for each that is the same.
const NEAR_MISSES_IN_GENES: f64 = 2.0;

/// The most that can be said for a species whose `own` k-mers have this depth, given that of the
/// k-mers that it has in `common` with a relative, and that of the `relatives` others.
pub fn beside_relative(own: Depth, common: Depth, relatives: Depth) -> Option<Status> {
    let sum = |own: f64| relatives.likely + LEAST_ADDED * own;
    if own.most < UNEVENNESS * relatives.least || common.least > sum(own.likely).max(relatives.most)
    {
        Some(Status::Present)
    } else {
        (common.most >= sum(own.least)).then_some(Status::Unsure)
    }
}

/// The k-mers of a species that errors of sequencing make of other species' reads. Those share a
/// part `shared` of its genome, which is these numbers of k-mers, each at its depth.
pub fn made_by_errors(
    common: impl Iterator<Item = (f64, f64)>,
    shared: f64,
    quality: ReadQuality,
) -> f64 {
    // If mutations are Poisson, and a share s of the k-mers has none, then -s ln s has one.
    let near_misses = (-shared.min(1.0).ln()).min(NEAR_MISSES_IN_GENES);
    let right_error = (1.0 - quality.identity.unwrap_or(1.0)) / 3.0;
    near_misses * common.map(|(kmers, depth)| kmers * -(-depth * right_error).exp_m1()).sum::<f64>()
}
