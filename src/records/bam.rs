//! BAM, aligned or not, as the reads that `samtools fastq` makes of it.

use std::io;
use std::ops::Range;

use super::alignment::{Alignment, FIXED_LEN, Mate};
use super::format::{Format, OpenBatch, Totals};
use super::{Origin, Purpose};
use crate::bytes::u32_at;
use crate::error::invalid;
use crate::stream::{Decoder, Lookahead};
use crate::sys::cpu::{Cpu, hot_loop};

const BUFFER_BYTES: usize = 256 << 10;
/// The most bytes of the header's text that are searched for the sort order.
const LONGEST_FIRST_LINE: usize = 256;

/// What comes next in the file.
#[derive(Clone, Copy, Default)]
enum Part {
    /// The magic number, and the header's text.
    #[default]
    Magic,
    /// The number of reference sequences.
    ReferenceCount,
    /// The list of reference sequences, of which `left` are still to come.
    References { left: u32 },
    /// The alignment records, which follow the header.
    Records,
}

/// The state of reading one BAM input.
#[derive(Default)]
pub struct Bam {
    purpose: Purpose,
    next: Part,
    /// Bytes of the header to pass over before `next` begins.
    to_skip: u64,
    /// The record of a second mate, held in case its first mate comes right after it; or empty.
    held: Vec<u8>,
    /// The name of the last read, if it was a first mate still without its second.
    last_first_mate: Vec<u8>,
    /// The records consumed so far, secondary and supplementary ones included.
    seen: u64,
    done: Totals,
}

impl Bam {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, ..Self::default() }
    }

    /// Consumes what is left of the header, and sets `origin` by its first line. After a
    /// `WouldBlock`, the next call goes on from there.
    fn skip_header(&mut self, input: &mut Lookahead, origin: &mut Origin) -> io::Result<()> {
        let truncated = || invalid("truncated BAM: it ends within its header");
        input.reserve(BUFFER_BYTES);
        loop {
            while self.to_skip > 0 {
                let len = self.to_skip.min(input.peek(1)?.len() as u64);
                if len == 0 {
                    return Err(truncated());
                }
                input.consume(len as usize);
                self.to_skip -= len;
            }
            if matches!(self.next, Part::Magic) {
                *origin = origin_of(input)?;
            }
            let mut number_at = |at: usize| {
                let number = input.peek(at + 4)?.get(at..at + 4).ok_or_else(truncated)?;
                io::Result::Ok(u32_at(number, 0))
            };
            (self.to_skip, self.next) = match self.next {
                Part::Magic => (8 + u64::from(number_at(4)?), Part::ReferenceCount),
                Part::ReferenceCount => (4, Part::References { left: number_at(0)? }),
                Part::References { left: 0 } => (0, Part::Records),
                Part::References { left } => {
                    (8 + u64::from(number_at(0)?), Part::References { left: left - 1 })
                }
                Part::Records => return Ok(()),
            };
        }
    }

    /// Waits for one record, and then takes those that seem to be buffered already, until the batch
    /// is full. Returns false at the end of the input.
    #[inline(always)]
    fn take_records(&mut self, input: &mut Lookahead, open: &mut OpenBatch) -> io::Result<bool> {
        // A BAM record is never split, so the limit on whole reads holds for every purpose.
        let max_bases = self.purpose.max_bases().min(Purpose::Reads.max_bases());
        loop {
            let start = input.peek(FIXED_LEN)?;
            if start.is_empty() {
                return Ok(false);
            }
            let truncated = || invalid("truncated BAM: it ends within this record");
            let fixed = start.get(..FIXED_LEN).ok_or_else(truncated)?;
            let len = Alignment::whole_len(fixed, max_bases)?;
            let alignment = Alignment(input.peek(len)?.get(..len).ok_or_else(truncated)?);
            alignment.check()?;
            if alignment.is_read() {
                self.take(alignment, open);
            }
            input.consume(len);
            self.seen += 1;
            if open.is_full() || input.buffered().len() < len {
                return Ok(true);
            }
        }
    }

    /// Adds a read to the batch. Of two mates that are neighbours, the first mate goes in first.
    #[inline(always)]
    fn take(&mut self, alignment: Alignment, open: &mut OpenBatch) {
        let is_first = alignment.mate() == Some(Mate::First);
        let goes_before_held = is_first
            && !self.held.is_empty()
            && Alignment(&self.held).header() == alignment.header();
        if !goes_before_held {
            self.release_held(open);
        }
        if alignment.mate() == Some(Mate::Second) && self.last_first_mate != alignment.header() {
            self.held.extend_from_slice(alignment.0);
        } else {
            self.done.bases += alignment.unpack(open, self.purpose);
            self.done.records += 1;
            self.release_held(open);
        }
        self.last_first_mate.clear();
        if is_first && !goes_before_held {
            self.last_first_mate.extend_from_slice(alignment.header());
        }
    }

    #[inline(always)]
    fn release_held(&mut self, open: &mut OpenBatch) {
        if !self.held.is_empty() {
            self.done.bases += Alignment(&self.held).unpack(open, self.purpose);
            self.done.records += 1;
            self.held.clear();
        }
    }
}

impl Format for Bam {
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool> {
        self.skip_header(input.binary(), &mut open.batch.origin)?;
        let outcome =
            hot_loop!(unpack_bam, Cpu::best(), || self.take_records(input.binary(), open));
        match &outcome {
            Ok(true) => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => self.release_held(open),
            Ok(false) => {
                self.release_held(open);
                input.check_end(true)?;
            }
        }
        outcome
    }

    fn relocate(&mut self) -> Range<usize> {
        0..0
    }

    fn location(&self, _: &[u8]) -> Option<String> {
        matches!(self.next, Part::Records).then(|| format!("record {}", self.seen + 1))
    }

    fn totals(&self) -> Totals {
        self.done
    }
}

/// Tells the order of the records from the header's first line, without consuming anything.
fn origin_of(input: &mut Lookahead) -> io::Result<Origin> {
    let Some(len) = input.peek(8)?.get(4..8).map(|len| u32_at(len, 0)) else {
        return Ok(Origin::Bam);
    };
    let len = (len as usize).min(LONGEST_FIRST_LINE);
    let text = input.peek(8 + len)?[8..].iter().take(len);
    let line: Vec<_> = text.copied().take_while(|&byte| byte != b'\n').collect();
    let has = |wanted: &[u8]| line.split(|&byte| byte == b'\t').any(|field| field == wanted);
    Ok(if has(b"SO:coordinate") {
        Origin::SortedBam
    } else if has(b"SO:unsorted") && !has(b"GO:query") {
        Origin::UnsortedBam
    } else {
        Origin::Bam
    })
}
