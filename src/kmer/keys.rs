//! The two ways in which a scan asks for keys: for scattered k-mers, and for all k-mers of ranges.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Hasher, KmerMode, StrandHashes};
use crate::sys::cpu::hot_loop;

/// The number of keys that a [`KeySource`] gives at a time.
pub const GROUP: usize = 16;
/// The number of consecutive k-mers in a *stride*, whose keys are rolled with no branch between
/// them.
pub const STRIDE: usize = 8;
/// The number of keys in a *block*, which is a group of strides.
pub const BLOCK: usize = GROUP * STRIDE;

/// Repeats `body` for each index below [`GROUP`]. A real loop would leave too few registers.
macro_rules! unrolled {
    ($index:ident, $body:block) => {
        unrolled!($index, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident, $body:block, $($value:literal)*) => {{
        $({
            let $index: usize = $value;
            $body
        })*
    }};
}
#[cfg(target_arch = "x86_64")]
pub(super) use unrolled;

/// Query keys that are computed as they are taken, so that hashing overlaps the sink's cache
/// misses.
pub trait KeySource {
    /// Fills `keys` with the next group. Past the last real key come others, which mean nothing.
    ///
    /// While hashing, it calls `meanwhile` with each number below [`GROUP`], at even intervals, and
    /// may repeat some. The sink uses those calls to spread out its prefetches.
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize));
}

/// A loop that consumes keys. A [`Hasher`] inlines it into code for the best instruction set.
pub trait KeySink {
    fn take(self, keys: impl KeySource);
}

/// The strides of a batch, as the AVX-512 kernel needs them. The buffers are reused.
#[derive(Default)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub struct Strides {
    /// The offset in the text of each stride's first k-mer.
    pub(super) starts: Vec<u32>,
    /// The number of k-mers in each stride, from 1 to [`STRIDE`].
    pub(super) counts: Vec<u8>,
}

impl Hasher {
    /// Gives `sink` the keys of the k-mers at `starts` in `text`.
    pub fn feed_at(&self, text: &[u8], starts: &[u32], sink: impl KeySink) {
        if self.has_avx512() {
            hot_loop!(wide probe_scattered, self.cpu, move || {
                sink.take(Scattered::<true> { hasher: self, text, starts })
            });
        } else {
            hot_loop!(probe_scattered, self.cpu, move || {
                sink.take(Scattered::<false> { hasher: self, text, starts })
            });
        }
    }

    /// Gives `sink` the keys of all k-mers in `ranges` of `text`. Each range must be at least k
    /// long. Its keys are padded with meaningless ones to a multiple of [`STRIDE`].
    ///
    /// If [`Self::rolls_across`], each [`BLOCK`] has the first keys of its strides, then the second
    /// keys, and so on; `sink` must then take whole blocks.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn feed_within(
        &self,
        text: &[u8],
        ranges: impl Iterator<Item = Range<usize>>,
        strides: &mut Strides,
        sink: impl KeySink,
    ) {
        let kmers = ranges.map(|range| range.start..range.end + 1 - self.k);
        #[cfg(target_arch = "x86_64")]
        if self.rolls_across() {
            return strides.feed(self, text, kmers, sink);
        }
        hot_loop!(probe_consecutive, self.cpu, move || {
            let kmer = StrandHashes::default();
            let mut keys = Rolled { hasher: self, text, kmers, remaining: 0..0, kmer };
            if text.len() >= self.k {
                keys.kmer = keys.begin_range();
            }
            sink.take(keys)
        });
    }
}

/// The keys of the k-mers at `starts`, each hashed from scratch; by AVX-512 if `WIDE`.
struct Scattered<'a, const WIDE: bool> {
    hasher: &'a Hasher,
    text: &'a [u8],
    starts: &'a [u32],
}

impl<const WIDE: bool> KeySource for Scattered<'_, WIDE> {
    #[inline(always)]
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize)) {
        let mut last;
        let (group, rest) = match self.starts.split_first_chunk() {
            Some(parts) => parts,
            None => {
                last = [self.starts.first().copied().unwrap_or(0); GROUP];
                last[..self.starts.len()].copy_from_slice(self.starts);
                (&last, &[][..])
            }
        };
        self.starts = rest;
        match WIDE {
            true => self.hasher.avx512_keys(self.text, group, keys, meanwhile),
            false => self.hasher.keys(self.text, group, keys, meanwhile),
        }
    }
}

/// The keys of consecutive k-mers, each rolled from the one before.
struct Rolled<'a, R> {
    hasher: &'a Hasher,
    text: &'a [u8],
    /// The ranges still to come, as offsets at which k-mers start.
    kmers: R,
    /// The starts of the k-mers that remain of the current range.
    remaining: Range<usize>,
    /// The hashes of the first remaining k-mer.
    kmer: StrandHashes,
}

impl<R: Iterator<Item = Range<usize>>> KeySource for Rolled<'_, R> {
    #[inline(always)]
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize)) {
        // A constant mode takes the choice of strand out of the loop.
        match self.hasher.mode {
            KmerMode::Canonical => self.roll(KmerMode::Canonical, keys, meanwhile),
            KmerMode::Both | KmerMode::Forward => self.roll(KmerMode::Forward, keys, meanwhile),
        }
    }
}

impl<R: Iterator<Item = Range<usize>>> Rolled<'_, R> {
    #[inline(always)]
    fn roll(&mut self, mode: KmerMode, keys: &mut [u64; GROUP], mut meanwhile: impl FnMut(usize)) {
        let Self { hasher, text, mut kmer, .. } = *self;
        let mut spare = [[0; STRIDE]; 2];
        let mut changes = [&[0; STRIDE]; 2];
        unrolled!(index, {
            let step = index % STRIDE;
            if step == 0 {
                changes = changes_of(&text[self.remaining.start..], hasher.k, &mut spare);
            }
            meanwhile(index);
            keys[index] = mode.query_key(kmer);
            kmer = hasher.roller.roll(kmer, changes[0][step], changes[1][step]);
            if step == STRIDE - 1 {
                let wanted = self.remaining.end - self.remaining.start;
                self.remaining.start += STRIDE;
                if wanted <= STRIDE {
                    // Pad with zeros, as probes of one and the same key cost no further cache miss.
                    for (step, key) in keys[index - step..=index].iter_mut().enumerate() {
                        *key = select_unpredictable(step < wanted, *key, 0);
                    }
                    kmer = self.begin_range();
                }
            }
        });
        self.kmer = kmer;
    }

    /// Moves on to the next range, and returns the hashes of its first k-mer. After the last range,
    /// that is the text's first k-mer.
    #[inline(always)]
    fn begin_range(&mut self) -> StrandHashes {
        self.remaining = self.kmers.next().unwrap_or(0..0);
        self.hasher.hash_first(&self.text[self.remaining.start..])
    }
}

/// The next [`STRIDE`] letters to leave the k-mer that `text` starts with, and the next to enter
/// it. Near the end of the text, those that exist are copied to `spare`.
#[inline(always)]
fn changes_of<'a>(
    text: &'a [u8],
    k: usize,
    spare: &'a mut [[u8; STRIDE]; 2],
) -> [&'a [u8; STRIDE]; 2] {
    if let (Some(leaving), Some(entering)) = (text.first_chunk(), text[k..].first_chunk()) {
        return [leaving, entering];
    }
    copy_ends(text, k, spare);
    spare.each_ref()
}

#[cold]
fn copy_ends(text: &[u8], k: usize, spare: &mut [[u8; STRIDE]; 2]) {
    for (copy, letters) in spare.iter_mut().zip([text, &text[k..]]) {
        copy.iter_mut().zip(letters).for_each(|(slot, &letter)| *slot = letter);
    }
}
