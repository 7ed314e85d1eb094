//! HyperLogLog (Flajolet et al., 2007): counts distinct keys in 1 MiB, with a standard error of
//! 0.1%.
//!
//! The top bits of a key's hash choose a register. The hash's *rank* is one more than its number of
//! trailing zeros, and each register keeps the highest rank that it has seen. A rank above r turns
//! up once in 2^r distinct keys, so the registers together tell how many there were.

use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::sys::cpu::{Cpu, hot_loop};

/// The number of a hash's top bits that choose its register.
const INDEX_BITS: u32 = 20;
const REGISTERS: usize = 1 << INDEX_BITS;
/// The rank of a hash whose bits below the index are all zero.
const MAX_RANK: usize = (u64::BITS - INDEX_BITS + 1) as usize;
const KEYS_BETWEEN_FLOOR_UPDATES: usize = 8 * REGISTERS;

/// One sketch serves all threads: a register seldom rises, so its cache line stays shared.
pub struct Sketch {
    registers: Box<[AtomicU8]>,
    /// A lower bound on all registers. Most keys of a large reference rank no higher, and so need
    /// no look-up.
    floor: AtomicU8,
    /// The number of keys so far, repeats included, which tells when to update `floor`.
    inserted: AtomicUsize,
}

impl Sketch {
    pub fn new() -> Self {
        Self {
            registers: (0..REGISTERS).map(|_| AtomicU8::new(0)).collect(),
            floor: AtomicU8::new(0),
            inserted: AtomicUsize::new(0),
        }
    }

    pub fn insert(&self, keys: &[u64]) {
        hot_loop!(count_keys, Cpu::best(), || self.raise_registers(keys));
        if self.inserted.fetch_add(keys.len(), Relaxed) % KEYS_BETWEEN_FLOOR_UPDATES < keys.len() {
            let lowest = self.registers.iter().map(|register| register.load(Relaxed)).min();
            self.floor.store(lowest.unwrap_or(0), Relaxed);
        }
    }

    #[inline(always)]
    fn raise_registers(&self, keys: &[u64]) {
        let registers = &self.registers[..REGISTERS];
        // A hash ranks above the floor if these low bits are all zero.
        let above_floor = (1 << self.floor.load(Relaxed).min(MAX_RANK as u8 - 1)) - 1;
        let mut promising = [0; 256];
        for keys in keys.chunks(promising.len()) {
            let mut count = 0;
            for &key in keys {
                let mixed = mix(key);
                promising[count % promising.len()] = mixed;
                count += usize::from(mixed & above_floor == 0);
            }
            for &mixed in &promising[..count] {
                let register = &registers[(mixed >> (u64::BITS - INDEX_BITS)) as usize];
                let rank = (mixed | 1 << (MAX_RANK - 1)).trailing_zeros() as u8 + 1;
                if rank > register.load(Relaxed) {
                    register.fetch_max(rank, Relaxed);
                }
            }
        }
    }

    /// The number of distinct keys, by Otmar Ertl's improved estimator (2017), which has no biased
    /// range between small and large counts. His term for saturated registers is left out, as
    /// saturation takes about 2^64 keys.
    pub fn estimate(&self) -> u64 {
        let mut with_rank = [0.0; MAX_RANK + 1];
        for register in &self.registers {
            with_rank[register.load(Relaxed) as usize] += 1.0;
        }
        let registers = REGISTERS as f64;
        let used = with_rank[1..].iter().rev().fold(0.0, |sum, count| (sum + count) / 2.0);
        let empty = registers * sigma(with_rank[0] / registers);
        (registers * registers / (2.0 * std::f64::consts::LN_2) / (used + empty)).round() as u64
    }
}

/// Ertl's σ, which corrects for the share `x` of empty registers: x + the sum of x^(2^i) 2^(i-1)
/// over i >= 1, cut off where further terms cannot matter.
fn sigma(x: f64) -> f64 {
    let mut sum = x;
    let mut power = x;
    let mut weight = 1.0;
    for _ in 0..64 {
        power *= power;
        sum += power * weight;
        weight *= 2.0;
    }
    sum
}

/// The SplitMix64 finaliser. A canonical key is the smaller of two hashes, so it is not uniform.
fn mix(key: u64) -> u64 {
    let key = (key ^ (key >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let key = (key ^ (key >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    key ^ (key >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmer::{Hasher, KmerMode};
    use crate::testing::random_bases;

    #[test]
    fn skipping_keys_below_the_floor_changes_no_register() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let sketch = Sketch::new();
        let mut plain = vec![0; REGISTERS];
        while sketch.floor.load(Relaxed) < 2 {
            let keys: Vec<_> = (0..rng.usize(..5000)).map(|_| rng.u64(..)).collect();
            sketch.insert(&keys);
            for mixed in keys.into_iter().map(mix) {
                let register = &mut plain[(mixed >> (u64::BITS - INDEX_BITS)) as usize];
                *register = (mixed.trailing_zeros() as u8 + 1).max(*register);
            }
        }
        assert!(sketch.registers.iter().map(|register| register.load(Relaxed)).eq(plain));
    }

    #[test]
    fn canonical_kmers_are_counted_within_half_a_percent() {
        let hasher = Hasher::new(20, KmerMode::Canonical, Cpu::best());
        let rng = &mut fastrand::Rng::with_seed(1);
        for length in [0, 20, 1000, 300_000, 2_600_000, 5_000_000, 12_000_000] {
            let sketch = Sketch::new();
            let mut keys = Vec::<u64>::new();
            let bases = random_bases(rng, length);
            for copy in [&bases[..], &bases[length / 2..]] {
                hasher.stored_keys([copy], &mut vec![], |more| {
                    sketch.insert(more);
                    keys.extend(more);
                });
            }
            keys.sort_unstable();
            keys.dedup();
            let estimate = sketch.estimate();
            let truth = keys.len() as u64;
            assert!(estimate.abs_diff(truth) <= truth / 200, "{estimate} for {truth}");
        }
    }
}
