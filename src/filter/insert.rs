//! Sets a filter's bits from many threads at once.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::{Filter, PREFETCH_DISTANCE, Shape};
use crate::sys::cpu::prefetch;

pub struct Inserter<'a> {
    shape: Shape,
    bytes: &'a [AtomicU8],
}

impl Filter {
    pub fn inserter(&mut self) -> Inserter<'_> {
        Inserter { shape: self.shape, bytes: self.bytes.as_atomic() }
    }
}

impl Inserter<'_> {
    /// Reading and writing share one loop, so that each atomic write overlaps the misses behind it.
    pub fn insert(&self, keys: &[u64]) {
        for function in self.shape.functions() {
            let request = |key: &u64| prefetch(self.bytes, (function.bit(*key) / 8) as usize);
            let (first, mut ahead) = keys.split_at(keys.len().min(PREFETCH_DISTANCE));
            first.iter().for_each(request);
            for &key in keys {
                if let [next, rest @ ..] = ahead {
                    request(next);
                    ahead = rest;
                }
                let bit = function.bit(key);
                let byte = &self.bytes[(bit / 8) as usize];
                let mask = 1 << (bit % 8);
                // Most of a pangenome's k-mers are repeats, and reading leaves the line clean.
                if byte.load(Relaxed) & mask == 0 {
                    byte.fetch_or(mask, Relaxed);
                }
            }
        }
    }
}
