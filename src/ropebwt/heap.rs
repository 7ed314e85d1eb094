//! The priority queue of the intervals being located. Which places come first depends on how the
//! queue breaks ties, so it must break them as ropebwt3's does.

use crate::bwt::SaInterval;

/// An interval of rows that have yet to be located.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct QueuedRows {
    pub rows: SaInterval,
    /// The number of backward extensions that led from the pattern's rows to `rows`.
    pub steps: u64,
}

/// A binary max-heap on the number of rows, in which a moving item passes its equals.
#[derive(Default)]
pub struct Heap {
    items: Vec<QueuedRows>,
    /// An earlier state of `items`, by which [`Self::pass_through`] notices a cycle.
    snapshot: Vec<QueuedRows>,
}

impl Heap {
    pub fn clear(&mut self) {
        self.items.clear();
    }

    #[inline(always)]
    pub fn push(&mut self, item: QueuedRows) {
        let mut at = self.items.len();
        self.items.push(item);
        while at > 0 && item.rows.len() >= self.items[(at - 1) / 2].rows.len() {
            self.items[at] = self.items[(at - 1) / 2];
            at = (at - 1) / 2;
        }
        self.items[at] = item;
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<QueuedRows> {
        let last = self.items.pop()?;
        let Some(&top) = self.items.first() else { return Some(last) };
        let mut at = 0;
        loop {
            let size = |index: usize| self.items.get(index).map(|item| item.rows.len());
            let child = 2 * at + 1 + usize::from(size(2 * at + 2) > size(2 * at + 1));
            if size(child) < Some(last.rows.len()) {
                self.items[at] = last;
                return Some(top);
            }
            self.items[at] = self.items[child];
            at = child;
        }
    }

    /// Has the effect of pushing and popping `largest`, `turns` times. No item in the heap may have
    /// more rows than `largest`.
    ///
    /// Each turn only permutes the other items, and they soon fall into a cycle. A variant of
    /// Brent's cycle detection finds its length, so that whole rounds of it can be skipped.
    pub fn pass_through(&mut self, largest: QueuedRows, mut turns: u64) {
        // Looking for the cycle costs a look at every item, which a large heap does not repay.
        let is_worth_looking = turns > 4 + self.items.len() as u64 / 4;
        let mut since_snapshot = 0;
        let mut patience = 2;
        self.snapshot.clear();
        while turns > 0 {
            if is_worth_looking && since_snapshot == 0 {
                self.snapshot.clone_from(&self.items);
            }
            self.push(largest);
            self.pop();
            turns -= 1;
            since_snapshot += 1;
            if self.snapshot == self.items {
                turns %= since_snapshot;
            } else if since_snapshot == patience {
                since_snapshot = 0;
                patience *= 8;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn skipping_cycles_equals_making_every_turn() {
        cases(2000, |rng| {
            let [mut quick, mut plain] = [Heap::default(), Heap::default()];
            let most_rows = rng.u64(1..5);
            for steps in 0..rng.u64(..70) {
                let item =
                    QueuedRows { rows: SaInterval { start: 0, end: rng.u64(..=most_rows) }, steps };
                quick.push(item);
                plain.push(item);
            }
            let largest = QueuedRows { rows: SaInterval { start: 0, end: most_rows }, steps: 99 };
            let turns = rng.u64(..300);
            quick.pass_through(largest, turns);
            for _ in 0..turns {
                plain.push(largest);
                assert_eq!(plain.pop(), Some(largest));
            }
            assert_eq!(quick.items, plain.items);
        });
    }
}
