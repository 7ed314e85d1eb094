//! The parse of every string. That of a reverse complement is its record's, backwards and mirrored.

use std::io;
use std::ops::Range;

use super::doubling::rank_suffixes;
use super::repeats::Repeats;
use crate::pipeline::Pipeline;
use crate::sys::array::Array;

/// The first four are the forward strand's `Parse`.
pub struct TwoStrandParse {
    pub entries: Array<u32>,
    pub record_ends: Array<u32>,
    pub repeats: Repeats,
    pub len: usize,
    pub forward_phrases: u32,
    /// In the dictionary: those of the forward strand's phrases, and then of their mirror images.
    pub numbers: Array<u32>,
}

pub struct ParseSymbol {
    pub phrase: u32,
    pub starts_string: bool,
    /// The entries of the same phrase that come next, and are not given.
    pub left_out: u32,
}

impl TwoStrandParse {
    #[inline(always)]
    pub fn for_each(&self, mut take: impl FnMut(ParseSymbol)) {
        let mut start = 0;
        for &end in self.record_ends.iter() {
            let record = &self.entries[start..end as usize];
            self.for_each_in(record.iter(), 0, &mut take);
            self.for_each_in(record.iter().rev(), self.forward_phrases, &mut take);
            start = end as usize;
        }
    }

    #[inline(always)]
    fn for_each_in<'a>(
        &self,
        string: impl Iterator<Item = &'a u32>,
        first_number: u32,
        take: &mut impl FnMut(ParseSymbol),
    ) {
        // A string's first phrase has a sentinel, so it is no repeat.
        for (index, &entry) in string.enumerate() {
            self.repeats.expand(entry, |phrase, left_out| {
                let phrase = self.numbers[(first_number + phrase) as usize];
                take(ParseSymbol { phrase, starts_string: index == 0, left_out });
            });
        }
    }

    /// For each entry, the rank of what follows it. Ends of strings come first, in their order.
    ///
    /// `take` gets each phrase, and the ranks of all that starts with it.
    pub fn rank_sequels(
        &self,
        order: Array<u32>,
        pipeline: Pipeline,
        mut take: impl FnMut(u32, Range<u32>),
    ) -> io::Result<Array<u32>> {
        let strings = 2 * self.record_ends.len() as u32;
        let mut sequels = Array::filled(2 * self.len, strings - 1)?;
        let (mut index, mut started) = (0, 0);
        self.for_each(|ParseSymbol { phrase, starts_string, .. }| {
            if index > 0 {
                sequels[index - 1] = if starts_string { started - 1 } else { strings + phrase };
            }
            started += u32::from(starts_string);
            index += 1;
        });
        let alphabet = (0..strings).chain(order.iter().map(|phrase| strings + phrase));
        rank_suffixes(&mut sequels, alphabet, pipeline, |number, ranks| {
            if let Some(phrase) = number.checked_sub(strings) {
                take(phrase, ranks);
            }
        })?;
        Ok(sequels)
    }
}
