//! UTF-16, as PowerShell's `>` writes it, to UTF-8.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::lookahead::Lookahead;
use crate::error::invalid;

/// `u16::from_le_bytes` or `u16::from_be_bytes`.
pub type ByteOrder = fn([u8; 2]) -> u16;

pub struct Utf16 {
    input: Lookahead,
    order: ByteOrder,
    decoded: VecDeque<u8>,
}

impl Utf16 {
    /// The byte order, if `head` starts UTF-16. Goes by a byte-order mark, or else by two ASCII
    /// letters with a zero beside each.
    pub fn byte_order(head: &[u8]) -> Option<ByteOrder> {
        match head {
            [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, b'\t'..=b'~', 0, ..] => Some(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', 0, b'\t'..=b'~', ..] => Some(u16::from_be_bytes),
            _ => None,
        }
    }

    pub fn new(mut input: Lookahead, order: ByteOrder) -> Self {
        input.reserve(64 << 10);
        Self { input, order, decoded: VecDeque::new() }
    }

    /// Decodes all whole letters that are buffered, waiting for one at least. Half of a surrogate
    /// pair at the end is left for the next call.
    fn decode_more(&mut self) -> io::Result<()> {
        let order = self.order;
        let unit = move |pair: &[u8]| order([pair[0], pair[1]]);
        let starts_pair =
            |bytes: &[u8]| bytes.len() >= 2 && (0xD800..0xDC00).contains(&unit(bytes));
        let first_letter_len = if starts_pair(self.input.peek(2)?) { 4 } else { 2 };
        let bytes = self.input.peek(first_letter_len)?;
        if (1..first_letter_len).contains(&bytes.len()) {
            return Err(invalid("truncated UTF-16 text"));
        }
        let mut len = bytes.len() & !1;
        if len > first_letter_len && starts_pair(&bytes[len - 2..]) {
            len -= 2;
        }
        for letter in char::decode_utf16(bytes[..len].chunks_exact(2).map(unit)) {
            let letter = letter.unwrap_or(char::REPLACEMENT_CHARACTER);
            self.decoded.extend(letter.encode_utf8(&mut [0; 4]).as_bytes());
        }
        self.input.consume(len);
        Ok(())
    }
}

impl Read for Utf16 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.decoded.is_empty() {
            self.decode_more()?;
        }
        self.decoded.read(out)
    }
}
