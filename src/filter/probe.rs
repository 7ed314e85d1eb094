//! Probes the filter with many cache misses in flight.
//!
//! Hashing, prefetching and reading share one loop, so that the processor hashes while it waits.
//! It can only look so far ahead: every instruction in that loop costs some of the overlap.

use std::mem::replace;

use super::{Answers, Filter, HashFunction, PREFETCH_DISTANCE, is_set};
use crate::kmer::Keys;
use crate::sys::cpu::prefetch;

/// A key waits one turn of the ring before its prefetch, which would otherwise stall on the hash
/// and hold up those behind it, and one turn after.
const DELAY: usize = 2 * PREFETCH_DISTANCE;

impl Filter {
    /// Asks one hash function about `count` keys.
    pub fn probe(
        &self,
        function: HashFunction,
        keys: impl Keys,
        count: usize,
        prefetching: bool,
        answers: &mut Answers,
    ) {
        let bytes = &self.bytes[..];
        let answers = answers.reset(DELAY, count);
        // The usual case gets a loop of its own, free of these two decisions.
        if let Some(top_bits) = function.by_top_bits().filter(|_| prefetching) {
            keys.feed(
                #[inline(always)]
                move |keys| probe_all(bytes, keys, top_bits, true, answers),
            );
        } else {
            keys.feed(
                #[inline(always)]
                move |keys| probe_all(bytes, keys, |key| function.bit(key), prefetching, answers),
            );
        }
    }
}

#[inline(always)]
fn probe_all(
    bytes: &[u8],
    keys: impl Keys,
    bit_of: impl Fn(u64) -> u64,
    prefetching: bool,
    answers: &mut [u8],
) {
    let mut queue =
        Queue { bytes, answers, prefetching, ring: &mut [[0; PREFETCH_DISTANCE]; 2], pushed: 0 };
    keys.for_each(
        #[inline(always)]
        |key| queue.push(bit_of(key)),
    );
    (0..DELAY).for_each(|_| queue.push(0));
    assert_eq!(queue.pushed, queue.answers.len());
}

struct Queue<'a> {
    bytes: &'a [u8],
    answers: &'a mut [u8],
    prefetching: bool,
    ring: &'a mut [[u64; PREFETCH_DISTANCE]; 2],
    pushed: usize,
}

impl Queue<'_> {
    #[inline(always)]
    fn push(&mut self, bit: u64) {
        let [hashed, requested] = &mut self.ring;
        let slot = self.pushed % PREFETCH_DISTANCE;
        let wanted = replace(&mut hashed[slot], bit);
        if self.prefetching {
            prefetch(self.bytes, (wanted / 8) as usize);
        }
        let arrived = replace(&mut requested[slot], wanted);
        self.answers[self.pushed] = u8::from(is_set(self.bytes, arrived));
        self.pushed += 1;
    }
}
