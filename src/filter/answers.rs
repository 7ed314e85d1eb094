//! The answers to a stream of probes.

use std::ops::Range;

use crate::bytes::{pack_bits, u64_at};
use crate::kmer::{BLOCK, GROUP};

#[derive(Default)]
pub struct Answers {
    /// A byte for each probe, which is the quickest to write: 1 for a hit, 0 for a miss. The vector
    /// never shrinks, so that it need not be cleared.
    bytes: Vec<u8>,
    /// The part of `bytes` that answers the last stream; the rest means nothing.
    valid: Range<usize>,
}

impl Answers {
    /// Returns room for `unused` answers that mean nothing, then `count` real ones, then padding up
    /// to a multiple of [`GROUP`].
    pub(super) fn reset(&mut self, unused: usize, count: usize) -> &mut [u8] {
        self.valid = unused..unused + count;
        let padded = self.valid.end.next_multiple_of(GROUP);
        if self.bytes.len() < padded {
            self.bytes.resize(padded, 0);
        }
        &mut self.bytes[..padded]
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[self.valid.clone()]
    }

    /// Replaces `bits` by a bit for each answer, padded as by [`pack_bits`].
    #[inline(always)]
    pub fn pack(&self, bits: &mut Vec<u8>) {
        pack_bits(self.as_bytes(), bits);
    }

    /// Like [`Self::pack`], for keys that came in the order of
    /// [`crate::kmer::Hasher::rolls_across`]. Transposes each block, so that the bits are in the
    /// order of the k-mers.
    #[inline(always)]
    pub fn pack_across(&self, bits: &mut Vec<u8>) {
        bits.clear();
        for block in self.as_bytes().as_chunks::<BLOCK>().0 {
            for first in (0..GROUP).step_by(8) {
                let step = |step| u64_at(block, step * GROUP + first) << step;
                bits.extend((0..BLOCK / GROUP).map(step).sum::<u64>().to_le_bytes());
            }
        }
        bits.extend([0; 8]);
    }
}
