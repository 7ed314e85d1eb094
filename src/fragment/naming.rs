//! Writes fragments as FASTA.

use crate::bytes::push_number;

/// Appends a record named `NAME:START-END`, whose range counts from 1 and includes its end.
/// `offset` is where the fragment starts in its read, from 0.
#[inline(always)]
pub fn write_fragment(out: &mut Vec<u8>, name: &[u8], offset: u32, bases: &[u8]) {
    out.push(b'>');
    out.extend_from_slice(name);
    push_number(out, b':', u64::from(offset) + 1);
    push_number(out, b'-', u64::from(offset) + bases.len() as u64);
    out.push(b'\n');
    out.extend_from_slice(bases);
    out.push(b'\n');
}

/// Appends one record with all of a read's fragments, and an N between each two. A read without
/// fragments gets a lone N, because classifiers can take an empty record for the end of the input.
pub fn write_joined<'a>(
    out: &mut Vec<u8>,
    name: &[u8],
    mut fragments: impl Iterator<Item = &'a [u8]>,
) {
    out.push(b'>');
    out.extend_from_slice(name);
    out.push(b'\n');
    out.extend_from_slice(fragments.next().unwrap_or(b"N"));
    for bases in fragments {
        out.push(b'N');
        out.extend_from_slice(bases);
    }
    out.push(b'\n');
}
