//! FASTA, FASTQ, BAM and bare lines, from bytes to batches of records; and tables.

mod alignment;
mod alphabet;
mod bam;
mod fastx;
mod format;
mod inputs;
mod lines;
mod parser;
mod preamble;
mod reader;
pub mod table;
mod tidy;

use std::ops::Range;

pub use inputs::Inputs;
pub use reader::Reader;

use crate::bytes::push_number;

const MAX_NAME: usize = 1 << 20;

#[derive(Clone, Copy)]
pub enum Purpose {
    /// Every record comes whole.
    Reads,
    /// Every line is a read, named by its number.
    Lines,
    /// A long record comes in pieces that overlap so that each k-mer is in just one.
    Kmers { k: usize },
}

/// A name and its bases.
#[cfg(any(test, fuzzing))]
type Named = (Vec<u8>, Vec<u8>);

/// Records as slices of the buffer that they were read into.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    records: Vec<Record>,
}

/// Offsets into a batch's text. A read is below 2^31 bases, so they fit 32 bits.
#[derive(Clone)]
struct Record {
    name: Range<u32>,
    bases: Range<u32>,
}

impl Record {
    #[inline(always)]
    fn new(name: Range<usize>, bases: Range<usize>) -> Self {
        Self { name: narrow(name), bases: narrow(bases) }
    }
}

#[inline(always)]
fn narrow(range: Range<usize>) -> Range<u32> {
    range.start as u32..range.end as u32
}

/// A record's number and the start of its name, for an error message.
fn describe(number: u64, name: &[u8]) -> String {
    match String::from_utf8_lossy(&name[..name.len().min(60)]) {
        name if name.is_empty() => format!("record {number}"),
        name => format!("record {number} ({name})"),
    }
}

impl Batch {
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// The header up to its first white space.
    pub fn name(&self, record: usize) -> &[u8] {
        self.slice(&self.records[record].name)
    }

    /// Where the bases are in the text: in one piece, without line ends or spaces.
    pub fn bases_range(&self, record: usize) -> Range<u32> {
        self.records[record].bases.clone()
    }

    pub fn all_bases(&self) -> impl Iterator<Item = &[u8]> {
        self.records.iter().map(|record| self.slice(&record.bases))
    }

    /// A nameless copy of the records of at least `min_length` bases, in no more memory than
    /// needed.
    pub fn compacted(&self, min_length: usize) -> Self {
        let kept = || self.all_bases().filter(|bases| bases.len() >= min_length);
        let mut copy =
            Self { text: Vec::with_capacity(kept().map(<[u8]>::len).sum()), records: Vec::new() };
        for bases in kept() {
            let start = copy.text.len() as u32;
            copy.text.extend_from_slice(bases);
            copy.records.push(Record { name: 0..0, bases: start..copy.text.len() as u32 });
        }
        copy
    }

    /// Names the records `seq1`, `seq2` and so on, as if `earlier` had come before them.
    fn name_by_number(&mut self, earlier: u64) {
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

#[cfg(test)]
mod tests;
