//! Ranges of keys with one value each, as they are gathered.

use super::UNKNOWN;

/// Each key at which the value changes, with the new value.
#[derive(Default)]
pub struct Entries(pub Vec<(u64, u64)>);

impl Entries {
    /// From `key` on, which is at least the last.
    #[inline(always)]
    pub fn set(&mut self, key: u64, value: u64) {
        self.0.pop_if(|last| last.0 == key);
        if self.0.last().is_none_or(|last| last.1 != value) {
            self.0.push((key, value));
        }
    }

    pub fn append(&mut self, later: Self) {
        later.0.into_iter().for_each(|(key, value)| self.set(key, value));
    }

    pub fn are_all_unknown(&self) -> bool {
        self.0.iter().all(|&(_, value)| value == UNKNOWN)
    }

    /// Forgets ever longer ranges. The last is [`UNKNOWN`] already.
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
