//! The parse of both strands, derived from that of the forward strand, a batch at a time.
//!
//! The reverse complement of a trigger is a trigger. So the parse of a record's reverse complement
//! is the record's own parse backwards, with each phrase replaced by its reverse complement.

use std::io;
use std::ops::Range;

use super::cut::ParsedRecord;
use super::entries::CompressedEntries;
use super::repeats::Repeats;
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::sys::array::Array;

/// The most entries at which a batch may be made to end. Its last record comes on top of them.
pub const LONGEST_BATCH: u64 = 1 << 29;
/// About how many tasks each worker gets of a batch's strings.
const TASKS_A_WORKER: usize = 16;

/// The entries of all strings, of which only those of the forward strand are stored.
pub struct TwoStrandParse {
    pub entries: CompressedEntries,
    pub records: Array<ParsedRecord>,
    pub repeats: Repeats,
    /// The dictionary's number for each forward phrase, and after those for each one's reverse
    /// complement.
    pub numbers: Array<u32>,
}

/// The entries of some consecutive records, each followed by its reverse complement.
pub struct ParseBatch {
    /// Each entry's phrase, by its number in the dictionary. There are fewer than 2^31.
    pub entries: Array<u32>,
    pub strings: Vec<ParsedString>,
}

pub struct ParsedString {
    /// The string's number in the whole text.
    pub number: u64,
    /// The string's range of [`ParseBatch::entries`].
    pub entries: Range<usize>,
    /// The position after the string's sentinel.
    pub end: u64,
}

impl TwoStrandParse {
    /// Gives `take` both strands of all records in order, with long repeats thinned out. A batch
    /// ends with the record that brings it to `batch_len` entries, counting both strands. Fails if
    /// `take` does, or if a record would bring a [`LONGEST_BATCH`] to 2^31 entries.
    pub fn for_each_batch(
        &self,
        batch_len: usize,
        mut take: impl FnMut(&ParseBatch) -> io::Result<()>,
    ) -> io::Result<()> {
        let (forward, reverse) = self.numbers.split_at(self.numbers.len() / 2);
        let mut decoder = self.entries.decoder()?;
        let mut batch = ParseBatch { entries: Array::new()?, strings: Vec::new() };
        let (mut number, mut end) = (0, 0);
        for (index, record) in self.records.iter().enumerate() {
            let ParseBatch { entries, strings } = &mut batch;
            let start = entries.len();
            for _ in 0..record.phrases {
                let (phrase, times) = decoder.next()?;
                entries.fill_up_to(entries.len() + self.repeats.kept(times), phrase)?;
            }
            let len = entries.len() - start;
            if LONGEST_BATCH + 2 * len as u64 >= 1 << 31 {
                return Err(invalid("a record is too long to sort; split it at its gaps"));
            }
            entries.pad_to(start + 2 * len)?;
            let (own, mirrored) = entries[start..].split_at_mut(len);
            for (own, mirrored) in own.iter_mut().zip(mirrored.iter_mut().rev()) {
                (*own, *mirrored) = (forward[*own as usize], reverse[*own as usize]);
            }
            for first in [start, start + len] {
                end += u64::from(record.bases) + 1;
                strings.push(ParsedString { number, entries: first..first + len, end });
                number += 1;
            }
            if entries.len() >= batch_len || index + 1 == self.records.len() {
                take(&batch)?;
                batch.entries.truncate(0);
                batch.strings.clear();
            }
        }
        Ok(())
    }
}

impl ParseBatch {
    /// The strings, in groups that are each worth a worker's task.
    pub fn tasks(&self, pipeline: Pipeline) -> impl Iterator<Item = &[ParsedString]> {
        self.strings.chunks(self.strings.len().div_ceil(TASKS_A_WORKER * pipeline.workers))
    }
}
