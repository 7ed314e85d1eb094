//! The records of an index, and places in them.

use std::hash::{BuildHasher, RandomState};
use std::io;

use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;

/// Where a suffix starts. String `2i` is record `i`, and `2i + 1` its reverse complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StringOffset {
    pub string: u64,
    pub offset: u64,
}

/// The records' names and lengths, in the order in which they were indexed.
pub struct Names {
    text: Vec<u8>,
    /// Where each record's name starts and the position of its first base, and then both totals.
    name_starts: Vec<usize>,
    positions: Vec<u64>,
    pub longest: u64,
}

impl Default for Names {
    fn default() -> Self {
        Self { text: Vec::new(), name_starts: vec![0], positions: vec![0], longest: 0 }
    }
}

impl Names {
    /// A length that no index can have is cut down to one that none has either.
    pub fn push(&mut self, name: &[u8], length: u64) {
        let length = length.min(super::MAX_SYMBOLS);
        self.text.extend_from_slice(name);
        self.name_starts.push(self.text.len());
        self.positions.push(self.positions[self.len()].saturating_add(2 * (length + 1)));
        self.longest = self.longest.max(length);
    }

    pub fn len(&self) -> usize {
        self.positions.len() - 1
    }

    /// The memory that they take.
    pub fn bytes(&self) -> u64 {
        (self.text.len() + size_of_val(&self.name_starts[..]) + size_of_val(&self.positions[..]))
            as u64
    }

    pub fn records_and_bases(&self) -> (u64, u64) {
        (self.len() as u64, self.positions[self.len()] / 2 - self.len() as u64)
    }

    pub fn name(&self, record: usize) -> &[u8] {
        &self.text[self.name_starts[record]..self.name_starts[record + 1]]
    }

    pub fn length(&self, record: usize) -> u64 {
        ((self.positions[record + 1] - self.positions[record]) / 2).saturating_sub(1)
    }

    /// The records that have the name of an earlier one, in no order.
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

    /// The position of a record's first base. Both its strands lie before the next record's.
    pub fn position(&self, record: usize) -> u64 {
        self.positions[record]
    }

    /// The record that `string` is a strand of.
    pub fn record_of(&self, string: u64) -> Option<usize> {
        usize::try_from(string / 2).ok().filter(|&record| record < self.len())
    }

    #[inline]
    pub fn place_of(&self, position: u64) -> Option<StringOffset> {
        let record = self.positions.partition_point(|&first| first <= position) - 1;
        let strand_len = (self.positions.get(record + 1)? - self.positions[record]) / 2;
        let offset = position - self.positions[record];
        let is_reverse = u64::from(offset >= strand_len);
        Some(StringOffset {
            string: 2 * record as u64 + is_reverse,
            offset: offset - is_reverse * strand_len,
        })
    }

    /// For each record: its length, the length of its name, and the name.
    pub fn table(&self) -> Vec<u8> {
        let mut table = Vec::new();
        for record in 0..self.len() {
            table.extend(self.length(record).to_le_bytes());
            table.extend((self.name(record).len() as u32).to_le_bytes());
            table.extend(self.name(record));
        }
        table
    }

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
