//! Sorts a bucket by its keys. A least-significant-digit radix sort orders it by the two digits
//! after the bits that the whole bucket shares, and a comparison sort settles the few ties.

use super::buckets::Suffix;

const DIGIT_BITS: u32 = 11;
/// The number of values that a digit can have.
const DIGITS: usize = 1 << DIGIT_BITS;
/// A bucket of fewer suffixes is sorted by comparison alone, as counting digits would cost more.
const LEAST: usize = 256;

/// One worker's buffers, which keep the size of the largest bucket so far.
#[derive(Default)]
pub struct Radix {
    /// The suffixes in the order of the lower digit.
    halfway: Vec<Suffix>,
    sorted: Vec<Suffix>,
}

impl Radix {
    /// Returns the suffixes of all `parts`, sorted by key; those of one key come in any order. All
    /// keys must agree in their first `known_bits` bits, and have two more digits after those.
    #[inline(always)]
    pub fn sort<'a>(
        &mut self,
        parts: impl Iterator<Item = &'a [Suffix]> + Clone,
        known_bits: u32,
    ) -> &[Suffix] {
        let len = parts.clone().map(<[_]>::len).sum();
        for buffer in [&mut self.halfway, &mut self.sorted] {
            buffer.resize(buffer.len().max(len), Suffix::default());
        }
        let (halfway, sorted) = (&mut self.halfway[..len], &mut self.sorted[..len]);
        if len < LEAST {
            sorted.iter_mut().zip(parts.flatten()).for_each(|(slot, suffix)| *slot = *suffix);
            sorted.sort_unstable_by_key(|suffix| suffix.key);
            return sorted;
        }
        let shift = u64::BITS - known_bits - 2 * DIGIT_BITS;
        let low = |suffix: &Suffix| (suffix.key >> shift) as usize % DIGITS;
        let high = |suffix: &Suffix| (suffix.key >> shift >> DIGIT_BITS) as usize % DIGITS;
        let mut next = [[0; DIGITS]; 2];
        for part in parts.clone() {
            for suffix in part {
                next[0][low(suffix)] += 1;
                next[1][high(suffix)] += 1;
            }
        }
        for counts in &mut next {
            counts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total));
        }
        for part in parts {
            scatter(part, halfway, &mut next[0], low);
        }
        scatter(halfway, sorted, &mut next[1], high);
        for alike in sorted.chunk_by_mut(|a, b| a.key >> shift == b.key >> shift) {
            if !alike.is_sorted_by_key(|suffix| suffix.key) {
                alike.sort_unstable_by_key(|suffix| suffix.key);
            }
        }
        sorted
    }
}

/// One stable pass of a counting sort. `next` has the next free index of `to` for each digit.
#[inline(always)]
fn scatter(
    from: &[Suffix],
    to: &mut [Suffix],
    next: &mut [usize; DIGITS],
    digit: impl Fn(&Suffix) -> usize,
) {
    for suffix in from {
        let slot = &mut next[digit(suffix)];
        to[*slot] = *suffix;
        *slot += 1;
    }
}
