//! The answers to a stream of probes.

use std::ops::Range;

use crate::bytes::{pack_bits, u64_at};
use crate::kmer::{BLOCK, GROUP};

#[derive(Default)]
pub struct Answers {
    /// A byte for each probe, 0 or 1, which is the quickest to write. Never shrinks.
    bytes: Vec<u8>,
    valid: Range<usize>,
}

impl Answers {
    /// Makes room for `unused` answers that mean nothing, then `count` that do, up to a whole group.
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

    /// Like [`pack_bits`].
    #[inline(always)]
    pub fn pack(&self, bits: &mut Vec<u8>) {
        pack_bits(self.as_bytes(), bits);
    }

    /// The same for keys that came across their strides, which it puts back in order.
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
