//! Probes the filter with many cache misses in flight, by software pipelining.
//!
//! A prefetch holds up the instructions behind it until its page is found, and the processor can
//! look only so far ahead. So prefetches are spread evenly through the hashing of later keys, and
//! all else is done for a whole group of keys, in vectors.
//!
//! Each *turn* of the loop hashes one group of keys, and takes older groups through later steps:
//!
//! ```text
//! turns since hashing   step
//! 0                     hash the k-mers into keys
//! 2   LOCATED           turn each key into a byte's offset and a mask
//! 3   REQUESTED         prefetch the bytes
//! 4   REMINDED          prefetch them again
//! 5   READ              read them
//! 7   ANSWERED          test them against the masks
//! ```
//!
//! A vector that is loaded soon after its parts were stored one by one would stall. That is why
//! `LOCATED` and `ANSWERED` come two turns after the steps before them.

use super::{Answers, BloomFilter, HashFunction, PREFETCH_DISTANCE};
use crate::kmer::{GROUP, KeySink, KeySource};
use crate::sys::cpu::prefetch;

const LOCATED: usize = 2;
const REQUESTED: usize = LOCATED + 1;
/// A prefetch is dropped if too many are under way, and asking again costs less than the miss.
const REMINDED: usize = REQUESTED + 1;
const READ: usize = REQUESTED + PREFETCH_DISTANCE / GROUP;
const ANSWERED: usize = READ + 2;
/// The number of turns after which the groups under way are moved back to the start of their
/// buffer. That takes fewer instructions than finding them in a ring.
const LAP: usize = 32;

impl BloomFilter {
    /// Returns a sink that looks up `count` keys with one hash function, and fills `answers`.
    pub fn probe<'a>(
        &'a self,
        function: HashFunction,
        count: usize,
        prefetching: bool,
        answers: &'a mut Answers,
    ) -> impl KeySink {
        let answers = answers.reset(ANSWERED * GROUP, count).as_chunks_mut().0;
        Probe { bytes: &self.bytes, function, prefetching, answers }
    }
}

struct Probe<'a> {
    bytes: &'a [u8],
    function: HashFunction,
    prefetching: bool,
    /// One group of answers for each turn. The first [`ANSWERED`] groups are written while the
    /// pipeline fills, and mean nothing.
    answers: &'a mut [[u8; GROUP]],
}

/// A group of probes on its way through the pipeline.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Group {
    /// The keys, until they are replaced by the offsets of their bytes.
    numbers: [u64; GROUP],
    /// Each probe's bit within its byte.
    masks: [u8; GROUP],
    /// The bytes that were read from the filter.
    found: [u8; GROUP],
}

impl KeySink for Probe<'_> {
    #[inline(always)]
    fn take(self, keys: impl KeySource) {
        let function = self.function;
        match function.by_top_bits() {
            _ if !self.prefetching => self.without_prefetching(keys),
            Some(bit_of) => self.pipelined(keys, bit_of),
            None => self.pipelined(keys, |key| function.bit(key)),
        }
    }
}

impl Probe<'_> {
    #[inline(always)]
    fn without_prefetching(self, mut keys: impl KeySource) {
        let mut group = [0; GROUP];
        for answers in &mut self.answers[ANSWERED..] {
            keys.next_group(&mut group, drop);
            for (answer, key) in answers.iter_mut().zip(group) {
                let bit = self.function.bit(key);
                *answer = self.bytes[(bit / 8) as usize] >> (bit % 8) & 1;
            }
        }
    }

    #[inline(always)]
    fn pipelined(self, mut keys: impl KeySource, bit_of: impl Fn(u64) -> u64) {
        let Self { bytes, answers, .. } = self;
        let mut to_hash = answers.len() - ANSWERED;
        let mut groups = [Group::default(); ANSWERED + LAP];
        for lap in answers.chunks_mut(LAP) {
            for (turn, answers) in lap.iter_mut().enumerate() {
                let (older, newer) = groups[turn..].split_at_mut(ANSWERED);
                let newest = &mut newer[0];
                *answers = older[0].answers();
                older[ANSWERED - LOCATED].locate(&bit_of);
                let probe = |index: usize| {
                    prefetch(bytes, older[ANSWERED - REQUESTED].numbers[index] as usize);
                    prefetch(bytes, older[ANSWERED - REMINDED].numbers[index] as usize);
                    let arrived = &mut older[ANSWERED - READ];
                    arrived.found[index] = bytes[arrived.numbers[index] as usize];
                };
                if to_hash > 0 {
                    to_hash -= 1;
                    keys.next_group(&mut newest.numbers, probe);
                } else {
                    newest.numbers = [0; GROUP];
                    (0..GROUP).for_each(probe);
                }
            }
            groups.copy_within(LAP.., 0);
        }
    }
}

impl Group {
    /// Replaces each key by the offset of its byte in the filter, and sets its mask.
    #[inline(always)]
    fn locate(&mut self, bit_of: impl Fn(u64) -> u64) {
        let mut bits = self.numbers;
        bits.iter_mut().for_each(|key| *key = bit_of(*key));
        for (offset, bit) in self.numbers.iter_mut().zip(bits) {
            *offset = bit / 8;
        }
        for (mask, bit) in self.masks.iter_mut().zip(bits) {
            *mask = 1 << (bit as u8 % 8);
        }
    }

    /// 1 for each probe whose bit is set, and else 0.
    #[inline(always)]
    fn answers(&self) -> [u8; GROUP] {
        let mut answers = self.found;
        for (answer, mask) in answers.iter_mut().zip(self.masks) {
            *answer = (*answer & mask).min(1);
        }
        answers
    }
}
