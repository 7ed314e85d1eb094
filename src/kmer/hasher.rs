//! Keys for the k-mers that a scan or a build asks for, by the best kernel at hand.

use super::Mode;
use super::nthash::{Roller, Strands};
use crate::sys::cpu::Cpu;

/// K-mers hashed before their keys are passed on; few enough to stay in the first-level cache.
const KMERS_AT_ONCE: usize = 1024;

pub struct Hasher {
    k: usize,
    mode: Mode,
    roller: Roller,
    #[cfg(target_arch = "x86_64")]
    vector: Option<super::avx2::Kernel>,
}

impl Hasher {
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(k: usize, mode: Mode, cpu: Cpu) -> Self {
        Self {
            k,
            mode,
            roller: Roller::new(k),
            #[cfg(target_arch = "x86_64")]
            vector: super::avx2::Kernel::new(k, mode, cpu),
        }
    }

    /// Sets `keys[i]` to the query key of the k-mer at `starts[i]` in `text`.
    #[inline]
    pub fn query_keys(&self, text: &[u8], starts: &[u32], keys: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if self.vector.as_ref().is_some_and(|kernel| kernel.query_keys(text, starts, keys)) {
            return;
        }
        self.portable_query_keys(text, starts, keys);
    }

    /// Rolls from one k-mer to the next where they overlap, and starts afresh where they do not.
    fn portable_query_keys(&self, text: &[u8], starts: &[u32], keys: &mut [u64]) {
        let (mut at, mut kmer) = (usize::MAX, Strands::default());
        for (&start, key) in starts.iter().zip(keys) {
            let start = start as usize;
            if start < at || start - at >= self.k {
                kmer = self.roller.start(&text[start..start + self.k]);
            } else {
                for (&leaving, &entering) in text[at..start].iter().zip(&text[at + self.k..]) {
                    kmer = self.roller.roll(kmer, leaving, entering);
                }
            }
            at = start;
            *key = self.mode.query_key(kmer);
        }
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
                self.mode.extend_with_stored_keys(buffer, self.roller.kmers(piece));
                if buffer.len() >= KMERS_AT_ONCE {
                    take(buffer);
                    buffer.clear();
                }
            }
        }
        take(buffer);
        buffer.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, messy_bases};

    #[test]
    fn vector_and_portable_kernels_equal_the_definition() {
        cases(3000, |rng| {
            let (k, mode) = (rng.usize(1..140), Mode::ALL[rng.usize(..3)]);
            let mut text = messy_bases(rng, k..k + 400);
            for _ in 0..20 {
                let at = rng.usize(..text.len());
                text[at] = rng.u8(..);
            }
            let last = rng.usize(..=text.len() - k) as u32;
            let mut starts: Vec<u32> = (0..rng.usize(..70)).map(|_| rng.u32(..=last)).collect();
            match rng.u8(..3) {
                0 => starts.sort_unstable(),
                1 => starts = (0..=last).filter(|_| rng.u8(..30) > 0).collect(),
                _ => {}
            }
            let key_at = |&start: &u32| mode.query_key(Strands::of(&text[start as usize..][..k]));
            let expected: Vec<_> = starts.iter().map(key_at).collect();
            for cpu in [Cpu::best(), Cpu::PORTABLE] {
                let mut keys = vec![0; starts.len()];
                Hasher::new(k, mode, cpu).query_keys(&text, &starts, &mut keys);
                assert_eq!(keys, expected, "k {k}, {mode:?}, {cpu:?}");
            }
        });
    }

    #[test]
    fn stored_keys_cover_each_kmer_once() {
        cases(60, |rng| {
            let (k, mode) = (rng.usize(1..70), Mode::ALL[rng.usize(..3)]);
            let length = rng.choice([0, KMERS_AT_ONCE, 3 * KMERS_AT_ONCE]).unwrap();
            let bases = messy_bases(rng, length..length + 2 * k);
            let (mut keys, mut expected) = (Vec::<u64>::new(), Vec::new());
            Hasher::new(k, mode, Cpu::best())
                .stored_keys([&bases[..]], &mut vec![], |more| keys.extend(more));
            mode.extend_with_stored_keys(&mut expected, bases.windows(k).map(Strands::of));
            assert_eq!(keys, expected);
        });
    }
}
