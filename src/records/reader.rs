//! Fills batches from one input, cutting between records.

use std::io::{self, Read};
use std::sync::Once;
use std::time::Instant;

use super::parser::{Fault, Parser};
use super::{Batch, alphabet};
use crate::error::{Error, Result};
use crate::messages;
use crate::stream::{Decoder, PATIENCE};
use crate::sys::cpu::{Cpu, hot_loop};

const MAX_READ: u64 = i32::MAX as u64;
/// The hash kernel reads whole vectors, so it is quickest with this much after the last base.
const PADDING: usize = 128;

#[derive(Clone, Copy)]
pub enum Purpose {
    /// Every record comes whole.
    Reads,
    /// A long record comes in pieces that overlap so that each k-mer is in just one.
    Kmers { k: usize },
}

pub struct Reader {
    input: Decoder,
    purpose: Purpose,
    batch_bytes: usize,
    parser: Parser,
    /// The batch being filled, and how much of its text is in use.
    open: Batch,
    filled: usize,
    /// How the input ended, held back until the records before that are handed over.
    ending: Option<Result<()>>,
    inspected: bool,
}

impl Reader {
    pub fn new(input: Decoder, purpose: Purpose, batch_bytes: usize) -> Self {
        let parser =
            Parser::new(if matches!(purpose, Purpose::Reads) { MAX_READ } else { u64::MAX });
        Self {
            input,
            purpose,
            batch_bytes,
            parser,
            open: Batch::default(),
            filled: 0,
            ending: None,
            inspected: false,
        }
    }

    /// The records and the bases that have been read whole.
    pub fn totals(&self) -> (u64, u64) {
        (self.parser.records_done, self.parser.bases_done)
    }

    /// False at the end of the input. When the input is slow, a batch may be small or empty.
    pub fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        let deadline = Instant::now() + PATIENCE;
        while self.ending.is_none() && !self.is_full() && Instant::now() < deadline {
            match self.read_and_parse() {
                Ok(true) => {}
                Ok(false) => self.ending = Some(Ok(())),
                Err(fault) => self.ending = Some(Err(self.locate(fault))),
            }
        }
        batch.records.clear();
        if !self.open.records.is_empty() {
            self.inspect();
            self.hand_over(batch);
        } else if let Some(ending) = &mut self.ending {
            return std::mem::replace(ending, Ok(())).map(|()| false);
        }
        Ok(true)
    }

    /// Copies out every name and its bases, up to the end of the input or the error.
    #[cfg(any(test, fuzzing))]
    pub fn read_all(mut self) -> (Vec<super::Named>, Option<String>) {
        let mut batch = Batch::default();
        let mut records = Vec::new();
        loop {
            match self.next_batch(&mut batch) {
                Ok(true) => records.extend(
                    batch
                        .all_bases()
                        .enumerate()
                        .map(|(i, bases)| (batch.name(i).into(), bases.into())),
                ),
                outcome => return (records, outcome.err().map(|error| error.to_string())),
            }
        }
    }

    fn is_full(&self) -> bool {
        self.filled >= self.batch_bytes && !self.open.records.is_empty()
    }

    /// False at the end of the input.
    fn read_and_parse(&mut self) -> Result<bool, Fault> {
        let Batch { text, records } = &mut self.open;
        if self.filled >= self.batch_bytes {
            // One record fills the batch. Drop what it does not need, such as its qualities.
            let needed = self.parser.relocate();
            self.filled = needed.len();
            if needed.start > 0 {
                text.copy_within(needed, 0);
            }
        }
        let limit = if self.filled < self.batch_bytes {
            self.batch_bytes
        } else {
            self.filled + self.batch_bytes
        };
        if text.len() < limit + PADDING {
            text.resize(limit + PADDING, 0);
        }
        let start = self.filled;
        match self.input.read(&mut text[start..limit]) {
            Ok(0) => {
                let is_whole = self.parser.is_after_whole_record();
                self.input.check_end(is_whole).map_err(|error| error.to_string())?;
                return self.parser.finish(text, records).map(|()| false);
            }
            Ok(len) => self.filled += len,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(true),
            Err(error) => return Err(error.to_string()),
        }
        hot_loop!(parse_text, Cpu::best(), || self.parser.feed(
            &mut text[..self.filled],
            start,
            records
        ))?;
        if let (Purpose::Kmers { k }, true) = (self.purpose, self.filled >= self.batch_bytes) {
            records.extend(self.parser.split_off(k - 1));
        }
        Ok(true)
    }

    /// Swaps buffers with `batch`, and copies back the start of the record that was cut off.
    fn hand_over(&mut self, batch: &mut Batch) {
        std::mem::swap(&mut self.open, batch);
        let needed = &batch.text[self.parser.relocate()];
        let text = &mut self.open.text;
        // A buffer that held a huge read gives the memory back.
        let usual_len = (self.batch_bytes + PADDING).max(needed.len());
        text.resize(usual_len, 0);
        text.shrink_to(4 * usual_len);
        text[..needed.len()].copy_from_slice(needed);
        self.filled = needed.len();
    }

    fn inspect(&mut self) {
        static ALPHABET_WARNING: Once = Once::new();
        if std::mem::replace(&mut self.inspected, true) {
            return;
        }
        let name = self.input.name();
        let title_lines = self.parser.title_lines;
        if title_lines > 0 {
            messages::warn(format_args!(
                "{name}: skipped {title_lines} line(s) above the first record"
            ));
        }
        if let Some(doubt) = alphabet::doubt(self.open.all_bases()) {
            ALPHABET_WARNING.call_once(|| messages::warn(format_args!("{name}: {doubt}")));
        }
    }

    fn locate(&self, fault: Fault) -> Error {
        match self.parser.place(&self.open.text) {
            Some(place) => Error::about(self.input.name(), format_args!("{place}: {fault}")),
            None => Error::about(self.input.name(), fault),
        }
    }
}
