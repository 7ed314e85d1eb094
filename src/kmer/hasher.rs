//! Keys for the k-mers that a scan or a build asks for, by the best kernel at hand.

use super::Mode;
use super::nthash::{Roller, Strands};
use crate::sys::cpu::{Cpu, hot_loop};

/// K-mers hashed before their keys are passed on; few enough to stay in the first-level cache.
const KMERS_AT_ONCE: usize = 1024;

pub struct Hasher {
    pub(super) k: usize,
    pub(super) mode: Mode,
    pub(super) cpu: Cpu,
    pub(super) roller: Roller,
    #[cfg(target_arch = "x86_64")]
    vector: Option<super::avx2::Kernel>,
}

impl Hasher {
    pub fn new(k: usize, mode: Mode, cpu: Cpu) -> Self {
        Self {
            k,
            mode,
            cpu,
            roller: Roller::new(k),
            #[cfg(target_arch = "x86_64")]
            vector: super::avx2::Kernel::new(k, cpu),
        }
    }

    /// Hashes the k-mer that `text` starts with.
    #[inline(always)]
    pub(super) fn hash_first(&self, text: &[u8]) -> Strands {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = &self.vector {
            if let Some(kmer) = kernel.hash_first(text) {
                return kmer;
            }
        }
        self.roller.start(&text[..self.k])
    }

    /// Passes the stored keys of all k-mers of `sequences` to `take`, a buffer at a time.
    pub fn stored_keys<'a>(
        &self,
        sequences: impl IntoIterator<Item = &'a [u8]>,
        buffer: &mut Vec<u64>,
        mut take: impl FnMut(&[u64]),
    ) {
        let step = KMERS_AT_ONCE.max(self.k);
        for bases in sequences {
            for start in (0..(bases.len() + 1).saturating_sub(self.k)).step_by(step) {
                let piece = &bases[start..bases.len().min(start + step + self.k - 1)];
                hot_loop!(hash_reference, self.cpu, || self.append_stored_keys(piece, buffer));
                if buffer.len() >= KMERS_AT_ONCE {
                    take(buffer);
                    buffer.clear();
                }
            }
        }
        take(buffer);
        buffer.clear();
    }

    /// `bases` must hold a k-mer.
    #[inline(always)]
    fn append_stored_keys(&self, bases: &[u8], keys: &mut Vec<u64>) {
        match self.mode {
            Mode::Both => self.append(bases, keys, |kmer| [kmer.forward, kmer.reverse]),
            Mode::Canonical => self.append(bases, keys, |kmer| [Mode::Canonical.query_key(kmer)]),
            Mode::Forward => self.append(bases, keys, |kmer| [kmer.forward]),
        }
    }

    #[inline(always)]
    fn append<const EACH: usize>(
        &self,
        bases: &[u8],
        keys: &mut Vec<u64>,
        keys_of: impl Fn(Strands) -> [u64; EACH],
    ) {
        let mut kmer = self.hash_first(bases);
        keys.extend(keys_of(kmer));
        let start = keys.len();
        keys.resize(start + EACH * (bases.len() - self.k), 0);
        let changes = bases.iter().zip(&bases[self.k..]);
        for (slots, (&leaving, &entering)) in keys[start..].chunks_exact_mut(EACH).zip(changes) {
            kmer = self.roller.roll(kmer, leaving, entering);
            slots.copy_from_slice(&keys_of(kmer));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmer::Keys;
    use crate::testing::{cases, messy_bases};

    #[test]
    fn vector_and_portable_kernels_equal_the_definition() {
        cases(3000, |rng| {
            let k = rng.usize(1..140);
            let mode = Mode::ALL[rng.usize(..3)];
            let mut text = messy_bases(rng, k..k + 400);
            for _ in 0..20 {
                let at = rng.usize(..text.len());
                text[at] = rng.u8(..);
            }
            let last = rng.usize(..=text.len() - k) as u32;
            let starts: Vec<u32> = (0..rng.usize(..70)).map(|_| rng.u32(..=last)).collect();
            let key_at = |&start: &u32| mode.query_key(Strands::of(&text[start as usize..][..k]));
            let expected: Vec<_> = starts.iter().map(key_at).collect();
            for cpu in [Cpu::best(), Cpu::PORTABLE] {
                let hasher = Hasher::new(k, mode, cpu);
                let mut scattered = vec![];
                let mut rolled = vec![];
                hasher.keys_at(&text, &starts).for_each(|key| scattered.push(key));
                assert_eq!(scattered, expected, "k {k}, {mode:?}, {cpu:?}");
                let range = rng.usize(..=last as usize)..last as usize + k;
                hasher
                    .keys_within(&text, [range.clone()].into_iter())
                    .for_each(|key| rolled.push(key));
                assert!(
                    rolled.into_iter().eq((range.start as u32..=last).map(|start| key_at(&start)))
                );
            }
        });
    }

    #[test]
    fn stored_keys_cover_each_kmer_once() {
        cases(60, |rng| {
            let k = rng.usize(1..70);
            let mode = Mode::ALL[rng.usize(..3)];
            let length = rng.choice([0, KMERS_AT_ONCE, 3 * KMERS_AT_ONCE]).unwrap();
            let bases = messy_bases(rng, length..length + 2 * k);
            let mut keys = Vec::<u64>::new();
            let mut expected = Vec::new();
            Hasher::new(k, mode, Cpu::best())
                .stored_keys([&bases[..]], &mut vec![], |more| keys.extend(more));
            for kmer in bases.windows(k).map(Strands::of) {
                expected.push(mode.query_key(kmer));
                expected.extend((mode == Mode::Both).then_some(kmer.reverse));
            }
            assert_eq!(keys, expected);
        });
    }
}
