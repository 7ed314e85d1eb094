//! The answers to a stream of probes, and the runs of hits among them.

use std::ops::Range;

use crate::bytes::{gather_low_bits, u64_at};
use crate::kmer::GROUP;

#[derive(Default)]
pub struct Answers {
    /// A byte for each probe, 0 or 1, which is the quickest to write. Never shrinks.
    bytes: Vec<u8>,
    valid: Range<usize>,
    bits: Vec<u8>,
}

impl Answers {
    /// Makes room for `unused` answers that mean nothing, then `count` that do, up to a whole group.
    pub(super) fn reset(&mut self, unused: usize, count: usize) -> &mut [u8] {
        self.valid = unused..unused + count;
        // Both packing and `Hits` read whole words past the last answer.
        let padded = self.valid.end + 2 * 64;
        if self.bytes.len() < padded {
            self.bytes.resize(padded, 0);
        }
        &mut self.bytes[..self.valid.end.next_multiple_of(GROUP)]
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[self.valid.clone()]
    }

    #[inline(always)]
    pub fn pack(&mut self) -> Hits<'_> {
        let gather = |eight: &[u8]| gather_low_bits(u64_at(eight, 0));
        self.bits.clear();
        self.bits.extend(
            self.bytes[self.valid.start..self.valid.end + 2 * 64].chunks_exact(8).map(gather),
        );
        Hits { bits: &self.bits }
    }
}

/// A bit for each probe.
pub struct Hits<'a> {
    bits: &'a [u8],
}

impl Hits<'_> {
    /// Answers that one unaligned load is sure to hold.
    const WORD: usize = 56;

    /// Calls `take` with each maximal run of hits among `keys`, counted from the first of them.
    #[inline(always)]
    pub fn for_each_run(&self, keys: Range<usize>, mut take: impl FnMut(Range<usize>)) {
        let mut run_start = 0;
        let mut carry = 0;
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
        u64_at(self.bits, first_key / 8) >> (first_key % 8)
    }
}
