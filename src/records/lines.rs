//! A sequence on each line, with no names, as ropebwt3 reads them under `-L`.

use std::io;
use std::ops::Range;

use memchr::memchr2;

use super::format::{Format, OpenBatch, Totals, too_long};
use super::{Purpose, RecordRanges, tidy};
use crate::error::invalid;
use crate::stream::Decoder;
use crate::sys::cpu::{Cpu, hot_loop};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Default)]
pub struct Lines {
    /// The range in the text of the line whose end has not come yet.
    open: Range<usize>,
    /// Whether the last line ended with a CR, so that an LF next is part of the same line end.
    after_carriage_return: bool,
    done: Totals,
}

impl Lines {
    /// Goes on through `text` from where the last call stopped, and adds each line that ends.
    #[inline(always)]
    fn feed(&mut self, text: &mut [u8], records: &mut Vec<RecordRanges>) -> io::Result<()> {
        while self.open.end < text.len() {
            let at = self.open.end;
            if std::mem::take(&mut self.after_carriage_return) && text[at] == b'\n' {
                self.open = at + 1..at + 1;
                continue;
            }
            let line_end = memchr2(b'\n', b'\r', &text[at..]).map(|len| at + len);
            self.open.end = line_end.unwrap_or(text.len());
            if self.open.len() as u64 > Purpose::Lines.max_bases() {
                return Err(invalid(too_long(Purpose::Lines.max_bases())));
            } else if let Some(end) = line_end {
                self.end_line(text, records)?;
                self.after_carriage_return = text[end] == b'\r';
                self.open = end + 1..end + 1;
            }
        }
        Ok(())
    }

    /// Adds the open line as a record. An empty line is one too, as it takes up a number.
    #[inline(always)]
    fn end_line(&mut self, text: &mut [u8], records: &mut Vec<RecordRanges>) -> io::Result<()> {
        let mut bases = self.open.clone();
        if text[bases.clone()].starts_with(BYTE_ORDER_MARK) {
            bases.start += BYTE_ORDER_MARK.len();
        }
        if !tidy::are_letters(&text[bases.clone()]) {
            blanks_to_n(&mut text[bases.clone()])?;
        }
        self.done.records += 1;
        self.done.bases += bases.len() as u64;
        records.push(RecordRanges::new(0..0, bases));
        Ok(())
    }
}

/// Turns spaces and tabs into N, and refuses any other byte that is not a base. To ropebwt3 a blank
/// is an N, and so it counts in the coordinates of all that follows.
#[cold]
fn blanks_to_n(bases: &mut [u8]) -> io::Result<()> {
    for base in bases {
        match *base {
            b' ' | b'\t' => *base = b'N',
            letter if tidy::is_base(letter) => {}
            other => {
                return Err(invalid(format_args!(
                    "'{}' is not a base; -L is for bare sequences, so leave it out for FASTA or FASTQ",
                    other.escape_ascii()
                )));
            }
        }
    }
    Ok(())
}

impl Format for Lines {
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool> {
        let new = open.read(input)?;
        let text = &mut open.batch.text[..new.end];
        let records = &mut open.batch.records;
        if !new.is_empty() {
            return hot_loop!(split_lines, Cpu::best(), || self.feed(text, records)).map(|()| true);
        }
        input.check_end(self.open.is_empty())?;
        if !self.open.is_empty() {
            self.end_line(text, records)?;
        }
        Ok(false)
    }

    fn relocate(&mut self) -> Range<usize> {
        let len = self.open.len();
        std::mem::replace(&mut self.open, 0..len)
    }

    fn location(&self, _: &[u8]) -> Option<String> {
        Some(format!("line {}", self.done.records + 1))
    }

    fn totals(&self) -> Totals {
        self.done
    }
}
