//! Records as slices of the buffer that they were read into.

use std::ops::Range;

use crate::bytes::push_number;
use crate::stream::Outgoing;

/// Some consecutive records of an input, with the text that holds them.
#[derive(Default)]
pub struct Batch {
    pub(super) text: Vec<u8>,
    pub(super) records: Vec<RecordRanges>,
    /// The rest of each record under [`super::Purpose::Copies`]; otherwise empty.
    pub(super) extras: Vec<CopyRanges>,
    /// The kind of file that a [`super::Reader`] filled the batch from.
    pub(super) origin: Origin,
}

/// What kind of file records are from, which decides the advice on a read without its mate.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Origin {
    #[default]
    Text,
    /// BAM whose header does not suggest that mates lie apart.
    Bam,
    /// BAM whose header says that it is unsorted, and not that it is grouped by name.
    UnsortedBam,
    /// BAM that is sorted by position.
    SortedBam,
}

/// Where a record's name and bases lie in its batch's text.
#[derive(Clone)]
pub struct RecordRanges {
    pub name: Range<u32>,
    pub bases: Range<u32>,
}

impl RecordRanges {
    #[inline(always)]
    pub fn new(name: Range<usize>, bases: Range<usize>) -> Self {
        Self { name: narrow(name), bases: narrow(bases) }
    }
}

/// Where the rest of a record lies in its batch's text, for writing the record out again.
#[derive(Clone)]
pub struct CopyRanges {
    /// The end of the header line, which starts where the name does.
    pub header_end: u32,
    /// For FASTQ, what follows the `+` on its line and then the qualities, in one range. The
    /// qualities are its last bytes, one for each base. `None` for FASTA.
    pub tail: Option<Range<u32>>,
}

/// Converts offsets to 32 bits; [`super::Purpose::max_bases`] sees to it that they fit.
#[inline(always)]
pub fn narrow(range: Range<usize>) -> Range<u32> {
    range.start as u32..range.end as u32
}

impl Batch {
    /// The buffer that all ranges refer to. Any bytes may lie between the records.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// The bytes of memory that the text and the ranges take.
    pub(super) fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.records[..]) + size_of_val(&self.extras[..])
    }

    /// A record's header up to its first white space, without the `>` or `@`.
    pub fn name(&self, record: usize) -> &[u8] {
        self.slice(&self.records[record].name)
    }

    /// Where a record's bases are in the text. They are contiguous, without line ends or spaces.
    pub fn bases_range(&self, record: usize) -> Range<u32> {
        self.records[record].bases.clone()
    }

    pub fn all_bases(&self) -> impl Iterator<Item = &[u8]> {
        self.records.iter().map(|record| self.slice(&record.bases))
    }

    /// Appends a record as two lines of FASTA or four of FASTQ; see [`super::Purpose::Copies`].
    pub fn write_copy(&self, record: usize, out: &mut Outgoing) {
        match self.as_it_stands(record) {
            Some(whole) => out.borrow(whole),
            None => self.spell_out(record, b"", &mut out.bytes),
        }
    }

    /// The range of the text that is already the record's four lines of FASTQ, if there is one.
    fn as_it_stands(&self, record: usize) -> Option<Range<usize>> {
        let RecordRanges { name, bases } = &self.records[record];
        let CopyRanges { header_end, tail } = &self.extras[record];
        let tail = tail.as_ref().filter(|tail| tail.len() == bases.len())?;
        let start = name.start.checked_sub(1)?;
        let is = |from: u32, to: u32, bytes: &[u8]| {
            self.text.get(from as usize..to as usize) == Some(bytes)
        };
        let is_tidy = is(start, name.start, b"@")
            && is(*header_end, bases.start, b"\n")
            && is(bases.end, tail.start, b"\n+\n")
            && is(tail.end, tail.end + 1, b"\n");
        is_tidy.then_some(start as usize..tail.end as usize + 1)
    }

    /// Appends the record's lines, put together from its parts, with a `remark` at the end of its
    /// header.
    pub fn spell_out(&self, record: usize, remark: &[u8], out: &mut Vec<u8>) {
        let RecordRanges { name, bases } = &self.records[record];
        let CopyRanges { header_end, tail } = &self.extras[record];
        out.push(if tail.is_some() { b'@' } else { b'>' });
        let mut line = |opening: &[u8], text: &[u8]| {
            out.extend_from_slice(opening);
            out.extend_from_slice(text);
            out.push(b'\n');
        };
        line(self.slice(&(name.start..*header_end)), remark);
        line(b"", self.slice(bases));
        if let Some(tail) = tail {
            let (after_plus, qualities) = self.slice(tail).split_at(tail.len() - bases.len());
            line(b"+", after_plus);
            line(b"", qualities);
        }
    }

    /// A nameless copy of the records of at least `min_length` bases, in no more memory than
    /// needed.
    pub fn compacted(&self, min_length: usize) -> Self {
        let kept = || self.all_bases().filter(|bases| bases.len() >= min_length);
        let text = Vec::with_capacity(kept().map(<[u8]>::len).sum());
        let mut copy = Self { text, ..Self::default() };
        for bases in kept() {
            let start = copy.text.len() as u32;
            copy.text.extend_from_slice(bases);
            copy.records.push(RecordRanges { name: 0..0, bases: start..copy.text.len() as u32 });
        }
        copy
    }

    /// The range of the text from the start of a record's name to the last byte kept of the record.
    pub(super) fn extent(&self, record: usize) -> Range<u32> {
        let RecordRanges { name, bases } = &self.records[record];
        let tail = self.extras.get(record).and_then(|extra| extra.tail.as_ref());
        name.start..tail.map_or(bases.end, |tail| tail.end)
    }

    /// Appends a copy of one record of `source`.
    pub(super) fn push_copy(&mut self, source: &Self, record: usize) {
        let extent = source.extent(record);
        let start = self.text.len() as u32;
        let moved = |offset: u32| start + (offset - extent.start);
        let moved_range = |range: &Range<u32>| moved(range.start)..moved(range.end);
        let RecordRanges { name, bases } = &source.records[record];
        self.records.push(RecordRanges { name: moved_range(name), bases: moved_range(bases) });
        self.extras.extend(source.extras.get(record).map(|CopyRanges { header_end, tail }| {
            CopyRanges { header_end: moved(*header_end), tail: tail.as_ref().map(moved_range) }
        }));
        self.text.extend_from_slice(source.slice(&extent));
    }

    /// Empties the batch, and gives back the memory that a huge read took. `usual_len` is the size
    /// of an ordinary batch's text.
    pub(super) fn clear(&mut self, usual_len: usize) {
        self.truncate(0);
        self.text.clear();
        self.text.shrink_to(4 * usual_len);
    }

    /// Keeps the first `len` records, and all the text.
    pub(super) fn truncate(&mut self, len: usize) {
        self.records.truncate(len);
        self.extras.truncate(len);
    }

    /// Names the records `seq1`, `seq2` and so on, counting on from `earlier` records before them.
    pub(super) fn name_by_number(&mut self, earlier: u64) {
        for (record, number) in self.records.iter_mut().zip(earlier + 1..) {
            let start = self.text.len();
            self.text.extend_from_slice(b"se");
            push_number(&mut self.text, b'q', number);
            record.name = narrow(start..self.text.len());
        }
    }

    fn slice(&self, range: &Range<u32>) -> &[u8] {
        &self.text[range.start as usize..range.end as usize]
    }
}
