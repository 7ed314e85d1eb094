//! The last section of a `.kbx`, for the parts that a search can do without: a list of their
//! lengths and checksums, and then the parts, each padded like a section.

use std::io;
use std::ops::Range;

use super::header::{ALIGNMENT, SectionEntry, checksum_of, padding};
use crate::bytes::u32_at;
use crate::error::invalid;

/// The bytes of the list, of which the last four are its own checksum.
pub const LIST_LEN: usize = ALIGNMENT as usize;
const CHECKSUM_AT: usize = LIST_LEN - 4;

/// The parts, in the file's order. The list has room for further parts, which a reader passes over.
#[derive(Clone, Copy)]
pub enum ExtraPart {
    /// The table of taxa and genomes.
    Taxa,
    /// The document array.
    Tags,
}

impl ExtraPart {
    pub fn name(self) -> &'static str {
        ["taxa", "tags"][self as usize]
    }
}

/// The length and checksum of each part. A part that is absent has the length 0.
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

    /// `section` is the length in bytes of the whole section: the list with all its parts.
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

    /// The bytes of a part, counted from the start of the section and without its padding, and the
    /// part's checksum.
    pub fn find(&self, extra: ExtraPart) -> (Range<u64>, u32) {
        let (start, SectionEntry { len, checksum }) =
            (self.end_of_first(extra as usize), self.0[extra as usize]);
        (start..start + len, checksum)
    }

    /// The offset within the section after the first so many `parts` and their padding.
    fn end_of_first(&self, parts: usize) -> u64 {
        let padded = self.0[..parts].iter().map(|entry| entry.len.next_multiple_of(ALIGNMENT));
        LIST_LEN as u64 + padded.sum::<u64>()
    }
}
