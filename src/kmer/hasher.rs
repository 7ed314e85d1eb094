//! Computes the keys that a scan or a build asks for, with the best kernel that the processor has.

use super::nthash::{Roller, StrandHashes};
use super::{GROUP, KmerMode, STRIDE, WIDEST_K};
use crate::sys::cpu::{Cpu, hot_loop};

/// The number of k-mers hashed before their keys are passed on; few enough that the keys stay in
/// the first-level cache.
const KMERS_AT_ONCE: usize = 1024;

pub struct Hasher {
    pub(super) k: usize,
    pub(super) mode: KmerMode,
    pub(super) cpu: Cpu,
    pub(super) roller: Roller,
    /// The AVX2 kernel, if the processor and k allow it.
    #[cfg(target_arch = "x86_64")]
    vector: Option<super::avx2::Avx2Kernel>,
    /// The AVX-512 kernel, if the processor and k allow it.
    #[cfg(target_arch = "x86_64")]
    pub(super) wide: Option<super::avx512::Avx512Kernel>,
}

impl Hasher {
    pub fn new(k: usize, mode: KmerMode, cpu: Cpu) -> Self {
        Self {
            k,
            mode,
            cpu,
            roller: Roller::new(k),
            #[cfg(target_arch = "x86_64")]
            vector: super::avx2::Avx2Kernel::new(k, cpu),
            #[cfg(target_arch = "x86_64")]
            wide: super::avx512::Avx512Kernel::new(k, cpu),
        }
    }

    /// Whether there is an AVX-512 kernel, which makes [`Self::avx512_keys`] the quicker way.
    pub(super) fn has_avx512(&self) -> bool {
        #[cfg(target_arch = "x86_64")]
        return self.wide.is_some();
        #[cfg(not(target_arch = "x86_64"))]
        false
    }

    /// Whether [`Self::feed_within`] rolls along many strides at once, and so gives its keys in
    /// another order. That takes AVX-512, and a stride whose letters fit in one load.
    pub fn rolls_across(&self) -> bool {
        self.has_avx512() && self.k + STRIDE <= WIDEST_K + 1
    }

    /// Like [`Self::keys`], by the AVX-512 kernel where that can take the group.
    #[inline(always)]
    pub(super) fn avx512_keys(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        keys: &mut [u64; GROUP],
        mut meanwhile: impl FnMut(usize),
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = &self.wide
            && let Some(found) = kernel.keys(text, starts, self.mode, &mut meanwhile)
        {
            *keys = found;
            return;
        }
        (0..GROUP).for_each(&mut meanwhile);
        self.keys_of_odd_group(text, starts, keys);
    }

    /// Hashes a group that the AVX-512 kernel refuses: one with an N, or near the end of the text.
    #[inline(never)]
    pub(super) fn keys_of_odd_group(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        keys: &mut [u64; GROUP],
    ) {
        hot_loop!(hash_odd_group, self.cpu, || self.keys(text, starts, keys, drop));
    }

    /// Fills `keys` with the query keys of the k-mers at `starts`, by AVX2 or portable code. Calls
    /// `meanwhile` as [`super::KeySource::next_group`] describes.
    #[inline(always)]
    pub(super) fn keys(
        &self,
        text: &[u8],
        starts: &[u32; GROUP],
        keys: &mut [u64; GROUP],
        mut meanwhile: impl FnMut(usize),
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = &self.vector
            && let Some(found) = kernel.keys(text, starts, self.mode, &mut meanwhile)
        {
            *keys = found;
            return;
        }
        for (index, (key, &start)) in keys.iter_mut().zip(starts).enumerate() {
            meanwhile(index);
            *key = self.mode.query_key(self.hash_first(&text[start as usize..]));
        }
    }

    /// Hashes the k-mer that `text` starts with.
    #[inline(always)]
    pub(super) fn hash_first(&self, text: &[u8]) -> StrandHashes {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = &self.vector
            && let Some(kmer) = kernel.hash_first(text)
        {
            return kmer;
        }
        self.roller.start(&text[..self.k])
    }

    /// Passes the keys that a filter stores for all k-mers of `sequences` to `take`, a buffer at a
    /// time. [`KmerMode::Both`] gives two keys for each k-mer.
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

    /// Appends the stored keys of every k-mer of `bases`, which must be at least k long.
    #[inline(always)]
    fn append_stored_keys(&self, bases: &[u8], keys: &mut Vec<u64>) {
        match self.mode {
            KmerMode::Both => self.append(bases, keys, |kmer| [kmer.forward, kmer.reverse]),
            KmerMode::Canonical => {
                self.append(bases, keys, |kmer| [KmerMode::Canonical.query_key(kmer)])
            }
            KmerMode::Forward => self.append(bases, keys, |kmer| [kmer.forward]),
        }
    }

    /// Rolls along `bases`, and appends the `EACH` keys that `keys_of` makes of each k-mer.
    #[inline(always)]
    fn append<const EACH: usize>(
        &self,
        bases: &[u8],
        keys: &mut Vec<u64>,
        keys_of: impl Fn(StrandHashes) -> [u64; EACH],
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
    use crate::kmer::{BLOCK, KeySink, KeySource, Strides};
    use crate::testing::{cases, messy_bases, random_bases};

    /// Takes as many keys as it has room for.
    impl KeySink for &mut [u64] {
        fn take(self, mut keys: impl KeySource) {
            for slots in self.chunks_mut(GROUP) {
                let mut called = [false; GROUP];
                let mut group = [0; GROUP];
                keys.next_group(&mut group, |index| called[index] = true);
                slots.copy_from_slice(&group[..slots.len()]);
                assert_eq!(called, [true; GROUP]);
            }
        }
    }

    #[test]
    fn vector_and_portable_kernels_equal_the_definition() {
        cases(3000, |rng| {
            let most = rng.choice([34, 140]).unwrap();
            let k = rng.usize(1..most);
            let mode = KmerMode::ALL[rng.usize(..3)];
            let length = k + rng.usize(..900);
            let mut text = random_bases(rng, length);
            text[..rng.usize(..length)].make_ascii_lowercase();
            for _ in 0..rng.choice([0, 2, 50]).unwrap() {
                let at = rng.usize(..text.len());
                text[at] = rng.u8(..);
            }
            let last = rng.usize(..=text.len() - k) as u32;
            let starts: Vec<u32> = (0..rng.usize(..70)).map(|_| rng.u32(..=last)).collect();
            let key_at =
                |&start: &u32| mode.query_key(StrandHashes::of(&text[start as usize..][..k]));
            let expected: Vec<_> = starts.iter().map(key_at).collect();
            let ranges: Vec<_> = (0..rng.usize(..5))
                .map(|_| rng.usize(..=last as usize))
                .map(|first| first..last as usize + k)
                .collect();
            let padded = |range: &std::ops::Range<usize>| {
                let mut keys =
                    Vec::from_iter((range.start as u32..=last).map(|at| Some(key_at(&at))));
                keys.resize(keys.len().next_multiple_of(STRIDE), None);
                keys
            };
            let within: Vec<_> = ranges.iter().flat_map(padded).collect();
            for cpu in Cpu::all() {
                let hasher = Hasher::new(k, mode, cpu);
                let mut keys =
                    [vec![0; starts.len()], vec![0; within.len().next_multiple_of(BLOCK)]];
                hasher.feed_at(&text, &starts, &mut keys[0][..]);
                hasher.feed_within(
                    &text,
                    ranges.iter().cloned(),
                    &mut Strides::default(),
                    &mut keys[1][..],
                );
                assert_eq!(keys[0], expected, "k {k}, {mode:?}, {cpu:?}");
                for (at, wanted) in within.iter().enumerate() {
                    let across = at / BLOCK * BLOCK + at % STRIDE * GROUP + at % BLOCK / STRIDE;
                    let key = keys[1][if hasher.rolls_across() { across } else { at }];
                    assert_eq!(key, wanted.unwrap_or(key), "k {k}, {mode:?}, {cpu:?}");
                }
            }
        });
    }

    #[test]
    fn stored_keys_cover_each_kmer_once() {
        cases(60, |rng| {
            let k = rng.usize(1..70);
            let mode = KmerMode::ALL[rng.usize(..3)];
            let length = rng.choice([0, KMERS_AT_ONCE, 3 * KMERS_AT_ONCE]).unwrap();
            let bases = messy_bases(rng, length..length + 2 * k);
            let mut keys = Vec::<u64>::new();
            let mut expected = Vec::new();
            Hasher::new(k, mode, Cpu::best())
                .stored_keys([&bases[..]], &mut vec![], |more| keys.extend(more));
            for kmer in bases.windows(k).map(StrandHashes::of) {
                expected.push(mode.query_key(kmer));
                expected.extend((mode == KmerMode::Both).then_some(kmer.reverse));
            }
            assert_eq!(keys, expected);
        });
    }
}
