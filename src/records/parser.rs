//! Parses FASTA and FASTQ, by a state machine over lines that can stop and resume at any byte.
//!
//! It works in place. A sequence on one line is not moved at all; the further lines of a wrapped
//! one are slid down to join the first. Qualities are only counted, unless the records are to be
//! copied. With `$` for a line end:
//!
//! ```text
//! offset   01234567890
//! before   >r1$ACG$TA$
//! after    >r1$ACGTAA$    name = 1..3, bases = 4..9
//! ```
//!
//! The *open* record is the one that has begun and not yet ended. All ranges are offsets into the
//! batch's text.

use std::io;
use std::ops::Range;

use memchr::memchr3;

use super::format::{Format, OpenBatch, Totals, too_long};
use super::tidy::{self, are_letters, are_printable};
use super::{CopyRanges, MAX_NAME, Purpose, RecordRanges, narrow, preamble};
use crate::error::invalid;
use crate::stream::Decoder;
use crate::sys::cpu::{Cpu, hot_loop};

/// How many bytes of a header are kept after the name: enough to tell a SAM header. The rest of the
/// line can be megabytes.
const KEPT_AFTER_NAME: usize = 8;
/// The most bytes that are kept of a header or a `+` line. The tags of the longest reads take a
/// tenth of this.
const MAX_KEPT_LINE: usize = 256 << 20;

/// What is wrong with the input; [`Format::location`] says where.
pub type Fault = String;

/// What the next line should be.
#[derive(Clone, Copy, Default, PartialEq)]
enum Expect {
    #[default]
    Header,
    FastaBases,
    FastqBases,
    Qualities,
}

/// What the current line is.
#[derive(Clone, Copy, PartialEq)]
enum Line {
    /// Free text above the first record.
    Title,
    /// A line that starts with `;` or `#`.
    Comment,
    Header,
    Bases,
    Plus,
    Qualities,
}

#[derive(Default)]
pub struct FastxParser {
    purpose: Purpose,
    max_bases: u64,
    /// Whether whole headers, `+` lines and qualities are kept, so that records can be copied.
    keeps_all: bool,
    expect: Expect,
    /// The kind of the line that has begun; `None` between lines.
    line: Option<Line>,
    /// Whether the last byte was a CR, so that an LF next does not count as another line.
    after_carriage_return: bool,
    /// What is kept of the open record's header, or a title line.
    header: Range<usize>,
    /// The length of the name that starts `header`; `None` until the name has ended.
    name_len: Option<usize>,
    /// The open record's bases that are in the text, joined into one range.
    bases: Range<usize>,
    /// The open record's [`CopyRanges::tail`]; empty unless `keeps_all`.
    tail: Range<usize>,
    /// The number of the open record's bases so far, including any that were split off.
    length: u64,
    /// The number of the open record's qualities so far.
    qualities: u64,
    /// The number of lines that the open record's bases have taken.
    base_lines: u64,
    /// The number of lines that have left the open record's qualities incomplete.
    quality_lines: u64,
    /// The number of qualities in the first of those lines.
    quality_width: u64,
    /// The number of the current line, from 1.
    line_number: u64,
    done: Totals,
    /// If `keeps_all`, the rest of each record that has ended, until it is moved to the batch.
    extras: Vec<CopyRanges>,
}

impl Format for FastxParser {
    fn read_more(&mut self, input: &mut Decoder, open: &mut OpenBatch) -> io::Result<bool> {
        let new = open.read(input)?;
        let text = &mut open.batch.text[..new.end];
        let records = &mut open.batch.records;
        let has_more = !new.is_empty();
        let outcome = if has_more {
            hot_loop!(parse_text, Cpu::best(), || self.feed(text, new.start, records))
        } else {
            input.check_end(self.is_after_whole_record())?;
            self.finish(text, records)
        };
        open.batch.extras.append(&mut self.extras);
        outcome.map_err(invalid)?;
        if let (Purpose::Kmers { k }, true) = (self.purpose, has_more && open.is_full()) {
            open.batch.records.extend(self.split_off(k - 1));
        }
        Ok(has_more)
    }

    fn relocate(&mut self) -> Range<usize> {
        let needed = self.header.start..self.bases.end.max(self.tail.end);
        for range in [&mut self.header, &mut self.bases, &mut self.tail] {
            *range =
                range.start.saturating_sub(needed.start)..range.end.saturating_sub(needed.start);
        }
        needed
    }

    /// There is no location until a record has begun.
    fn location(&self, text: &[u8]) -> Option<String> {
        let record = self.done.records + 1;
        let line = self.line_number;
        if self.expect == Expect::Header {
            return (record > 1).then(|| format!("record {record}, line {line}"));
        }
        Some(format!("{}, line {line}", super::describe(record, &text[self.name()])))
    }

    fn totals(&self) -> Totals {
        self.done
    }
}

impl FastxParser {
    pub fn new(purpose: Purpose, max_bases: u64) -> Self {
        let keeps_all = purpose == Purpose::Copies;
        Self { purpose, max_bases, keeps_all, line_number: 1, ..Self::default() }
    }

    /// Parses `text[at..]`, which follows on from the last call, and appends the records it ends.
    #[inline(always)]
    pub fn feed(
        &mut self,
        text: &mut [u8],
        mut at: usize,
        records: &mut Vec<RecordRanges>,
    ) -> Result<(), Fault> {
        while at < text.len() {
            // The shortcut for tidy FASTQ. The first record never takes it, as it must go through
            // the checks for other formats.
            if self.line.is_none() && self.expect == Expect::Header && self.done.records > 0 {
                let record = tidy::fastq_record(text, at);
                if let Some((record, end)) =
                    record.filter(|(record, _)| record.bases.len() as u64 <= self.max_bases)
                {
                    self.done.bases += record.bases.len() as u64;
                    self.done.records += 1;
                    self.line_number += 4;
                    self.after_carriage_return = false;
                    if self.keeps_all {
                        self.extras.push(tidy::copy_ranges_of(&record));
                    }
                    records.push(record);
                    at = end;
                    continue;
                }
            }
            if self.line.is_none() {
                self.line = self.begin_line(text[at], &mut at, records)?;
            }
            let Some(line) = self.line else { continue };
            let end = memchr3(b'\n', b'\r', 0, &text[at..]).map_or(text.len(), |len| at + len);
            self.take(line, text, at..end)?;
            match text.get(end) {
                None => break,
                Some(0) if line == Line::Title => return Err(preamble::NOT_FASTX.into()),
                Some(0) => return Err("a zero byte in the text; the file is damaged".into()),
                Some(&byte) => {
                    self.end_line(text, records)?;
                    self.line_number += 1;
                    self.after_carriage_return = byte == b'\r';
                    at = end + 1;
                }
            }
        }
        Ok(())
    }

    /// Whether the text so far ends with a whole record. A FASTA record counts only if it has bases
    /// and its last line has ended.
    fn is_after_whole_record(&self) -> bool {
        match self.expect {
            Expect::Header => self.line.is_none(),
            Expect::FastaBases => self.line.is_none() && self.length > 0,
            Expect::FastqBases => false,
            Expect::Qualities => self.qualities == self.length,
        }
    }

    /// Ends the last record at the end of the input, or fails if that record is cut short.
    fn finish(&mut self, text: &[u8], records: &mut Vec<RecordRanges>) -> Result<(), Fault> {
        self.end_line(text, records)?;
        match self.expect {
            Expect::Header if self.done.records == 0 && self.done.title_lines > 0 => {
                Err(preamble::NOT_FASTX.into())
            }
            Expect::Header => Ok(()),
            Expect::FastaBases => {
                self.end_record(records);
                Ok(())
            }
            Expect::FastqBases => Err("truncated FASTQ: the input ends before the '+' line".into()),
            Expect::Qualities => Err(format!("truncated FASTQ: {}", self.wrong_quality_length())),
        }
    }

    /// Decides what a line is from its first byte, and steps over a leading `>`, `@` or `+`.
    /// Returns `None` after skipping a byte that starts no line, such as a blank.
    #[inline(always)]
    fn begin_line(
        &mut self,
        byte: u8,
        at: &mut usize,
        records: &mut Vec<RecordRanges>,
    ) -> Result<Option<Line>, Fault> {
        let after_carriage_return =
            std::mem::replace(&mut self.after_carriage_return, byte == b'\r');
        let line = match (byte, self.expect) {
            // The last three are the bytes of a byte-order mark, which `cat` can leave anywhere.
            (b'\n' | b'\r' | b' ' | b'\t' | 0xEF | 0xBB | 0xBF, _) => {
                self.line_number +=
                    u64::from(byte == b'\r' || (byte == b'\n' && !after_carriage_return));
                *at += 1;
                return Ok(None);
            }
            (_, Expect::Qualities) => Line::Qualities,
            (b';' | b'#', _) => Line::Comment,
            (b'+', Expect::FastqBases) => {
                *at += 1;
                Line::Plus
            }
            (b'>' | b'@', Expect::FastqBases) => {
                return Err(
                    "truncated FASTQ record: a header comes before its '+' and quality lines"
                        .into(),
                );
            }
            (b'>' | b'@', _) => {
                if self.expect == Expect::FastaBases {
                    self.end_record(records);
                }
                self.expect = if byte == b'>' { Expect::FastaBases } else { Expect::FastqBases };
                *at += 1;
                self.keep_from(*at);
                Line::Header
            }
            (_, Expect::FastaBases | Expect::FastqBases) => Line::Bases,
            (_, Expect::Header) if self.done.records == 0 => {
                self.keep_from(*at);
                Line::Title
            }
            (_, Expect::Header) => {
                return Err(format!(
                    "expected a header starting with '@', found '{}'",
                    byte.escape_ascii()
                ));
            }
        };
        Ok(Some(line))
    }

    /// Takes in a piece of the current line.
    #[inline(always)]
    fn take(&mut self, line: Line, text: &mut [u8], piece: Range<usize>) -> Result<(), Fault> {
        match line {
            Line::Plus if self.keeps_all => {
                append(text, &mut self.tail, piece);
                check_kept_line(&self.tail)
            }
            Line::Comment | Line::Plus => Ok(()),
            Line::Title => {
                self.keep_header_to(piece.end);
                match self.header.len() {
                    ..=MAX_NAME => Ok(()),
                    _ => Err(preamble::overlong_title(&text[self.header.clone()]).into()),
                }
            }
            Line::Header => self.take_header(text, piece),
            Line::Bases => self.take_bases(text, piece),
            Line::Qualities => self.take_qualities(text, piece),
        }
    }

    #[inline(always)]
    fn take_header(&mut self, text: &[u8], piece: Range<usize>) -> Result<(), Fault> {
        if self.name_len.is_none() {
            let ending = text[piece.clone()].iter().position(|&byte| tidy::ends_name(byte));
            self.name_len = ending.map(|len| piece.start + len - self.header.start);
        }
        let glimpse = self.name_len.filter(|_| !self.keeps_all).map(|len| len + KEPT_AFTER_NAME);
        self.keep_header_to(
            glimpse.map_or(piece.end, |len| piece.end.min(self.header.start + len)),
        );
        if self.name().len() > MAX_NAME {
            return Err("the name in the header is longer than the limit of 1 MiB".into());
        }
        check_kept_line(&self.header)
    }

    #[inline(always)]
    fn take_bases(&mut self, text: &mut [u8], piece: Range<usize>) -> Result<(), Fault> {
        let old_len = self.bases.len();
        if are_letters(&text[piece.clone()]) {
            append(text, &mut self.bases, piece);
        } else {
            for at in piece {
                match text[at] {
                    b' ' | b'\t' => {}
                    byte if tidy::is_base(byte) => append(text, &mut self.bases, at..at + 1),
                    byte => return Err(not_a_base(byte)),
                }
            }
        }
        self.length += (self.bases.len() - old_len) as u64;
        if self.length > self.max_bases {
            return Err(too_long(self.max_bases));
        }
        Ok(())
    }

    #[inline(always)]
    fn take_qualities(&mut self, text: &mut [u8], piece: Range<usize>) -> Result<(), Fault> {
        let is_tidy = are_printable(&text[piece.clone()]);
        let mut take = |text: &mut [u8], qualities: Range<usize>| {
            self.qualities += qualities.len() as u64;
            if self.keeps_all {
                append(text, &mut self.tail, qualities);
            }
        };
        if is_tidy {
            take(text, piece);
        } else {
            for at in piece {
                if text[at] > b' ' {
                    take(text, at..at + 1);
                }
            }
        }
        if self.qualities > self.length {
            return Err(self.wrong_quality_length());
        }
        Ok(())
    }

    #[inline(always)]
    fn end_line(&mut self, text: &[u8], records: &mut Vec<RecordRanges>) -> Result<(), Fault> {
        match self.line.take() {
            Some(Line::Title) => {
                preamble::check_title(&text[self.header.clone()])?;
                self.done.title_lines += 1;
                if self.done.title_lines > preamble::MAX_TITLE_LINES {
                    return Err(preamble::NOT_FASTX.into());
                }
                self.keep_from(0);
            }
            Some(Line::Header) if self.done.records == 0 && self.expect == Expect::FastqBases => {
                preamble::check_first_fastq_header(&text[self.header.clone()])?;
            }
            // Only their number tells where qualities end, as they may start with '@' or '+'.
            Some(Line::Plus | Line::Qualities) if self.qualities == self.length => {
                self.end_record(records)
            }
            Some(Line::Plus) => self.expect = Expect::Qualities,
            Some(Line::Bases) => self.base_lines += 1,
            Some(Line::Qualities) => return self.check_wrapping(),
            Some(Line::Header | Line::Comment) | None => {}
        }
        Ok(())
    }

    /// Called when a line of qualities leaves some missing. If the bases took one line, all such
    /// lines must have one width, as in true wrapping. Otherwise a short quality line would take in
    /// the next record, and lose it if the lengths happened to add up.
    fn check_wrapping(&mut self) -> Result<(), Fault> {
        if self.quality_lines == 0 {
            self.quality_width = self.qualities;
        }
        self.quality_lines += 1;
        if self.base_lines == 1 && self.qualities != self.quality_width * self.quality_lines {
            return Err(self.wrong_quality_length());
        }
        Ok(())
    }

    #[inline(always)]
    fn end_record(&mut self, records: &mut Vec<RecordRanges>) {
        records.push(self.open_record());
        if self.keeps_all {
            let kept = if self.tail.is_empty() {
                self.bases.end..self.bases.end
            } else {
                self.tail.clone()
            };
            let tail = (self.expect != Expect::FastaBases).then(|| narrow(kept));
            self.extras.push(CopyRanges { header_end: self.header.end as u32, tail });
        }
        self.done.records += 1;
        self.done.bases += self.length;
        (self.expect, self.length, self.qualities) = (Expect::Header, 0, 0);
        (self.base_lines, self.quality_lines) = (0, 0);
        self.keep_from(0);
    }

    /// Forgets what was kept of the open record, and starts an empty header at offset `at`.
    fn keep_from(&mut self, at: usize) {
        self.header = at..at;
        self.name_len = None;
        self.bases = at..at;
        self.tail = 0..0;
    }

    /// Extends the kept header to offset `end`. No bases have come yet.
    fn keep_header_to(&mut self, end: usize) {
        self.header.end = end;
        self.bases = end..end;
    }

    fn name(&self) -> Range<usize> {
        self.header.start..self.name_len.map_or(self.header.end, |len| self.header.start + len)
    }

    fn open_record(&self) -> RecordRanges {
        RecordRanges::new(self.name(), self.bases.clone())
    }

    /// Returns the open record's bases so far as a record, and goes on from the last `overlap` of
    /// them. Returns `None` if that would not halve the bases held.
    fn split_off(&mut self, overlap: usize) -> Option<RecordRanges> {
        let piece = (self.bases.len() > 2 * overlap).then(|| self.open_record())?;
        self.bases.start = self.bases.end - overlap;
        self.header = self.bases.start..self.bases.start;
        self.name_len = None;
        Some(piece)
    }

    fn wrong_quality_length(&self) -> Fault {
        format!("the quality string is not as long as the {} bases", self.length)
    }
}

/// Adds `piece` to `kept`, by sliding its bytes down to the end of `kept`. An empty `kept` just
/// becomes `piece`, with nothing moved.
#[inline(always)]
fn append(text: &mut [u8], kept: &mut Range<usize>, piece: Range<usize>) {
    if kept.start == kept.end {
        *kept = piece;
        return;
    } else if kept.end != piece.start {
        text.copy_within(piece.clone(), kept.end);
    }
    kept.end += piece.len();
}

fn check_kept_line(line: &Range<usize>) -> Result<(), Fault> {
    match line.len() {
        ..=MAX_KEPT_LINE => Ok(()),
        _ => Err(format!("the line is longer than the limit of {} MiB", MAX_KEPT_LINE >> 20)),
    }
}

#[cold]
fn not_a_base(byte: u8) -> Fault {
    match byte {
        b'>' | b'@' => {
            "a header starts among the bases; was a file without a final newline joined to another?"
                .into()
        }
        _ => format!(
            "'{}' is not a base; a FASTA or FASTQ sequence holds only letters",
            byte.escape_ascii()
        ),
    }
}
