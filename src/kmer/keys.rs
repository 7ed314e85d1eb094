//! The two ways a scan asks for keys: at scattered places, and for whole stretches.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Hasher, Mode, StrandHashes};
use crate::sys::cpu::hot_loop;

/// Keys come so many at a time.
pub const GROUP: usize = 16;
/// Consecutive keys are rolled so many at a time, with no branch between them.
pub const STRIDE: usize = 8;
/// The keys of a group of strides.
pub const BLOCK: usize = GROUP * STRIDE;

/// Runs a block for each index in a group. As a loop, it would leave too few registers.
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

/// Query keys that are computed as they are taken, so that hashing hides behind the taker's waits.
pub trait KeySource {
    /// Past the last key come others, which mean nothing.
    ///
    /// It calls `meanwhile` with each number below [`GROUP`], at even intervals, and may repeat some.
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize));
}

/// A loop over keys, which a [`Hasher`] runs compiled for its instruction set.
pub trait Taker {
    fn take(self, keys: impl KeySource);
}

/// Room for the strides of a batch.
#[derive(Default)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub struct Strides {
    pub(super) starts: Vec<u32>,
    /// The k-mers of each.
    pub(super) counts: Vec<u8>,
}

impl Hasher {
    /// Gives `taker` the keys of the k-mers at `starts` in `text`.
    pub fn feed_at(&self, text: &[u8], starts: &[u32], taker: impl Taker) {
        if self.is_wide() {
            hot_loop!(wide probe_scattered, self.cpu, move || {
                taker.take(Scattered::<true> { hasher: self, text, starts })
            });
        } else {
            hot_loop!(probe_scattered, self.cpu, move || {
                taker.take(Scattered::<false> { hasher: self, text, starts })
            });
        }
    }

    /// Gives `taker` the keys of all k-mers in `ranges` of `text`, each of which must hold one. Others
    /// follow those of each range, up to a multiple of [`STRIDE`].
    ///
    /// If [`Self::rolls_across`], each [`BLOCK`] has the first keys of its strides, then the second,
    /// and so on; `taker` must take whole blocks.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn feed_within(
        &self,
        text: &[u8],
        ranges: impl Iterator<Item = Range<usize>>,
        strides: &mut Strides,
        taker: impl Taker,
    ) {
        let kmers = ranges.map(|range| range.start..range.end + 1 - self.k);
        #[cfg(target_arch = "x86_64")]
        if self.rolls_across() {
            return strides.feed(self, text, kmers, taker);
        }
        hot_loop!(probe_consecutive, self.cpu, move || {
            let kmer = StrandHashes::default();
            let mut keys = Rolled { hasher: self, text, kmers, left: 0..0, kmer };
            if text.len() >= self.k {
                keys.kmer = keys.begin_range();
            }
            taker.take(keys)
        });
    }
}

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
            true => self.hasher.wide_keys(self.text, group, keys, meanwhile),
            false => self.hasher.keys(self.text, group, keys, meanwhile),
        }
    }
}

/// Each key from the one before.
struct Rolled<'a, R> {
    hasher: &'a Hasher,
    text: &'a [u8],
    kmers: R,
    /// The starts of the k-mers that are left of this range, and the hashes of the first.
    left: Range<usize>,
    kmer: StrandHashes,
}

impl<R: Iterator<Item = Range<usize>>> KeySource for Rolled<'_, R> {
    #[inline(always)]
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize)) {
        // A constant mode takes the choice of strand out of the loop.
        match self.hasher.mode {
            Mode::Canonical => self.roll(Mode::Canonical, keys, meanwhile),
            Mode::Both | Mode::Forward => self.roll(Mode::Forward, keys, meanwhile),
        }
    }
}

impl<R: Iterator<Item = Range<usize>>> Rolled<'_, R> {
    #[inline(always)]
    fn roll(&mut self, mode: Mode, keys: &mut [u64; GROUP], mut meanwhile: impl FnMut(usize)) {
        let Self { hasher, text, mut kmer, .. } = *self;
        let mut spare = [[0; STRIDE]; 2];
        let mut changes = [&[0; STRIDE]; 2];
        unrolled!(index, {
            let step = index % STRIDE;
            if step == 0 {
                changes = changes_of(&text[self.left.start..], hasher.k, &mut spare);
            }
            meanwhile(index);
            keys[index] = mode.query_key(kmer);
            kmer = hasher.roller.roll(kmer, changes[0][step], changes[1][step]);
            if step == STRIDE - 1 {
                let wanted = self.left.end - self.left.start;
                self.left.start += STRIDE;
                if wanted <= STRIDE {
                    // Keys that are all alike cost no cache miss.
                    for (step, key) in keys[index - step..=index].iter_mut().enumerate() {
                        *key = select_unpredictable(step < wanted, *key, 0);
                    }
                    kmer = self.begin_range();
                }
            }
        });
        self.kmer = kmer;
    }

    #[inline(always)]
    fn begin_range(&mut self) -> StrandHashes {
        self.left = self.kmers.next().unwrap_or(0..0);
        self.hasher.hash_first(&self.text[self.left.start..])
    }
}

/// The next bases to leave and to enter the k-mer that `text` starts with. Near the end of the text
/// they are copied to `spare`.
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
