//! A buffered reader that can be asked for a minimum of bytes, however they trickle in.

use std::io::{self, Read};

pub struct Lookahead {
    inner: Box<dyn Read + Send>,
    /// The bytes that are read but not consumed are `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    ended: bool,
}

impl Lookahead {
    pub fn new(inner: impl Read + Send + 'static) -> Self {
        Self { inner: Box::new(inner), buffer: Vec::new(), start: 0, end: 0, ended: false }
    }

    /// Lets each read of the inner reader bring up to `capacity` bytes.
    pub fn reserve(&mut self, capacity: usize) {
        if self.buffer.len() < capacity {
            self.buffer.resize(capacity, 0);
        }
    }

    /// Reads until at least `wanted` bytes are buffered, or the input ends, and returns all that
    /// are.
    pub fn peek(&mut self, wanted: usize) -> io::Result<&[u8]> {
        while self.end - self.start < wanted && !self.ended {
            if self.start > 0 {
                self.buffer.copy_within(self.start..self.end, 0);
                (self.start, self.end) = (0, self.end - self.start);
            }
            if self.buffer.len() < wanted {
                // A damaged file can ask for gigabytes, so grow only as the bytes come.
                self.reserve(wanted.min(2 * self.end + (64 << 10)));
            }
            let len = self.inner.read(&mut self.buffer[self.end..])?;
            self.end += len;
            self.ended = len == 0;
        }
        Ok(self.buffered())
    }

    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn consume(&mut self, len: usize) {
        self.start += len;
    }
}

impl Read for Lookahead {
    /// Once the buffer is empty, bytes go straight to the caller without a copy.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && !self.ended {
            return self.inner.read(out);
        }
        let len = self.buffered().read(out)?;
        self.consume(len);
        Ok(len)
    }
}
