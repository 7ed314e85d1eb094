//! The last section of a `.kbx`: a list of the parts that a search can do without, and then those.

use std::io;
use std::ops::Range;

use super::header::{ALIGNMENT, SectionEntry, checksum_of, padding};
use crate::bytes::u32_at;
use crate::error::invalid;

pub const LIST_LEN: usize = ALIGNMENT as usize;
const CHECKSUM_AT: usize = LIST_LEN - 4;

/// In the file's order. The list has room for more, which are passed over.
#[derive(Clone, Copy)]
pub enum ExtraPart {
    Taxa,
    Tags,
}

impl ExtraPart {
    pub fn name(self) -> &'static str {
        ["taxa", "tags"][self as usize]
    }
}

#[derive(Default)]
pub struct List([SectionEntry; CHECKSUM_AT / SectionEntry::LEN]);

impl List {
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut list = Self::default();
        for (entry, part) in list.0.iter_mut().zip(parts) {
            let len = part.len() as u64;
            *entry = SectionEntry { len, checksum: checksum_of(&[part, padding(len)]) };
        }
        list
    }

    /// `section` is the length of the list with all its parts.
    pub fn parse(bytes: &[u8; LIST_LEN], section: u64) -> io::Result<Self> {
        let list = Self(std::array::from_fn(|part| {
            SectionEntry::parse(&bytes[part * SectionEntry::LEN..])
        }));
        let is_whole = u32_at(bytes, CHECKSUM_AT) == checksum_of(&[&bytes[..CHECKSUM_AT]])
            && list.0.iter().all(|entry| entry.len < section)
            && list.end_of_first(list.0.len()) == section;
        is_whole
            .then_some(list)
            .ok_or_else(|| invalid("damaged index: wrong checksum of its extras"))
    }

    pub fn bytes(&self) -> [u8; LIST_LEN] {
        let mut bytes = [0; LIST_LEN];
        bytes[..CHECKSUM_AT].copy_from_slice(self.0.map(SectionEntry::bytes).as_flattened());
        let checksum = checksum_of(&[&bytes[..CHECKSUM_AT]]);
        bytes[CHECKSUM_AT..].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }

    /// Where a part lies within the section, and its checksum.
    pub fn find(&self, extra: ExtraPart) -> (Range<u64>, u32) {
        let (start, SectionEntry { len, checksum }) =
            (self.end_of_first(extra as usize), self.0[extra as usize]);
        (start..start + len, checksum)
    }

    fn end_of_first(&self, parts: usize) -> u64 {
        let padded = self.0[..parts].iter().map(|entry| entry.len.next_multiple_of(ALIGNMENT));
        LIST_LEN as u64 + padded.sum::<u64>()
    }
}
