//! Makes the sr-index with no walk, from the positions of all heads and tails, which a suffix sort
//! knows.
//!
//! The heads are marked in a bit vector over the text, where the gaps between marks are the lengths
//! of the φ intervals. The tails are marked likewise, and thinned out to choose the samples.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{SPACING, SrIndex, SrIndexSize};
use crate::bwt::map::{Limits, SparseMap};
use crate::bwt::{Bwt, Dimensions, SENTINEL, SaInterval, Symbol};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};
use crate::sys::memory;

/// The size of a task, in runs or in words of marks.
const TASK: Scaled<usize> = Scaled { real: 1 << 16, miniature: 3 };
/// How many runs ahead a word of marks is prefetched.
const LOOK_AHEAD: usize = 32;
/// The bits of a row or a position in a [`RunWithEnds`].
const FIELD_BITS: u32 = 42;

/// A run, packed. From the highest field down: whether its symbol is the sentinel, its last row,
/// the position of its head and that of its tail.
#[derive(Clone, Copy)]
struct RunWithEnds(u128);

impl RunWithEnds {
    /// `fields` are the last row, the head's position and the tail's position.
    fn new(fields: [u64; 3], is_sentinel: bool) -> Self {
        Self(
            fields
                .into_iter()
                .fold(is_sentinel.into(), |all, field| all << FIELD_BITS | u128::from(field)),
        )
    }

    /// The field with this `index`, counted from the lowest.
    #[inline(always)]
    fn field(self, index: u32) -> u64 {
        (self.0 >> (index * FIELD_BITS)) as u64 % (1 << FIELD_BITS)
    }

    fn is_sentinel(self) -> bool {
        self.field(3) == 1
    }

    fn last_row(self) -> u64 {
        self.field(2)
    }

    /// The position of the head, not its row.
    fn head(self) -> u64 {
        self.field(1)
    }

    /// The position of the tail, not its row.
    fn tail(self) -> u64 {
        self.field(0)
    }
}

/// The runs of a BWT of under 2^42 rows, with the positions of their heads and tails. Each sentinel
/// is a run of its own.
pub struct RunEnds {
    runs: Array<RunWithEnds>,
    rows: u64,
    last_symbol: Symbol,
}

impl RunEnds {
    pub fn new() -> io::Result<Self> {
        Ok(Self { runs: Array::new()?, rows: 0, last_symbol: SENTINEL })
    }

    pub fn bytes_for(size: Dimensions) -> u64 {
        size.runs * size_of::<RunWithEnds>() as u64
    }

    /// About the most bytes that [`Self::into_sr_index`] needs beyond [`Self::bytes_for`].
    pub fn bytes_for_sr_index(size: Dimensions) -> u64 {
        // A list is gathered beside the marks, and then copied into one piece.
        let sampled = SrIndexSize::expected(size);
        let list = sampled.samples.max(sampled.phi_intervals) * size_of::<(u64, u64)>() as u64;
        list + list.max(size.rows / 8) + sampled.bytes()
    }

    /// The number of runs.
    pub fn len(&self) -> u64 {
        self.runs.len() as u64
    }

    /// A run's rows, and the positions of its head and its tail.
    #[inline(always)]
    pub fn get(&self, index: u64) -> (SaInterval, [u64; 2]) {
        let run = self.runs[index as usize];
        let start = index.checked_sub(1).map_or(0, |last| self.runs[last as usize].last_row() + 1);
        (SaInterval { start, end: run.last_row() + 1 }, [run.head(), run.tail()])
    }

    /// Adds the next `len` rows, which all have `symbol`, given the positions of the first and the
    /// last of them. They join the last run if they can. For the sentinel, `len` must be 1.
    #[inline(always)]
    pub fn push(&mut self, symbol: Symbol, len: u64, [head, tail]: [u64; 2]) -> io::Result<()> {
        self.rows += len;
        let goes_on =
            std::mem::replace(&mut self.last_symbol, symbol) == symbol && symbol != SENTINEL;
        match self.runs.last_mut().filter(|_| goes_on) {
            Some(last) => *last = RunWithEnds::new([self.rows - 1, last.head(), tail], false),
            None => {
                self.runs.push(RunWithEnds::new([self.rows - 1, head, tail], symbol == SENTINEL))?
            }
        }
        Ok(())
    }

    /// Makes the sr-index of `bwt`, all of whose rows must have been pushed.
    pub fn into_sr_index(self, bwt: &Bwt, pipeline: Pipeline) -> io::Result<SrIndex> {
        // Four passes: heads and tails are each marked, and then collected.
        let progress = &Progress::new("places", "runs", Some(4 * self.runs.len() as u64));
        let sweep = Sweep { runs: &self.runs, rows: self.rows, pipeline, progress };
        Ok(SrIndex { phi_intervals: sweep.phi_intervals()?, samples: sweep.samples(bwt)? })
    }
}

/// Makes passes over the runs, on all workers.
struct Sweep<'a> {
    runs: &'a [RunWithEnds],
    rows: u64,
    pipeline: Pipeline,
    progress: &'a Progress,
}

impl Sweep<'_> {
    /// Maps the position of each head that starts a long φ interval to the distance that φ adds,
    /// and that of each other head that ends one to 0. Row 0 has no row above, and gets 0 too.
    fn phi_intervals(&self) -> io::Result<SparseMap> {
        let spacing = SPACING.at(self.pipeline.scale);
        let heads = self.mark(RunWithEnds::head)?;
        let mut phi_intervals = self.collect(heads, RunWithEnds::head, |heads, index, head| {
            if !heads.any_soon_from(head + 1, spacing) {
                let above = index.checked_sub(1).map_or(head, |above| self.runs[above].tail());
                return Some((head, above.wrapping_sub(head)));
            }
            let ends_long = head >= spacing && !heads.any_soon_from(head + 1 - spacing, spacing);
            ends_long.then_some((head, 0))
        })?;
        phi_intervals.dedup_by_key(|&mut (_, distance)| distance);
        SparseMap::new(&phi_intervals, Limits::both(self.rows))
    }

    /// Samples the start of every string, and the row one step back from each other tail that
    /// survives [`thin_out`].
    fn samples(&self, bwt: &Bwt) -> io::Result<SparseMap> {
        let mut tails = self.mark(RunWithEnds::tail)?;
        let scale = self.pipeline.scale;
        self.pipeline.for_each(tails.0.chunks_mut(TASK.at(scale)), |words| {
            thin_out(words, SPACING.at(scale))
        })?;
        let mut samples = self.collect(tails, RunWithEnds::tail, |kept, index, tail| {
            let run = self.runs[index];
            // A search learns of a tail only after stepping over it.
            let step = || hot_loop!(step_over_tail, Cpu::best(), || bwt.lf_map(run.last_row()));
            let before = || step().map(|(_, row)| (row, tail - 1));
            match run.is_sentinel() {
                true => Some((run.last_row(), tail)),
                false => kept.has(tail).then(before)?,
            }
        })?;
        samples.dedup();
        SparseMap::new(&samples, Limits::both(self.rows))
    }

    /// Marks one `position` of every run.
    fn mark(&self, position: impl Fn(RunWithEnds) -> u64 + Sync) -> io::Result<Marks> {
        let mut marks = Array::<u64>::new()?;
        marks.pad_to(self.rows as usize / 64 + 2)?;
        let words = marks.as_atomic();
        self.pipeline.for_each(self.tasks(), |task| {
            self.visit(task, words, &position, |_, at| {
                words[at as usize / 64].fetch_or(1 << (at % 64), Relaxed);
            });
        })?;
        Ok(Marks(marks))
    }

    /// The map entries that `entry` makes, sorted by key. It is given the marks, and each run's
    /// index and `position`. The marks are freed before the entries are gathered.
    fn collect(
        &self,
        marks: Marks,
        position: impl Fn(RunWithEnds) -> u64 + Sync,
        entry: impl Fn(&Marks, usize, u64) -> Option<(u64, u64)> + Sync,
    ) -> io::Result<Vec<(u64, u64)>> {
        let parts = self.pipeline.spread(self.tasks(), || {
            |task| {
                let mut entries = Vec::new();
                self.visit(task, &marks.0, &position, |index, at| {
                    entries.extend(entry(&marks, index, at))
                });
                Ok(entries)
            }
        })?;
        drop(marks);
        let mut entries = parts.concat();
        drop(parts);
        memory::give_back();
        self.pipeline.sort_by(&mut entries, Ord::cmp).map(|()| entries)
    }

    /// Cuts the indexes of all runs into ranges of at most [`TASK`].
    fn tasks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (len, task) = (self.runs.len(), TASK.at(self.pipeline.scale));
        (0..len).step_by(task).map(move |first| first..len.min(first + task))
    }

    /// Calls `take` with the index and `position` of each run in `task`, having prefetched that
    /// position's word of `marks`. Then counts the task as progress.
    #[inline(always)]
    fn visit<T>(
        &self,
        task: Range<usize>,
        marks: &[T],
        position: impl Fn(RunWithEnds) -> u64,
        mut take: impl FnMut(usize, u64),
    ) {
        for index in task.clone() {
            if let Some(&ahead) = self.runs.get(index + LOOK_AHEAD) {
                prefetch(marks, position(ahead) as usize / 64);
            }
            take(index, position(self.runs[index]));
        }
        self.progress.advance(task.len() as u64);
    }
}

/// A bit for each position of the text, and a spare word so that two can always be read.
struct Marks(Array<u64>);

impl Marks {
    #[inline(always)]
    fn has(&self, position: u64) -> bool {
        self.0[position as usize / 64] >> (position % 64) & 1 == 1
    }

    /// Whether any of the `spacing - 1` positions from `first` on is marked.
    #[inline(always)]
    fn any_soon_from(&self, first: u64, spacing: u64) -> bool {
        let [low, high] = [0, 1].map(|more| u128::from(self.0[first as usize / 64 + more]));
        (high << 64 | low) >> (first % 64) & ((1 << (spacing - 1)) - 1) != 0
    }
}

/// Goes up through the bits of `words`, and clears each mark that is less than `spacing` positions
/// after one that is kept. The first mark is always kept.
fn thin_out(words: &mut [u64], spacing: u64) {
    let mut covered = 0_u128;
    for word in words {
        let mut left = std::mem::take(word) & !covered as u64;
        while left != 0 {
            let bit = left.trailing_zeros();
            *word |= 1 << bit;
            covered |= ((1 << spacing) - 1) << bit;
            left &= !covered as u64;
        }
        covered >>= 64;
    }
}
