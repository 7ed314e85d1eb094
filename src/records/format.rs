//! What the reader asks of each format, and the batch that a format fills.

use std::io::{self, Read};
use std::ops::Range;

use super::Batch;
use crate::stream::Decoder;

/// Spare bytes after a batch's text. The hash kernel reads whole vectors, so it is quickest with
/// this many after the last base.
pub const PADDING: usize = 128;

/// A parser of one file format, which can stop and resume wherever its input pauses.
pub trait Format: Send {
    /// Reads from the input once, and adds to `open` the records that this completes. Returns false
    /// at the end of the input.
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool>;

    /// Returns the range of the text that an unfinished record needs. The caller must move those
    /// bytes to the start of the text, as the format takes them to be there from now on.
    fn relocate(&mut self) -> Range<usize>;

    /// The record or line that the parser has reached, for an error message.
    fn location(&self, text: &[u8]) -> Option<String>;

    fn totals(&self) -> Totals;
}

/// Counts of the records of an input that have been read to their end.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub records: u64,
    pub bases: u64,
    /// Lines skipped above the first record.
    pub title_lines: u64,
}

/// The batch being filled.
pub struct OpenBatch {
    pub batch: Batch,
    /// How many bytes of the batch's text are in use. The rest is room to read into.
    pub filled: usize,
    /// The bytes of text at which the batch is full. One long record can take it further.
    usual_len: usize,
}

impl OpenBatch {
    pub fn new(usual_len: usize) -> Self {
        Self { batch: Batch::default(), filled: 0, usual_len }
    }

    pub fn is_full(&self) -> bool {
        self.filled >= self.usual_len
    }

    /// Adds `len` bytes to the text, for the caller to write, and returns their range.
    pub fn extend(&mut self, len: usize) -> Range<usize> {
        self.make_room(self.filled + len);
        self.filled += len;
        self.filled - len..self.filled
    }

    /// Adds `bytes` to the text, and returns their range.
    pub fn push(&mut self, bytes: &[u8]) -> Range<usize> {
        let range = self.extend(bytes.len());
        self.batch.text[range.clone()].copy_from_slice(bytes);
        range
    }

    /// Reads once into the free end of the text. Returns the range of the new bytes, which is empty
    /// at the end of the input.
    pub fn read(&mut self, input: &mut Decoder) -> io::Result<Range<usize>> {
        let limit = self.usual_len + if self.is_full() { self.filled } else { 0 };
        self.make_room(limit);
        let len = input.read(&mut self.batch.text[self.filled..limit])?;
        Ok(self.extend(len))
    }

    /// Drops all text but `needed`, which moves to the start.
    pub fn keep(&mut self, needed: Range<usize>) {
        self.filled = needed.len();
        if needed.start > 0 {
            self.batch.text.copy_within(needed, 0);
        }
    }

    /// Gives the records to `batch` by swapping buffers. The `needed` range, which holds the start
    /// of an unfinished record, is copied to the start of the new buffer.
    pub fn hand_over(&mut self, batch: &mut Batch, needed: Range<usize>) {
        std::mem::swap(&mut self.batch, batch);
        self.batch.origin = batch.origin;
        let text = &mut self.batch.text;
        // A buffer that held a huge read gives the memory back.
        let len = (self.usual_len + PADDING).max(needed.len());
        text.resize(len, 0);
        text.shrink_to(4 * len);
        self.filled = needed.len();
        text[..self.filled].copy_from_slice(&batch.text[needed]);
    }

    fn make_room(&mut self, len: usize) {
        if self.batch.text.len() < len + PADDING {
            self.batch.text.resize(len + PADDING, 0);
        }
    }
}

/// The message for a read of more than `max_bases` bases.
pub fn too_long(max_bases: u64) -> String {
    format!("the read is longer than the limit of {max_bases} bases; split it")
}
