//! The two ways a scan asks for keys: at scattered places, and for whole stretches.

use std::ops::Range;

use super::{Hasher, Mode, Strands};
use crate::sys::cpu::hot_loop;

/// Keys come so many at a time.
pub const GROUP: usize = 16;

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
pub trait Keys {
    /// Past the last key come others, which mean nothing.
    ///
    /// It calls `meanwhile` with each number below [`GROUP`], at even intervals, and may repeat some.
    fn next_group(&mut self, meanwhile: impl FnMut(usize)) -> [u64; GROUP];
}

/// A loop over keys, which a [`Hasher`] runs compiled for its instruction set.
pub trait Taker {
    fn take(self, keys: impl Keys);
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

    /// Gives `taker` the keys of all k-mers in `ranges` of `text`, each of which must hold one.
    pub fn feed_within(
        &self,
        text: &[u8],
        ranges: impl Iterator<Item = Range<usize>>,
        taker: impl Taker,
    ) {
        let hasher = self;
        let kmers = ranges.map(|range| range.start..range.end + 1 - self.k);
        hot_loop!(probe_consecutive, self.cpu, move || {
            let kmer = Strands::default();
            taker.take(Rolled { hasher, text, kmers, leaving: &[], entering: &[], kmer })
        });
    }
}

struct Scattered<'a, const WIDE: bool> {
    hasher: &'a Hasher,
    text: &'a [u8],
    starts: &'a [u32],
}

impl<const WIDE: bool> Keys for Scattered<'_, WIDE> {
    #[inline(always)]
    fn next_group(&mut self, meanwhile: impl FnMut(usize)) -> [u64; GROUP] {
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
            true => self.hasher.wide_keys(self.text, group, meanwhile),
            false => self.hasher.keys(self.text, group, meanwhile),
        }
    }
}

/// Each key from the one before. Hashing whole groups with AVX-512 is no faster here.
struct Rolled<'a, R> {
    hasher: &'a Hasher,
    text: &'a [u8],
    kmers: R,
    /// The bases that leave and enter in the rest of this range.
    leaving: &'a [u8],
    entering: &'a [u8],
    kmer: Strands,
}

impl<R: Iterator<Item = Range<usize>>> Keys for Rolled<'_, R> {
    #[inline(always)]
    fn next_group(&mut self, meanwhile: impl FnMut(usize)) -> [u64; GROUP] {
        // A constant mode takes the choice of strand out of the loop.
        match self.hasher.mode {
            Mode::Canonical => self.roll(Mode::Canonical, meanwhile),
            Mode::Both | Mode::Forward => self.roll(Mode::Forward, meanwhile),
        }
    }
}

impl<R: Iterator<Item = Range<usize>>> Rolled<'_, R> {
    #[inline(always)]
    fn roll(&mut self, mode: Mode, mut meanwhile: impl FnMut(usize)) -> [u64; GROUP] {
        let Self { hasher, text, .. } = *self;
        let mut keys = [0; GROUP];
        if let (Some((leaving, rest)), Some(entering)) =
            (self.leaving.split_first_chunk::<GROUP>(), self.entering.first_chunk::<GROUP>())
        {
            let mut kmer = self.kmer;
            unrolled!(index, {
                meanwhile(index);
                kmer = hasher.roller.roll(kmer, leaving[index], entering[index]);
                keys[index] = mode.query_key(kmer);
            });
            (self.kmer, self.leaving, self.entering) = (kmer, rest, &self.entering[GROUP..]);
            return keys;
        }
        for (index, key) in keys.iter_mut().enumerate() {
            meanwhile(index);
            if let (Some(&leaving), Some(&entering)) =
                (self.leaving.split_off_first(), self.entering.split_off_first())
            {
                self.kmer = hasher.roller.roll(self.kmer, leaving, entering);
            } else if let Some(kmers) = self.kmers.next() {
                self.kmer = hasher.hash_first(&text[kmers.start..]);
                self.leaving = &text[kmers.start..kmers.end - 1];
                self.entering = &text[kmers.start + hasher.k..];
            }
            *key = mode.query_key(self.kmer);
        }
        keys
    }
}
