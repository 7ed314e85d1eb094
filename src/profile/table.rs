//! The k-mers of the index that a sample has shown so far.
//!
//! The table is cut into shards, which the workers lock one at a time for all of a batch's k-mers.
//! A shard is a hash table with linear probing. It holds no k-mer that the index lacks, so its size
//! is bounded by the index however many reads come.

use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::seen::{Seen, Sighting};
use crate::bytes::MIXER;
use crate::filter::PREFETCH_DISTANCE;
use crate::pipeline::NO_PANIC;
use crate::scale::{Scale, Scaled};
use crate::sys::array::Array;
use crate::sys::cpu::prefetch;

/// The slots of a new shard, which is a power of two.
const FIRST_SLOTS: Scaled<usize> = Scaled { real: 1 << 16, miniature: 4 };
/// The most bytes that the table takes for a k-mer, just after it has doubled.
pub const MOST_BYTES_OF_KMER: u64 = 3 * size_of::<Seen>() as u64;

pub struct Table {
    shards: Vec<Mutex<Shard>>,
    /// Has each round of the shards start at another, so that workers seldom meet.
    rounds: AtomicUsize,
}

struct Shard {
    /// A power of two of slots, at most two thirds of them in use.
    slots: Array<Seen>,
    used: usize,
}

impl Table {
    pub fn new(workers: usize, scale: Scale) -> io::Result<Self> {
        let shard = |_| Shard::new(FIRST_SLOTS.at(scale)).map(Mutex::new);
        let shards = (0..(2 * workers - 1).next_power_of_two()).map(shard);
        Ok(Self { shards: shards.collect::<io::Result<_>>()?, rounds: AtomicUsize::new(0) })
    }

    /// An empty list for each shard, to be filled by [`Self::shard_of`].
    pub fn lists<T>(&self) -> Vec<Vec<T>> {
        self.shards.iter().map(|_| Vec::new()).collect()
    }

    #[inline(always)]
    pub fn shard_of(&self, kmer: u64) -> usize {
        // A slot is chosen by the top bits of the same product.
        (kmer.wrapping_mul(MIXER) >> 20) as usize & (self.shards.len() - 1)
    }

    /// Empties `lists`. Counts the sightings whose k-mers are in the table, and appends the others to
    /// `new`.
    pub fn count_known(
        &self,
        lists: &mut [Vec<Sighting>],
        new: &mut Vec<Sighting>,
    ) -> io::Result<()> {
        self.drain(
            lists,
            |sighting| sighting.kmer,
            |shard, sighting| {
                match shard.slot_of(sighting.kmer) {
                    Seen { placements: 0, .. } => new.push(sighting),
                    known => known.add(sighting),
                }
                Ok(())
            },
        )
    }

    /// Empties `lists`, and counts all their sightings, each of which comes with its k-mer's owners.
    pub fn count_all(&self, lists: &mut [Vec<(Sighting, u32)>]) -> io::Result<()> {
        self.drain(
            lists,
            |(sighting, _)| sighting.kmer,
            |shard, (sighting, owners)| {
                match shard.slot_of(sighting.kmer) {
                    empty @ Seen { placements: 0, .. } => {
                        *empty = Seen::first(sighting, owners);
                        shard.used += 1;
                    }
                    known => known.add(sighting),
                }
                shard.grow_if_full()
            },
        )
    }

    /// All k-mers, in no order. Each shard's memory is freed once it has been read.
    pub fn into_kmers(self, mut take: impl FnMut(&Seen)) {
        for shard in self.shards {
            shard.into_inner().expect(NO_PANIC).kmers().for_each(&mut take);
        }
    }

    #[inline(always)]
    fn drain<T: Copy>(
        &self,
        lists: &mut [Vec<T>],
        kmer_of: impl Fn(&T) -> u64,
        mut visit: impl FnMut(&mut Shard, T) -> io::Result<()>,
    ) -> io::Result<()> {
        let first = self.rounds.fetch_add(1, Relaxed) % lists.len();
        for number in (first..lists.len()).chain(0..first) {
            let (list, shard) =
                (&mut lists[number], &mut *self.shards[number].lock().expect(NO_PANIC));
            for (at, &item) in list.iter().enumerate() {
                if let Some(later) = list.get(at + PREFETCH_DISTANCE) {
                    prefetch(&shard.slots, shard.home_of(kmer_of(later)));
                }
                visit(shard, item)?;
            }
            list.clear();
        }
        Ok(())
    }
}

impl Shard {
    fn new(slots: usize) -> io::Result<Self> {
        Ok(Self { slots: Array::filled(slots, Seen::default())?, used: 0 })
    }

    fn kmers(&self) -> impl Iterator<Item = &Seen> {
        self.slots.iter().filter(|seen| seen.placements != 0)
    }

    #[inline(always)]
    fn home_of(&self, kmer: u64) -> usize {
        (kmer.wrapping_mul(MIXER) >> (u64::BITS - self.slots.len().ilog2())) as usize
    }

    /// The slot that holds `kmer`, or else the empty one where it belongs.
    #[inline(always)]
    fn slot_of(&mut self, kmer: u64) -> &mut Seen {
        let mut at = self.home_of(kmer);
        while self.slots[at].placements != 0 && self.slots[at].kmer != kmer {
            at = (at + 1) & (self.slots.len() - 1);
        }
        &mut self.slots[at]
    }

    #[inline(always)]
    fn grow_if_full(&mut self) -> io::Result<()> {
        if 3 * self.used > 2 * self.slots.len() {
            let mut larger = Self { used: self.used, ..Self::new(2 * self.slots.len())? };
            self.kmers().for_each(|seen| *larger.slot_of(seen.kmer) = *seen);
            *self = larger;
        }
        Ok(())
    }
}
