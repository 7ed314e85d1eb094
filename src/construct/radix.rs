//! Sorts a bucket by its keys.

use super::buckets::Suffix;

const DIGIT_BITS: u32 = 11;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Fewer suffixes are not worth the counting.
const LEAST: usize = 256;

#[derive(Default)]
pub struct Radix {
    /// Neither shrinks.
    halfway: Vec<Suffix>,
    sorted: Vec<Suffix>,
}

impl Radix {
    /// All keys have the same first `known_bits`. Two digits more tell most of them apart.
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
