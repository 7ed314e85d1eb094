//! Deals the dictionary's suffixes into buckets by their first bases, some buckets in each pass.
//!
//! The suffixes that start with N come last, and have as many buckets again, by their `gap_key`. In
//! a hard-masked genome they are a third of all.
//!
//! Each worker scans its own share of the phrases into its own array, so no two write near each other.

use std::io;
use std::ops::Range;

use super::dictionary::{Dictionary, Phrase};
use super::piece::Substring;
use super::text::ONE_N;
use super::triggers::MER;
use super::words::WORD;
use crate::bwt::Symbol;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// Shares take turns with so many phrases, which makes them alike.
const TURN: usize = 256;
/// No suffix of a plain phrase is shorter than the bases that these bits stand for.
pub const MOST_BUCKET_BITS: u32 = 2 * MER as u32;
/// The suffixes whose first bases are all in one word.
const IN_WORD: usize = WORD - MER;

/// A suffix of a phrase. It stands for a row for each occurrence of the phrase.
#[derive(Clone, Copy, Default)]
pub struct Suffix {
    pub key: u64,
    pub phrase: u32,
    /// From the top: the count, the offset, and the symbol before.
    details: u32,
}

impl Suffix {
    const OFFSET_BITS: u32 = Substring::LONGEST.ilog2();
    /// It stands for itself and all greater counts.
    pub const MANY: Scaled<u32> =
        Scaled { real: u32::MAX >> (Self::OFFSET_BITS + 3), miniature: 5 };

    #[inline(always)]
    fn new(key: u64, phrase: u32, count: u32, offset: usize, before: Symbol) -> Self {
        debug_assert!(count <= Self::MANY.real);
        let details = (count << Self::OFFSET_BITS | offset as u32) << 3 | before as u32;
        Self { key, phrase, details }
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        self.details >> (Self::OFFSET_BITS + 3)
    }

    #[inline(always)]
    pub fn offset(self) -> usize {
        (self.details as usize >> 3) % Substring::LONGEST
    }

    #[inline(always)]
    pub fn before(self) -> Symbol {
        self.details as usize % 8
    }
}

struct WorkerBuckets {
    number: usize,
    /// Of each bucket.
    sizes: Vec<usize>,
    /// Those of this pass's buckets, and where each bucket ends.
    suffixes: Array<Suffix>,
    ends: Vec<usize>,
}

pub struct Buckets<'a> {
    scan: Scan<'a>,
    shares: Vec<WorkerBuckets>,
    pipeline: Pipeline,
}

impl<'a> Buckets<'a> {
    /// `bits` is from 1 to [`MOST_BUCKET_BITS`].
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
                        scan.count(phrase.piece, &mut sizes);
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

    pub fn all(&self) -> Range<usize> {
        0..self.shares[0].sizes.len()
    }

    /// The bits that all keys of a bucket have in common.
    pub fn bits(&self) -> u32 {
        u64::BITS - self.scan.shift
    }

    pub fn size(&self, bucket: usize) -> usize {
        self.shares.iter().map(|share| share.sizes[bucket]).sum()
    }

    /// Takes buckets off the start of `left`: as many as have at most `suffixes`, or else one.
    pub fn take(&self, left: &mut Range<usize>, suffixes: usize) -> Option<Range<usize>> {
        let first = left.next()?;
        let mut size = self.size(first);
        while left.start < left.end && size + self.size(left.start) <= suffixes {
            size += self.size(left.next()?);
        }
        Some(first..left.start)
    }

    /// Replaces the suffixes at hand by those of `buckets`.
    pub fn fill(&mut self, buckets: Range<usize>) -> io::Result<()> {
        let scan = self.scan;
        self.pipeline.spread(self.shares.iter_mut(), || {
            |share: &mut WorkerBuckets| {
                let mut total = 0;
                for bucket in buckets.clone() {
                    share.ends[bucket] = total;
                    total += share.sizes[bucket];
                }
                share.suffixes.fill_up_to(total, Suffix::default())?;
                hot_loop!(deal_suffixes, Cpu::best(), || scan.deal(&buckets, share));
                Ok(())
            }
        })?;
        Ok(())
    }

    /// The suffixes of a bucket that is at hand, in parts.
    pub fn parts(&self, bucket: usize) -> impl Iterator<Item = &[Suffix]> + Clone {
        self.shares.iter().map(move |WorkerBuckets { suffixes, ends, sizes, .. }| {
            &suffixes[ends[bucket] - sizes[bucket]..ends[bucket]]
        })
    }
}

#[derive(Clone, Copy)]
struct Scan<'a> {
    dictionary: &'a Dictionary,
    shares: usize,
    /// From a key to its bucket.
    shift: u32,
    /// The value of [`Suffix::MANY`].
    many: u32,
}

impl Scan<'_> {
    #[inline(always)]
    fn phrases(self, share: usize) -> impl Iterator<Item = (u32, Phrase)> {
        let phrases = &self.dictionary.phrases;
        let firsts = (share * TURN..phrases.len()).step_by(self.shares * TURN);
        let numbers = firsts.flat_map(|first| first..phrases.len().min(first + TURN));
        numbers.map(|number| (number as u32, phrases[number]))
    }

    #[inline(always)]
    fn first_gap_bucket(self) -> usize {
        1 << (u64::BITS - self.shift)
    }

    /// Gives `take` the offset, bucket and key of each suffix of a phrase that has `$` or N.
    #[inline(always)]
    fn for_each_of_odd(self, phrase: Substring, mut take: impl FnMut(usize, usize, u64)) {
        let text = &self.dictionary.text;
        // Within a gap, each suffix has the key of the last with one N less.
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

    #[inline(always)]
    fn deal(self, buckets: &Range<usize>, share: &mut WorkerBuckets) {
        let text = &self.dictionary.text;
        let (suffixes, ends) = (&mut share.suffixes[..], &mut share.ends[..]);
        for (number, Phrase { piece, count, .. }) in self.phrases(share.number) {
            let mut put = |offset: usize, bucket: usize, key| {
                let end = &mut ends[bucket];
                suffixes[*end] = Suffix::new(
                    key,
                    number,
                    count.min(self.many),
                    offset,
                    text.symbol(piece, offset - 1),
                );
                *end += 1;
                // The processor cannot follow thousands of streams by itself.
                prefetch(suffixes, *end + 4);
            };
            if !piece.is_plain() {
                self.for_each_of_odd(
                    piece,
                    #[inline(always)]
                    |offset, bucket, key| {
                        if buckets.contains(&bucket) {
                            put(offset, bucket, key)
                        }
                    },
                );
                continue;
            }
            let offsets = self.dictionary.offsets(piece);
            for first in offsets.clone().step_by(u64::BITS as usize) {
                let mut wanted = self.wanted(piece, first..offsets.end, buckets);
                while wanted != 0 {
                    let offset = first + wanted.trailing_zeros() as usize;
                    wanted &= wanted - 1;
                    let key = text.key(piece.suffix(offset));
                    put(offset, (key >> self.shift) as usize, key);
                }
            }
        }
    }

    /// A bit for each of the first 64 `offsets` of a plain phrase: whether that suffix goes to one of `buckets`.
    #[inline(always)]
    fn wanted(self, phrase: Substring, offsets: Range<usize>, buckets: &Range<usize>) -> u64 {
        let text = &self.dictionary.text;
        let count = offsets.len().min(64);
        let buckets = buckets.start..buckets.end.min(self.first_gap_bucket());
        if buckets.is_empty() {
            return 0;
        }
        // It compiles to vector code: every 16 symbols have the first bases of eight suffixes.
        let least = (buckets.start << (self.shift - 32)) as u32;
        let span = ((buckets.len() << (self.shift - 32)) - 1) as u32;
        let words =
            [0, 1, 2].map(|word| text.codes_at(phrase.start() + offsets.start + word * WORD));
        let mut bits = [0_u8; 64 / MER];
        for (byte, bits) in bits.iter_mut().enumerate() {
            let both = u128::from(words[byte / 4]) << 64 | u128::from(words[byte / 4 + 1]);
            let codes = (both << (byte % 4 * 2 * MER) >> 96) as u32;
            for index in 0..MER {
                *bits |= u8::from((codes << (2 * index)).wrapping_sub(least) <= span) << index;
            }
        }
        u64::from_le_bytes(bits) & u64::MAX >> (64 - count)
    }
}
