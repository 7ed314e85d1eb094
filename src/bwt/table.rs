//! Turns runs into a [`Bwt`], in the layout that a trial shows to suit them.

use std::io;

use super::layout::{FirstRows, LINE_LEN};
use super::{
    Bwt, BwtChunk, Counts, Dimensions, LayoutKind, N, PackedRun, RankTables, first_rows,
    is_plain_base, planes, runs, sum,
};
use crate::pipeline::Pipeline;

/// Planes are chosen if they take at most this share of the space that runs would. It is below 1
/// because a trial can err.
const MOST_SHARE_FOR_PLANES: f64 = 0.9;

/// Packs runs into lines, on any thread.
#[derive(Clone, Copy)]
pub enum Packer {
    /// `cell` is the number of rows in a cell of the directory. Lines end between cells if they
    /// can.
    Runs { cell: u64 },
    /// `first_rows` are those of the whole BWT, which each line adds to the ranks that it stores.
    Planes { first_rows: FirstRows },
}

impl Packer {
    /// `blocks` is the size of the whole BWT as ropebwt3 codes it, in units of 64 bytes, and must
    /// not be 0. `counts` are those of the whole BWT.
    pub fn new(kind: LayoutKind, blocks: u64, counts: Counts) -> Self {
        match kind {
            LayoutKind::Runs => {
                Self::Runs { cell: runs::RunLinesBuilder::cell(blocks, sum(counts)) }
            }
            LayoutKind::Planes => Self::Planes { first_rows: first_rows(counts) },
        }
    }

    /// Adds `runs` to the lines of `chunk`, after those that it has. The caller sets `chunk.rows`,
    /// whose start must be right by now. `before` counts the symbols above the runs' first row. The
    /// runs must cover exactly the rows `sum(before)..sum(after)`, or this may panic.
    ///
    /// Returns whether the counts after their last row equal `after`, as they do unless the input
    /// is damaged. The layout of runs compares them modulo 2^32, and without `$`.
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

/// A sample of blocks from all over a BWT, packed as [`LayoutKind::Runs`] to foresee the size of
/// that layout.
#[derive(Default)]
pub struct Trial {
    /// The `.fmd` blocks that were tried, of 64 bytes each.
    blocks: u64,
    /// The lines that those blocks made, counting each chunk's last line as half.
    lines: f64,
    /// The number of runs of `$` or N, each of which may cost planes an exception record.
    exceptions: usize,
}

impl Trial {
    /// Adds so many consecutive `blocks` of the `.fmd`, which held `runs` and made the lines in
    /// `packed`.
    pub fn add(&mut self, blocks: u64, runs: &[PackedRun], packed: &BwtChunk) {
        self.blocks += blocks;
        // The last line is half empty on average.
        self.lines += (packed.lines.len() / LINE_LEN) as f64 - 0.5;
        self.exceptions += runs.iter().filter(|&&run| !is_plain_base(run)).count();
    }

    /// Chooses the layout for a whole BWT of so many `blocks`. Planes are the faster by far, so
    /// they are taken if they are foreseen to take at most `MOST_SHARE_FOR_PLANES` of the space of
    /// runs, and need no more than `planes::MOST_LINES` lines.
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

/// Gathers packed chunks, in the order of their rows, into a [`Bwt`].
pub enum BwtBuilder {
    Runs(runs::RunLinesBuilder),
    Planes(planes::PlaneLinesBuilder),
}

impl BwtBuilder {
    /// About the bytes of the layout that a [`Trial`] will choose, for runs that take `fmd_bytes`
    /// in an `.fmd`.
    pub fn bytes_for(size: Dimensions, fmd_bytes: u64) -> u64 {
        let lines = size.rows / planes::LINE_ROWS + 1;
        let as_runs = (2 * fmd_bytes).max(size.runs * 9 / 4);
        as_runs.min((lines + size.runs_of_sentinel_or_n) * LINE_LEN as u64)
    }

    /// Takes the same arguments as [`Packer::new`].
    pub fn new(kind: LayoutKind, blocks: u64, counts: Counts) -> io::Result<Self> {
        match kind {
            LayoutKind::Runs => runs::RunLinesBuilder::new(blocks, sum(counts)).map(Self::Runs),
            LayoutKind::Planes => planes::PlaneLinesBuilder::new(sum(counts)).map(Self::Planes),
        }
    }

    /// Adds the next `chunks`, whose rows must follow on from one another and from those so far.
    /// Workers copy them. Fails if the layout of runs reaches 2^32 - 1 lines.
    pub fn append(&mut self, chunks: &[BwtChunk], pipeline: Pipeline) -> io::Result<()> {
        match self {
            Self::Runs(table) => table.append(chunks, pipeline),
            Self::Planes(table) => table.append(chunks, pipeline),
        }
    }

    /// Makes the BWT, once all its rows are appended. `counts` are those of the whole BWT.
    pub fn finish(self, counts: Counts) -> Bwt {
        let tables = match self {
            Self::Runs(table) => RankTables::Runs(table.finish(counts)),
            Self::Planes(table) => RankTables::Planes(table.finish(counts)),
        };
        Bwt::new(tables, counts)
    }
}
