//! The keys of consecutive k-mers with AVX-512. Ranges are cut into strides, and each of a vector's
//! 16 lanes rolls along one stride.
//!
//! A group of keys thus runs *across* the strides. For one range of 128 k-mers:
//!
//! ```text
//!           lane 0   lane 1   ...   lane 15
//! group 0   0        8              120
//! group 1   1        9              121
//! ...
//! group 7   7        15             127
//! ```

use std::ops::Range;

use super::avx512::Rolling;
use super::{GROUP, Hasher, KeySink, KeySource, STRIDE, Strides};
use crate::sys::cpu::hot_loop;

impl Strides {
    /// Gives `sink` the keys of `kmers`, which are ranges of offsets at which k-mers start.
    pub(super) fn feed(
        &mut self,
        hasher: &Hasher,
        text: &[u8],
        kmers: impl Iterator<Item = Range<usize>>,
        sink: impl KeySink,
    ) {
        hot_loop!(wide list_strides, hasher.cpu, || self.list(kmers));
        let groups = self.starts.as_chunks().0.iter().zip(self.counts.as_chunks().0);
        hot_loop!(wide probe_across, hasher.cpu, move || sink.take(Across::new(hasher, text, groups)));
    }

    /// Cuts `kmers` into strides. Pads those to a whole group with strides of one k-mer, at the
    /// last stride's start.
    #[inline(always)]
    fn list(&mut self, kmers: impl Iterator<Item = Range<usize>>) {
        let Self { starts, counts } = self;
        starts.clear();
        counts.clear();
        for kmers in kmers {
            let end = starts.len() + kmers.len().div_ceil(STRIDE);
            let mut some: [u32; GROUP] =
                std::array::from_fn(|index| (kmers.start + index * STRIDE) as u32);
            // Most ranges have few strides. Writing a whole vector spares a branch on how few.
            while starts.len() < end {
                starts.extend_from_slice(&some);
                counts.extend_from_slice(&[STRIDE as u8; GROUP]);
                some = some.map(|start| start.wrapping_add((GROUP * STRIDE) as u32));
            }
            starts.truncate(end);
            counts.truncate(end);
            counts[end - 1] = ((kmers.len() - 1) % STRIDE + 1) as u8;
        }
        let whole = starts.len().next_multiple_of(GROUP);
        starts.resize(whole, starts.last().copied().unwrap_or(0));
        counts.resize(whole, 1);
    }
}

/// A stride for each lane: their starts, and their counts of k-mers.
type Group<'a> = (&'a [u32; GROUP], &'a [u8; GROUP]);

struct Across<'a, G> {
    hasher: &'a Hasher,
    text: &'a [u8],
    /// The groups of strides still to come.
    groups: G,
    /// The strides that the lanes are rolling along.
    group: Group<'a>,
    /// The number of keys that each of the current strides has given.
    step: u8,
    /// The kernel's state; `None` if the kernel refused the current strides.
    rolling: Option<Rolling>,
}

impl<'a, G> Across<'a, G> {
    #[inline(always)]
    fn new(hasher: &'a Hasher, text: &'a [u8], groups: G) -> Self {
        Self { hasher, text, groups, group: (&[0; GROUP], &[1; GROUP]), step: 0, rolling: None }
    }
}

impl<'a, G: Iterator<Item = Group<'a>>> KeySource for Across<'a, G> {
    /// A stride that has ended repeats its last key, which costs no further cache miss.
    #[inline(always)]
    fn next_group(&mut self, keys: &mut [u64; GROUP], meanwhile: impl FnMut(usize)) {
        let Self { hasher, text, step, .. } = *self;
        let kernel = hasher.wide.as_ref().expect("only it rolls across");
        self.step = (step + 1) % STRIDE as u8;
        if step == 0 {
            self.group = self.groups.next().unwrap_or(self.group);
            self.rolling = kernel.start_rolling(text, self.group.0, self.group.1);
        }
        match &mut self.rolling {
            Some(rolling) => *keys = kernel.roll(rolling, step, hasher.mode, meanwhile),
            None => {
                let (starts, counts) = self.group;
                let start = |lane: usize| starts[lane] + u32::from(step.min(counts[lane] - 1));
                (0..GROUP).for_each(meanwhile);
                hasher.keys_of_odd_group(text, &std::array::from_fn(start), keys);
            }
        }
    }
}
