//! The `.len.gz` file: a line for each record, with its name and length.

use std::io::{self, BufRead, BufReader, Read};

use crate::bwt::{Bwt, Names};
use crate::bytes::{parse_number, push_number};
use crate::error::invalid;

/// The most bytes read as one line, so that a file without line ends cannot fill the memory.
const MAX_LINE: u64 = 2 << 20;

/// Reads the decompressed text of a `.len.gz` file, and checks its totals against `bwt`. Like
/// ropebwt3, it skips lines that lack a positive length.
pub fn read_names(text: impl Read, bwt: &Bwt) -> io::Result<Names> {
    let mut text = BufReader::new(text);
    let mut names = Names::default();
    let mut line = Vec::new();
    while text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
        let unmarked = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        let mut fields = unmarked.split(u8::is_ascii_whitespace);
        if let (Some(name), Some(length @ 1..)) =
            (fields.next(), fields.next().and_then(parse_number))
        {
            names.push(name, length);
        }
        line.clear();
    }
    let (listed, listed_bases) = names.records_and_bases();
    let (records, bases) = bwt.records_and_bases();
    if (listed, listed_bases) != (records, bases) {
        return Err(invalid(format_args!(
            "it lists {listed} records of {listed_bases} bases, but the index has {records} of {bases}"
        )));
    }
    Ok(names)
}

/// The text of a `.len.gz` file for `names`, before compression.
pub fn list_lengths(names: &Names) -> Vec<u8> {
    let mut text = Vec::new();
    for record in 0..names.len() {
        text.extend_from_slice(names.name(record));
        push_number(&mut text, b'\t', names.length(record));
        text.push(b'\n');
    }
    text
}
