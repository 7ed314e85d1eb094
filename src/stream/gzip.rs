//! Reads gzip: any number of members, with any zero padding between and after them.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use flate2::{Decompress, FlushDecompress, Status};

use super::bgzf::{self, Inflaters};
use super::lookahead::Lookahead;
use super::member::{damaged, new_member};
use crate::error::invalid;

pub const MAGIC: [u8; 2] = [0x1F, 0x8B];
/// The size of the buffer of compressed bytes.
const INPUT_BYTES: usize = 256 << 10;
/// The size of that buffer when helpers inflate BGZF. They idle while it is refilled, so it holds
/// many jobs.
const PARALLEL_INPUT_BYTES: usize = 4 << 20;

/// A flag that is set when the input has ended on a BGZF block other than the end marker.
pub type MissingEndMarker = Arc<AtomicBool>;

pub struct Gunzip {
    input: Lookahead,
    /// The member being inflated on this thread.
    member: Option<Decompress>,
    helpers: Inflaters,
    /// The size of the last member, if that was a BGZF block.
    last_block_len: Option<usize>,
    missing_end_marker: MissingEndMarker,
    /// An error that is held back until the bytes before it have been delivered.
    error: Option<io::Error>,
}

impl Gunzip {
    pub fn new(mut input: Lookahead, threads: usize, missing_end_marker: MissingEndMarker) -> Self {
        input.reserve(INPUT_BYTES);
        Self {
            input,
            member: None,
            helpers: Inflaters::new(threads),
            last_block_len: None,
            missing_end_marker,
            error: None,
        }
    }

    /// Inflates what is buffered, and waits for input only if that yields nothing.
    fn inflate(&mut self, mut member: Decompress, out: &mut [u8]) -> io::Result<usize> {
        let read_before = member.total_in();
        let written_before = member.total_out();
        let status = member.decompress(self.input.buffered(), out, FlushDecompress::None);
        self.input.consume((member.total_in() - read_before) as usize);
        let written = (member.total_out() - written_before) as usize;
        match status {
            Err(cause) => self.error = Some(damaged(cause.message().unwrap_or("invalid stream"))),
            Ok(Status::StreamEnd) => {}
            Ok(_) => {
                self.member = Some(member);
                if written == 0 && self.input.peek(1)?.is_empty() {
                    return Err(invalid("truncated gzip data"));
                }
            }
        }
        Ok(written)
    }

    /// Gets the next member under way, here or on the helpers, or skips some padding. Returns false
    /// at the end of the input.
    fn start_member(&mut self) -> io::Result<bool> {
        let head = self.input.peek(bgzf::HEADER_LEN)?;
        let padding = head.iter().take_while(|&&byte| byte == 0).count();
        if head.is_empty() {
            if self.last_block_len.take().is_some_and(|len| len != bgzf::END_MARKER.len()) {
                self.missing_end_marker.store(true, Relaxed);
            }
            return Ok(false);
        } else if padding > 0 {
            self.input.consume(padding);
            return Ok(true);
        } else if !head.starts_with(&MAGIC[..head.len().min(2)]) {
            return Err(damaged("other bytes follow its end"));
        }
        self.last_block_len = bgzf::block_len(head);
        if let Some(len) = self.last_block_len.filter(|_| self.helpers.has_room()) {
            self.input.reserve(PARALLEL_INPUT_BYTES);
            self.input.peek(len)?;
            self.hand_out_blocks()?;
        }
        if !self.helpers.is_busy() {
            self.member = Some(new_member());
        }
        Ok(true)
    }

    /// Gives the helpers as many of the buffered BGZF blocks as they have room for.
    fn hand_out_blocks(&mut self) -> io::Result<()> {
        while self.helpers.has_room() {
            let Some((len, last_block_len)) = self.helpers.submit(self.input.buffered())? else {
                break;
            };
            self.input.consume(len);
            self.last_block_len = Some(last_block_len);
        }
        Ok(())
    }
}

impl Read for Gunzip {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !out.is_empty() {
            let written = if let Some(error) = self.error.take() {
                return Err(error);
            } else if let Some(member) = self.member.take() {
                self.inflate(member, out)?
            } else if self.helpers.is_busy() {
                self.hand_out_blocks()?;
                self.helpers.read(out)?
            } else if self.start_member()? {
                0
            } else {
                break;
            };
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
