//! The names and lengths of an index's records, which turn a position into a place.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::OnceLock;

use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;

/// Most names have at most this many bytes.
const SHORT_NAME: usize = 32;

/// Where a suffix starts, within its string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StringOffset {
    /// String `2i` is record `i`, and `2i + 1` its reverse complement.
    pub string: u64,
    /// In bases from 0, along the string's own strand.
    pub offset: u64,
}

/// The records' names and lengths, in the order in which they were indexed.
pub struct Names {
    /// All names, one after another.
    text: Vec<u8>,
    /// Where each record's name starts in `text`, and then the length of `text`.
    name_starts: Vec<usize>,
    /// The position of each record's first base, and then the number of positions.
    positions: Vec<u64>,
    /// Narrows the search for a position's record. It is made when first needed.
    windows: OnceLock<Windows>,
    /// The length of the longest record, in bases.
    pub longest: u64,
}

/// All positions, cut into windows of equal size, of which there are one or two for each record.
struct Windows {
    /// A window has `1 << bits` positions.
    bits: u32,
    /// For each window, and then for the end of the last, the latest record that starts before it,
    /// or else the first.
    records: Vec<usize>,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            text: Vec::new(),
            name_starts: vec![0],
            positions: vec![0],
            windows: OnceLock::new(),
            longest: 0,
        }
    }
}

impl Names {
    /// Adds a record of `length` bases. An absurd length is capped so that nothing overflows; it is
    /// then still too long to match any index.
    pub fn push(&mut self, name: &[u8], length: u64) {
        let length = length.min(super::MAX_SYMBOLS);
        self.text.extend_from_slice(name);
        self.name_starts.push(self.text.len());
        self.positions.push(self.positions[self.len()].saturating_add(2 * (length + 1)));
        self.longest = self.longest.max(length);
        self.windows.take();
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.positions.len() - 1
    }

    /// The bytes that the names and their two arrays take in memory, not in [`Self::table`].
    pub fn bytes(&self) -> u64 {
        (self.text.len() + size_of_val(&self.name_starts[..]) + size_of_val(&self.positions[..]))
            as u64
    }

    /// The size of the reference, counting one strand.
    pub fn records_and_bases(&self) -> (u64, u64) {
        (self.len() as u64, self.positions[self.len()] / 2 - self.len() as u64)
    }

    pub fn name(&self, record: usize) -> &[u8] {
        &self.text[self.name_starts[record]..self.name_starts[record + 1]]
    }

    /// Appends the name of `record` to `out`.
    #[inline(always)]
    pub fn push_name(&self, out: &mut Vec<u8>, record: usize) {
        let (start, end) = (self.name_starts[record], self.name_starts[record + 1]);
        // A copy of fixed size is a few instructions; one of variable size is a call.
        match self.text[start..].first_chunk::<SHORT_NAME>() {
            Some(padded) if end - start <= SHORT_NAME => {
                out.extend_from_slice(padded);
                out.truncate(out.len() - (SHORT_NAME - (end - start)));
            }
            _ => out.extend_from_slice(&self.text[start..end]),
        }
    }

    /// The record's bases on one strand, without a sentinel.
    pub fn length(&self, record: usize) -> u64 {
        ((self.positions[record + 1] - self.positions[record]) / 2).saturating_sub(1)
    }

    /// The records that have the same name as an earlier record, in no order.
    pub fn namesakes(&self) -> impl Iterator<Item = usize> {
        // Hashes spare the sort a cache miss for each comparison.
        let hasher = RandomState::new();
        let hashed = |record| (hasher.hash_one(self.name(record)), record);
        let mut records = Vec::from_iter((0..self.len()).map(hashed));
        records.sort_unstable();
        let mut last = None;
        records.into_iter().map(|(_, record)| record).filter(move |&record| {
            last.replace(record).is_some_and(|last| self.name(last) == self.name(record))
        })
    }

    /// The position of a record's first base. The record, its reverse complement and their two
    /// sentinels fill the positions up to the next record's.
    pub fn position(&self, record: usize) -> u64 {
        self.positions[record]
    }

    /// The record that `string` is a strand of, or `None` if there is no such string.
    pub fn record_of(&self, string: u64) -> Option<usize> {
        usize::try_from(string / 2).ok().filter(|&record| record < self.len())
    }

    /// The string and offset of a position, or `None` if it lies past the last string. A sentinel's
    /// offset is the length of its string.
    #[inline(always)]
    pub fn string_offset_of(&self, position: u64) -> Option<StringOffset> {
        let Windows { bits, records } = self.windows.get_or_init(|| self.windows());
        let &[first, last] = records.get((position >> bits) as usize..)?.first_chunk()?;
        let has_begun = |&start: &u64| start <= position;
        let later = match self.positions[first + 1..].first_chunk() {
            // Nearly always so few records start in a window, and then no branch is mispredicted.
            Some([one, other]) if last - first <= 2 => {
                usize::from(has_begun(one)) + usize::from(has_begun(other))
            }
            _ => self.positions[first + 1..=last].partition_point(has_begun),
        };
        let record = first + later;
        let strand_len = (self.positions.get(record + 1)? - self.positions[record]) / 2;
        let offset = position - self.positions[record];
        let is_reverse = u64::from(offset >= strand_len);
        Some(StringOffset {
            string: 2 * record as u64 + is_reverse,
            offset: offset - is_reverse * strand_len,
        })
    }

    fn windows(&self) -> Windows {
        let all = self.positions[self.len()];
        let bits = (all / self.len().max(1) as u64).max(1).ilog2();
        let mut record = 0;
        let record_at = |window: u64| {
            let starts = self.positions[record + 1..].iter();
            record += starts.take_while(|&&start| start >> bits < window).count();
            record
        };
        Windows { bits, records: (0..=(all >> bits) + 1).map(record_at).collect() }
    }

    /// The bytes to save. For each record: its length in 8 bytes, the length of its name in 4, and
    /// the name.
    pub fn table(&self) -> Vec<u8> {
        let mut table = Vec::new();
        for record in 0..self.len() {
            table.extend(self.length(record).to_le_bytes());
            table.extend((self.name(record).len() as u32).to_le_bytes());
            table.extend(self.name(record));
        }
        table
    }

    /// Reads what [`Self::table`] wrote. Fails if the last record is cut short.
    pub fn from_table(mut table: &[u8]) -> io::Result<Self> {
        let mut names = Self::default();
        while !table.is_empty() {
            let record = table.split_at_checked(12).and_then(|(numbers, rest)| {
                Some((u64_at(numbers, 0), rest.split_at_checked(u32_at(numbers, 8) as usize)?))
            });
            let (length, (name, rest)) =
                record.ok_or_else(|| invalid("damaged index: a name is cut short"))?;
            names.push(name, length);
            table = rest;
        }
        Ok(names)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn a_name_of_any_length_is_appended_whole() {
        cases(200, |rng| {
            let all = Vec::from_iter((0..5).map(|_| crate::testing::messy_bases(rng, 0..40)));
            let (mut names, mut out) = (Names::default(), Vec::new());
            all.iter().for_each(|name| names.push(name, 1));
            (0..all.len()).for_each(|record| names.push_name(&mut out, record));
            assert_eq!(out, all.concat());
        });
    }

    #[test]
    fn a_position_lies_where_counting_through_the_strings_finds_it() {
        cases(200, |rng| {
            let (mut names, mut expected) = (Names::default(), Vec::new());
            for record in 0..rng.u64(..12) {
                let length = rng.u64(..400) >> rng.u32(..9);
                names.push(b"", length);
                for string in [2 * record, 2 * record + 1] {
                    expected.extend((0..=length).map(|offset| StringOffset { string, offset }));
                }
                for position in (0..expected.len() + 1000).chain([usize::MAX]) {
                    let found = names.string_offset_of(position as u64);
                    assert_eq!(found.as_ref(), expected.get(position));
                }
            }
        });
    }
}
