//! The queue of rows being located. Which places come first depends on how it breaks ties, so it
//! must do so as ropebwt3's does.

use crate::bwt::SaInterval;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Item {
    pub rows: SaInterval,
    pub steps: u64,
}

/// A binary max-heap on the number of rows, in which a moving item passes its equals.
#[derive(Default)]
pub struct Heap {
    items: Vec<Item>,
    earlier: Vec<Item>,
}

impl Heap {
    pub fn clear(&mut self) {
        self.items.clear();
    }

    #[inline(always)]
    pub fn push(&mut self, item: Item) {
        let mut at = self.items.len();
        self.items.push(item);
        while at > 0 && item.rows.len() >= self.items[(at - 1) / 2].rows.len() {
            self.items[at] = self.items[(at - 1) / 2];
            at = (at - 1) / 2;
        }
        self.items[at] = item;
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Item> {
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

    /// Pushes and pops `largest` so many times. That only shuffles the others, and soon does so in
    /// a cycle, whose further rounds are skipped.
    pub fn pass_through(&mut self, largest: Item, mut turns: u64) {
        // Looking for the cycle costs a look at every item, which a large heap does not repay.
        let is_worth_looking = turns > 4 + self.items.len() as u64 / 4;
        let mut since_earlier = 0;
        let mut patience = 2;
        self.earlier.clear();
        while turns > 0 {
            if is_worth_looking && since_earlier == 0 {
                self.earlier.clone_from(&self.items);
            }
            self.push(largest);
            self.pop();
            turns -= 1;
            since_earlier += 1;
            if self.earlier == self.items {
                turns %= since_earlier;
            } else if since_earlier == patience {
                since_earlier = 0;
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
                    Item { rows: SaInterval { start: 0, end: rng.u64(..=most_rows) }, steps };
                quick.push(item);
                plain.push(item);
            }
            let largest = Item { rows: SaInterval { start: 0, end: most_rows }, steps: 99 };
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
