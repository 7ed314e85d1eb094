//! Judges the lines up to an input's first header: a title to skip, or some other format?

use std::io;

use crate::stream::Decoder;

pub const NOT_FASTX: &str =
    "not FASTA or FASTQ: no record starts with '>' or '@'; convert it to either";
const SAM: &str = "this is SAM; pipe it through `samtools fastq`";
const SHEET: &str =
    "this is a sample sheet; `profile`, `classify` and `screen` take it as --samples";
const PLAIN_BWT: &str = "this looks like a BWT as plain text; convert it with `ropebwt3 plain2fmd` (after `gunzip`, if it is gzipped)";
const HEADLESS: &str = "not FASTA or FASTQ, or its start is missing: bases come before the first header (for a sequence a line, give -L)";

/// The most lines of title that are skipped. More are a document, in which a '>' would be an
/// accident.
pub const MAX_TITLE_LINES: u64 = 20;

/// How many bytes are searched for the first header.
const LOOK_AHEAD: usize = 1 << 20;

/// Whether an input looks like FASTA or FASTQ: a header comes after no more than comments and a
/// title. Consumes nothing.
pub fn starts_as_sequences(input: &mut Decoder) -> io::Result<bool> {
    let lines = input.head(LOOK_AHEAD)?.split(|byte| b"\r\n".contains(byte));
    let first_letters = lines.filter_map(|line| line.iter().find(|byte| byte.is_ascii_graphic()));
    let uncommented = first_letters.filter(|letter| !b";#".contains(letter));
    Ok(uncommented.take(MAX_TITLE_LINES as usize + 1).any(|letter| b">@".contains(letter)))
}

/// Checks that a line above the first header can be skipped, or says what else the input is.
pub fn check_title(line: &[u8]) -> Result<(), &'static str> {
    let line = line.trim_ascii_end();
    let is_bases =
        line.len() >= 10 && line.iter().all(|byte| b"ACGTUN".contains(&byte.to_ascii_uppercase()));
    if is_sam_alignment(line) {
        Err(SAM)
    } else if line.starts_with(b"sample,fastq_1") {
        Err(SHEET)
    } else if is_bwt(line) {
        Err(PLAIN_BWT)
    } else if is_bases || line == b"+" {
        // Skipping these would lose a read.
        Err(HEADLESS)
    } else if line.iter().any(|byte| byte.is_ascii_control() && *byte != b'\t') {
        Err(NOT_FASTX)
    } else {
        Ok(())
    }
}

/// What is wrong with a line too long to be a title.
pub fn overlong_title(start: &[u8]) -> &'static str {
    check_title(start).err().unwrap_or(NOT_FASTX)
}

fn is_bwt(line: &[u8]) -> bool {
    line.len() >= 4 && line.contains(&b'$') && line.iter().all(|letter| b"$ACGTN".contains(letter))
}

/// Refuses a line of a SAM header, which starts with '@' as FASTQ does. `header` is what follows
/// the first record's '@'.
pub fn check_first_fastq_header(header: &[u8]) -> Result<(), &'static str> {
    match header {
        [b'C', b'O', b'\t', ..] => Err(SAM),
        [a, b, b'\t', _, _, b':', ..] if [b"HD", b"SQ", b"RG", b"PG"].contains(&&[*a, *b]) => {
            Err(SAM)
        }
        _ => Ok(()),
    }
}

fn is_sam_alignment(line: &[u8]) -> bool {
    let fields: Vec<_> = line.split(|&byte| byte == b'\t').take(11).collect();
    fields.len() == 11
        && [1, 3, 4].iter().all(|&field| crate::bytes::parse_number(fields[field]).is_some())
}
