//! Shortcuts for tidy text, which nearly every file consists of. The parser takes all else.

use memchr::{memchr2, memchr3};

use super::{CopyRanges, MAX_NAME, RecordRanges};
use crate::bytes::u64_at;

/// The record at offset `at`, and the offset just past it, if it is whole, four-line FASTQ with
/// nothing odd about it.
#[inline(always)]
pub fn fastq_record(text: &[u8], at: usize) -> Option<(RecordRanges, usize)> {
    let rest = text[at..].strip_prefix(b"@")?;
    let name_len = first_blank(rest).filter(|&len| len <= MAX_NAME)?;
    let header_len = match rest[name_len] {
        b' ' | b'\t' => name_len + memchr3(b'\n', b'\r', 0, &rest[name_len..])?,
        _ => name_len,
    };
    let rest = rest[header_len..].strip_prefix(b"\n")?;
    // A carriage return stops this search too, or CR-only text would be searched again and again.
    let (bases, rest) = rest.split_at(memchr2(b'\n', b'\r', rest)?);
    let (qualities, rest) = rest.strip_prefix(b"\n+\n")?.split_at_checked(bases.len())?;
    let rest = rest.strip_prefix(b"\n")?;
    if !are_letters(bases) || !are_printable(qualities) {
        return None;
    }
    let bases_at = at + header_len + 2;
    let record = RecordRanges::new(at + 1..at + 1 + name_len, bases_at..bases_at + bases.len());
    Some((record, text.len() - rest.len()))
}

/// The header's end and the qualities of a record that [`fastq_record`] gave.
#[inline(always)]
pub fn copy_ranges_of(RecordRanges { bases, .. }: &RecordRanges) -> CopyRanges {
    let qualities = bases.end + "\n+\n".len() as u32;
    CopyRanges {
        header_end: bases.start - 1,
        tail: Some(qualities..qualities + bases.len() as u32),
    }
}

/// Whether a sequence may hold `byte`: a letter, or a sign that alignments have for gaps and the
/// like.
#[inline(always)]
pub fn is_base(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || b"-.*?=~".contains(&byte)
}

/// Whether `byte` is white space that ends a name, as it does in ropebwt3.
#[inline(always)]
pub fn ends_name(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | 0x0B | 0x0C)
}

/// The offset of the first space or control character. The last `len % 8` bytes are not searched.
/// Names are short, so a word at a time beats a call of `memchr`.
#[inline(always)]
fn first_blank(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xFF;
    for (index, eight) in bytes.chunks_exact(8).enumerate() {
        let word = u64_at(eight, 0);
        // The top bit is set in the first byte that is below `!`, and in none before it.
        let blanks = word.wrapping_sub(ONES * u64::from(b'!')) & !word & (ONES * 0x80);
        if blanks != 0 {
            return Some(8 * index + blanks.trailing_zeros() as usize / 8);
        }
    }
    None
}

#[inline(always)]
pub fn are_letters(bytes: &[u8]) -> bool {
    highest(bytes, |byte| (byte | 0x20).wrapping_sub(b'a')) < 26
}

#[inline(always)]
pub fn are_printable(bytes: &[u8]) -> bool {
    highest(bytes, |byte| byte.wrapping_sub(b'!')) <= b'~' - b'!'
}

/// The greatest `value` of any byte, or 0. A maximum compiles to vector code, and taking the last
/// 32 bytes as an overlapping chunk spares it a slow remainder.
#[inline(always)]
fn highest(bytes: &[u8], value: impl Fn(u8) -> u8) -> u8 {
    let of = |bytes: &[u8]| bytes.iter().fold(0, |most, &byte| value(byte).max(most));
    match bytes.last_chunk::<32>() {
        Some(last) => of(&bytes[..bytes.len() / 32 * 32]).max(of(last)),
        None => of(bytes),
    }
}
