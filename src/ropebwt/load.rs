//! Turns an `.fmd` file into a [`Bwt`], without ever holding the whole file in memory.
//!
//! The file's frames give the symbol counts at points all through it. So each worker can recode the
//! blocks between two frames into a [`BwtChunk`] on its own, a *slice* of blocks at a time. How
//! many lines a chunk takes is known only then, so chunks are made in *waves*, and each wave is
//! appended to the BWT once all of it is done.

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

/// The blocks in a slice: few enough that their runs stay in the second-level cache.
const SLICE_BLOCKS: Scaled<u64> = Scaled { real: 512, miniature: 5 };
/// The slices in a chunk, on average.
const SLICES_IN_CHUNK: u64 = 4;
/// The chunks in a wave, for each worker: enough that the wait for the last one matters little.
const CHUNKS_IN_WAVE: Scaled<usize> = Scaled { real: 24, miniature: 3 };

/// About how many parts of the file are recoded on trial, to choose a layout.
const TRIAL_PLACES: u64 = 64;
/// The blocks in each part that is recoded on trial.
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

/// Whether `source` is a regular file that starts as an `.fmd` does. A file that cannot be read
/// gives false, and so gets its error from the FASTA reader.
pub fn is_fmd(source: &Source) -> bool {
    let mut head = [0; 4];
    matches!(source, Source::Path(path) if path.is_file())
        && source.open_file().and_then(|file| file.read_exact_at(&mut head, 0)).is_ok()
        && head == fmd::MAGIC
}

impl FmdFile {
    /// Reads and checks the header. `name` is the file's name, for the advice that an error may
    /// give.
    pub fn open(file: File, name: &str) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let mut head = vec![0; len.min(HEADER_LEN as u64) as usize];
        file.read_exact_at(&mut head, 0)?;
        if !head.starts_with(fmd::MAGIC) {
            return Err(diagnose::not_an_fmd(&file, name));
        }
        Ok(Self { file, header: FmdHeader::parse(&head, len)? })
    }

    /// The number of rows in the BWT.
    pub fn rows(&self) -> u64 {
        bwt::sum(self.header.counts)
    }

    /// A lower bound on the bytes that the loaded BWT takes. Random bases shrink the most when
    /// loaded, to over half of their size in the file.
    pub fn least_memory(&self) -> u64 {
        self.header.data_len / 2
    }

    /// Decodes the BWT in the best layout, and refuses one that lacks a strand.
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
    /// Chooses the rank layout by recoding parts from all over the file. The choice depends on
    /// nothing but the file.
    pub fn best_layout(&self) -> io::Result<LayoutKind> {
        let (blocks, counts) = (self.header.blocks(), self.header.counts);
        let mut recoder = self.recoder(LayoutKind::Runs);
        let mut chunk = BwtChunk::default();
        let mut trial = Trial::default();
        for first in (0..blocks).step_by((blocks / TRIAL_PLACES).max(TRIAL_BLOCKS) as usize) {
            let count = TRIAL_BLOCKS.min(blocks - first);
            chunk.restart(0..0);
            recoder.recode_slice(first..first + count, Counts::default(), &mut chunk)?;
            trial.add(count, &recoder.runs, &chunk);
        }
        Ok(trial.verdict(blocks, counts))
    }

    /// Decodes the BWT in the layout `kind`. This checks the file's arithmetic, but not that its
    /// runs are the BWT of any text.
    pub fn decode(&self, kind: LayoutKind, pipeline: Pipeline) -> io::Result<Bwt> {
        let FmdHeader { frames, counts, .. } = self.header;
        let blocks = self.header.blocks();
        let mut builder = BwtBuilder::new(kind, blocks, counts)?;
        let progress = Progress::new("load", "B", Some(blocks * BLOCK_LEN as u64));

        let slice_blocks = SLICE_BLOCKS.at(pipeline.scale);
        let stride = (SLICES_IN_CHUNK * slice_blocks * frames / blocks).max(1);
        let mut first_frames = (0..frames.max(1)).step_by(stride as usize).peekable();
        let mut wave = Vec::new();
        wave.resize_with(CHUNKS_IN_WAVE.at(pipeline.scale) * pipeline.workers, BwtChunk::default);
        while first_frames.peek().is_some() {
            let done = pipeline.spread(wave.iter_mut().zip(&mut first_frames), || {
                let mut recoder = self.recoder(kind);
                let progress = &progress;
                move |(chunk, frame)| {
                    let frames = self.frame(frame)?..self.frame(frame + stride)?;
                    recoder.recode(&frames, slice_blocks, chunk)?;
                    progress.advance((frames.end.block - frames.start.block) * BLOCK_LEN as u64);
                    Ok(())
                }
            })?;
            builder.append(&wave[..done.len()], pipeline)?;
        }
        Ok(builder.finish(counts))
    }

    fn recoder(&self, kind: LayoutKind) -> Recoder<'_, F> {
        let packer = Packer::new(kind, self.header.blocks(), self.header.counts);
        Recoder { fmd: self, packer, bytes: Vec::new(), runs: Vec::new() }
    }

    /// Reads frame `number`. Any number past the last frame stands for the end of the data.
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

/// One worker's buffers for turning blocks of the file into lines of the BWT.
struct Recoder<'a, F> {
    fmd: &'a FmdFile<F>,
    packer: Packer,
    /// The current slice: whole blocks, then at least the block header after them.
    bytes: Vec<u8>,
    /// The runs of the current slice.
    runs: Vec<PackedRun>,
}

impl<F: ReadAt> Recoder<'_, F> {
    /// Replaces `chunk` by the lines for the blocks between two frames.
    fn recode(
        &mut self,
        frames: &Range<Frame>,
        slice_blocks: u64,
        chunk: &mut BwtChunk,
    ) -> io::Result<()> {
        chunk.restart(bwt::sum(frames.start.before)..bwt::sum(frames.end.before));
        let mut reached = frames.start;
        while reached.block < frames.end.block {
            let left = frames.end.block - reached.block;
            // A short last slice would end in a line that is nearly empty.
            let blocks = if left < 2 * slice_blocks { left } else { slice_blocks };
            reached.before =
                self.recode_slice(reached.block..reached.block + blocks, reached.before, chunk)?;
            reached.block += blocks;
        }
        if reached != frames.end {
            return Err(fmd::wrong_totals());
        }
        Ok(())
    }

    /// Reads `blocks`, and appends their lines to `chunk`. `before` has the symbol counts before
    /// those blocks; the result has the counts after them.
    fn recode_slice(
        &mut self,
        blocks: Range<u64>,
        before: Counts,
        chunk: &mut BwtChunk,
    ) -> io::Result<Counts> {
        let FmdFile { file, header } = self.fmd;
        let offset = blocks.start * BLOCK_LEN as u64;
        let count = blocks.end - blocks.start;
        let len = (header.data_len - offset).min((count + 1) * BLOCK_LEN as u64);
        self.bytes.resize(len as usize, 0);
        file.fill(&mut self.bytes, HEADER_LEN as u64 + offset)?;
        hot_loop!(recode_blocks, Cpu::best(), || self.recode_bytes(count as usize, before, chunk))
    }

    /// Does the work of [`Self::recode_slice`] on the first `blocks` blocks of `self.bytes`.
    #[inline(always)]
    fn recode_bytes(
        &mut self,
        blocks: usize,
        before: Counts,
        chunk: &mut BwtChunk,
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
        let mut row = bwt::sum(before);
        for block in 0..blocks {
            row = fmd::decode_block(&self.bytes[block * BLOCK_LEN..], row, &mut self.runs)?;
        }
        if !self.packer.pack(&self.runs, before, after, chunk) {
            return Err(fmd::damaged("its runs do not match its blocks' counts"));
        }
        Ok(after)
    }
}
