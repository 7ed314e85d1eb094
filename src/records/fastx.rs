//! FASTA and FASTQ, as a format for the reader.

use std::io;
use std::ops::Range;

use super::Purpose;
use super::format::{Format, OpenBatch, Totals};
use super::parser::FastxParser;
use crate::error::invalid;
use crate::stream::Decoder;
use crate::sys::cpu::{Cpu, hot_loop};

pub struct Fastx {
    parser: FastxParser,
    purpose: Purpose,
}

impl Fastx {
    pub fn new(purpose: Purpose) -> Self {
        Self { parser: FastxParser::new(purpose.max_bases(), purpose == Purpose::Copies), purpose }
    }
}

impl Format for Fastx {
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool> {
        let new = open.read(input)?;
        let text = &mut open.batch.text[..new.end];
        let records = &mut open.batch.records;
        let outcome = if new.is_empty() {
            input.check_end(self.parser.is_after_whole_record())?;
            self.parser.finish(text, records)
        } else {
            hot_loop!(parse_text, Cpu::best(), || self.parser.feed(text, new.start, records))
        };
        open.batch.extras.append(&mut self.parser.extras);
        outcome.map_err(invalid)?;
        if new.is_empty() {
            return Ok(false);
        }
        if let (Purpose::Kmers { k }, true) = (self.purpose, open.is_full()) {
            open.batch.records.extend(self.parser.split_off(k - 1));
        }
        Ok(true)
    }

    fn relocate(&mut self) -> Range<usize> {
        self.parser.relocate()
    }

    fn location(&self, text: &[u8]) -> Option<String> {
        self.parser.location(text)
    }

    fn totals(&self) -> Totals {
        self.parser.done
    }
}
