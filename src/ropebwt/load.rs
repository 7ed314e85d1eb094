//! Turns an `.fmd` file into a [`Bwt`], without ever holding the file.
//!
//! The file's frames give the counts at places all through it, so each worker can read and recode
//! a stretch on its own. Only when a wave of stretches is done is it known where their lines go.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::diagnose;
use super::fmd::{self, BLOCK_LEN, Frame, HEADER_LEN, Header};
use crate::bwt::{self, Bwt, Counts, Run, Stretch, Table};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::cpu::{Cpu, hot_loop};

/// Blocks recoded at a time: few enough that their runs stay in the second-level cache.
const CHUNK_BLOCKS: u64 = if cfg!(any(test, fuzzing)) { 5 } else { 512 };
const CHUNKS_IN_STRETCH: u64 = 4;
/// For each worker: enough that the wait for the last one matters little.
const STRETCHES_IN_WAVE: usize = if cfg!(any(test, fuzzing)) { 3 } else { 24 };

/// An `.fmd` whose header has been checked.
pub struct Fmd {
    file: File,
    header: Header,
}

impl Fmd {
    /// `name` is for the advice that an error may give.
    pub fn open(file: File, name: &str) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let mut head = vec![0; len.min(HEADER_LEN as u64) as usize];
        file.read_exact_at(&mut head, 0)?;
        if !head.starts_with(fmd::MAGIC) {
            return Err(diagnose::not_an_fmd(&file, name));
        }
        Ok(Self { file, header: Header::parse(&head, len)? })
    }

    /// Random bases shrink the most when loaded, to three quarters of their size in the file.
    pub fn least_memory(&self) -> u64 {
        self.header.data_len / 4 * 3
    }

    pub fn load(&self, pipeline: Pipeline) -> io::Result<Bwt> {
        let bwt =
            self.header.could_have_both_strands().then(|| self.decode(pipeline)).transpose()?;
        bwt.filter(bwt::has_both_strands)
            .ok_or_else(|| diagnose::unequal_strands(&self.file, &self.header))
    }

    /// Checks the file's arithmetic, but not that its runs are the BWT of anything.
    pub fn decode(&self, pipeline: Pipeline) -> io::Result<Bwt> {
        let Header { frames, counts, .. } = self.header;
        let blocks = self.header.blocks();
        let mut table = Table::new(blocks, bwt::sum(counts))?;
        let cell = table.cell();
        let progress = Progress::new("load", "B", Some(blocks * BLOCK_LEN as u64));

        let stride = (CHUNKS_IN_STRETCH * CHUNK_BLOCKS * frames / blocks).max(1);
        let mut first_frames = (0..frames.max(1)).step_by(stride as usize).peekable();
        let mut wave = Vec::new();
        wave.resize_with(STRETCHES_IN_WAVE * pipeline.workers, Stretch::default);
        while first_frames.peek().is_some() {
            let done = pipeline.spread(wave.iter_mut().zip(&mut first_frames), || {
                let mut recoder = Recoder { fmd: self, cell, bytes: Vec::new(), runs: Vec::new() };
                let progress = &progress;
                move |(stretch, frame)| {
                    let frames = self.frame(frame)?..self.frame(frame + stride)?;
                    recoder.recode(&frames, stretch)?;
                    progress.advance((frames.end.block - frames.start.block) * BLOCK_LEN as u64);
                    Ok(())
                }
            })?;
            table.append(&wave[..done.len()], pipeline)?;
        }
        Ok(table.finish(counts))
    }

    /// Those past the last stand for the end of the data.
    fn frame(&self, number: u64) -> io::Result<Frame> {
        if number == 0 {
            return Ok(Frame::default());
        } else if number >= self.header.frames {
            return Ok(Frame { block: self.header.blocks(), before: self.header.counts });
        }
        let mut bytes = [0; fmd::FRAME_LEN];
        self.file.read_exact_at(&mut bytes, self.header.frame_at(number))?;
        Frame::parse(&bytes, &self.header)
    }
}

struct Recoder<'a> {
    fmd: &'a Fmd,
    cell: u64,
    /// Whole blocks, then at least the header after them.
    bytes: Vec<u8>,
    runs: Vec<Run>,
}

impl Recoder<'_> {
    fn recode(&mut self, frames: &Range<Frame>, stretch: &mut Stretch) -> io::Result<()> {
        let Fmd { file, header } = self.fmd;
        stretch.lines.clear();
        stretch.positions = bwt::sum(frames.start.before)..bwt::sum(frames.end.before);
        let mut reached = frames.start;
        while reached.block < frames.end.block {
            let left = frames.end.block - reached.block;
            // A short last chunk would end in a line that is nearly empty.
            let blocks = if left < 2 * CHUNK_BLOCKS { left } else { CHUNK_BLOCKS };
            let offset = reached.block * BLOCK_LEN as u64;
            let len = (header.data_len - offset).min((blocks + 1) * BLOCK_LEN as u64);
            self.bytes.resize(len as usize, 0);
            file.read_exact_at(&mut self.bytes, HEADER_LEN as u64 + offset)?;
            let before = reached.before;
            reached.before = hot_loop!(recode_blocks, Cpu::best(), || {
                self.recode_chunk(blocks as usize, before, &mut stretch.lines)
            })?;
            reached.block += blocks;
        }
        if reached != frames.end {
            return Err(fmd::wrong_totals());
        }
        Ok(())
    }

    /// Returns the counts after the chunk.
    #[inline(always)]
    fn recode_chunk(
        &mut self,
        blocks: usize,
        before: Counts,
        lines: &mut Vec<u8>,
    ) -> io::Result<Counts> {
        let mut after = before;
        for block in 1..=blocks {
            let (_, counts) = fmd::block_header(&self.bytes[block * BLOCK_LEN..])?;
            after = std::array::from_fn(|symbol| after[symbol].saturating_add(counts[symbol]));
        }
        if !self.fmd.header.includes(after) {
            return Err(fmd::wrong_totals());
        }
        self.runs.clear();
        let mut position = bwt::sum(before);
        for block in 0..blocks {
            position =
                fmd::decode_block(&self.bytes[block * BLOCK_LEN..], position, &mut self.runs)?;
        }
        if !bwt::pack_all(&self.runs, before, after, self.cell, lines) {
            return Err(fmd::damaged("its runs do not match its blocks' counts"));
        }
        Ok(after)
    }
}
