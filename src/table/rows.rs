//! Gathers lines into rows. A quoted cell may go on over several lines, but NCBI's and GTDB's
//! tables are not quoted, and their free text may hold a lone quote.
//!
//! So after a quote that its line does not close, lines are held back until they show which it is.
//! If it was a lone quote, they are read again as rows of their own.

use std::io;

use memchr::{memchr, memchr_iter};

use super::cells::TableRow;
use super::lines::{MAX_LINE, for_each_line};
use crate::error::invalid;
use crate::stream::Decoder;

/// A quote that is still open after this many lines does not start a quoted cell.
const MOST_LINES_OF_ROW: usize = 100;
/// The bytes at the start of a table from which its usual separator is judged.
const SAMPLE_BYTES: usize = 64 << 10;

/// Gives `take` each row that has a cell that is not empty, even if it starts with `#`. Only one
/// row is held at a time. Fails on zip data, a zero byte, a line over [`MAX_LINE`], and a quote
/// that is never closed in a CSV that quotes its cells.
pub fn for_each_row(
    input: &mut Decoder,
    take: impl FnMut(&mut TableRow) -> io::Result<()>,
) -> io::Result<()> {
    let row = TableRow::new(input.head(SAMPLE_BYTES)?);
    if let Some(advice) = input.content()?.advice_for_table() {
        return Err(invalid(advice));
    }
    let mut rows = RowGatherer { row, open: Vec::new(), is_quoted_csv: false, take };
    for_each_line(input, |number, line| {
        if memchr(0, line).is_some() {
            return Err(invalid("a zero byte; this is not text, so save the table as CSV or TSV"));
        }
        rows.add(number, line)
    })?;
    while !rows.open.is_empty() {
        rows.take_quote_as_text()?;
    }
    Ok(())
}

struct RowGatherer<Take> {
    /// The row last split. It is reused, and so carries the width and the table's separators on.
    row: TableRow,
    /// The lines held back: the one with the open quote, which starts `row`, and those since.
    open: Vec<Vec<u8>>,
    /// Whether the table has shown itself to be a quoted CSV, where a lone quote is an error.
    is_quoted_csv: bool,
    take: Take,
}

impl<Take: FnMut(&mut TableRow) -> io::Result<()>> RowGatherer<Take> {
    /// Takes the next line, whose `number` counts from 1, and hands over any rows that it
    /// completes. Holds it back while a quote is open, up to [`MOST_LINES_OF_ROW`] lines or
    /// [`MAX_LINE`] bytes, past which the quote is taken for a lone one.
    fn add(&mut self, number: u64, line: &[u8]) -> io::Result<()> {
        if self.open.is_empty() {
            self.row.line = number;
            if !self.row.split(line) {
                return self.hand_over();
            }
            self.open.push(line.to_vec());
            return Ok(());
        }
        self.open.push(line.to_vec());
        let bytes: usize = self.open.iter().map(Vec::len).sum();
        if bytes > MAX_LINE || self.open.len() > MOST_LINES_OF_ROW {
            return self.take_quote_as_text();
        } else if !line.contains(&b'"') {
            return Ok(());
        }
        match self.row.split(&self.open.join(&b'\n')) {
            _ if self.row.has_stray_line_end => self.take_quote_as_text(),
            true => Ok(()),
            false if self.open_lines_are_rows() => self.take_quote_as_text(),
            false => {
                self.open.clear();
                self.hand_over()
            }
        }
    }

    /// Whether the open lines look like rows of their own, although their quotes pair up. Each that
    /// is not empty must have as many cells as the row above, and the later ones more separators
    /// than prose would have by chance. Never so in a quoted CSV.
    fn open_lines_are_rows(&self) -> bool {
        let separator = self.row.separator;
        let count = |line: &Vec<u8>| memchr_iter(separator, line).count();
        let in_first = count(&self.open[0]);
        let least = if separator == b'\t' { 1 } else { 2 };
        let later = self.open.iter().skip(1).filter(|line| !line.is_empty());
        !self.is_quoted_csv
            && in_first + 1 == self.row.width
            && later.clone().all(|line| count(line) == in_first)
            && in_first * later.count() >= least
    }

    /// Hands over the first open line as a row of its own, and reads the others again. In a CSV
    /// that quotes its cells, this is an error instead.
    fn take_quote_as_text(&mut self) -> io::Result<()> {
        let (mut lines, first) = (std::mem::take(&mut self.open).into_iter(), self.row.line);
        self.row.split(&lines.next().unwrap_or_default());
        if self.is_quoted_csv || self.shows_quoting() {
            return Err(invalid(format!("the quote that opens in line {first} is never closed")));
        }
        self.hand_over()?;
        (first + 1..).zip(lines).try_for_each(|(number, line)| self.add(number, &line))
    }

    /// Whether the current row has a quoted cell, and commas or semicolons for separators.
    fn shows_quoting(&self) -> bool {
        let row = &self.row;
        b",;".contains(&row.separator) && (0..row.len()).any(|column| row.is_quoted(column))
    }

    /// Gives the current row to `take`, unless all its cells are empty. Notes its width, and
    /// whether it shows the table to be a quoted CSV.
    fn hand_over(&mut self) -> io::Result<()> {
        if self.row.cells().all(<[u8]>::is_empty) {
            return Ok(());
        }
        self.is_quoted_csv = self.is_quoted_csv || self.shows_quoting();
        self.row.width = self.row.len();
        (self.take)(&mut self.row)
    }
}
