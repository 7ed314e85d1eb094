//! Gathers lines into rows.

use std::io;

use memchr::memchr;

use super::cells::{Row, Separators};
use super::lines::{MAX_LINE, for_each_line};
use crate::error::invalid;
use crate::stream::Decoder;

const MOST_LINES_OF_ROW: u64 = 100;
/// How much of a table shows what separates its columns.
const SAMPLE_BYTES: usize = 64 << 10;

/// Gives `take` each row that is not blank. Only one is held at a time.
pub fn for_each_row(
    input: &mut Decoder,
    mut take: impl FnMut(&mut Row) -> io::Result<()>,
) -> io::Result<()> {
    let separators = Separators::of_table(input.head(SAMPLE_BYTES)?);
    if let Some(advice) = input.content()?.advice_for_table() {
        return Err(invalid(advice));
    }
    let mut row = Row::default();
    // A row whose quoted cell goes on in the next line.
    let mut open = Vec::new();
    let unclosed =
        |line| invalid(format_args!("the quote that opens in line {line} is never closed"));
    for_each_line(input, |number, line| {
        if memchr(0, line).is_some() {
            return Err(invalid("a zero byte; this is not text, so save the table as CSV or TSV"));
        }
        let text = if open.is_empty() {
            row.line = number;
            line
        } else {
            open.push(b' ');
            open.extend_from_slice(line);
            if open.len() > MAX_LINE || number - row.line >= MOST_LINES_OF_ROW {
                return Err(unclosed(row.line));
            } else if memchr(b'"', line).is_none() {
                return Ok(());
            }
            &open
        };
        if row.split(text, separators).is_none() {
            if open.is_empty() {
                open.extend_from_slice(line);
            }
            return Ok(());
        }
        open.clear();
        if row.cells().all(<[u8]>::is_empty) { Ok(()) } else { take(&mut row) }
    })?;
    if open.is_empty() { Ok(()) } else { Err(unclosed(row.line)) }
}
