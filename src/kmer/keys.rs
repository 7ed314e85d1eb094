//! The two ways a scan asks for keys: at scattered places, and for whole stretches.

use std::ops::Range;

use super::{Hasher, Mode};
use crate::sys::cpu::hot_loop;

/// Query keys that are computed as they are taken, so that hashing hides behind the taker's waits.
pub trait Keys: Sized {
    fn hasher(&self) -> &Hasher;

    fn for_each_in_mode(self, mode: Mode, take: impl FnMut(u64));

    /// Runs the taker's loop, compiled for the hasher's instruction set and named for these keys.
    fn feed(self, taker: impl FnOnce(Self));

    #[inline(always)]
    fn for_each(self, take: impl FnMut(u64)) {
        // A constant mode takes the choice of strand out of the loop.
        match self.hasher().mode {
            Mode::Canonical => self.for_each_in_mode(Mode::Canonical, take),
            Mode::Both | Mode::Forward => self.for_each_in_mode(Mode::Forward, take),
        }
    }
}

impl Hasher {
    /// The keys of the k-mers at `starts` in `text`.
    pub fn keys_at<'a>(&'a self, text: &'a [u8], starts: &'a [u32]) -> impl Keys {
        Scattered { hasher: self, text, starts }
    }

    /// The keys of all k-mers in `ranges` of `text`, each of which must hold one.
    pub fn keys_within<'a>(
        &'a self,
        text: &'a [u8],
        ranges: impl Iterator<Item = Range<usize>>,
    ) -> impl Keys {
        Consecutive { hasher: self, text, ranges }
    }
}

struct Scattered<'a> {
    hasher: &'a Hasher,
    text: &'a [u8],
    starts: &'a [u32],
}

impl Keys for Scattered<'_> {
    fn feed(self, taker: impl FnOnce(Self)) {
        hot_loop!(probe_scattered, self.hasher.cpu, move || taker(self));
    }

    fn hasher(&self) -> &Hasher {
        self.hasher
    }

    #[inline(always)]
    fn for_each_in_mode(self, mode: Mode, mut take: impl FnMut(u64)) {
        for &start in self.starts {
            take(mode.query_key(self.hasher.hash_first(&self.text[start as usize..])));
        }
    }
}

struct Consecutive<'a, R> {
    hasher: &'a Hasher,
    text: &'a [u8],
    ranges: R,
}

impl<R: Iterator<Item = Range<usize>>> Keys for Consecutive<'_, R> {
    fn feed(self, taker: impl FnOnce(Self)) {
        hot_loop!(probe_consecutive, self.hasher.cpu, move || taker(self));
    }

    fn hasher(&self) -> &Hasher {
        self.hasher
    }

    #[inline(always)]
    fn for_each_in_mode(self, mode: Mode, mut take: impl FnMut(u64)) {
        let Hasher { k, ref roller, .. } = *self.hasher;
        for range in self.ranges {
            let mut kmer = self.hasher.hash_first(&self.text[range.start..]);
            let bases = &self.text[range];
            take(mode.query_key(kmer));
            for (&leaving, &entering) in bases.iter().zip(&bases[k..]) {
                kmer = roller.roll(kmer, leaving, entering);
                take(mode.query_key(kmer));
            }
        }
    }
}
