//! Probes the filter with many cache misses in flight.
//!
//! A prefetch holds up the instructions behind it until its page is found, and the processor can
//! look only so far ahead. So prefetches are spread evenly through the hashing of later keys, and
//! all else is done for a whole group of keys, in vectors.

use super::{Answers, Filter, HashFunction, PREFETCH_DISTANCE};
use crate::kmer::{GROUP, Keys, Taker};
use crate::sys::cpu::prefetch;

/// The turns from a group's hashes to its answers: one to its prefetches, and then the distance.
const DELAY: usize = 1 + PREFETCH_DISTANCE / GROUP;
const RING: usize = DELAY + 1;

impl Filter {
    /// Gets ready to ask one hash function about `count` keys.
    pub fn probe<'a>(
        &'a self,
        function: HashFunction,
        count: usize,
        prefetching: bool,
        answers: &'a mut Answers,
    ) -> impl Taker {
        let answers = answers.reset(DELAY * GROUP, count).as_chunks_mut().0;
        Probe { bytes: &self.bytes, function, prefetching, answers }
    }
}

struct Probe<'a> {
    bytes: &'a [u8],
    function: HashFunction,
    prefetching: bool,
    /// One group for each turn.
    answers: &'a mut [[u8; GROUP]],
}

/// The bits of a group of keys.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Places {
    bytes: [usize; GROUP],
    masks: [u8; GROUP],
}

impl Taker for Probe<'_> {
    #[inline(always)]
    fn take(self, mut keys: impl Keys) {
        let Self { bytes, function, prefetching, answers } = self;
        let groups = answers.len() - DELAY;
        let mut ring = [Places::default(); RING];
        for (turn, found) in answers.iter_mut().enumerate() {
            let arrived = &ring[(turn + 1) % RING];
            // Asking for just what is being read is as good as not prefetching.
            let wanted = if prefetching { &ring[(turn + DELAY) % RING] } else { arrived };
            let mut probe = |index: usize| {
                prefetch(bytes, wanted.bytes[index]);
                found[index] = bytes[arrived.bytes[index]];
            };
            let keys = if turn < groups {
                keys.next_group(probe)
            } else {
                (0..GROUP).for_each(&mut probe);
                [0; GROUP]
            };
            for (found, mask) in found.iter_mut().zip(arrived.masks) {
                *found = u8::from(*found & mask != 0);
            }
            ring[turn % RING].fill(keys, function);
        }
    }
}

impl Places {
    #[inline(always)]
    fn fill(&mut self, mut bits: [u64; GROUP], function: HashFunction) {
        match function.by_top_bits() {
            Some(bit_of) => bits.iter_mut().for_each(|key| *key = bit_of(*key)),
            None => bits.iter_mut().for_each(|key| *key = function.bit(*key)),
        }
        for (byte, bit) in self.bytes.iter_mut().zip(bits) {
            *byte = (bit / 8) as usize;
        }
        for (mask, bit) in self.masks.iter_mut().zip(bits) {
            *mask = 1 << (bit as u8 % 8);
        }
    }
}
