//! Turns an `.fmd` file into a [`Bwt`] on the pipeline, without ever holding the file.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use super::bwt::{Bwt, ENTRY_CELLS, ENTRY_LEN};
use super::fmd::{self, BLOCK_LEN, HEADER_LEN, Header, Run};
use super::line::{LINE_LEN, Line, POSITION_RANGE};
use super::pack::pack;
use super::{Counts, kmers};
use crate::bytes::{array_at, u32_at};
use crate::error::{About, Result, invalid};
use crate::pipeline::Pipeline;
use crate::sys::{cpu::Cpu, memory, pages::Pages};

/// Few enough that their decoded runs stay in the second-level cache.
const CHUNK_BLOCKS: u64 = if cfg!(any(test, fuzzing)) { 5 } else { 2048 };
/// A block makes one or two lines, so a line has several cells and loses little by ending on one.
const CELLS_IN_BLOCK: u64 = 12;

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

impl Bwt {
    pub fn load(file: &File, name: &str, pipeline: Pipeline) -> Result<Self> {
        let bwt = Self::decode(file, name, pipeline)?;
        if kmers::has_both_strands(&bwt) { Ok(bwt) } else { Err(fmd::one_strand()).about(name) }
    }

    /// Checks the file's arithmetic, but not that its runs are the BWT of anything.
    pub fn decode(file: &File, name: &str, pipeline: Pipeline) -> Result<Self> {
        let mut head = Vec::new();
        let len = file.take(HEADER_LEN as u64).read_to_end(&mut head).and_then(|_| file.metadata());
        let header = len.and_then(|file| Header::parse(&head, file.len(), name)).about(name)?;
        let blocks = header.data_len / BLOCK_LEN as u64;
        // An entry and a line together must span less than a line can tell apart.
        let widest_cell = POSITION_RANGE / 4 / ENTRY_CELLS;
        let cell =
            1 << (fmd::sum(header.counts) / blocks / CELLS_IN_BLOCK).clamp(1, widest_cell).ilog2();

        let mut reader =
            ChunkReader { file, header: &header, next_block: 0, seen: Counts::default() };
        let mut table = Table::new(blocks, fmd::sum(header.counts), cell).about(name)?;
        pipeline.run(
            |chunk: &mut Chunk| reader.read(chunk).about(name),
            || {
                let (mut runs, cpu) = (Vec::new(), Cpu::best());
                move |chunk: &mut Chunk| {
                    cpu.run(
                        #[inline(always)]
                        || chunk.recode(&mut runs, cell),
                    )
                    .about(name)
                }
            },
            |chunk| table.append(&chunk.lines).about(name),
        )?;
        Ok(table.finish(header.counts))
    }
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
        let mut start = fmd::sum(self.before);
        let mut end = start;
        for block in 0..self.count {
            end = fmd::decode_block(&self.blocks[block * BLOCK_LEN..], end, runs)?;
        }
        let low_bits = |[_, bases @ ..]: Counts| bases.map(|count| count as u32);
        let (mut before, mut runs) = (low_bits(self.before), &runs[..]);
        while start < end {
            let packed = pack(runs, start, before, cell);
            let line = Line(&packed);
            before = line.all_ranks(line.len());
            self.lines.extend_from_slice(&packed);
            start += u64::from(line.len());
            while runs.first().is_some_and(|run| run >> 3 <= start) {
                runs = &runs[1..];
            }
        }
        if before != low_bits(self.after) {
            self.lines.clear();
            return Err(fmd::damaged("its runs do not match its blocks' counts"));
        }
        Ok(())
    }
}

/// The lines so far, and their directory.
struct Table {
    lines: Pages,
    count: usize,
    directory: Pages,
    cell_bits: u32,
    /// Where the next line starts.
    position: u64,
    memory: memory::Limit,
}

impl Table {
    fn new(blocks: u64, symbols: u64, cell: u64) -> io::Result<Self> {
        // Real indexes need under three lines a block, and what is not used is never touched.
        let lines = Pages::zeroed(3 * blocks * LINE_LEN as u64)?;
        let directory = Pages::zeroed((symbols / cell / ENTRY_CELLS + 2) * ENTRY_LEN as u64)?;
        Ok(Self {
            lines,
            count: 0,
            directory,
            cell_bits: cell.ilog2(),
            position: 0,
            memory: memory::Limit::of_this_job(),
        })
    }

    fn append(&mut self, lines: &[u8]) -> io::Result<()> {
        let (used, needed) = (self.count * LINE_LEN, self.count * LINE_LEN + lines.len());
        self.memory
            .admit((needed + self.directory.len()) as u64)
            .map_err(|cause| invalid(format_args!("a part of it alone {cause}")))?;
        if needed / LINE_LEN > u32::MAX as usize / 2 {
            return Err(invalid(
                "the index needs over 137 GB of memory, which is more than `mem` can address",
            ));
        } else if needed > self.lines.len() {
            let mut larger = Pages::zeroed(2 * needed as u64)?;
            larger[..used].copy_from_slice(&self.lines[..used]);
            self.lines = larger;
        }
        self.lines[used..needed].copy_from_slice(lines);
        for line in lines.chunks_exact(LINE_LEN) {
            self.enter(Line(array_at(line, 0)).len());
        }
        Ok(())
    }

    /// Enters the next line in the directory.
    fn enter(&mut self, len: u32) {
        let [first_cell, end_cell] = [0, len]
            .map(|offset| (self.position + u64::from(offset)).div_ceil(1 << self.cell_bits));
        if first_cell % ENTRY_CELLS != 0 {
            let at = (first_cell / ENTRY_CELLS) as usize * ENTRY_LEN + 4;
            let starts = u32_at(&self.directory, at) | 1 << (first_cell % ENTRY_CELLS);
            self.directory[at..at + 4].copy_from_slice(&starts.to_le_bytes());
        }
        self.point_at_line(
            first_cell.div_ceil(ENTRY_CELLS)..end_cell.div_ceil(ENTRY_CELLS),
            self.count,
        );
        self.position += u64::from(len);
        self.count += 1;
    }

    fn point_at_line(&mut self, entries: std::ops::Range<u64>, line: usize) {
        for entry in entries {
            self.directory[entry as usize * ENTRY_LEN..][..4]
                .copy_from_slice(&(line as u32).to_le_bytes());
        }
    }

    fn finish(mut self, counts: Counts) -> Bwt {
        let past_the_end = self.position.div_ceil(ENTRY_CELLS << self.cell_bits);
        self.point_at_line(past_the_end..(self.directory.len() / ENTRY_LEN) as u64, self.count - 1);
        Bwt::new(self.lines, self.directory, self.cell_bits, counts)
    }
}
