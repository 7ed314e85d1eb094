//! Weighs the k-mers of one species: how deep it would be, how alike to the index, and how surely.
//!
//! The *share* of a species is the part of its genome's k-mers that the sample would show at great
//! depth. If the two differ at a part 1 - a of their bases, that is a^k. So an identity of 95%, the
//! usual border of a species, is a share of 0.204.

use super::quality::ReadQuality;
use super::reads::MatchingReads;
use super::seen::Seen;
use super::spectrum::{Depth, Spectrum};
use super::{K, Status};

/// The least identity of a species that is present, and of one that is unsure.
const PRESENT_IDENTITY: f64 = 0.95;
const UNSURE_IDENTITY: f64 = 0.93;
/// So many separate reads that match from end to end are too many for one plasmid or prophage.
const READS_FOR_PRESENT: usize = 10;
/// So many clumps of k-mers that recur too seldom to be a relative's are another organism's.
const CLUMPS_BENEATH: f64 = 40.0;
/// Reads that have so many of a species' k-mers each are long enough for nearly all to be seen.
const HITS_OF_LONG_READ: f64 = 4.0;
/// How far, as a share, the depth by single reads may be off: by long ones, and by short ones.
const ERRORS_OF_READS: [f64; 2] = [0.12, 0.3];
/// The depth that repeats and other organisms may add to that by overlaps.
const STRAY_DEPTH: f64 = 0.03;

/// The sampled k-mers of a genome, as far as no other species in the sample explains them.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub kmers: f64,
    /// What part of the whole genome they are.
    pub part: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// `None` if the species is not even unsure.
    pub status: Option<Status>,
    /// The mean depth of the k-mers that the sample's strains have.
    pub depth: f64,
    pub depth_of_all_strains: f64,
    pub by_overlaps: Depth,
    pub share: f64,
    pub kmers: u64,
    pub recurring: u64,
}

impl Evidence {
    /// Weighs the `kmers` that a sample has of a `room`. There must be at least one.
    pub fn of<'a>(
        kmers: impl Iterator<Item = &'a Seen> + Clone,
        room: Room,
        quality: ReadQuality,
    ) -> Self {
        let spectrum = Spectrum::from_iter(kmers.clone());
        let (count, clump) = (spectrum.kmers() as f64, quality.clump(&spectrum, room.part));
        let by_overlaps = spectrum.depth(clump, quality.duplication);
        let share_at = |depth| (spectrum.extent(depth) / room.kmers).min(1.0);
        let [present, unsure] =
            [PRESENT_IDENTITY, UNSURE_IDENTITY].map(|identity| identity.powi(K as i32));
        let assured = share_at(by_overlaps.most);
        let mut status = (assured >= unsure).then_some(Status::Unsure);
        status = status.max((assured >= present).then_some(Status::Present));
        let mut depth = by_overlaps.likely;

        if 2 * spectrum.recurring() < spectrum.kmers() {
            let full_density = quality.survival() * room.part;
            let reads = MatchingReads::among(kmers, unsure * full_density);
            let in_reads = reads.density.map_or(0.0, |density| (density / full_density).min(1.0));
            let by_count = |kmers: f64| kmers / (room.kmers * in_reads.max(unsure));
            // Where far more k-mers recur than their number explains, some are another organism's.
            let beneath = spectrum
                .shallow_beneath()
                .filter(|&own| own >= CLUMPS_BENEATH * clump && depth > 2.0 * by_count(count));
            let are_many = reads.lone >= READS_FOR_PRESENT && in_reads >= present;
            let may_be_even = share_at(by_overlaps.least) >= present;
            if may_be_even && are_many {
                status = Some(Status::Present);
            } else if (may_be_even && reads.lone > 0) || (beneath.is_some() && are_many) {
                status = status.max(Some(Status::Unsure));
            }

            let are_long = spectrum.kmers_in_read() * in_reads * full_density >= HITS_OF_LONG_READ;
            let (by_reads, error) = if are_long && reads.kmers > 0.0 {
                (reads.kmers * full_density / room.kmers, ERRORS_OF_READS[0])
            } else {
                (by_count(beneath.unwrap_or(count)), ERRORS_OF_READS[1])
            };
            // Each estimate weighs as the other's variance.
            let expected_overlaps = count * by_reads / 2.0 / clump;
            let variance = 1.0 / expected_overlaps + (STRAY_DEPTH / by_reads).powi(2);
            let weight = beneath.map_or(variance / (variance + error * error), |_| 1.0);
            depth += weight * (by_reads - depth);
        }
        // Several strains show more k-mers than one genome has, and divide its depth among them.
        let surplus = (spectrum.extent(by_overlaps.most) / room.kmers - 1.0).max(0.0);
        Self {
            status,
            depth,
            depth_of_all_strains: depth * (1.0 + room.part * surplus),
            by_overlaps,
            share: share_at(depth),
            kmers: spectrum.kmers(),
            recurring: spectrum.recurring(),
        }
    }

    pub fn identity(self) -> f64 {
        self.share.powf(1.0 / K as f64)
    }
}
