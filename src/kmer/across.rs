//! Consecutive keys with AVX-512: ranges are cut into strides, and each lane rolls along one.

use std::ops::Range;

use super::avx512::Rolling;
use super::{GROUP, Hasher, KeySource, STRIDE, Strides, Taker};
use crate::sys::cpu::hot_loop;

impl Strides {
    /// `kmers` are ranges of their starts.
    pub(super) fn feed(
        &mut self,
        hasher: &Hasher,
        text: &[u8],
        kmers: impl Iterator<Item = Range<usize>>,
        taker: impl Taker,
    ) {
        hot_loop!(wide list_strides, hasher.cpu, || self.list(kmers));
        let groups = self.starts.as_chunks().0.iter().zip(self.counts.as_chunks().0);
        hot_loop!(wide probe_across, hasher.cpu, move || taker.take(Across::new(hasher, text, groups)));
    }

    /// Repeats the last up to a whole group.
    #[inline(always)]
    fn list(&mut self, kmers: impl Iterator<Item = Range<usize>>) {
        let Self { starts, counts } = self;
        starts.clear();
        counts.clear();
        for kmers in kmers {
            let end = starts.len() + kmers.len().div_ceil(STRIDE);
            let mut some: [u32; GROUP] =
                std::array::from_fn(|index| (kmers.start + index * STRIDE) as u32);
            // Most have a few. Writing a whole vector of them spares a branch on how few.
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

type Group<'a> = (&'a [u32; GROUP], &'a [u8; GROUP]);

struct Across<'a, G> {
    hasher: &'a Hasher,
    text: &'a [u8],
    groups: G,
    group: Group<'a>,
    /// The keys that each of its strides has given.
    step: u8,
    /// `None` if the kernel cannot take this group.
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
