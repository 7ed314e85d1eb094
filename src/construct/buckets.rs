//! Deals the dictionary's suffixes into buckets by their first bases: the first step of a
//! most-significant-digit radix sort. To bound memory, each *pass* scans the whole dictionary and
//! keeps only the suffixes of some consecutive buckets.
//!
//! The suffixes that start with N come last, and have as many buckets again, by their `gap_key`. In
//! a hard-masked genome they are a third of all suffixes.
//!
//! Each worker scans its own *share* of the phrases into its own array, so no two workers write
//! near each other.

use std::io;
use std::ops::{Range, RangeInclusive};

use super::dictionary::{Dictionary, Phrase};
use super::substring::Substring;
use super::text::ONE_N;
use super::triggers::MER;
use super::words::WORD;
use crate::bwt::Symbol;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// Phrases are dealt to the shares in blocks of this many, in turn, which makes the shares alike.
const TURN: usize = 256;
/// The most bits of a key that may choose its bucket. They stand for [`MER`] bases, and a phrase
/// without `$` or N owns no suffix that is shorter.
pub const MOST_BUCKET_BITS: u32 = 2 * MER as u32;
/// How many consecutive suffixes get their buckets from one word of the text.
const IN_WORD: usize = WORD - MER;

const _: () = assert!(super::WINDOW <= u128::BITS as usize, "see `Scan::deal`");

/// A suffix of a phrase. It stands for a row for each occurrence of the phrase.
#[derive(Clone, Copy, Default)]
pub struct Suffix {
    /// The `gap_key` of the suffix if it starts with N, or else its `key`; see `PackedText`.
    pub key: u64,
    /// The phrase's number in the dictionary.
    pub phrase: u32,
    /// From the top bit down: [`Self::count`], [`Self::offset`], and 3 bits of [`Self::before`].
    details: u32,
}

impl Suffix {
    const OFFSET_BITS: u32 = Substring::LONGEST.ilog2();
    /// The greatest count that a suffix holds. It means "look up the phrase for the true count".
    pub const MANY: Scaled<u32> =
        Scaled { real: u32::MAX >> (Self::OFFSET_BITS + 3), miniature: 5 };

    /// Packs a suffix. `count` must already be capped at [`Self::MANY`].
    #[inline(always)]
    fn new(key: u64, phrase: u32, count: u32, offset: usize, before: Symbol) -> Self {
        debug_assert!(count <= Self::MANY.real);
        let details = (count << Self::OFFSET_BITS | offset as u32) << 3 | before as u32;
        Self { key, phrase, details }
    }

    /// The number of the phrase's occurrences, capped at [`Self::MANY`].
    #[inline(always)]
    pub fn count(self) -> u32 {
        self.details >> (Self::OFFSET_BITS + 3)
    }

    /// Where the suffix starts in its phrase; at least 1.
    #[inline(always)]
    pub fn offset(self) -> usize {
        (self.details as usize >> 3) % Substring::LONGEST
    }

    /// The symbol before the suffix, which is the BWT symbol of all its rows.
    #[inline(always)]
    pub fn before(self) -> Symbol {
        self.details as usize % 8
    }
}

/// The part of every bucket that comes from one share of the phrases.
struct WorkerBuckets {
    /// Which share this is, counting from 0.
    number: usize,
    /// The share's number of suffixes in each bucket, for all passes.
    sizes: Vec<usize>,
    /// The share's suffixes in the current pass, bucket after bucket.
    suffixes: Array<Suffix>,
    /// Where each bucket of the current pass ends in `suffixes`, as far as it has been filled.
    ends: Vec<usize>,
}

pub struct Buckets<'a> {
    scan: Scan<'a>,
    shares: Vec<WorkerBuckets>,
    pipeline: Pipeline,
}

impl<'a> Buckets<'a> {
    /// Measures all buckets, fills none, and shows its progress. The first `bits` bits of a key
    /// choose its bucket, among the 2^`bits` for suffixes that start with N or the 2^`bits` for the
    /// others. `bits` is from 1 to [`MOST_BUCKET_BITS`].
    pub fn count(dictionary: &'a Dictionary, bits: u32, pipeline: Pipeline) -> io::Result<Self> {
        let scan = Scan {
            dictionary,
            shares: pipeline.workers,
            shift: u64::BITS - bits,
            many: Suffix::MANY.at(pipeline.scale),
        };
        let _step = Progress::step("measure", "phrases", dictionary.phrases.len());
        let shares = pipeline.spread(0..scan.shares, || {
            |number| {
                let mut sizes = vec![0; 2 << bits];
                hot_loop!(count_suffixes, Cpu::best(), || {
                    for (_, phrase) in scan.phrases(number) {
                        scan.count(phrase.substring, &mut sizes);
                    }
                });
                Ok(WorkerBuckets {
                    number,
                    sizes,
                    suffixes: Array::new()?,
                    ends: vec![0; 2 << bits],
                })
            }
        })?;
        Ok(Self { scan, shares, pipeline })
    }

    /// The numbers of all buckets, in the order of their suffixes.
    pub fn all(&self) -> Range<usize> {
        0..self.shares[0].sizes.len()
    }

    /// The number of leading bits that all keys of a bucket have in common.
    pub fn bits(&self) -> u32 {
        u64::BITS - self.scan.shift
    }

    /// The number of suffixes in a bucket, whether or not it is in the current pass.
    pub fn size(&self, bucket: usize) -> usize {
        self.shares.iter().map(|share| share.sizes[bucket]).sum()
    }

    /// Takes buckets off the start of `left`: as many as hold at most `suffixes` suffixes together,
    /// but at least one. `None` if `left` is empty.
    pub fn take(&self, left: &mut Range<usize>, suffixes: usize) -> Option<Range<usize>> {
        let first = left.next()?;
        let mut size = self.size(first);
        while left.start < left.end && size + self.size(left.start) <= suffixes {
            size += self.size(left.next()?);
        }
        Some(first..left.start)
    }

    /// Starts a pass: replaces the suffixes in memory by those of `buckets`.
    pub fn fill(&mut self, buckets: Range<usize>) -> io::Result<()> {
        let scan = self.scan;
        self.pipeline.spread(self.shares.iter_mut(), || {
            |share: &mut WorkerBuckets| {
                let mut total = 0;
                for bucket in buckets.clone() {
                    share.ends[bucket] = total;
                    total += share.sizes[bucket];
                }
                share.suffixes.truncate(total);
                share.suffixes.fill_up_to(total, Suffix::default())?;
                hot_loop!(deal_suffixes, Cpu::best(), || scan.deal(&buckets, share));
                Ok(())
            }
        })?;
        Ok(())
    }

    /// The suffixes of a bucket of the current pass, as an unsorted slice from each share.
    pub fn parts(&self, bucket: usize) -> impl Iterator<Item = &[Suffix]> + Clone {
        self.shares.iter().map(move |WorkerBuckets { suffixes, ends, sizes, .. }| {
            &suffixes[ends[bucket] - sizes[bucket]..ends[bucket]]
        })
    }
}

/// What a worker needs to go through its share of the phrases.
#[derive(Clone, Copy)]
struct Scan<'a> {
    dictionary: &'a Dictionary,
    /// The number of shares, which is that of the workers.
    shares: usize,
    /// A key shifted right by this many bits is its bucket, or its bucket among those for N.
    shift: u32,
    /// The value of [`Suffix::MANY`].
    many: u32,
}

impl Scan<'_> {
    /// The phrases of a share, with their numbers.
    #[inline(always)]
    fn phrases(self, share: usize) -> impl Iterator<Item = (u32, Phrase)> {
        let phrases = &self.dictionary.phrases;
        let firsts = (share * TURN..phrases.len()).step_by(self.shares * TURN);
        let numbers = firsts.flat_map(|first| first..phrases.len().min(first + TURN));
        numbers.map(|number| (number as u32, phrases[number]))
    }

    /// The first of the buckets for suffixes that start with N.
    #[inline(always)]
    fn first_gap_bucket(self) -> usize {
        1 << (u64::BITS - self.shift)
    }

    /// Gives `take` the offset, bucket and key of each suffix that `phrase` owns. This is the slow
    /// path, for a phrase that has `$` or N.
    #[inline(always)]
    fn for_each_of_odd(self, phrase: Substring, mut take: impl FnMut(usize, usize, u64)) {
        let text = &self.dictionary.text;
        // Within a gap, a suffix has the key of the one before it, with one leading N less.
        let mut gap_key = None;
        for offset in self.dictionary.offsets(phrase) {
            let suffix = phrase.suffix(offset);
            gap_key = gap_key
                .and_then(|last: u64| last.checked_sub(ONE_N))
                .or_else(|| text.gap_key(suffix));
            let (first, key) =
                gap_key.map_or_else(|| (0, text.key(suffix)), |key| (self.first_gap_bucket(), key));
            take(offset, first + (key >> self.shift) as usize, key);
        }
    }

    /// Adds 1 to the size of its bucket for each suffix that `phrase` owns: those from its second
    /// symbol through the start of its last trigger, or through its closing sentinel.
    #[inline(always)]
    fn count(self, phrase: Substring, sizes: &mut [usize]) {
        let text = &self.dictionary.text;
        let offsets = self.dictionary.offsets(phrase);
        if !phrase.is_plain() {
            return self.for_each_of_odd(
                phrase,
                #[inline(always)]
                |_, bucket, _| sizes[bucket] += 1,
            );
        }
        for first in offsets.clone().step_by(IN_WORD) {
            let mut codes = text.codes_at(phrase.start() + first);
            for _ in first..offsets.end.min(first + IN_WORD) {
                sizes[(codes >> self.shift) as usize] += 1;
                codes <<= 2;
            }
        }
    }

    /// Stores those of the share's suffixes that belong in `buckets`. `share.ends` must hold the
    /// start of each of those buckets, and is left holding its end.
    #[inline(always)]
    fn deal(self, buckets: &Range<usize>, share: &mut WorkerBuckets) {
        let text = &self.dictionary.text;
        let (suffixes, ends) = (&mut share.suffixes[..], &mut share.ends[..]);
        let mers = self.mers_of(buckets);
        for (number, Phrase { substring, .. }) in self.phrases(share.number) {
            let count = self.dictionary.counts[number as usize].min(self.many);
            let mut put = |offset: usize, bucket: usize, key| {
                let end = &mut ends[bucket];
                suffixes[*end] =
                    Suffix::new(key, number, count, offset, text.symbol(substring, offset - 1));
                *end += 1;
                // The hardware prefetcher cannot follow thousands of buckets at once.
                prefetch(suffixes, *end + 4);
            };
            if !substring.is_plain() {
                self.for_each_of_odd(
                    substring,
                    #[inline(always)]
                    |offset, bucket, key| {
                        if buckets.contains(&bucket) {
                            put(offset, bucket, key)
                        }
                    },
                );
                continue;
            }
            let Some(mers) = &mers else { continue };
            // A phrase without `$` owns fewer suffixes than a window has bases, so one mask does.
            let offsets = self.dictionary.offsets(substring);
            let mut wanted = text.mers_within(substring.start() + offsets.start, mers);
            wanted &= !(u128::MAX >> offsets.len());
            while wanted != 0 {
                let offset = offsets.start + (u128::BITS - 1 - wanted.trailing_zeros()) as usize;
                wanted &= wanted - 1;
                let key = text.key(substring.suffix(offset));
                put(offset, (key >> self.shift) as usize, key);
            }
        }
    }

    /// The first [`MER`] bases that the suffixes in `buckets` can have, as numbers, leaving out the
    /// suffixes that start with N. `None` if all do.
    #[inline(always)]
    fn mers_of(self, buckets: &Range<usize>) -> Option<RangeInclusive<u16>> {
        let end = buckets.end.min(self.first_gap_bucket());
        let unused_bits = self.shift - (u64::BITS - MOST_BUCKET_BITS);
        let [first, end] = [buckets.start, end].map(|bucket| bucket << unused_bits);
        (first < end).then(|| first as u16..=(end - 1) as u16)
    }
}
