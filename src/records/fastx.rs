//! FASTA and FASTQ, as a format for the reader.

use std::io;
use std::ops::Range;

use super::Purpose;
use super::format::{Format, MAX_READ, OpenBatch, Totals};
use super::parser::Parser;
use crate::error::invalid;
use crate::stream::Decoder;
use crate::sys::cpu::{Cpu, hot_loop};

pub struct Fastx {
    parser: Parser,
    purpose: Purpose,
}

impl Fastx {
    pub fn new(purpose: Purpose) -> Self {
        let max_bases = if matches!(purpose, Purpose::Kmers { .. }) { u64::MAX } else { MAX_READ };
        Self { parser: Parser::new(max_bases), purpose }
    }
}

impl Format for Fastx {
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool> {
        let new = open.read(input)?;
        let text = &mut open.batch.text[..new.end];
        let records = &mut open.batch.records;
        if new.is_empty() {
            input.check_end(self.parser.is_after_whole_record())?;
            return self.parser.finish(text, records).map(|()| false).map_err(invalid);
        }
        hot_loop!(parse_text, Cpu::best(), || self.parser.feed(text, new.start, records))
            .map_err(invalid)?;
        if let (Purpose::Kmers { k }, true) = (self.purpose, open.is_full()) {
            open.batch.records.extend(self.parser.split_off(k - 1));
        }
        Ok(true)
    }

    fn relocate(&mut self) -> Range<usize> {
        self.parser.relocate()
    }

    fn place(&self, text: &[u8]) -> Option<String> {
        self.parser.place(text)
    }

    fn totals(&self) -> Totals {
        self.parser.done
    }
}
