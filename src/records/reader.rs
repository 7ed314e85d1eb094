//! Fills batches from one input, cutting between records.

use std::io;
use std::time::Instant;

use super::bam::Bam;
use super::format::{Format, OpenBatch, Totals};
use super::lines::Lines;
use super::parser::FastxParser;
use super::{Batch, Purpose, alphabet};
use crate::error::{Result, RunError};
use crate::messages;
use crate::stream::{Content, Decoder, PATIENCE};

/// How many reference files are named in any one warning about their letters. Of files of reads,
/// only the first is.
const MOST_REFERENCES_NAMED: usize = 5;

/// Reads one input, in whatever format, as batches of whole records.
pub struct Reader {
    input: Decoder,
    purpose: Purpose,
    /// The parser, which is chosen once the first bytes have come.
    format: Option<Box<dyn Format>>,
    open: OpenBatch,
    /// How the input ended, held back until the records before the end have been handed over.
    ending: Option<Result<()>>,
    /// Whether the first batch has been through [`Self::inspect`].
    inspected: bool,
    /// The warnings about a reference's letters that this input has had.
    doubts: Vec<&'static str>,
}

impl Reader {
    pub fn new(input: Decoder, purpose: Purpose, batch_bytes: usize) -> Self {
        Self {
            input,
            purpose,
            format: None,
            open: OpenBatch::new(batch_bytes),
            ending: None,
            inspected: false,
            doubts: Vec::new(),
        }
    }

    pub(super) fn name(&self) -> &str {
        self.input.name()
    }

    pub(super) fn totals(&self) -> Totals {
        self.format.as_ref().map(|format| format.totals()).unwrap_or_default()
    }

    /// Fills `batch`, or returns false at the end of the input. When the input is slow, a batch may
    /// be small or empty.
    pub fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        self.next_batch_by_need(batch, || true)
    }

    /// Like [`Self::next_batch`], but hands over a batch that is not full only once `is_needed`
    /// says that someone is waiting for it.
    pub(super) fn next_batch_by_need(
        &mut self,
        batch: &mut Batch,
        is_needed: impl Fn() -> bool,
    ) -> Result<bool> {
        let deadline = Instant::now() + PATIENCE;
        while self.ending.is_none()
            && !self.is_full()
            && (Instant::now() < deadline || !is_needed())
        {
            match self.read_more() {
                Ok(true) => {}
                Ok(false) => self.ending = Some(Ok(())),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(fault) => self.ending = Some(Err(self.locate(fault))),
            }
        }
        batch.truncate(0);
        if let (Some(format), false) = (&mut self.format, self.open.batch.records.is_empty()) {
            self.open.hand_over(batch, format.relocate());
            self.inspect(batch);
        } else if let Some(ending) = &mut self.ending {
            return std::mem::replace(ending, Ok(())).map(|()| false);
        }
        Ok(true)
    }

    /// Copies out every name and its bases, up to the end of the input or the error. Under
    /// [`Purpose::Copies`], the whole record stands in for the name.
    #[cfg(any(test, fuzzing))]
    pub fn read_all(mut self) -> (Vec<super::Named>, Option<String>) {
        super::read_all(|batch| self.next_batch(batch))
    }

    fn is_full(&self) -> bool {
        self.open.is_full() && !self.open.batch.records.is_empty()
    }

    /// Reads and parses once more. Returns false at the end of the input.
    fn read_more(&mut self) -> io::Result<bool> {
        let format = match &mut self.format {
            Some(format) => format,
            unknown => unknown.insert(format_of(&mut self.input, self.purpose)?),
        };
        if self.open.is_full() {
            // One unfinished record fills the batch. Drop the text that it does not need.
            self.open.keep(format.relocate());
        }
        format.read_more(&mut self.input, &mut self.open)
    }

    /// Warns of skipped title lines, and of letters that do not look like DNA.
    fn inspect(&mut self, batch: &Batch) {
        let name = self.input.name();
        let is_reference = matches!(self.purpose, Purpose::Reference | Purpose::Kmers { .. });
        if !std::mem::replace(&mut self.inspected, true) {
            if let title_lines @ 1.. = self.totals().title_lines {
                messages::warn(format_args!(
                    "{name}: skipped {title_lines} line(s) above the first record"
                ));
            }
            if let Some(doubt) = alphabet::doubt_about_reads(batch).filter(|_| !is_reference) {
                messages::warn_of_file(name, doubt, 1);
            }
        }
        if is_reference {
            for doubt in alphabet::doubts_about_reference(batch) {
                if !self.doubts.contains(&doubt) {
                    self.doubts.push(doubt);
                    messages::warn_of_file(name, doubt, MOST_REFERENCES_NAMED);
                }
            }
        }
    }

    /// Adds the input's name, and the record or line that was reached, to an error.
    fn locate(&self, fault: io::Error) -> RunError {
        match self.format.as_ref().and_then(|format| format.location(&self.open.batch.text)) {
            Some(location) => {
                RunError::about(self.input.name(), format_args!("{location}: {fault}"))
            }
            None => RunError::about(self.input.name(), fault),
        }
    }
}

fn format_of(input: &mut Decoder, purpose: Purpose) -> io::Result<Box<dyn Format>> {
    Ok(match (input.content()?, purpose) {
        (_, Purpose::Lines) => Box::<Lines>::default(),
        (Content::Bam, _) => Box::new(Bam::new(purpose)),
        _ => Box::new(FastxParser::new(purpose, purpose.max_bases())),
    })
}
