//! Turns an `.fmd` file into a [`Bwt`], without ever holding the file.
//!
//! The file's frames give the counts at places all through it, so each worker can read and recode
//! a stretch on its own. Only when a wave of stretches is done is it known where their lines go.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::diagnose;
use super::fmd::{self, BLOCK_LEN, FmdHeader, Frame, HEADER_LEN};
use crate::bwt::{self, Bwt, BwtBuilder, BwtChunk, Counts, LayoutKind, PackedRun, Packer, Trial};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::stream::Source;
use crate::sys::cpu::{Cpu, hot_loop};

/// Blocks recoded at a time: few enough that their runs stay in the second-level cache.
const CHUNK_BLOCKS: Scaled<u64> = Scaled { real: 512, miniature: 5 };
const CHUNKS_IN_STRETCH: u64 = 4;
/// For each worker: enough that the wait for the last one matters little.
const STRETCHES_IN_WAVE: Scaled<usize> = Scaled { real: 24, miniature: 3 };

/// The places at which a layout is tried out, and the blocks at each.
const TRIAL_PLACES: u64 = 64;
const TRIAL_BLOCKS: u64 = 32;

/// An `.fmd` whose header has been checked.
pub struct FmdFile<F = File> {
    file: F,
    header: FmdHeader,
}

/// A file, or its bytes in memory.
pub trait ReadAt: Sync {
    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

impl ReadAt for File {
    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }
}

impl ReadAt for &[u8] {
    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.get(offset as usize..).unwrap_or_default().read_exact(buffer)
    }
}

/// A file that cannot be read is left to get its error from the FASTA reader.
pub fn is_fmd(source: &Source) -> bool {
    let mut head = [0; 4];
    matches!(source, Source::Path(path) if path.is_file())
        && source.open_file().and_then(|file| file.read_exact_at(&mut head, 0)).is_ok()
        && head == fmd::MAGIC
}

impl FmdFile {
    /// `name` is for the advice that an error may give.
    pub fn open(file: File, name: &str) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let mut head = vec![0; len.min(HEADER_LEN as u64) as usize];
        file.read_exact_at(&mut head, 0)?;
        if !head.starts_with(fmd::MAGIC) {
            return Err(diagnose::not_an_fmd(&file, name));
        }
        Ok(Self { file, header: FmdHeader::parse(&head, len)? })
    }

    /// Random bases shrink the most when loaded, to over half of their size in the file.
    pub fn least_memory(&self) -> u64 {
        self.header.data_len / 2
    }

    pub fn load(&self, pipeline: Pipeline) -> io::Result<Bwt> {
        let decode = || self.decode(self.best_layout()?, pipeline);
        let bwt = self.header.could_have_both_strands().then(decode).transpose()?;
        bwt.filter(bwt::has_both_strands)
            .ok_or_else(|| diagnose::unequal_strands(&self.file, &self.header))
    }
}

impl<'a> FmdFile<&'a [u8]> {
    pub(super) fn in_memory(file: &'a [u8]) -> io::Result<Self> {
        Ok(Self { file, header: FmdHeader::parse(file, file.len() as u64)? })
    }
}

impl<F: ReadAt> FmdFile<F> {
    /// It depends on nothing but the file.
    pub fn best_layout(&self) -> io::Result<LayoutKind> {
        let (blocks, counts) = (self.header.blocks(), self.header.counts);
        let mut recoder = self.recoder(LayoutKind::Runs);
        let mut stretch = BwtChunk::default();
        let mut trial = Trial::default();
        for first in (0..blocks).step_by((blocks / TRIAL_PLACES).max(TRIAL_BLOCKS) as usize) {
            let count = TRIAL_BLOCKS.min(blocks - first);
            stretch.restart(0..0);
            recoder.recode_chunk(first..first + count, Counts::default(), &mut stretch)?;
            trial.add(count, &recoder.runs, &stretch);
        }
        Ok(trial.verdict(blocks, counts))
    }

    /// Checks the file's arithmetic, but not that its runs are the BWT of anything.
    pub fn decode(&self, kind: LayoutKind, pipeline: Pipeline) -> io::Result<Bwt> {
        let FmdHeader { frames, counts, .. } = self.header;
        let blocks = self.header.blocks();
        let mut table = BwtBuilder::new(kind, blocks, counts)?;
        let progress = Progress::new("load", "B", Some(blocks * BLOCK_LEN as u64));

        let chunk_blocks = CHUNK_BLOCKS.at(pipeline.scale);
        let stride = (CHUNKS_IN_STRETCH * chunk_blocks * frames / blocks).max(1);
        let mut first_frames = (0..frames.max(1)).step_by(stride as usize).peekable();
        let mut wave = Vec::new();
        wave.resize_with(
            STRETCHES_IN_WAVE.at(pipeline.scale) * pipeline.workers,
            BwtChunk::default,
        );
        while first_frames.peek().is_some() {
            let done = pipeline.spread(wave.iter_mut().zip(&mut first_frames), || {
                let mut recoder = self.recoder(kind);
                let progress = &progress;
                move |(stretch, frame)| {
                    let frames = self.frame(frame)?..self.frame(frame + stride)?;
                    recoder.recode(&frames, chunk_blocks, stretch)?;
                    progress.advance((frames.end.block - frames.start.block) * BLOCK_LEN as u64);
                    Ok(())
                }
            })?;
            table.append(&wave[..done.len()], pipeline)?;
        }
        Ok(table.finish(counts))
    }

    fn recoder(&self, kind: LayoutKind) -> Recoder<'_, F> {
        let packer = Packer::new(kind, self.header.blocks(), self.header.counts);
        Recoder { fmd: self, packer, bytes: Vec::new(), runs: Vec::new() }
    }

    /// Those past the last stand for the end of the data.
    fn frame(&self, number: u64) -> io::Result<Frame> {
        if number == 0 {
            return Ok(Frame::default());
        } else if number >= self.header.frames {
            return Ok(Frame { block: self.header.blocks(), before: self.header.counts });
        }
        let mut bytes = [0; fmd::FRAME_LEN];
        self.file.fill(&mut bytes, self.header.frame_at(number))?;
        Frame::parse(&bytes, &self.header)
    }
}

struct Recoder<'a, F> {
    fmd: &'a FmdFile<F>,
    packer: Packer,
    /// Whole blocks, then at least the header after them.
    bytes: Vec<u8>,
    runs: Vec<PackedRun>,
}

impl<F: ReadAt> Recoder<'_, F> {
    fn recode(
        &mut self,
        frames: &Range<Frame>,
        chunk_blocks: u64,
        stretch: &mut BwtChunk,
    ) -> io::Result<()> {
        stretch.restart(bwt::sum(frames.start.before)..bwt::sum(frames.end.before));
        let mut reached = frames.start;
        while reached.block < frames.end.block {
            let left = frames.end.block - reached.block;
            // A short last chunk would end in a line that is nearly empty.
            let blocks = if left < 2 * chunk_blocks { left } else { chunk_blocks };
            reached.before =
                self.recode_chunk(reached.block..reached.block + blocks, reached.before, stretch)?;
            reached.block += blocks;
        }
        if reached != frames.end {
            return Err(fmd::wrong_totals());
        }
        Ok(())
    }

    /// Returns the counts after the chunk.
    fn recode_chunk(
        &mut self,
        blocks: Range<u64>,
        before: Counts,
        stretch: &mut BwtChunk,
    ) -> io::Result<Counts> {
        let FmdFile { file, header } = self.fmd;
        let offset = blocks.start * BLOCK_LEN as u64;
        let count = blocks.end - blocks.start;
        let len = (header.data_len - offset).min((count + 1) * BLOCK_LEN as u64);
        self.bytes.resize(len as usize, 0);
        file.fill(&mut self.bytes, HEADER_LEN as u64 + offset)?;
        hot_loop!(recode_blocks, Cpu::best(), || self.recode_bytes(count as usize, before, stretch))
    }

    #[inline(always)]
    fn recode_bytes(
        &mut self,
        blocks: usize,
        before: Counts,
        stretch: &mut BwtChunk,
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
        if !self.packer.pack(&self.runs, before, after, stretch) {
            return Err(fmd::damaged("its runs do not match its blocks' counts"));
        }
        Ok(after)
    }
}
