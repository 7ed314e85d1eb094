//! From how often some k-mers were seen, to their depth and to how many of them there are in all.
//!
//! At a depth d, each of a k-mer's 64 placements occurs with probability 1 - e^(-d/64). So the counts
//! of the k-mers that were seen are binomial without the zeros, and their mean gives d. The zeros
//! then follow: a share e^-d of the k-mers was missed by chance.

use super::seen::{PLACEMENTS, Seen};

const COUNTS: usize = PLACEMENTS as usize + 1;
/// From this count on, many reads share a placement, the more so if they are too short to have all.
const CROWDED: usize = 10;
/// Duplication is measured on so many k-mers if there are, even if that takes crowded ones.
const KMERS_FOR_DUPLICATION: u64 = 1000;

/// The k-mers of each count, with their sightings.
#[derive(Clone)]
pub struct Spectrum {
    kmers: [u64; COUNTS],
    sightings: [u64; COUNTS],
    /// The sum, over the k-mers, of the sampled k-mers in a read that holds it.
    kmers_in_reads: u64,
}

/// A spectrum's depth, with the least and the greatest that it may be.
#[derive(Clone, Copy, Debug)]
pub struct Depth {
    pub least: f64,
    pub likely: f64,
    pub most: f64,
}

impl<'a> FromIterator<&'a Seen> for Spectrum {
    fn from_iter<I: IntoIterator<Item = &'a Seen>>(kmers: I) -> Self {
        let mut spectrum = Self { kmers: [0; COUNTS], sightings: [0; COUNTS], kmers_in_reads: 0 };
        kmers.into_iter().for_each(|seen| {
            spectrum.kmers[seen.count()] += 1;
            spectrum.sightings[seen.count()] += u64::from(seen.sightings);
            spectrum.kmers_in_reads += seen.witnesses[0].kmers() as u64;
        });
        spectrum
    }
}

impl Spectrum {
    pub fn kmers(&self) -> u64 {
        self.kmers.iter().sum()
    }

    /// The mean number of sampled k-mers in a read, by weight.
    pub fn kmers_in_read(&self) -> f64 {
        self.kmers_in_reads as f64 / self.kmers().max(1) as f64
    }

    /// The k-mers that are in more than one read, not counting duplicates.
    pub fn recurring(&self) -> u64 {
        self.kmers() - self.kmers[1]
    }

    /// How many times each read is there, on average: the sightings, over the distinct reads that it
    /// takes to give the counts.
    pub fn duplication(&self) -> f64 {
        let (mut reads_for_count, mut reads, mut kmers, mut sightings) = (0.0, 0.0, 0, 0);
        for count in 1..COUNTS * 3 / 4 {
            if count >= CROWDED && kmers >= KMERS_FOR_DUPLICATION {
                break;
            }
            reads_for_count += f64::from(PLACEMENTS) / (COUNTS - count) as f64;
            reads += self.kmers[count] as f64 * reads_for_count;
            (kmers, sightings) = (kmers + self.kmers[count], sightings + self.sightings[count]);
        }
        if kmers > 0 { sightings as f64 / reads } else { 1.0 }
    }

    /// The depth of the k-mers that are no repeats. One overlap of two reads makes a `clump` of
    /// k-mers recur together. `duplication` is needed where the counts are crowded.
    pub fn depth(&self, clump: f64, duplication: f64) -> Depth {
        let usual = 1..=self.most_usual_count();
        let sum = |of: &dyn Fn(usize) -> u64| usual.clone().map(of).sum::<u64>() as f64;
        let kmers = sum(&|count| self.kmers[count]).max(1.0);
        let likely = match self.median() {
            CROWDED.. => sum(&|count| self.sightings[count]) / kmers / duplication,
            _ => depth_with_mean(
                sum(&|count| count as u64 * self.kmers[count]) / kmers,
                *usual.end(),
            ),
        };
        // Two standard errors of a Poisson count, in a form that holds for small counts too.
        let overlaps = sum(&|count| (count as u64 - 1) * self.kmers[count]) / clump;
        let bound =
            |overlaps_at_bound: f64| likely + 2.0 * (overlaps_at_bound - overlaps) * clump / kmers;
        Depth {
            least: bound((overlaps.sqrt() - 1.0).max(0.0).powi(2)).max(0.0),
            likely,
            most: bound(((overlaps + 1.0).sqrt() + 1.0).powi(2)),
        }
    }

    /// The number of k-mers that there would be at great depth, if the present one is `depth`.
    pub fn extent(&self, depth: f64) -> f64 {
        let usual = self.kmers[..=self.most_usual_count()].iter().sum::<u64>();
        usual as f64 / -(-depth).exp_m1().min(-f64::MIN_POSITIVE) + (self.kmers() - usual) as f64
    }

    /// The k-mers of a shallow organism, if they lie beneath those of a deeper one that has a part
    /// of the genome. The counts from 2 to 4 give that one's depth, and so its k-mers of count 1.
    pub fn shallow_beneath(&self) -> Option<f64> {
        let [once, twice, thrice, four_times] = [1, 2, 3, 4].map(|count| self.kmers[count] as f64);
        let depth = (3.0 * thrice + 4.0 * four_times) / (twice + thrice);
        let of_deeper = 2.0 * twice / depth;
        (once > 2.0 * of_deeper).then_some(once - of_deeper)
    }

    fn median(&self) -> usize {
        let (all, mut so_far) = (self.kmers(), 0);
        let is_past_half = |&count: &usize| {
            so_far += self.kmers[count];
            2 * so_far >= all
        };
        (1..COUNTS).find(is_past_half).unwrap_or(1)
    }

    /// The greatest count that is not taken for a repeat's, or for that of another organism.
    fn most_usual_count(&self) -> usize {
        match self.median() {
            1 if 5 * self.kmers[2] < self.kmers[1] => 2,
            median => (2 * median + 2).min(COUNTS - 1),
        }
    }
}

/// The depth at which the counts from 1 to `most` have this `mean`.
fn depth_with_mean(mean: f64, most: usize) -> f64 {
    let mean_at = |depth: f64| {
        let odds = (depth / f64::from(PLACEMENTS)).exp_m1();
        let (mut weight, mut weights, mut total) = (1.0, 0.0, 0.0);
        for count in 1..=most {
            (weights, total) = (weights + weight, total + count as f64 * weight);
            weight *= odds * (COUNTS - 1 - count) as f64 / (count + 1) as f64;
        }
        total / weights
    };
    let (mut low, mut high) = (0.0, 4.0 * f64::from(PLACEMENTS));
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if mean_at(middle) < mean { &mut low } else { &mut high }) = middle;
    }
    low
}
