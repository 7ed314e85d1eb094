//! BGZF: gzip whose members are small and state their size, so that threads can share the work.

use std::io::{self, Read};
use std::thread;

use crossbeam::channel::{Receiver, Sender, bounded};
use flate2::{Compress, Compression, Crc, FlushCompress, FlushDecompress, Status};

use super::member::{damaged, new_member};
use crate::bytes::{u16_at, u32_at};
use crate::pipeline::NO_PANIC;
use crate::sys::process;

/// The bytes of a block's header. The last two hold the block's size less one.
pub const HEADER_LEN: usize = 18;
/// The empty block that ends a BGZF file. Its first 16 bytes begin every block that we write.
pub const END_MARKER: &[u8; 28] =
    b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";
/// The most bytes that a block may take, and the most text that it may hold.
const MAX_BLOCK: usize = 1 << 16;
/// The bytes of text in a block that we write: few enough to fit even if they do not compress.
const BLOCK_TEXT: usize = 0xDF00;
const BLOCKS_IN_JOB: usize = 8;
/// How many jobs each helper may have been given whose results are not yet collected.
const JOBS_IN_FLIGHT_EACH: usize = 2;

/// The size of the BGZF block that starts with `head`, if one does.
pub fn block_len(head: &[u8]) -> Option<usize> {
    let head = head.get(..HEADER_LEN)?;
    let is_block = head[..4] == END_MARKER[..4] && head[10..16] == END_MARKER[10..16];
    Some(usize::from(u16_at(head, 16)) + 1).filter(|&len| is_block && len >= END_MARKER.len())
}

/// The whole blocks at the start of `bytes`, each with the size of its text.
fn blocks(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
    std::iter::from_fn(move || {
        let (block, rest) = bytes.split_at_checked(block_len(bytes)?)?;
        bytes = rest;
        Some((block, u32_at(block, block.len() - 4) as usize))
            .filter(|&(_, text)| text <= MAX_BLOCK)
    })
}

/// Some consecutive blocks for a helper to inflate, and then their text.
#[derive(Default)]
struct InflateJob {
    blocks: Vec<u8>,
    text: Vec<u8>,
    /// How many bytes of `text` have been read.
    delivered: usize,
    /// Why inflating stopped early; reported once `text` has been read.
    error: Option<io::Error>,
}

impl InflateJob {
    fn inflate(&mut self) {
        self.text.clear();
        self.delivered = 0;
        for (block, text_len) in blocks(&self.blocks) {
            let start = self.text.len();
            self.text.resize(start + text_len, 0);
            let mut member = new_member();
            let status = member.decompress(block, &mut self.text[start..], FlushDecompress::Finish);
            if !matches!(status, Ok(Status::StreamEnd)) || member.total_in() != block.len() as u64 {
                self.text.truncate(start);
                self.error = Some(damaged("invalid BGZF block"));
                return;
            }
        }
    }
}

/// Helper threads that inflate blocks. Jobs go to them in turn, which keeps the results in order.
pub struct Inflaters {
    /// The number of helpers to use; 0 leaves all inflating to the caller.
    threads: usize,
    /// The helpers so far; each is started with its first job.
    helpers: Vec<Helper>,
    /// The jobs sent so far. Job i goes to helper i % `threads`.
    submitted: usize,
    /// The jobs received back so far.
    collected: usize,
    /// The job whose text is being read.
    current: Option<InflateJob>,
    spare: Vec<InflateJob>,
}

impl Inflaters {
    pub fn new(threads: usize) -> Self {
        // One helper would only add a copy, and the reader cannot take the text of more than 16.
        let threads = if threads > 1 { threads.min(16) } else { 0 };
        Self {
            threads,
            helpers: Vec::new(),
            submitted: 0,
            collected: 0,
            current: None,
            spare: Vec::new(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.submitted - self.collected < JOBS_IN_FLIGHT_EACH * self.threads
    }

    /// Whether any job's text is still to be read.
    pub fn is_busy(&self) -> bool {
        self.submitted > self.collected || self.current.is_some()
    }

    /// Hands a helper some whole blocks, if `bytes` starts with any. Returns their total size, and
    /// the size of the last one.
    pub fn submit(&mut self, bytes: &[u8]) -> io::Result<Option<(usize, usize)>> {
        let lens = blocks(bytes).take(BLOCKS_IN_JOB).map(|(block, _)| block.len());
        let (len, last_len) = lens.fold((0, 0), |(sum, _), len| (sum + len, len));
        if len == 0 {
            return Ok(None);
        }
        let mut job = self.spare.pop().unwrap_or_default();
        bytes[..len].clone_into(&mut job.blocks);
        if self.helpers.len() < self.threads {
            self.helpers.push(start_helper()?);
        }
        self.helpers[self.submitted % self.threads].jobs.send(job).expect(NO_PANIC);
        self.submitted += 1;
        Ok(Some((len, last_len)))
    }

    /// Reads text of the oldest job, of which there must be one. Returns 0 when that job is
    /// finished, which is not the end of the input.
    pub fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut job = self.current.take().unwrap_or_else(|| {
            let helper = &self.helpers[self.collected % self.threads];
            self.collected += 1;
            helper.results.recv().expect(NO_PANIC)
        });
        let len = (&job.text[job.delivered..]).read(out)?;
        job.delivered += len;
        if len > 0 {
            self.current = Some(job);
        } else if let Some(error) = job.error {
            return Err(error);
        } else {
            self.spare.push(job);
        }
        Ok(len)
    }
}

impl Drop for Inflaters {
    fn drop(&mut self) {
        for Helper { jobs, results, thread } in self.helpers.drain(..) {
            drop((jobs, results));
            let _ = thread.join();
        }
    }
}

struct Helper {
    jobs: Sender<InflateJob>,
    results: Receiver<InflateJob>,
    thread: thread::JoinHandle<Option<()>>,
}

fn start_helper() -> io::Result<Helper> {
    let (to_helper, jobs) = bounded::<InflateJob>(JOBS_IN_FLIGHT_EACH);
    let (to_reader, results) = bounded(JOBS_IN_FLIGHT_EACH);
    let thread = thread::Builder::new().name("inflater".to_owned()).spawn(move || {
        process::unpin();
        jobs.iter().try_for_each(|mut job| {
            job.inflate();
            to_reader.send(job).ok()
        })
    })?;
    Ok(Helper { jobs: to_helper, results, thread })
}

/// Compresses a worker's output into blocks.
pub struct Deflater {
    deflate: Compress,
    blocks: Vec<u8>,
}

impl Deflater {
    pub fn new() -> Self {
        // Level 1 uses fixed codes, which suit four-letter text badly.
        Self { deflate: Compress::new(Compression::new(2), false), blocks: Vec::new() }
    }

    /// Replaces `text` by the BGZF blocks that hold it.
    pub fn compress(&mut self, text: &mut Vec<u8>) {
        self.blocks.clear();
        for piece in text.chunks(BLOCK_TEXT) {
            let start = self.blocks.len();
            self.blocks.extend_from_slice(&END_MARKER[..HEADER_LEN]);
            self.blocks.reserve(MAX_BLOCK);
            self.deflate.reset();
            let status = self.deflate.compress_vec(piece, &mut self.blocks, FlushCompress::Finish);
            assert!(matches!(status, Ok(Status::StreamEnd)), "a block has room for its text");
            let mut checksum = Crc::new();
            checksum.update(piece);
            self.blocks
                .extend([checksum.sum(), piece.len() as u32].map(u32::to_le_bytes).as_flattened());
            let size = u16::try_from(self.blocks.len() - start - 1)
                .expect("a block has room for its text");
            self.blocks[start + 16..][..2].copy_from_slice(&size.to_le_bytes());
        }
        std::mem::swap(text, &mut self.blocks);
    }
}
