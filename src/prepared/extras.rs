//! The last section of a `.kbx`, for the parts that a search can do without: a list of their
//! lengths and checksums, and then the parts, each padded like a section.

use std::io;

use super::header::{ALIGNMENT, Extent, SectionEntry, checksum_of, padded_len, padding};
use crate::bytes::u32_at;
use crate::error::invalid;

/// The bytes of the list, of which the last four are its own checksum.
pub const LIST_LEN: usize = ALIGNMENT as usize;
const CHECKSUM_AT: usize = LIST_LEN - 4;

/// The parts, in the file's order.
#[derive(Clone, Copy)]
pub enum ExtraPart {
    /// The table of taxa. In version 2 it has the genomes too.
    Taxa,
    /// The document array.
    Tags,
    /// The table of genomes, from version 3 on.
    Genomes,
    /// The rows that regions are spelt from, from version 3 on.
    Checkpoints,
    /// The consensus table, from version 3 on.
    Consensus,
}

impl ExtraPart {
    /// The list has room for no more.
    pub const COUNT: usize = CHECKSUM_AT / SectionEntry::LEN;
}

/// What messages call each [`ExtraPart`].
const PART_NAMES: [&str; ExtraPart::COUNT] =
    ["taxa", "tags", "genomes", "checkpoints", "consensus"];

/// The length and checksum of each part. A part that is absent has the length 0.
#[derive(Default)]
pub struct List([SectionEntry; ExtraPart::COUNT]);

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
            && LIST_LEN as u64 + padded_len(&list.0) == section;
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

    /// The extent of a part, given that the section starts at the offset `section_at` in the file.
    pub fn extent(&self, part: ExtraPart, section_at: u64) -> Extent {
        Extent::of(PART_NAMES[part as usize], &self.0, part as usize, section_at + LIST_LEN as u64)
    }
}
