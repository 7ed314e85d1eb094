//! What the reader asks of each format, and the batch that a format fills.

use std::io::{self, Read};
use std::ops::Range;

use super::Batch;
use crate::stream::Decoder;

/// The hash kernel reads whole vectors, so it is quickest with this much after the last base.
pub const PADDING: usize = 128;

pub trait Format: Send {
    /// Reads once, and adds the records that this completes. False at the end of the input.
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool>;

    /// The part of the text that belongs to an unfinished record. The caller must move it to the
    /// start of the text, and the format goes on from its end.
    fn relocate(&mut self) -> Range<usize>;

    /// Where the input has got to, for an error message.
    fn place(&self, text: &[u8]) -> Option<String>;

    fn totals(&self) -> Totals;

    fn origin(&self) -> Origin {
        Origin::Text
    }
}

/// What kind of file records are from, which decides the advice on a read without its mate.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Origin {
    #[default]
    Text,
    /// With mates side by side, for all that its header says.
    Bam,
    UnsortedBam,
    /// By position.
    SortedBam,
}

/// What has been read whole.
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
    /// How much of its text is in use.
    pub filled: usize,
    usual_len: usize,
}

impl OpenBatch {
    pub fn new(usual_len: usize) -> Self {
        Self { batch: Batch::default(), filled: 0, usual_len }
    }

    pub fn is_full(&self) -> bool {
        self.filled >= self.usual_len
    }

    /// Adds `len` bytes to the text, for the caller to write, and gives their place.
    pub fn extend(&mut self, len: usize) -> Range<usize> {
        self.make_room(self.filled + len);
        self.filled += len;
        self.filled - len..self.filled
    }

    /// Adds `bytes` to the text, and gives their place.
    pub fn push(&mut self, bytes: &[u8]) -> Range<usize> {
        let place = self.extend(bytes.len());
        self.batch.text[place.clone()].copy_from_slice(bytes);
        place
    }

    /// Reads on to the end of the text, and gives the place of what came: nothing at the end.
    pub fn read(&mut self, input: &mut Decoder) -> io::Result<Range<usize>> {
        let limit = self.usual_len + if self.is_full() { self.filled } else { 0 };
        self.make_room(limit);
        let len = input.read(&mut self.batch.text[self.filled..limit])?;
        Ok(self.extend(len))
    }

    /// Drops all text but `needed`.
    pub fn keep(&mut self, needed: Range<usize>) {
        self.filled = needed.len();
        if needed.start > 0 {
            self.batch.text.copy_within(needed, 0);
        }
    }

    /// Swaps buffers with `batch`, and copies back the `needed` start of a record that was cut off.
    pub fn hand_over(&mut self, batch: &mut Batch, needed: Range<usize>) {
        std::mem::swap(&mut self.batch, batch);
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

pub fn too_long(max_bases: u64) -> String {
    format!("the read is longer than the limit of {max_bases} bases; split it")
}
