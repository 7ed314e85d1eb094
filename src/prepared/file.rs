//! Opens a `.kbx` file, and reads, maps or verifies its sections.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use flate2::Crc;

use super::extras::{self, ExtraPart};
use super::header::{self, Extent, KbxHeader, MAGIC, SECTION_NAMES, Section};
use crate::bwt::{Bwt, Checkpoints, ConsensusTable, IndexedText, KmerTable, Names, SrIndex};
use crate::error::invalid;
use crate::filter::FilterFile;
use crate::mem::{PlaceIndex, Sampling, SearchIndex};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::pages::{Access, HUGE_PAGE, Pages};

/// The bytes read at a time: so few that they stay in the second-level cache for their checksum.
const CHUNK: usize = 256 << 10;

/// Which parts a search wants, of those that it can do without.
#[derive(Clone, Copy)]
pub struct SearchParts {
    pub filter: bool,
    pub places: bool,
}

/// An open `.kbx` whose header is undamaged and agrees with the size of the file.
pub struct PreparedFile {
    file: File,
    header: KbxHeader,
    pipeline: Pipeline,
}

impl PreparedFile {
    /// Whether `file` starts as a `.kbx` does.
    pub fn is_one(file: &File) -> bool {
        let mut magic = [0; MAGIC.len()];
        file.read_exact_at(&mut magic, 0).is_ok() && magic == *MAGIC
    }

    pub fn open(file: File, pipeline: Pipeline) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let mut head = vec![0; len.min(header::LEN as u64) as usize];
        file.read_exact_at(&mut head, 0)?;
        Ok(Self { file, header: KbxHeader::parse(&head, len)?, pipeline })
    }

    /// The total length of `sections`, without their padding.
    pub fn bytes(&self, sections: &[Section]) -> u64 {
        sections.iter().map(|&section| self.header.entries[section as usize].len).sum()
    }

    pub fn version(&self) -> u32 {
        self.header.version
    }

    pub fn file_bytes(&self) -> u64 {
        self.header.file_len()
    }

    pub fn has_positions(&self) -> bool {
        self.bytes(&[Section::Names]) > 0
    }

    pub fn filter(&self) -> io::Result<FilterFile> {
        FilterFile::open_part(
            self.file.try_clone()?,
            self.header.extent(Section::Filter as usize).range,
        )
    }

    pub fn bwt(&self, access: Access) -> io::Result<Bwt> {
        let summary = self.table(Section::Counts, Access::Read)?;
        let tables = [self.table(Section::Directory, access)?, self.table(Section::Lines, access)?];
        Bwt::from_tables(&summary, tables)
    }

    pub fn kmer_table(&self, bwt: &Bwt, access: Access) -> io::Result<KmerTable> {
        KmerTable::from_table(self.table(Section::KmerTable, access)?, bwt)
    }

    /// Loads the records' names and lengths. The file must have positions.
    pub fn names(&self) -> io::Result<Names> {
        Names::from_table(&self.table(Section::Names, Access::Read)?)
    }

    /// As [`Self::names`], but checks their totals against `bwt`.
    fn names_of(&self, bwt: &Bwt) -> io::Result<Names> {
        Some(self.names()?)
            .filter(|names| names.records_and_bases() == bwt.records_and_bases())
            .ok_or_else(|| invalid("damaged index: its names are not those of its records"))
    }

    /// Loads what it takes to read the records. The file must have positions.
    pub fn text(&self, access: Access) -> io::Result<IndexedText> {
        let bwt = self.bwt(access)?;
        let names = self.names_of(&bwt)?;
        let checkpoints = match self.extra(ExtraPart::Checkpoints, access)? {
            Some(table) => Checkpoints::from_table(table)?,
            None => {
                let (_, sr_index) = self.places(&bwt, access)?;
                Checkpoints::new(sr_index.checkpoints(), &names, self.pipeline.scale)?
            }
        };
        Ok(IndexedText::new(bwt, names, checkpoints))
    }

    /// Loads what turns rows into places. The file must have positions.
    pub fn places(&self, bwt: &Bwt, access: Access) -> io::Result<(Names, SrIndex)> {
        let names = self.names_of(bwt)?;
        let tables =
            [self.table(Section::Samples, access)?, self.table(Section::PhiIntervals, access)?];
        Ok((names, SrIndex::from_tables(tables, bwt)?))
    }

    /// Loads the consensus table, or gives `None` if the file has none.
    pub fn consensus(&self, access: Access) -> io::Result<Option<ConsensusTable>> {
        self.extra(ExtraPart::Consensus, access)?.map(ConsensusTable::from_table).transpose()
    }

    /// The bytes that [`Self::search_index`] reads into memory.
    pub fn search_bytes(&self, wanted: SearchParts) -> io::Result<u64> {
        let mut sections = vec![Section::Directory, Section::Lines, Section::KmerTable];
        sections.extend(wanted.filter.then_some(Section::Filter));
        sections.extend(
            [Section::Samples, Section::PhiIntervals].into_iter().filter(|_| wanted.places),
        );
        Ok(self.bytes(&sections) + self.extra_bytes(ExtraPart::Consensus)?)
    }

    /// Loads the parts that a search runs on. `name` is the file's name, for messages.
    pub fn search_index(
        &self,
        name: &str,
        wanted: SearchParts,
        access: Access,
    ) -> io::Result<SearchIndex> {
        let bwt = self.bwt(access)?;
        let filter =
            wanted.filter.then(|| self.filter()?.load_by(access, self.pipeline)).transpose()?;
        let filter = filter.map(|filter| (name.to_owned(), filter));
        let places = wanted.places.then(|| self.places(&bwt, access)).transpose()?;
        let places =
            places.map(|(names, index)| PlaceIndex { names, sampling: Sampling::SrIndex(index) });
        let kmer_table = self.kmer_table(&bwt, access)?;
        let consensus = self.consensus(access)?;
        Ok(SearchIndex { name: name.to_owned(), kmer_table, consensus, bwt, filter, places })
    }

    /// The length of a part of the extras; 0 if the file lacks that part.
    pub fn extra_bytes(&self, extra: ExtraPart) -> io::Result<u64> {
        Ok(self.extra_extent(extra)?.map_or(0, |extent| extent.range.end - extent.range.start))
    }

    /// Loads a part of the extras, or gives `None` if the file lacks that part.
    pub fn extra(&self, extra: ExtraPart, access: Access) -> io::Result<Option<Pages>> {
        self.extra_extent(extra)?.map(|extent| self.load(&extent, access)).transpose()
    }

    fn extra_extent(&self, extra: ExtraPart) -> io::Result<Option<Extent>> {
        let Range { start, end } = self.header.extent(Section::Extras as usize).range;
        if start == end {
            return Ok(None);
        }
        let mut list = [0; extras::LIST_LEN];
        self.file.read_exact_at(&mut list, start)?;
        let extent = extras::List::parse(&list, end - start)?.extent(extra, start);
        Ok(Some(extent).filter(|extent| !extent.range.is_empty()))
    }

    /// Checks the checksum of every section, using next to no memory.
    pub fn verify(&self) -> io::Result<()> {
        let progress = &Progress::new("verify", "B", Some(self.file_bytes()));
        (0..SECTION_NAMES.len()).try_for_each(|section| {
            let extent @ Extent { range, .. } = &self.header.extent(section);
            let pieces = self.pipeline.spread(range.clone().step_by(CHUNK * 8), || {
                let mut buffer = vec![0; CHUNK * 8];
                move |offset| {
                    let len = buffer.len().min((range.end - offset) as usize);
                    self.read_piece(&mut buffer[..len], offset, progress)
                }
            })?;
            self.check(extent, &pieces)
        })
    }

    fn table(&self, section: Section, access: Access) -> io::Result<Pages> {
        self.load(&self.header.extent(section as usize), access)
    }

    /// Maps an extent unchecked, or else reads it on all workers and checks its checksum.
    fn load(&self, extent: &Extent, access: Access) -> io::Result<Pages> {
        let range = extent.range.clone();
        if access == Access::Map {
            return Pages::of_file(&self.file, range);
        }
        let mut table = Pages::zeroed(range.end - range.start)?;
        let progress = &Progress::new(extent.name, "B", Some(table.len() as u64));
        let pieces = table.chunks_mut(HUGE_PAGE).zip((range.start..).step_by(HUGE_PAGE));
        let pieces = self
            .pipeline
            .spread(pieces, || |(piece, offset)| self.read_piece(piece, offset, progress))?;
        self.check(extent, &pieces).map(|()| table)
    }

    /// Fills `piece` from the file at `offset`, and returns its checksum.
    fn read_piece(&self, piece: &mut [u8], offset: u64, progress: &Progress) -> io::Result<Crc> {
        let mut checksum = Crc::new();
        for (chunk, offset) in piece.chunks_mut(CHUNK).zip((offset..).step_by(CHUNK)) {
            self.file.read_exact_at(chunk, offset)?;
            checksum.update(chunk);
        }
        progress.advance(piece.len() as u64);
        Ok(checksum)
    }

    /// Checks an extent, given the checksums of the `pieces` that it was read in, in order.
    fn check(&self, extent: &Extent, pieces: &[Crc]) -> io::Result<()> {
        let mut padding = header::padding(extent.range.end).to_vec();
        self.file.read_exact_at(&mut padding, extent.range.end)?;
        let mut checksum = Crc::new();
        pieces.iter().for_each(|piece| checksum.combine(piece));
        checksum.update(&padding);
        if checksum.sum() != extent.checksum {
            let name = extent.name;
            return Err(invalid(format_args!("damaged index: wrong checksum of its {name}")));
        }
        Ok(())
    }
}
