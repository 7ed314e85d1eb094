//! Which species a sample holds, and how deeply each was sequenced.
//!
//! A species that is there is covered evenly, however thinly. One that owes its reads to a plasmid,
//! to rRNA or to a relative has a small part of its genome covered deeply. How often k-mers recur
//! tells the two apart. Depth from recurrence, and identity from containment at that depth, are the
//! ideas of sylph (Shaw and Yu, 2024).
//!
//! - `sampling` picks the same few k-mers from whatever read holds them, and once from two `mates`.
//! - `counter` searches the index for those that are new, and `table` keeps what is `seen` of each.
//! - `evidence` weighs one species, by the `spectrum` of its k-mers' counts, and by single `reads`
//!   where too few overlap. Both depend on the reads' `quality`.
//! - `choose` accepts one species after another, with the genome lengths of `species`, unless
//!   `relatives` explain it.
//! - `output` writes the rows, and MetaPhlAn's profile.
//!
//! A *depth* here is that of k-mers, which errors and the ends of reads make less than that of
//! bases, unless its name says otherwise.

mod choose;
mod counter;
mod evidence;
mod mates;
mod output;
mod quality;
mod reads;
mod relatives;
mod sampling;
mod seen;
mod species;
mod spectrum;
mod table;

pub use counter::Counts;
pub use output::{metaphlan_profile, rows_of_study};
pub use species::Species;

use crate::taxa::Taxon;

/// The length of the k-mers.
pub const K: usize = 31;
/// One k-mer in so many is sampled.
const SAMPLING: usize = 96;

/// What a sample was found to hold.
pub struct Profile {
    /// The species, from the deepest down.
    pub findings: Vec<Finding>,
    /// The share of the sample's bases that no species explains.
    pub unexplained: f64,
    /// The share of the reads' bases that are right; `None` if too few reads overlap to tell.
    pub read_identity: Option<f64>,
    /// How many times each read is there, on average.
    pub duplication: f64,
}

pub struct Finding {
    pub species: Taxon,
    pub status: Status,
    /// The mean number of reads over a base of the genome, without duplicates.
    pub depth_of_bases: f64,
    /// The share of the genome's bases at which the sample agrees with the index.
    pub identity: f64,
    /// The sampled k-mers that were seen of this species, and of no other that is listed.
    pub kmers: u64,
    /// Those of `kmers` that are in more than one read.
    pub recurring: u64,
    pub genome_length: f64,
    /// Other species that fit the same reads about as well, the best first.
    pub kin: Vec<Taxon>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Unsure,
    Present,
}

#[cfg(test)]
mod tests;
