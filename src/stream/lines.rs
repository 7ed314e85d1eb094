//! Cuts text into batches of whole lines.

use std::io::{self, Read};

use memchr::{memchr_iter, memrchr};

use super::Decoder;
use crate::error::{About, Result, RunError};
use crate::messages;

/// The longest line, in bytes. That is room for a MEM with a million places; anything longer is not
/// ropebwt3's output.
const MAX_LINE: usize = 64 << 20;

pub struct LineReader {
    input: Decoder,
    /// The start of a line whose end has not come yet, then room to read into.
    buffer: Vec<u8>,
    /// How many bytes of `buffer` are that start of a line.
    held: usize,
    batch_bytes: usize,
    /// The number of the next line to be delivered, from 1.
    next_line: u64,
    ended: bool,
}

impl LineReader {
    pub fn new(input: Decoder, batch_bytes: usize) -> Self {
        Self { input, buffer: Vec::new(), held: 0, batch_bytes, next_line: 1, ended: false }
    }

    /// Reads once, and fills `lines` with the lines that this completes, which may be none. Returns
    /// the number of the first line, from 1, or `None` at the end of the input.
    pub fn next_batch(&mut self, lines: &mut Vec<u8>) -> Result<Option<u64>> {
        let first_line = self.next_line;
        let place = format!("{}: line {first_line}", self.input.name());
        if self.ended {
            return Ok(None);
        } else if self.held > MAX_LINE {
            return Err(RunError::about(place, "the line is longer than 64 MiB"));
        }
        self.buffer.resize(self.held + self.batch_bytes, 0);
        let old = self.held;
        match self.input.read(&mut self.buffer[old..]) {
            Ok(0) => {
                self.ended = true;
                self.input.check_end(self.held == 0).about(&place)?;
            }
            Ok(len) => self.held += len,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error).about(place),
        }
        if self.ended && self.held > 0 {
            messages::warn(format_args!(
                "{place}: no newline at the end; the input may be truncated"
            ));
            self.buffer[self.held] = b'\n';
            self.held += 1;
        }
        lines.clear();
        if let Some(last) = memrchr(b'\n', &self.buffer[old..self.held]) {
            std::mem::swap(lines, &mut self.buffer);
            self.buffer.extend_from_slice(&lines[old + last + 1..self.held]);
            self.held = self.buffer.len();
            lines.truncate(old + last + 1);
            self.next_line += memchr_iter(b'\n', lines).count() as u64;
        }
        Ok(Some(first_line))
    }
}
