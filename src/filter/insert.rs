//! Sets a filter's bits from many threads at once.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::{BloomFilter, PREFETCH_DISTANCE, Shape};
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// A view of a filter through which many threads can insert keys.
pub struct Inserter<'a> {
    shape: Shape,
    bytes: &'a [AtomicU8],
}

impl BloomFilter {
    pub fn inserter(&mut self) -> Inserter<'_> {
        Inserter { shape: self.shape, bytes: self.bytes.as_atomic() }
    }
}

impl Inserter<'_> {
    pub fn insert(&self, keys: &[u64]) {
        for function in self.shape.functions() {
            match function.by_top_bits() {
                Some(bit_of) => hot_loop!(set_bits, Cpu::best(), || self.set(keys, bit_of)),
                None => self.set(keys, |key| function.bit(key)),
            }
        }
    }

    /// Sets one hash function's bit for each key. Prefetching and writing share one loop, so that
    /// each atomic write overlaps the cache misses of later keys.
    #[inline(always)]
    fn set(&self, keys: &[u64], bit_of: impl Fn(u64) -> u64) {
        let bytes = self.bytes;
        let request = |key: &u64| prefetch(bytes, (bit_of(*key) / 8) as usize);
        keys.iter().take(PREFETCH_DISTANCE).for_each(request);
        for (index, &key) in keys.iter().enumerate() {
            if let Some(ahead) = keys.get(index + PREFETCH_DISTANCE) {
                request(ahead);
            }
            let bit = bit_of(key);
            let byte = &bytes[(bit / 8) as usize];
            let mask = 1 << (bit % 8);
            // Most of a pangenome's k-mers are repeats, and a read leaves the cache line clean.
            if byte.load(Relaxed) & mask == 0 {
                byte.fetch_or(mask, Relaxed);
            }
        }
    }
}
