//! The parse of both strands, derived from that of the forward strand.
//!
//! The reverse complement of a trigger is a trigger. So the parse of a record's reverse complement
//! is the record's own parse backwards, with each phrase replaced by its reverse complement.

use std::io;
use std::ops::Range;

use super::doubling::rank_suffixes;
use super::repeats::Repeats;
use crate::pipeline::Pipeline;
use crate::sys::array::Array;

/// The entries of all strings, of which only those of the forward strand are stored.
pub struct TwoStrandParse {
    /// The forward strand's entries, as in `Parse`.
    pub entries: Array<u32>,
    /// Where each record ends in `entries`.
    pub record_ends: Array<u32>,
    pub repeats: Repeats,
    /// The number of the forward strand's entries once the long repeats are expanded.
    pub len: usize,
    /// The number of distinct phrases in the forward strand.
    pub forward_phrases: u32,
    /// The dictionary's number for forward phrase i is at index i, and that for its reverse
    /// complement at `forward_phrases + i`.
    pub numbers: Array<u32>,
}

/// An entry of the parse of both strands.
pub struct ParseSymbol {
    /// The phrase's number in the dictionary.
    pub phrase: u32,
    pub starts_string: bool,
    /// How many entries of the same phrase come next in the text, but are left out of the parse.
    pub left_out: u32,
}

impl TwoStrandParse {
    /// Gives `take` the entries of all strings in order: each record, then its reverse complement.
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

    /// Gives `take` the entries of one string. `first_number` is where its strand starts in
    /// `numbers`.
    #[inline(always)]
    fn for_each_in<'a>(
        &self,
        string: impl Iterator<Item = &'a u32>,
        first_number: u32,
        take: &mut impl FnMut(ParseSymbol),
    ) {
        // A string's first phrase has a sentinel, so it is no repeat and expands to one entry.
        for (index, &entry) in string.enumerate() {
            self.repeats.expand(entry, |phrase, left_out| {
                let phrase = self.numbers[(first_number + phrase) as usize];
                take(ParseSymbol { phrase, starts_string: index == 0, left_out });
            });
        }
    }

    /// For each entry, the rank of its *sequel*: the suffix of the parse that follows it. The ends
    /// of strings rank lowest, in the order of the strings.
    ///
    /// `order` lists the phrases' numbers in lexicographic order. `take` gets each phrase, and the
    /// range of ranks of the sequels that start with it, which is empty if the phrase starts a
    /// string.
    pub fn rank_sequels(
        &self,
        order: Array<u32>,
        pipeline: Pipeline,
        mut take: impl FnMut(u32, Range<u32>),
    ) -> io::Result<Array<u32>> {
        let strings = 2 * self.record_ends.len() as u32;
        // Each sequel's first symbol: i for the end of string i, or else `strings` plus a phrase.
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
