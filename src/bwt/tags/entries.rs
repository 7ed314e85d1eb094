//! A run-length list of values by key, from which a map is made.

use super::UNKNOWN;

/// Each key at which the value changes, with the new value, in the order of the keys.
#[derive(Default)]
pub struct Entries(pub Vec<(u64, u64)>);

impl Entries {
    /// Gives `value` to all keys from `key` on. `key` must be at least that of the last entry.
    #[inline(always)]
    pub fn set(&mut self, key: u64, value: u64) {
        self.0.pop_if(|last| last.0 == key);
        if self.0.last().is_none_or(|last| last.1 != value) {
            self.0.push((key, value));
        }
    }

    /// Sets all entries of `later`, whose first key must be at least that of the last entry here.
    /// On a tie, `later` wins.
    pub fn append(&mut self, later: Self) {
        later.0.into_iter().for_each(|(key, value)| self.set(key, value));
    }

    pub fn are_all_unknown(&self) -> bool {
        self.0.iter().all(|&(_, value)| value == UNKNOWN)
    }

    /// Makes ever longer ranges of keys [`UNKNOWN`], until the number of entries `fits` or only one
    /// is left. Each round forgets all ranges below a length that grows by half, so more may go
    /// than had to. The last entry must be unknown already.
    pub fn thin_until(&mut self, fits: impl Fn(u64) -> bool) {
        let mut shortest = 2;
        while self.0.len() > 1 && !fits(self.0.len() as u64) {
            for index in 1..self.0.len() {
                if self.0[index].0 - self.0[index - 1].0 < shortest {
                    self.0[index - 1].1 = UNKNOWN;
                }
            }
            self.0.dedup_by_key(|&mut (_, value)| value);
            shortest += shortest.div_ceil(2);
        }
    }
}
