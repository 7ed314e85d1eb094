//! Splits a row into cells.
//!
//! A row starts with a name, which holds no blank and seldom a comma or a semicolon. So a tab
//! separates if there is one, and else the comma or semicolon that follows the name. If a blank
//! follows it, that may just begin a FASTA header's description, and most of the table decides.

use std::ops::Range;

use memchr::{memchr, memchr_iter};

use crate::bytes::parse_number;

#[derive(Default)]
pub struct Row {
    /// Where it starts.
    pub line: u64,
    pub separator: u8,
    /// Without the quotes.
    text: Vec<u8>,
    cells: Vec<Cell>,
    header_separator: Option<u8>,
}

struct Cell {
    place: Range<usize>,
    is_quoted: bool,
}

impl Row {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Without its quotes and the blanks around it. Empty past the last.
    pub fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |cell| self.text[cell.place.clone()].trim_ascii())
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.cell(column))
    }

    pub fn is_quoted(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| cell.is_quoted)
    }

    /// Whether a cell's text may go on past the separator: a spreadsheet would have quoted it then,
    /// but a person may not.
    pub fn may_go_on(&self, column: usize) -> bool {
        let cell = self.cell(column);
        !self.is_quoted(column) && !cell.is_empty() && parse_number(cell).is_none()
    }

    /// Some cells as one, with what separates them.
    pub fn joined(&self, columns: Range<usize>) -> &[u8] {
        let [first, last] = [columns.start, columns.end - 1].map(|at| &self.cells[at].place);
        self.text[first.start..last.end].trim_ascii()
    }

    /// Has later rows split at this one's separator, as they need not start with a name.
    pub fn take_as_header(&mut self) {
        self.header_separator = Some(self.separator).filter(|&separator| separator != b' ');
    }

    pub fn separator_name(&self) -> &'static str {
        match self.separator {
            b'\t' => "tabs",
            b',' => "commas",
            b';' => "semicolons",
            _ => "spaces",
        }
    }

    /// `None` if the text ends within quotes.
    pub(super) fn split(&mut self, text: &[u8], separators: Separators) -> Option<()> {
        let mut rest = without_blanks(text);
        let own = separators.of_row(rest)?;
        let overrules =
            |&headers: &u8| own != headers && own != b'\t' && has_unquoted(rest, headers);
        let separator = self.header_separator.filter(overrules).unwrap_or(own);
        self.separator = separator;
        self.text.clear();
        self.cells.clear();
        loop {
            let start = self.text.len();
            let is_quoted = rest.starts_with(b"\"");
            rest = unquote(rest, &mut self.text)?;
            let is_description = self.cells.is_empty() && separator == b',' && !is_quoted;
            let end = is_description.then(|| first_hard_comma(rest)).flatten();
            let end = end.or_else(|| memchr(separator, rest)).unwrap_or(rest.len());
            self.text.extend_from_slice(&rest[..end]);
            self.cells.push(Cell { place: start..self.text.len(), is_quoted });
            let Some(more) = rest.get(end + 1..).map(without_blanks) else { return Some(()) };
            self.text.extend_from_slice(&rest[end..rest.len() - more.len()]);
            rest = more;
        }
    }
}

/// What separates a table's columns where a row leaves it open.
#[derive(Clone, Copy)]
pub(super) struct Separators {
    usual: u8,
}

impl Separators {
    pub fn of_table(start: &[u8]) -> Self {
        let lines = start.split(|byte| b"\r\n".contains(byte)).map(without_blanks);
        let likely = |line: &[u8]| match certain_separator(line)? {
            None if first_hard_comma(line).is_some() => Some(b','),
            None if has_hard_semicolon(line) => Some(b';'),
            None => line.trim_ascii().contains(&b' ').then_some(b' '),
            certain => certain,
        };
        let votes: Vec<_> =
            lines.filter(|line| !line.starts_with(b"#")).filter_map(likely).collect();
        let count = |separator: &u8| memchr_iter(*separator, &votes).count();
        // The last wins a tie, which may be between one row and a title.
        Self { usual: b" ;,".iter().copied().max_by_key(count).unwrap_or(b' ') }
    }

    fn of_row(self, text: &[u8]) -> Option<u8> {
        let usual = || if has_unquoted(text, self.usual) { self.usual } else { b' ' };
        Some(certain_separator(text)?.unwrap_or_else(usual))
    }
}

/// The outer `None` is a quote that does not close.
fn certain_separator(text: &[u8]) -> Option<Option<u8>> {
    let rest = unquote(text, &mut Vec::new())?;
    if has_unquoted(rest, b'\t') {
        return Some(Some(b'\t'));
    }
    let name_len = rest.iter().position(|byte| b" ,;".contains(byte)).unwrap_or(rest.len());
    Some(without_blanks(&rest[name_len..]).first().copied().filter(|next| b",;".contains(next)))
}

fn has_unquoted(text: &[u8], byte: u8) -> bool {
    match memchr(byte, text) {
        Some(at) if memchr(b'"', &text[..at]).is_some() => {
            text.split(|&byte| byte == b'"').step_by(2).any(|part| part.contains(&byte))
        }
        found => found.is_some(),
    }
}

/// One that ends a name, or is not prose like those of `K-12, complete genome` and `4,[5],12`.
fn first_hard_comma(text: &[u8]) -> Option<usize> {
    let is_hard = |&at: &usize| {
        let (before, after) = (text[..at].trim_ascii_end(), &text[at + 1..]);
        let is_prose = after.starts_with(b" ") && !starts_like_a_value(after);
        let word = after.split(|&byte| byte == b' ').next().unwrap_or_default();
        let is_formula = before.ends_with(b"]")
            || (before.last().is_some_and(u8::is_ascii_digit)
                && word.iter().any(|byte| b"[:".contains(byte)));
        !before.contains(&b' ') || !(is_prose || is_formula)
    };
    memchr_iter(b',', text).find(is_hard).filter(|&at| !text[..at].contains(&b'"'))
}

/// The others are within lineages.
fn has_hard_semicolon(text: &[u8]) -> bool {
    let Some(at) = memchr(b';', text) else { return false };
    starts_like_a_value(&text[at + 1..]) && !text[..at].windows(2).any(|two| two == b"__")
}

/// With a quote, a whole number or a rank such as `d__`.
fn starts_like_a_value(text: &[u8]) -> bool {
    let cell = text.split(|byte| b",;".contains(byte)).next().unwrap_or_default().trim_ascii();
    matches!(cell, [b'"', ..] | [_, b'_', b'_', ..]) || parse_number(cell).is_some()
}

fn without_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| byte == b' ').count()..]
}

/// Moves the quoted text that `text` may start with into `cell`, and returns what follows.
fn unquote<'a>(mut text: &'a [u8], cell: &mut Vec<u8>) -> Option<&'a [u8]> {
    while let Some(inside) = text.strip_prefix(b"\"") {
        let end = memchr(b'"', inside)?;
        cell.extend_from_slice(&inside[..end]);
        text = &inside[end + 1..];
        cell.extend(text.first().filter(|&&byte| byte == b'"'));
    }
    Some(text)
}

/// Whether a cell is a missing value, as spreadsheets, R and pandas write one.
pub fn is_gap(cell: &[u8]) -> bool {
    ["", "-", "NA", "<NA>", "N/A", "#N/A", "#REF!", "#VALUE!", "#NAME?", "NaN", "NULL", "None"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}
