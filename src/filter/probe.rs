//! Probes the filter with many cache misses in flight.

use std::ops::Range;

use super::shape::HashFunction;
use super::{Filter, PREFETCH_DISTANCE, is_set};
use crate::sys::cpu::prefetch;

/// Asks one hash function about a stream of keys. Each key's byte is prefetched, and read
/// [`PREFETCH_DISTANCE`] keys later.
pub struct ProbeQueue<'a> {
    bytes: &'a [u8],
    function: HashFunction,
    prefetching: bool,
    waiting: [u64; PREFETCH_DISTANCE],
    hits: &'a mut Hits,
}

impl Filter {
    pub fn probe_queue<'a>(
        &'a self,
        function: HashFunction,
        prefetching: bool,
        hits: &'a mut Hits,
    ) -> ProbeQueue<'a> {
        hits.bits.clear();
        ProbeQueue {
            bytes: &self.bytes,
            function,
            prefetching,
            waiting: [0; PREFETCH_DISTANCE],
            hits,
        }
    }
}

impl ProbeQueue<'_> {
    #[inline(always)]
    pub fn push(&mut self, keys: &[u64; PREFETCH_DISTANCE]) {
        let mut answers = 0_u32;
        for (&key, waiting) in keys.iter().zip(&mut self.waiting) {
            let bit = self.function.bit(key);
            if self.prefetching {
                prefetch(self.bytes, (bit / 8) as usize);
            }
            answers = answers << 1 | u32::from(is_set(self.bytes, std::mem::replace(waiting, bit)));
        }
        self.hits.bits.extend_from_slice(&answers.reverse_bits().to_le_bytes());
    }

    /// Answers the keys that are still waiting.
    #[inline(always)]
    pub fn finish(mut self) {
        self.push(&[0; PREFETCH_DISTANCE]);
        // Room for `Hits::word` to read past the last answer.
        self.hits.bits.extend_from_slice(&[0; 8]);
    }
}

/// The answers of a [`ProbeQueue`], a bit for each key.
#[derive(Default)]
pub struct Hits {
    /// Starts with the answers to the queue's initial contents, which mean nothing.
    bits: Vec<u8>,
}

impl Hits {
    /// Answers that one unaligned load is sure to hold.
    const WORD: usize = 56;

    /// Calls `take` with each maximal run of hits among `keys`, counted from the first of them.
    #[inline(always)]
    pub fn for_each_run(&self, keys: Range<usize>, mut take: impl FnMut(Range<usize>)) {
        let (mut run_start, mut carry) = (0, 0);
        // Looks at one key more, taken as a miss, to end the last run.
        for offset in (0..=keys.len()).step_by(Self::WORD) {
            let within = (1 << (keys.len() - offset).min(Self::WORD)) - 1;
            let hits = self.word(keys.start + offset) & within;
            let after_hit = hits << 1 | carry;
            let mut starts = hits & !after_hit;
            let mut ends = !hits & after_hit & ((1 << Self::WORD) - 1);
            // A run that was open before this word takes the first end.
            let mut open = carry == 1;
            while ends != 0 {
                if !std::mem::take(&mut open) {
                    run_start = offset + starts.trailing_zeros() as usize;
                    starts &= starts - 1;
                }
                take(run_start..offset + ends.trailing_zeros() as usize);
                ends &= ends - 1;
            }
            if starts != 0 {
                run_start = offset + starts.trailing_zeros() as usize;
            }
            carry = after_hit >> Self::WORD;
        }
    }

    #[inline(always)]
    fn word(&self, first_key: usize) -> u64 {
        let bit = PREFETCH_DISTANCE + first_key;
        crate::bytes::u64_at(&self.bits, bit / 8) >> (bit % 8)
    }
}
