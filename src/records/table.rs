//! Tables of a key and a value, as programs write them and as spreadsheets save them.

use std::io::{self, Read};

use memchr::{memchr, memchr2};

use crate::error::invalid;
use crate::stream::{Content, Decoder};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const MAX_LINE: usize = 2 << 20;
const MOST_LINES_OF_ROW: u64 = 100;
const BUFFER_BYTES: usize = 256 << 10;

/// Gives `take` each line with its number, which an error gets too. Lines end in LF, CRLF or CR.
pub fn for_each_line(
    input: &mut Decoder,
    mut take: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = vec![0; MAX_LINE + BUFFER_BYTES];
    let mut held = 0;
    let mut number = 1;
    let mut after_carriage_return = false;
    let located = |number, cause: io::Error| invalid(format_args!("line {number}: {cause}"));
    loop {
        let new = match input.read(&mut buffer[held..held + BUFFER_BYTES]) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
            outcome => outcome?,
        };
        let mut rest = &buffer[..held + new];
        let mut searched = held;
        while let Some(end) = memchr2(b'\n', b'\r', &rest[searched..]).map(|len| searched + len) {
            if !(after_carriage_return && end == 0 && rest[0] == b'\n') {
                take(number, without_mark(&rest[..end])).map_err(|cause| located(number, cause))?;
                number += 1;
            }
            after_carriage_return = rest[end] == b'\r';
            rest = &rest[end + 1..];
            searched = 0;
        }
        if new == 0 {
            input.check_end(rest.is_empty())?;
            return take(number, without_mark(rest)).map_err(|cause| located(number, cause));
        } else if rest.len() > MAX_LINE {
            return Err(located(number, invalid("it is longer than 2 MiB; is this a table?")));
        }
        let kept = held + new - rest.len()..held + new;
        held = kept.len();
        buffer.copy_within(kept, 0);
    }
}

fn without_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line)
}

/// The first two cells of a row, without their quotes and the blanks around them.
pub struct Row<'a> {
    pub line: u64,
    pub key: &'a [u8],
    pub value: &'a [u8],
    /// The value ends at a semicolon that could have been meant as part of it.
    pub may_be_cut: bool,
}

/// Gives `take` each row that is not blank.
pub fn for_each_row(
    input: &mut Decoder,
    mut take: impl FnMut(Row) -> io::Result<()>,
) -> io::Result<()> {
    input.first_letter()?;
    if let Content::Packed { format: "zip", .. } = input.content()? {
        return Err(invalid("this is a workbook or other zip data; save the table as CSV or TSV"));
    }
    let mut cells = [Vec::new(), Vec::new()];
    // A row whose quoted cell goes on in the next line, and the line that it began on.
    let mut open = Vec::new();
    let mut first_line = 0;
    let unclosed =
        |line| invalid(format_args!("the quote that opens in line {line} is never closed"));
    for_each_line(input, |number, line| {
        if memchr(0, line).is_some() {
            return Err(invalid("a zero byte; this is not text, so save the table as CSV or TSV"));
        }
        let text = if open.is_empty() {
            first_line = number;
            line
        } else {
            open.push(b' ');
            open.extend_from_slice(line);
            if open.len() > MAX_LINE || number - first_line >= MOST_LINES_OF_ROW {
                return Err(unclosed(first_line));
            } else if memchr(b'"', line).is_none() {
                return Ok(());
            }
            &open
        };
        let Some(may_be_cut) = split(text, &mut cells) else {
            if open.is_empty() {
                open.extend_from_slice(line);
            }
            return Ok(());
        };
        open.clear();
        let [key, value] = [&cells[0], &cells[1]].map(|cell| cell.trim_ascii());
        if key.is_empty() && value.is_empty() {
            Ok(())
        } else {
            take(Row { line: first_line, key, value, may_be_cut })
        }
    })?;
    if open.is_empty() { Ok(()) } else { Err(unclosed(first_line)) }
}

/// Gives [`Row::may_be_cut`], or `None` if the text ends within quotes.
fn split(text: &[u8], cells: &mut [Vec<u8>; 2]) -> Option<bool> {
    cells.iter_mut().for_each(Vec::clear);
    let text = &text[text.iter().take_while(|&&byte| byte == b' ').count()..];
    let separator = separator_of(text)?;
    let mut rest = text;
    let mut may_be_cut = false;
    for column in 0.. {
        let mut unused = Vec::new();
        let cell = cells.get_mut(column).unwrap_or(&mut unused);
        rest = unquote(rest, cell)?;
        let mut end = memchr(separator, rest).unwrap_or(rest.len());
        let is_bare_name = column == 1
            && cell.is_empty()
            && !rest[..end].trim_ascii().iter().all(u8::is_ascii_digit);
        // A spreadsheet would have quoted a name with the separator in it, but a person may not.
        let is_ranked = || rest[..end].windows(2).take(3).any(|two| two == b"__");
        if is_bare_name && (separator == b' ' || (separator == b';' && is_ranked())) {
            end = rest.len();
        }
        may_be_cut |=
            is_bare_name && separator == b';' && rest[end..].iter().any(|&byte| byte != b';');
        cell.extend_from_slice(&rest[..end]);
        let Some(more) = rest.get(end + 1..) else { break };
        rest = &more[more.iter().take_while(|&&byte| byte == b' ').count()..];
    }
    Some(may_be_cut)
}

/// A tab if there is one. Names hold no blank and seldom the others, so next, one of those that
/// follows the name. A blank is last, as it may just be the start of a header's description.
fn separator_of(text: &[u8]) -> Option<u8> {
    let rest = unquote(text, &mut Vec::new())?;
    let has = |separator| {
        rest.split(|&byte| byte == b'"').step_by(2).any(|part| part.contains(&separator))
    };
    let name_len = rest.iter().position(|byte| b" ,;".contains(byte)).unwrap_or(rest.len());
    let after_semicolon =
        rest.split(|&byte| byte == b';').nth(1).and_then(|cell| cell.trim_ascii().first());
    Some(match rest[name_len..].trim_ascii_start().first() {
        _ if has(b'\t') => b'\t',
        Some(&separator @ (b',' | b';')) => separator,
        _ if has(b',') => b',',
        _ if has(b';') && matches!(after_semicolon, Some(b'"' | b'0'..=b'9')) => b';',
        _ => b' ',
    })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Trickle, cases};

    fn rows(input: impl Read + Send + 'static) -> Result<Vec<String>, String> {
        let mut rows = Vec::new();
        for_each_row(
            &mut Decoder::new(input, String::new(), 1),
            |Row { line, key, value, .. }| {
                rows.push(format!(
                    "{line}:{}={}",
                    key.escape_ascii(),
                    String::from_utf8_lossy(value)
                ));
                Ok(())
            },
        )
        .map(|()| rows)
        .map_err(|error| error.to_string())
    }

    #[test]
    fn each_way_of_saving_a_row_gives_its_two_cells() {
        for (text, value) in [
            ("a\tE. coli, K; 12\tnote", "E. coli, K; 12"),
            ("\u{feff}a,d__B;g__E,note", "d__B;g__E"),
            ("a;E. coli, K", "E. coli, K"),
            ("a;d__B;g__E", "d__B;g__E"),
            ("a;562;note", "562"),
            ("a;E. coli;note", "E. coli"),
            ("\"a\";\"d__B;g__E\";note", "d__B;g__E"),
            ("a , \"the \"\"K\"\", 12\" ,x", "the \"K\", 12"),
            ("a,\"two\r\nlines\"", "two lines"),
            ("a,x,\"a\nnote,\twith a tab\"", "x"),
            ("a,5\" disk", "5\" disk"),
            ("  a   562  note", "562"),
            ("a d__B;s__E coli", "d__B;s__E coli"),
            ("a", ""),
        ] {
            assert_eq!(rows(text.as_bytes()), Ok(vec![format!("1:a={value}")]), "{text}");
        }
        for text in ["a b c,562", "a b c;562", "a b c;\"562\"", "\"a b c\",562"] {
            assert_eq!(rows(text.as_bytes()), Ok(vec!["1:a b c=562".to_owned()]), "{text}");
        }
    }

    #[test]
    fn line_numbers_hold_for_any_line_end_and_any_pauses() {
        cases(100, |rng| {
            let text = ["title", "", ",,", "a,\"1", "2\"", "b,3"]
                .join(rng.choice(["\n", "\r\n", "\r"]).unwrap());
            assert_eq!(
                rows(Trickle::new(rng, text.as_bytes())).unwrap(),
                ["1:title=", "4:a=1 2", "6:b=3"]
            );
        });
        assert!(rows(&b"a,1\nb,\"2\nc,3\n"[..]).unwrap_err().contains("line 2 is never closed"));
        let unclosed = io::Cursor::new(["a,\"x\n", &"b,1,\"\"\n".repeat(100_000)].concat());
        assert!(rows(unclosed).unwrap_err().contains("line 101: the quote that opens in line 1"));
        assert!(rows(&b"PK\x03\x04"[..]).unwrap_err().contains("workbook"));
        assert!(rows(io::repeat(b'a')).unwrap_err().contains("line 1: it is longer"));
    }
}
