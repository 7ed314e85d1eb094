//! Turns an `.fmd` file into a [`Bwt`] on the pipeline, without ever holding the file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::diagnose;
use super::fmd::{self, BLOCK_LEN, HEADER_LEN, Header};
use crate::bwt::{self, Bwt, Counts, Run, Table};
use crate::error::{About, Result};
use crate::pipeline::Pipeline;
use crate::sys::cpu::{Cpu, hot_loop};

/// Few enough that their decoded runs stay in the second-level cache.
const CHUNK_BLOCKS: u64 = if cfg!(any(test, fuzzing)) { 5 } else { 2048 };

#[derive(Default)]
struct Chunk {
    /// Whole blocks, then at least the header after them.
    blocks: Vec<u8>,
    count: usize,
    /// The symbols before the first block, and after the last.
    before: Counts,
    after: Counts,
    lines: Vec<u8>,
}

pub fn load(file: &File, name: &str, pipeline: Pipeline) -> Result<Bwt> {
    let header = read_header(file, name).about(name)?;
    let bwt = header.could_have_both_strands().then(|| decode(file, name, pipeline)).transpose()?;
    bwt.filter(bwt::has_both_strands)
        .ok_or_else(|| diagnose::unequal_strands(file, &header))
        .about(name)
}

fn read_header(file: &File, name: &str) -> io::Result<Header> {
    let len = file.metadata()?.len();
    let mut head = vec![0; len.min(HEADER_LEN as u64) as usize];
    file.read_exact_at(&mut head, 0)?;
    if !head.starts_with(fmd::MAGIC) {
        return Err(diagnose::not_an_fmd(file, name));
    }
    Header::parse(&head, len)
}

/// Checks the file's arithmetic, but not that its runs are the BWT of anything.
pub fn decode(file: &File, name: &str, pipeline: Pipeline) -> Result<Bwt> {
    let header = read_header(file, name).about(name)?;
    let blocks = header.data_len / BLOCK_LEN as u64;

    let mut reader = ChunkReader { file, header: &header, next_block: 0, seen: Counts::default() };
    let mut table = Table::new(blocks, bwt::sum(header.counts)).about(name)?;
    let cell = table.cell();
    pipeline.run(
        |chunk: &mut Chunk| reader.read(chunk).about(name),
        || {
            let mut runs = Vec::new();
            move |chunk: &mut Chunk| {
                hot_loop!(recode_blocks, Cpu::best(), || chunk.recode(&mut runs, cell)).about(name)
            }
        },
        |chunk| table.append(&chunk.lines).about(name),
    )?;
    Ok(table.finish(header.counts))
}

struct ChunkReader<'a> {
    file: &'a File,
    header: &'a Header,
    next_block: u64,
    seen: Counts,
}

impl ChunkReader<'_> {
    /// Adds up the block headers as it goes, so that each chunk can be recoded on its own.
    fn read(&mut self, chunk: &mut Chunk) -> io::Result<bool> {
        let offset = self.next_block * BLOCK_LEN as u64;
        let left = self.header.data_len - offset;
        let count = (left / BLOCK_LEN as u64).min(CHUNK_BLOCKS);
        chunk.blocks.resize(left.min((count + 1) * BLOCK_LEN as u64) as usize, 0);
        self.file.read_exact_at(&mut chunk.blocks, HEADER_LEN as u64 + offset)?;
        (chunk.count, chunk.before) = (count as usize, self.seen);
        for block in 1..=chunk.count {
            let (_, counts) = fmd::block_header(&chunk.blocks[block * BLOCK_LEN..])?;
            self.seen =
                std::array::from_fn(|symbol| self.seen[symbol].saturating_add(counts[symbol]));
        }
        chunk.after = self.seen;
        self.next_block += count;
        let is_over = self.seen.iter().zip(&self.header.counts).any(|(seen, total)| seen > total);
        if is_over || (count == 0 && self.seen != self.header.counts) {
            return Err(fmd::damaged("its blocks do not add up to its header's counts"));
        }
        Ok(count > 0)
    }
}

impl Chunk {
    #[inline(always)]
    fn recode(&mut self, runs: &mut Vec<Run>, cell: u64) -> io::Result<()> {
        self.lines.clear();
        runs.clear();
        let mut end = bwt::sum(self.before);
        for block in 0..self.count {
            end = fmd::decode_block(&self.blocks[block * BLOCK_LEN..], end, runs)?;
        }
        if !bwt::pack_all(runs, self.before, self.after, cell, &mut self.lines) {
            self.lines.clear();
            return Err(fmd::damaged("its runs do not match its blocks' counts"));
        }
        Ok(())
    }
}
