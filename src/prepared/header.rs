//! The start of a `.kbx` file, which gives the length and checksum of each section.

use std::io;
use std::ops::Range;

use flate2::Crc;

use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;

pub const MAGIC: &[u8; 8] = b"KEBABKBX";
pub const VERSION: u32 = 3;
/// The bytes of the header, of which the last four are its own checksum.
pub const LEN: usize = 128;
/// Sections start on cache lines, as the rank structure needs when it is mapped.
pub const ALIGNMENT: u64 = 64;
const ENTRIES_AT: usize = 12;
const CHECKSUM_AT: usize = LEN - 4;

/// The sections, in the file's order. `Names`, `Samples` and `PhiIntervals` are empty in an index
/// without positions.
#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    /// A whole `.kbb` file.
    Filter,
    /// The BWT's layout, and the counts of its symbols.
    Counts,
    /// The table that goes with the BWT's lines; what it holds depends on the layout.
    Directory,
    /// The BWT itself.
    Lines,
    /// The k-mer lookup table.
    KmerTable,
    /// The name and length of each record.
    Names,
    /// The sr-index's suffix-array samples.
    Samples,
    /// The sr-index's φ intervals.
    PhiIntervals,
    /// The parts that a search can do without. Version 1 has none, and zeros for this entry.
    Extras,
}

/// What messages and docs/index-format.md call each [`Section`].
pub const SECTION_NAMES: [&str; 9] =
    ["filter", "counts", "directory", "lines", "seeds", "names", "samples", "stretches", "extras"];

#[derive(Clone, Copy, Default)]
pub struct SectionEntry {
    /// The length in bytes, without the padding.
    pub len: u64,
    /// The CRC-32 of the contents and their padding.
    pub checksum: u32,
}

impl SectionEntry {
    pub const LEN: usize = 12;

    pub fn parse(bytes: &[u8]) -> Self {
        Self { len: u64_at(bytes, 0), checksum: u32_at(bytes, 8) }
    }

    pub fn bytes(self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        bytes[..8].copy_from_slice(&self.len.to_le_bytes());
        bytes[8..].copy_from_slice(&self.checksum.to_le_bytes());
        bytes
    }
}

/// The bytes that the contents of `entries` take with their padding.
pub fn padded_len(entries: &[SectionEntry]) -> u64 {
    entries.iter().map(|entry| entry.len.next_multiple_of(ALIGNMENT)).sum()
}

/// A section, or a part of the extras.
pub struct Extent {
    pub name: &'static str,
    /// The bytes in the file, without the padding.
    pub range: Range<u64>,
    /// The CRC-32 of those bytes and their padding.
    pub checksum: u32,
}

impl Extent {
    /// The extent of entry `number` of `entries`, whose contents follow one another from the offset
    /// `first_at` in the file.
    pub fn of(name: &'static str, entries: &[SectionEntry], number: usize, first_at: u64) -> Self {
        let start = first_at + padded_len(&entries[..number]);
        let SectionEntry { len, checksum } = entries[number];
        Self { name, range: start..start + len, checksum }
    }
}

/// The zeros that pad `len` bytes to a multiple of [`ALIGNMENT`].
pub fn padding(len: u64) -> &'static [u8] {
    &[0; ALIGNMENT as usize][..(len.wrapping_neg() % ALIGNMENT) as usize]
}

/// The CRC-32 of all `pieces`, one after another.
pub fn checksum_of(pieces: &[&[u8]]) -> u32 {
    let mut checksum = Crc::new();
    pieces.iter().for_each(|piece| checksum.update(piece));
    checksum.sum()
}

pub struct KbxHeader {
    pub version: u32,
    pub entries: [SectionEntry; SECTION_NAMES.len()],
}

impl KbxHeader {
    /// Reads a header, and checks it against its checksum and the length of the file. `bytes`
    /// starts with [`MAGIC`], and is [`LEN`] long unless the file is shorter.
    pub fn parse(bytes: &[u8], file_len: u64) -> io::Result<Self> {
        if let Some(version) =
            bytes.get(8..12).map(|version| u32_at(version, 0)).filter(|&version| version > VERSION)
        {
            return Err(invalid(format_args!(
                "index format version {version} is newer than this program's ({VERSION}), or the file is damaged; upgrade kebab-stream"
            )));
        } else if bytes.len() < LEN {
            return Err(invalid("truncated index: the header is cut short"));
        }
        let entries = std::array::from_fn(|section| {
            SectionEntry::parse(&bytes[ENTRIES_AT + section * SectionEntry::LEN..])
        });
        let header = Self { version: u32_at(bytes, 8).max(1), entries };
        if header.bytes() != bytes || header.entries.iter().any(|entry| entry.len >= 1 << 60) {
            return Err(invalid("damaged index: wrong checksum of the header"));
        }
        let expected = header.file_len();
        if file_len != expected {
            let kind = if file_len < expected { "truncated" } else { "damaged" };
            return Err(invalid(format_args!(
                "{kind} index: {file_len} bytes, but its header calls for {expected}"
            )));
        }
        Ok(header)
    }

    pub fn bytes(&self) -> [u8; LEN] {
        let mut bytes = [0; LEN];
        bytes[..8].copy_from_slice(MAGIC);
        bytes[8..ENTRIES_AT].copy_from_slice(&self.version.to_le_bytes());
        let entries = self.entries.map(SectionEntry::bytes);
        bytes[ENTRIES_AT..][..size_of_val(&entries)].copy_from_slice(entries.as_flattened());
        let checksum = checksum_of(&[&bytes[..CHECKSUM_AT]]);
        bytes[CHECKSUM_AT..].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }

    /// The extent of the section that has this `number` in the file's order.
    pub fn extent(&self, number: usize) -> Extent {
        Extent::of(SECTION_NAMES[number], &self.entries, number, LEN as u64)
    }

    pub fn file_len(&self) -> u64 {
        LEN as u64 + padded_len(&self.entries)
    }
}

/// Turns any `bytes` into a file that passes the checks of its size and its sections' checksums, so
/// that tests and fuzzers reach the checks behind those.
#[cfg(any(test, fuzzing))]
pub fn with_checksums_mended(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.resize(bytes.len().max(LEN), 0);
    let len_of = |section| u64_at(&bytes, ENTRIES_AT + section * SectionEntry::LEN) % (1 << 16);
    let entries = std::array::from_fn(|section| SectionEntry { len: len_of(section), checksum: 0 });
    let mut header = KbxHeader { version: VERSION, entries };
    bytes.resize(header.file_len() as usize, 0);
    for section in 0..header.entries.len() {
        let [start, end] =
            [section, section + 1].map(|first| LEN + padded_len(&entries[..first]) as usize);
        header.entries[section].checksum = checksum_of(&[&bytes[start..end]]);
    }
    bytes[..LEN].copy_from_slice(&header.bytes());
    bytes
}
