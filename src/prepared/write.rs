//! Writes a `.kbx` file.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use flate2::Crc;

use super::extras::List;
use super::header::{self, KbxHeader, Section, SectionEntry, padding};
use crate::bwt::{Bwt, KmerTable, Names, SrIndex};
use crate::filter::{BloomFilter, Provenance};
use crate::progress::Progress;
use crate::sys::pages::HUGE_PAGE;

/// All that goes into a `.kbx`.
pub struct Contents<'a> {
    pub filter: &'a BloomFilter,
    pub provenance: Provenance,
    pub bwt: &'a Bwt,
    pub kmer_table: &'a KmerTable,
    /// `None` for an index without positions.
    pub places: Option<&'a (Names, SrIndex)>,
    /// Either empty, or the bytes of each `ExtraPart` in order.
    pub extras: &'a [&'a [u8]],
}

impl Contents<'_> {
    /// About the size of the file, without the extras.
    pub fn bytes(&self) -> u64 {
        let places = self.places.map_or(0, |(names, sr_index)| {
            names.bytes() + sr_index.tables().iter().map(|table| table.len() as u64).sum::<u64>()
        });
        self.filter.shape().bytes()
            + self.bwt.bytes()
            + self.kmer_table.table().len() as u64
            + places
    }

    /// Writes the index to an empty `file`, and its header last, once the checksums are known.
    /// Returns the number of the filter's set bits, and the size of the file in bytes.
    pub fn write(&self, mut file: &File) -> io::Result<(u64, u64)> {
        let summary = self.bwt.summary();
        let [directory, lines] = self.bwt.tables();
        let names = self.places.map(|(names, _)| names.table()).unwrap_or_default();
        let [samples, phi_intervals] =
            self.places.map(|(_, sr_index)| sr_index.tables()).unwrap_or_default();
        let tables =
            [&summary, directory, lines, self.kmer_table.table(), &names, samples, phi_intervals];
        let total = self.filter.shape().bytes()
            + tables.iter().chain(self.extras).map(|table| table.len() as u64).sum::<u64>();
        let progress = Progress::new("write", "B", Some(total));

        file.write_all(&[0; header::LEN])?;
        let mut header = KbxHeader { version: header::VERSION, entries: Default::default() };
        let mut out = SectionWriter { file, len: 0, checksum: Crc::new(), progress };
        let set_bits = self.filter.save(self.provenance, &mut out)?;
        header.entries[0] = out.end_section()?;
        for (entry, table) in header.entries[1..].iter_mut().zip(tables) {
            out.write_all(table)?;
            *entry = out.end_section()?;
        }
        if !self.extras.is_empty() {
            out.write_all(&List::of(self.extras).bytes())?;
            for part in self.extras {
                out.write_all(part).and_then(|()| out.write_all(padding(part.len() as u64)))?;
            }
            header.entries[Section::Extras as usize] = out.end_section()?;
        }
        file.write_all_at(&header.bytes(), 0)?;
        Ok((set_bits, header.file_len()))
    }
}

/// A writer that keeps the length and the checksum of the current section.
struct SectionWriter<'a> {
    file: &'a File,
    len: u64,
    checksum: Crc,
    progress: Progress,
}

impl SectionWriter<'_> {
    /// Pads the current section, and returns its entry for the header.
    fn end_section(&mut self) -> io::Result<SectionEntry> {
        let len = self.len;
        self.write_all(padding(len))?;
        self.len = 0;
        Ok(SectionEntry { len, checksum: std::mem::take(&mut self.checksum).sum() })
    }
}

impl Write for SectionWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.file.write(&bytes[..bytes.len().min(HUGE_PAGE)])?;
        self.checksum.update(&bytes[..len]);
        self.len += len as u64;
        self.progress.advance(len as u64);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
