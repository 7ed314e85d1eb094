//! Haplotypes that vary as those of a pangenome do: at shared sites, in linked blocks.

use fastrand::Rng;

use crate::Result;
use crate::simulate::read_fasta;

const VARYING_SHARE: f64 = 0.01;
const RAREST_FREQUENCY: f64 = 0.002;
/// Neighbouring sites are inherited together over this many bases.
const BLOCK: usize = 20_000;

pub struct Population<'a> {
    ancestor: &'a [u8],
    sites: Vec<Site>,
}

struct Site {
    at: usize,
    /// What stands in place of the ancestor's base.
    allele: Vec<u8>,
    /// Haplotypes lie on a circle of length 1, and those on this arc carry the allele.
    arc_start: f64,
    frequency: f64,
}

impl<'a> Population<'a> {
    /// A tenth of the sites are indels, and allele frequencies fall off as 1/f.
    pub fn of(ancestor: &'a [u8]) -> Self {
        let rng = &mut Rng::with_seed(4);
        let mut sites = Vec::new();
        for (at, &base) in ancestor.iter().enumerate() {
            if rng.f64() >= VARYING_SHARE {
                continue;
            }
            let others = b"ACGT".iter().copied().filter(|&other| other != base);
            let allele = match rng.u8(..20) {
                0 => Vec::new(),
                1 => vec![base, b"ACGT"[rng.usize(..4)]],
                _ => others.skip(rng.usize(..3)).take(1).collect(),
            };
            let frequency = RAREST_FREQUENCY.powf(rng.f64());
            sites.push(Site { at, allele, arc_start: rng.f64(), frequency });
        }
        Self { ancestor, sites }
    }

    /// Any two differ at about 0.2% of their bases.
    pub fn haplotype(&self, number: u64) -> Vec<u8> {
        let rng = &mut Rng::with_seed(1000 + number);
        let phase = rng.usize(..BLOCK);
        let places: Vec<f64> = (0..self.ancestor.len() / BLOCK + 2).map(|_| rng.f64()).collect();
        let carries = |site: &&Site| {
            (places[(site.at + phase) / BLOCK] - site.arc_start).rem_euclid(1.0) < site.frequency
        };
        let mut bases = Vec::with_capacity(self.ancestor.len());
        let mut copied = 0;
        for site in self.sites.iter().filter(carries) {
            bases.extend_from_slice(&self.ancestor[copied..site.at]);
            bases.extend_from_slice(&site.allele);
            copied = site.at + 1;
        }
        bases.extend_from_slice(&self.ancestor[copied..]);
        bases
    }
}

/// The first 100 kb of a genome each of E. coli, H. pylori, S. aureus and V. cholerae.
pub fn four_species() -> Result<[Vec<u8>; 4]> {
    let genomes = read_fasta("ref.fa")?;
    let long: Vec<_> = genomes.iter().filter(|genome| genome.len() > 1_000_000).collect();
    Ok([0, 2, 7, 12].map(|index| long[index][..100_000].to_vec()))
}
