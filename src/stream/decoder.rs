//! Takes gzip and UTF-16 off an input, and tells what is inside.

use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;

use memchr::memchr2;

use super::gzip::{self, Gunzip, MissingEndMarker};
use super::lookahead::Lookahead;
use super::signature::{self, Content};
use super::utf16::Utf16;
use crate::error::invalid;
use crate::messages;

/// Enough bytes to tell gzip and UTF-16 by.
const LAYER_SIGNATURE_LEN: usize = 4;
/// The most layers that are taken off. Twice-gzipped UTF-16 is an accident that happens; a gzip
/// file that holds itself would never end.
const MAX_LAYERS: usize = 4;

/// An input, read as the bytes inside its layers. Nothing is read before it is asked for.
pub struct Decoder {
    stream: Lookahead,
    name: String,
    /// How many threads may inflate BGZF.
    threads: usize,
    /// The layers of gzip or UTF-16 taken off so far.
    layers: usize,
    /// What the innermost layer holds; `None` until that layer is reached.
    content: Option<Content>,
    missing_end_marker: MissingEndMarker,
}

impl Decoder {
    pub fn new(raw: impl Read + Send + 'static, name: String, threads: usize) -> Self {
        Self {
            stream: Lookahead::new(raw),
            name,
            threads,
            layers: 0,
            content: None,
            missing_end_marker: MissingEndMarker::default(),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Takes off all layers, and tells what is inside by its first bytes.
    pub fn content(&mut self) -> io::Result<Content> {
        loop {
            if let Some(content) = self.content {
                return Ok(content);
            }
            self.peel_layer()?;
        }
    }

    /// Waits for the text's first `len` bytes, or all if there are fewer, and leaves them unread.
    pub fn head(&mut self, len: usize) -> io::Result<&[u8]> {
        loop {
            match self.content().and_then(|_| self.stream.peek(len)).map(<[u8]>::len) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                came => return Ok(&self.stream.buffered()[..came?.min(len)]),
            }
        }
    }

    /// Whether a layer of gzip or UTF-16 had to come off to get at the content.
    pub fn is_packed(&self) -> bool {
        self.layers > 0
    }

    /// The unpacked bytes, for a reader that knows the content not to be text.
    pub fn binary(&mut self) -> &mut Lookahead {
        &mut self.stream
    }

    /// Call this at the end of the input, saying whether that was also the end of a record.
    ///
    /// BGZF without its end marker may have been cut between two blocks, but Illumina's bcl2fastq2
    /// writes no marker at all, so only a broken record counts as proof.
    pub fn check_end(&self, after_whole_record: bool) -> io::Result<()> {
        if !self.missing_end_marker.load(Relaxed) {
            return Ok(());
        } else if !after_whole_record {
            return Err(invalid(
                "truncated BGZF data: it ends within a record, with no end marker",
            ));
        }
        messages::warn(format_args!(
            "{}: no BGZF end marker; that is normal for bcl2fastq, but other files may be truncated",
            self.name
        ));
        Ok(())
    }

    /// Takes off one layer, or else finds that none is left and sets `content`.
    fn peel_layer(&mut self) -> io::Result<()> {
        let head = self.stream.peek(LAYER_SIGNATURE_LEN)?;
        let utf16 = Utf16::byte_order(head);
        if utf16.is_none() && !head.starts_with(&gzip::MAGIC) {
            self.content = Some(Content::of(self.peek_at_signature()?));
            return Ok(());
        }
        self.layers += 1;
        if self.layers > MAX_LAYERS {
            return Err(invalid("compressed too many times over; pipe it through `zcat`"));
        }
        let packed = std::mem::replace(&mut self.stream, Lookahead::new(io::empty()));
        self.stream = match utf16 {
            Some(order) => Lookahead::new(Utf16::new(packed, order)),
            None => {
                Lookahead::new(Gunzip::new(packed, self.threads, self.missing_end_marker.clone()))
            }
        };
        Ok(())
    }

    /// Buffers enough bytes to tell the format by. Waits for no more than it must, as the input may
    /// be a few reads and then a long pause.
    fn peek_at_signature(&mut self) -> io::Result<&[u8]> {
        self.stream.reserve(signature::LONGEST);
        loop {
            let head = self.stream.buffered();
            let len = head.len();
            let is_settled = len >= signature::LONGEST
                || memchr2(b'\n', b'\r', head).is_some()
                || Content::of(head) != Content::Text;
            if is_settled || self.stream.peek(len + 1)?.len() == len {
                return Ok(self.stream.buffered());
            }
        }
    }
}

impl Read for Decoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.content()?.advice(&self.name, self.is_packed()) {
            Some(advice) => Err(invalid(advice)),
            None => self.stream.read(out),
        }
    }
}
