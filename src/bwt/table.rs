//! Turns runs into a [`Bwt`], in the layout that a trial shows to suit them.

use std::io;

use super::layout::{FirstRows, LINE_LEN};
use super::{
    Bwt, BwtChunk, Counts, Dimensions, LayoutKind, N, PackedRun, RankTables, first_rows,
    is_plain_base, planes, runs, sum,
};
use crate::pipeline::Pipeline;

/// Planes are chosen if they take at most this share of the space, as a trial can err.
const MOST_SHARE_FOR_PLANES: f64 = 0.9;

/// Packs runs into lines, on any thread.
#[derive(Clone, Copy)]
pub enum Packer {
    Runs { cell: u64 },
    Planes { first_rows: FirstRows },
}

impl Packer {
    /// `blocks` is the size of the runs as ropebwt3 codes them, in units of a line.
    pub fn new(kind: LayoutKind, blocks: u64, counts: Counts) -> Self {
        match kind {
            LayoutKind::Runs => {
                Self::Runs { cell: runs::RunLinesBuilder::cell(blocks, sum(counts)) }
            }
            LayoutKind::Planes => Self::Planes { first_rows: first_rows(counts) },
        }
    }

    /// Adds `runs`, which have the symbols `before` ahead of them. Returns whether the counts then
    /// come to `after`.
    #[inline(always)]
    pub fn pack(
        self,
        runs: &[PackedRun],
        before: Counts,
        after: Counts,
        chunk: &mut BwtChunk,
    ) -> bool {
        match self {
            Self::Runs { cell } => runs::pack_all(runs, before, after, cell, &mut chunk.lines),
            Self::Planes { first_rows } => {
                planes::pack_all(runs, before, after, &first_rows, chunk)
            }
        }
    }
}

/// What some blocks from all over a BWT came to, packed as [`LayoutKind::Runs`].
#[derive(Default)]
pub struct Trial {
    blocks: u64,
    lines: f64,
    /// Runs of `$` and N.
    exceptions: usize,
}

impl Trial {
    pub fn add(&mut self, blocks: u64, runs: &[PackedRun], packed: &BwtChunk) {
        self.blocks += blocks;
        // The last line is half empty.
        self.lines += (packed.lines.len() / LINE_LEN) as f64 - 0.5;
        self.exceptions += runs.iter().filter(|&&run| !is_plain_base(run)).count();
    }

    /// Planes are the faster by far, so they are taken unless they would be larger.
    pub fn verdict(&self, blocks: u64, counts: Counts) -> LayoutKind {
        let scale = blocks as f64 / self.blocks as f64;
        let lines = sum(counts) / planes::LINE_ROWS + 1;
        let exceptions = scale * self.exceptions as f64 + (counts[N] / planes::LINE_ROWS) as f64;
        let is_smaller = lines as f64 + exceptions <= MOST_SHARE_FOR_PLANES * scale * self.lines;
        if is_smaller && lines <= planes::MOST_LINES {
            LayoutKind::Planes
        } else {
            LayoutKind::Runs
        }
    }
}

/// The lines so far.
pub enum BwtBuilder {
    Runs(runs::RunLinesBuilder),
    Planes(planes::PlaneLinesBuilder),
}

impl BwtBuilder {
    /// About the bytes of the layout that a [`Trial`] will choose, for runs that take `fmd_bytes` in an `.fmd`.
    pub fn bytes_for(size: Dimensions, fmd_bytes: u64) -> u64 {
        let lines = size.rows / planes::LINE_ROWS + 1;
        let as_runs = (2 * fmd_bytes).max(size.runs * 9 / 4);
        as_runs.min((lines + size.odd_runs) * LINE_LEN as u64)
    }

    /// See [`Packer::new`].
    pub fn new(kind: LayoutKind, blocks: u64, counts: Counts) -> io::Result<Self> {
        match kind {
            LayoutKind::Runs => runs::RunLinesBuilder::new(blocks, sum(counts)).map(Self::Runs),
            LayoutKind::Planes => planes::PlaneLinesBuilder::new(sum(counts)).map(Self::Planes),
        }
    }

    /// Adds stretches that follow on from one another, each on a worker.
    pub fn append(&mut self, chunks: &[BwtChunk], pipeline: Pipeline) -> io::Result<()> {
        match self {
            Self::Runs(table) => table.append(chunks, pipeline),
            Self::Planes(table) => table.append(chunks, pipeline),
        }
    }

    pub fn finish(self, counts: Counts) -> Bwt {
        let tables = match self {
            Self::Runs(table) => RankTables::Runs(table.finish(counts)),
            Self::Planes(table) => RankTables::Planes(table.finish(counts)),
        };
        Bwt::new(tables, counts)
    }
}
