//! Accepts one species after another, each on the k-mers that none before it has.
//!
//! The species with the most of the sample's k-mers goes first, so that a deep one takes the genes
//! that it shares with a shallow or an absent one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::io;

use super::evidence::{Evidence, Room};
use super::quality::ReadQuality;
use super::relatives::{beside_relative, made_by_errors};
use super::seen::Seen;
use super::{Finding, K, Profile, SAMPLING, Species, Status};
use crate::taxa::Taxon;

/// The k-mers that it takes to list a species at all.
const LEAST_KMERS: u64 = 10;
/// Species that share less of a genome than this are no relatives.
const LEAST_SHARED: f64 = 0.1;
/// What other species explain of a genome leaves at least this part of it to be found. Else a few
/// stray k-mers would be enough for a very close relative.
const LEAST_PART: f64 = 0.25;
/// Kin whose identity is within this of a species' fit the sample about as well.
const CLOSE_IDENTITY: f64 = 0.005;

/// The k-mers that just these species have.
pub struct Group {
    /// Sorted and distinct.
    pub owners: Vec<Taxon>,
    pub kmers: Vec<Seen>,
}

struct Chooser<'a> {
    indexed: &'a Species<'a>,
    /// The groups of each species that has any, each with the sum of its k-mers' counts.
    groups_of: BTreeMap<Taxon, Vec<(&'a Group, u64)>>,
    quality: ReadQuality,
    lengths: BTreeMap<Taxon, f64>,
    accepted: BTreeMap<Taxon, (Evidence, Vec<Taxon>)>,
}

/// Profiles a sample of so many `bases`, in which so many k-mers were sampled, whether or not they
/// are among the `groups`.
pub fn choose(
    groups: &[Group],
    sightings: u64,
    bases: u64,
    indexed: &Species,
) -> io::Result<Profile> {
    let mut groups_of = BTreeMap::<_, Vec<_>>::new();
    for group in groups {
        let weight = group.kmers.iter().map(|seen| seen.count() as u64).sum();
        group
            .owners
            .iter()
            .for_each(|&species| groups_of.entry(species).or_default().push((group, weight)));
    }
    let quality = ReadQuality::of(groups.iter().flat_map(|group| &group.kmers));
    let mut chooser = Chooser {
        indexed,
        groups_of,
        quality,
        lengths: BTreeMap::new(),
        accepted: BTreeMap::new(),
    };
    let entry = |&species: &Taxon| (chooser.weight(species), Reverse(species));
    let mut waiting = BinaryHeap::from_iter(chooser.groups_of.keys().map(entry));
    while let Some((earlier_weight, Reverse(species))) = waiting.pop() {
        let weight = chooser.weight(species);
        if chooser.accepted.contains_key(&species) || chooser.count(species) < LEAST_KMERS {
            continue;
        } else if weight < earlier_weight || chooser.try_with_kin(species)? {
            waiting.push((weight, Reverse(species)));
        }
    }
    Ok(chooser.profile(sightings, bases))
}

/// The sum of the weights of each species' groups.
fn weights_by_owner<'a>(groups: impl Iterator<Item = (&'a Group, u64)>) -> BTreeMap<Taxon, u64> {
    let mut weights = BTreeMap::new();
    for (group, weight) in groups {
        group.owners.iter().for_each(|&owner| *weights.entry(owner).or_default() += weight);
    }
    weights
}

impl<'a> Chooser<'a> {
    /// The greatest depth of any accepted owner of `group` but `species`.
    fn depth_of_others(&self, group: &Group, species: Taxon) -> Option<f64> {
        let others = group.owners.iter().filter(|&&owner| owner != species);
        others
            .filter_map(|owner| self.accepted.get(owner))
            .map(|(own, _)| own.depth)
            .reduce(f64::max)
    }

    /// The groups of `species` that no other accepted one owns, each with its weight.
    fn free(&self, species: Taxon) -> impl Iterator<Item = (&'a Group, u64)> + Clone {
        let is_free =
            move |(group, _): &(&Group, u64)| self.depth_of_others(group, species).is_none();
        self.groups_of[&species].iter().copied().filter(is_free)
    }

    fn weight(&self, species: Taxon) -> u64 {
        self.free(species).map(|(_, weight)| weight).sum()
    }

    fn count(&self, species: Taxon) -> u64 {
        self.free(species).map(|(group, _)| group.kmers.len() as u64).sum()
    }

    /// Weighs the free k-mers of a species whose length is known.
    fn evidence(&self, species: Taxon) -> Evidence {
        let all = self.lengths[&species] / SAMPLING as f64;
        let own_depth = self.accepted.get(&species).map_or(0.0, |(own, _)| own.depth);
        // With those that are unseen at the depth of all their owners.
        let taken = self.groups_of[&species].iter().filter_map(|(group, _)| {
            let depth = self.depth_of_others(group, species)?;
            Some((group.kmers.len() as f64 / -(-depth - own_depth).exp_m1(), depth))
        });
        let shared = taken.clone().map(|(kmers, _)| kmers).sum::<f64>() / all;
        let part = (1.0 - shared).max(LEAST_PART);
        let kmers = self.free(species).flat_map(|(group, _)| &group.kmers);
        let mut evidence = Evidence::of(kmers, Room { kmers: part * all, part }, self.quality);
        if (evidence.kmers as f64) < 2.0 * made_by_errors(taken, shared, self.quality) {
            evidence.status = None;
        } else if shared >= LEAST_SHARED {
            evidence.status = evidence.status.min(self.beside_relative(species, evidence, shared));
        }
        evidence
    }

    /// The accepted species that has the most k-mers of `species`, if any has one.
    fn closest_relative(&self, species: Taxon) -> Option<Taxon> {
        let in_common = weights_by_owner(self.groups_of[&species].iter().copied());
        let is_relative =
            |(owner, _): &(Taxon, u64)| *owner != species && self.accepted.contains_key(owner);
        Some(in_common.into_iter().filter(is_relative).max_by_key(|&(_, weight)| weight)?.0)
    }

    fn beside_relative(&self, species: Taxon, own: Evidence, shared: f64) -> Option<Status> {
        let relative = self.closest_relative(species)?;
        let is_third = |owner: &Taxon| {
            ![species, relative].contains(owner) && self.accepted.contains_key(owner)
        };
        let groups = self.groups_of[&relative].iter().map(|(group, _)| group);
        let groups = groups.filter(|group| !group.owners.iter().any(is_third));
        let [common, relatives] = [(true, shared), (false, 1.0 - shared)].map(|(has, part)| {
            let some = groups.clone().filter(|group| group.owners.contains(&species) == has);
            self.quality.depth(some.flat_map(|group| &group.kmers), part.max(LEAST_PART))
        });
        beside_relative(own.by_overlaps, common, relatives)
    }

    /// Accepts `species`, or that of its kin which fits its k-mers better. Kin are the species that
    /// have over half of them too. Returns whether any was accepted.
    fn try_with_kin(&mut self, species: Taxon) -> io::Result<bool> {
        let shared = weights_by_owner(self.free(species));
        let own = shared[&species];
        let mut rivals = Vec::new();
        for (rival, _) in shared.into_iter().filter(|&(_, weight)| 2 * weight > own) {
            if !self.lengths.contains_key(&rival) {
                let kmers = self.groups_of[&rival].iter().flat_map(|(group, _)| &group.kmers);
                let length = self.indexed.genome_length(rival, kmers.map(|seen| seen.kmer))?;
                self.lengths.insert(rival, length);
            }
            // Their depths are the same, so the k-mers for each base go by their shares.
            rivals.push((rival, self.count(rival) as f64 / self.lengths[&rival]));
        }
        rivals.sort_by(|one, other| other.1.total_cmp(&one.1));
        let weighed = rivals.into_iter().map(|(rival, fit)| (rival, fit, self.evidence(rival)));
        let mut listed = weighed.filter(|(.., evidence)| evidence.status.is_some());
        let Some((best, best_fit, evidence)) = listed.next() else { return Ok(false) };
        let least_fit = best_fit * (1.0 - CLOSE_IDENTITY).powi(K as i32);
        let kin = listed.take_while(|&(_, fit, _)| fit >= least_fit).map(|(kin, ..)| kin).collect();
        self.accepted.insert(best, (evidence, kin));
        Ok(true)
    }

    fn profile(self, sightings: u64, bases: u64) -> Profile {
        let Self { quality, accepted, lengths, .. } = &self;
        // The k-mers without errors that a base gives, which are fewer near the ends of reads.
        let yield_of_base = quality.survival() * SAMPLING as f64 * sightings as f64 / bases as f64;
        let finding = |(&species, (evidence, kin)): (&Taxon, &(Evidence, Vec<Taxon>))| {
            // Species that were accepted later add to the depth of the k-mers that they share.
            let own =
                if self.count(species) >= LEAST_KMERS { self.evidence(species) } else { *evidence };
            Finding {
                species,
                status: evidence.status.expect("it was accepted"),
                depth_of_bases: own.depth_of_all_strains / yield_of_base,
                identity: evidence.identity(),
                kmers: own.kmers,
                recurring: own.recurring,
                genome_length: lengths[&species],
                kin: kin.iter().copied().filter(|kin| !accepted.contains_key(kin)).collect(),
            }
        };
        let mut findings = Vec::from_iter(accepted.iter().map(finding));
        findings.sort_by(|one, other| other.depth_of_bases.total_cmp(&one.depth_of_bases));
        let explained: f64 =
            findings.iter().map(|own| own.depth_of_bases * own.genome_length).sum();
        Profile {
            unexplained: (1.0 - explained * quality.duplication / bases.max(1) as f64).max(0.0),
            read_identity: quality.identity,
            duplication: quality.duplication,
            findings,
        }
    }
}
