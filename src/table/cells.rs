//! Splits a row into cells.
//!
//! A row starts with a name, which holds no blank and seldom a comma or a semicolon. So a tab
//! separates if there is one, and else the comma or semicolon that follows the name. A blank after
//! the name may separate, or may just begin a FASTA header's description; then the separator of
//! most of the table's rows decides.
//!
//! A comma or semicolon is *hard* if it looks like a separator, and not like part of a cell's text.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2};

use crate::bytes::parse_number;

/// One row of a table, split into cells. Columns count from 0.
#[derive(Default)]
pub struct TableRow {
    /// The number of the line that the row starts in, from 1.
    pub line: u64,
    /// The tab, comma, semicolon or space at which this row was split.
    pub separator: u8,
    /// The cells and their separators, without the quotes.
    text: Vec<u8>,
    cells: Vec<Cell>,
    /// What separates the columns of most rows of the table.
    usual_separator: u8,
    /// The separator of the header, once [`Self::take_as_header`] has been called; never a space.
    header_separator: Option<u8>,
    /// The number of cells in the last row that was handed over; 0 before the first.
    pub(super) width: usize,
    /// Whether the last split met a line end outside of quotes, and before any quote that is still
    /// open. Then the lines that were joined are not one row.
    pub(super) has_stray_line_end: bool,
}

struct Cell {
    /// Where the cell lies in [`TableRow::text`].
    range: Range<usize>,
    is_quoted: bool,
}

impl TableRow {
    /// A row without cells, into which to split the rows of the table that begins with `start`.
    pub(super) fn new(start: &[u8]) -> Self {
        Self { usual_separator: usual_separator(start), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell without its quotes and the blanks around it; empty past the last column.
    pub fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |cell| self.text[cell.range.clone()].trim_ascii())
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.cell(column))
    }

    pub fn is_quoted(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| cell.is_quoted)
    }

    /// Whether a cell's text may go on past the separator: a spreadsheet would have quoted such a
    /// cell, but a person may not have. A number or an empty cell never goes on.
    pub fn may_go_on(&self, column: usize) -> bool {
        let cell = self.cell(column);
        !self.is_quoted(column) && !cell.is_empty() && parse_number(cell).is_none()
    }

    /// The cells from `column` on as one text, with the separators between them and without blanks
    /// around it. Panics unless `column` is within the row.
    pub fn rest_from(&self, column: usize) -> &[u8] {
        self.text[self.cells[column].range.start..].trim_ascii()
    }

    /// Has later rows split at this row's separator, as under a header they need not start with a
    /// name. That spares rows that lack it or that tabs separate, and a space is never imposed.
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

    /// Replaces the cells by those of `text`, which is a line or several joined by LF, and chooses
    /// their separator. A cell's opening quote that `text` does not close is kept as text. Returns
    /// whether there is such a quote, as the next line may close it.
    pub(super) fn split(&mut self, text: &[u8]) -> bool {
        let mut rest = without_blanks(text);
        let own = separator_of_row(rest, self.usual_separator);
        let overrules = |&of_header: &u8| own != b'\t' && has_unquoted(rest, of_header);
        let separator = self.header_separator.filter(overrules).unwrap_or(own);
        // With a tab for each column of the row above, no tab lies within a cell.
        let is_full = separator == b'\t' && memchr_iter(b'\t', text).count() + 1 == self.width;
        let mut has_open_quote = false;
        self.separator = separator;
        self.has_stray_line_end = false;
        self.text.clear();
        self.cells.clear();
        loop {
            let start = self.text.len();
            let quoted = split_quoted(rest);
            has_open_quote |= rest.starts_with(b"\"") && quoted.is_none();
            // Two lone quotes are no pair, unless the second one ends its cell.
            let quoted = quoted.filter(|(inside, after)| {
                let ends_cell = without_blanks(after).first().is_none_or(|&next| next == separator)
                    || after.first() == Some(&separator);
                memchr2(separator, b'\n', inside).is_none()
                    || (ends_cell && !(is_full && inside.contains(&b'\t')))
            });
            if let Some((inside, after)) = quoted {
                push_unescaped(inside, &mut self.text);
                rest = after;
            }
            let is_quoted = quoted.is_some();
            // The first cell may be a whole FASTA header, with commas in its description.
            let is_description = self.cells.is_empty() && separator == b',' && !is_quoted;
            let end = is_description.then(|| first_hard_comma(rest)).flatten();
            let end = end.or_else(|| memchr(separator, rest)).unwrap_or(rest.len());
            self.has_stray_line_end |= !has_open_quote && rest[..end].contains(&b'\n');
            self.text.extend_from_slice(&rest[..end]);
            self.cells.push(Cell { range: start..self.text.len(), is_quoted });
            let Some(more) = rest.get(end + 1..).map(without_blanks) else { return has_open_quote };
            self.text.extend_from_slice(&rest[end..rest.len() - more.len()]);
            rest = more;
        }
    }
}

/// What separates the columns of most rows of a table. Each line in `start`, its first bytes, votes
/// for its likeliest separator, unless it begins with `#`. A tie goes to the comma, then the
/// semicolon, then the tab.
fn usual_separator(start: &[u8]) -> u8 {
    let lines = start.split(|byte| b"\r\n".contains(byte)).map(without_blanks);
    let likely = |line: &[u8]| match separator_after_name(line) {
        _ if has_unquoted(line, b'\t') => Some(b'\t'),
        None if first_hard_comma(line).is_some() => Some(b','),
        None if has_hard_semicolon(line) => Some(b';'),
        None => line.trim_ascii().contains(&b' ').then_some(b' '),
        certain => certain,
    };
    let votes: Vec<_> = lines.filter(|line| !line.starts_with(b"#")).filter_map(likely).collect();
    let count = |separator: &u8| memchr_iter(*separator, &votes).count();
    // The last in this list wins a tie, which may be between one row and a title.
    b" \t;,".iter().copied().max_by_key(count).expect("the list has four")
}

/// The separator of one row, which people may have typed otherwise than the rest of the table. It
/// is the first that the row has of: an unquoted tab, unless a usual comma or semicolon comes
/// before the first tab; a comma or semicolon after the name; the `usual` separator, unquoted.
/// Failing those, it is a space.
fn separator_of_row(row: &[u8], usual: u8) -> u8 {
    let before_tab = &row[..memchr(b'\t', row).unwrap_or(0)];
    let is_tab_in_cell = b",;".contains(&usual) && before_tab.contains(&usual);
    if has_unquoted(row, b'\t') && !is_tab_in_cell {
        return b'\t';
    }
    separator_after_name(row).unwrap_or(if has_unquoted(row, usual) { usual } else { b' ' })
}

/// The comma or semicolon that follows a row's first word, or its quoted first cell.
fn separator_after_name(row: &[u8]) -> Option<u8> {
    let rest = split_quoted(row).map_or(row, |(_, after)| after);
    let name_len = rest.iter().position(|byte| b" ,;".contains(byte))?;
    without_blanks(&rest[name_len..]).first().copied().filter(|next| b",;".contains(next))
}

/// Whether `separator` occurs outside of quoted cells. A quote within a word, as in `5"`, opens no
/// quoted cell.
fn has_unquoted(mut text: &[u8], separator: u8) -> bool {
    while let Some(at) = memchr2(separator, b'"', text) {
        if text[at] == separator {
            return true;
        }
        let starts_cell = text[..at].last().is_none_or(|before| b" \t,;".contains(before));
        let ends_cell = |after: &&[u8]| after.first().is_none_or(|next| b" \t,;".contains(next));
        let quoted = starts_cell.then(|| split_quoted(&text[at..])).flatten();
        let quotes = text[at..].iter().take_while(|&&byte| byte == b'"').count();
        text = quoted.map(|(_, after)| after).filter(ends_cell).unwrap_or(&text[at + quotes..]);
    }
    false
}

/// The offset of the first comma that follows the first word, or else is not part of prose such as
/// `K-12, complete genome` or of a serovar's formula such as `4,[5],12`. `None` if there is no such
/// comma, or a quote comes before it.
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

/// Whether the first semicolon separates cells, and not the ranks of a lineage.
fn has_hard_semicolon(text: &[u8]) -> bool {
    let Some(at) = memchr(b';', text) else { return false };
    starts_like_a_value(&text[at + 1..]) && !text[..at].windows(2).any(|two| two == b"__")
}

/// Whether `text`, up to its first comma or semicolon, is a whole number, or starts with a quote or
/// a rank such as `d__`.
fn starts_like_a_value(text: &[u8]) -> bool {
    let cell = text.split(|byte| b",;".contains(byte)).next().unwrap_or_default().trim_ascii();
    matches!(cell, [b'"', ..] | [_, b'_', b'_', ..]) || parse_number(cell).is_some()
}

/// `text` without its leading spaces. Tabs stay, as they may separate empty cells.
fn without_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| byte == b' ').count()..]
}

/// If `text` starts with a quote that it also closes, returns what lies between the two quotes,
/// still escaped, and what follows them.
fn split_quoted(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.strip_prefix(b"\"")?;
    let mut end = memchr(b'"', text)?;
    while text.get(end + 1) == Some(&b'"') {
        end += 2 + memchr(b'"', &text[end + 2..])?;
    }
    Some((&text[..end], &text[end + 1..]))
}

/// Appends the `inside` of a quoted cell, in which `""` stands for a quote. A line end becomes a
/// blank.
fn push_unescaped(inside: &[u8], cell: &mut Vec<u8>) {
    let mut bytes = inside.iter();
    while let Some(&byte) = bytes.next() {
        cell.push(if byte == b'\n' { b' ' } else { byte });
        if byte == b'"' {
            bytes.next();
        }
    }
}

/// Whether a cell is empty or a missing value, as spreadsheets, R and pandas write one, in upper or
/// lower case.
pub fn is_gap(cell: &[u8]) -> bool {
    ["", "-", "NA", "<NA>", "N/A", "#N/A", "#REF!", "#VALUE!", "#NAME?", "NaN", "NULL", "None"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}
