//! A parallel quicksort, in place: quickselect splits the items at medians, and then each worker
//! sorts a part.

use std::cmp::Ordering;
use std::io;

use super::Pipeline;
use crate::scale::Scaled;

/// The fewest items in a part; fewer are not worth a thread.
const LEAST_PART: Scaled<usize> = Scaled { real: 1 << 16, miniature: 4 };

impl Pipeline {
    /// Splits at medians until each worker has a part. Equal items end up in any order.
    pub fn sort_by<T: Send>(
        self,
        items: &mut [T],
        compare: impl Fn(&T, &T) -> Ordering + Sync,
    ) -> io::Result<()> {
        let mut parts = vec![items];
        while parts.len() < self.workers && parts[0].len() >= 2 * LEAST_PART.at(self.scale) {
            let halves = self.spread(parts.into_iter(), || {
                |part: &'_ mut [T]| {
                    let middle = part.len() / 2;
                    part.select_nth_unstable_by(middle, &compare);
                    Ok(<[_; 2]>::from(part.split_at_mut(middle)))
                }
            })?;
            parts = halves.into_iter().flatten().collect();
        }
        self.for_each(parts.into_iter(), |part| part.sort_unstable_by(&compare))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn sorting_in_parts_equals_sorting_the_whole() {
        cases(100, |rng| {
            let mut items = Vec::from_iter((0..rng.usize(..200)).map(|_| rng.u8(..)));
            let mut expected = items.clone();
            expected.sort_unstable();
            Pipeline { workers: rng.usize(1..9), ..Pipeline::ALONE }
                .sort_by(&mut items, u8::cmp)
                .unwrap();
            assert_eq!(items, expected);
        });
    }
}
