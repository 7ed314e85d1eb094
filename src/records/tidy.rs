//! Quick tests for the text that nearly every file consists of. The parser takes all else.

use memchr::{memchr2, memchr3};

use super::{MAX_HEADER, Record};

/// The record at `at` and its end, if it is whole, four-line FASTQ with nothing odd about it.
#[inline(always)]
pub fn fastq_record(text: &[u8], at: usize) -> Option<(Record, usize)> {
    let rest = text[at..].strip_prefix(b"@")?;
    let (header, rest) = rest.split_at(memchr3(b'\n', b'\r', 0, rest)?);
    let rest = rest.strip_prefix(b"\n")?;
    // A carriage return stops this search too, or CR-only text would be searched again and again.
    let (bases, rest) = rest.split_at(memchr2(b'\n', b'\r', rest)?);
    let (qualities, rest) = rest.strip_prefix(b"\n+\n")?.split_at_checked(bases.len())?;
    let rest = rest.strip_prefix(b"\n")?;
    if header.len() > MAX_HEADER || !are_letters(bases) || !are_printable(qualities) {
        return None;
    }
    let name_len = memchr2(b' ', b'\t', header).unwrap_or(header.len());
    let range = |start: usize, len: usize| start as u32..(start + len) as u32;
    let record =
        Record { name: range(at + 1, name_len), bases: range(at + header.len() + 2, bases.len()) };
    Some((record, text.len() - rest.len()))
}

#[inline(always)]
pub fn are_letters(bytes: &[u8]) -> bool {
    highest(bytes, |byte| (byte | 0x20).wrapping_sub(b'a')) < 26
}

#[inline(always)]
pub fn are_printable(bytes: &[u8]) -> bool {
    highest(bytes, |byte| byte.wrapping_sub(b'!')) <= b'~' - b'!'
}

/// A maximum compiles to vector code; overlapping the last bytes spares it a slow remainder.
#[inline(always)]
fn highest(bytes: &[u8], value: impl Fn(u8) -> u8) -> u8 {
    let of = |bytes: &[u8]| bytes.iter().fold(0, |most, &byte| value(byte).max(most));
    match bytes.last_chunk::<32>() {
        Some(last) => of(&bytes[..bytes.len() / 32 * 32]).max(of(last)),
        None => of(bytes),
    }
}
