//! Finds the tags of all marked rows from the ends of the runs, in far fewer steps than there are
//! rows.
//!
//! A *border* is a row whose tag is not that of the row above. Two neighbours in one run are still
//! neighbours after LF-mapping, so a border maps to another border unless it is the head of its
//! run. Each such *chain* starts at the end of a string, or at the row that a head maps to, if the
//! head's tag is not that of the last tail with the same base. The borders among the marked rows
//! then give the tags of all of those.
//!
//! In the example of [`super`], with strings TCAG and TCAG of tag x, and GCAT of tag y:
//!
//! ```text
//! row  symbol  suffix  tag
//!  4     C     AG$      x
//!  5     C     AT$      y    a border inside a run, so the chain goes on to row 8
//!  7     T     CAG$     x
//!  8     G     CAT$     y    a marked border; it is a head, so the chain ends
//! 10     A     G$       x    the last tail with A above row 12; it maps to row 4
//! 12     A     T$       y    a head with another tag; it maps to row 5, where a chain starts
//! ```

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::entries::Entries;
use super::{Labelling, TagKeys, UNKNOWN};
use crate::bwt::layout::LfStep;
use crate::bwt::map::SparseMap;
use crate::bwt::{Bwt, Dimensions, LETTERS, LineGuess, RankLayout, RunEnds, RunWithEnds, in_lanes};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::{Scale, Scaled};
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop};

/// The most LF steps of all chains together, for each row that starts with CA. With more, as when
/// each strain is a taxon, listing is quicker.
const MOST_STEPS: Scaled<u64> = Scaled { real: 1, miniature: 12 };
/// The most LF steps for each run, once there are over [`FEW_STEPS`] in all. Distinct species take
/// fewer than two. The limit keeps the borders within the memory that making the sr-index takes
/// next.
const MOST_STEPS_A_RUN: u64 = 4;
const FEW_STEPS: u64 = 1 << 26;
/// How many steps a worker takes before it adds them to the shared total.
const STEPS_PER_REPORT: Scaled<u64> = Scaled { real: 1 << 12, miniature: 3 };

/// The bits that a word has left for a value, beside any key.
const VALUE_BITS: u32 = RunEnds::MOST_ROWS.leading_zeros();

/// The entries of all rows that [`TagKeys::wide`] marks, as found from their borders. They wait in a
/// map, which takes a sixth of the memory of [`Entries`].
pub struct Borders(SparseMap);

/// A marked row's key, with its value in the low bits. A pangenome has tens of millions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Border(u64);

impl Border {
    #[inline(always)]
    fn new(key: u64, value: u64) -> Self {
        Self(key << VALUE_BITS | value)
    }

    fn key(self) -> u64 {
        self.0 >> VALUE_BITS
    }

    fn value(self) -> u64 {
        self.0 % (1 << VALUE_BITS)
    }
}

impl Borders {
    /// About the bytes of the borders among distinct species: two rows for each distinct k-mer, of
    /// which one in four is marked, at three bytes each.
    pub fn bytes_for(size: Dimensions) -> u64 {
        size.runs
    }

    /// Follows every chain. `None` if that takes more steps than [`MOST_STEPS`] or
    /// [`MOST_STEPS_A_RUN`] allows, or if there are millions of tags.
    pub fn of(
        bwt: &Bwt,
        ends: &RunEnds,
        labelling: &Labelling,
        pipeline: Pipeline,
    ) -> io::Result<Option<Self>> {
        if labelling.count >= 1 << VALUE_BITS {
            return Ok(None);
        }
        let keys = TagKeys::wide(bwt);
        let most_steps = (MOST_STEPS.at(pipeline.scale) * bwt.marked_rows().len())
            .min(FEW_STEPS.max(MOST_STEPS_A_RUN * ends.len()));
        let steps = AtomicU64::new(0);
        let walker = &Walker { bwt, labelling, keys, steps, most_steps, scale: pipeline.scale };
        let progress = &Progress::new("taxa", "runs", Some(ends.len()));
        let found = Mutex::new(Array::new()?);
        let follow = |chains| {
            let own = walker.follow(chains);
            let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
            own.into_iter().try_for_each(|border| found.push(border))
        };
        follow(walker.chains_of_strings())?;
        pipeline.spread(0..ends.chunks(), || {
            |chunk| {
                let runs = ends.chunk(chunk);
                progress.advance(runs.len() as u64);
                follow(walker.chains_of_runs(runs))
            }
        })?;
        if walker.has_gone_too_far() {
            return Ok(None);
        }
        let mut found = found.into_inner().unwrap_or_else(PoisonError::into_inner);
        pipeline.sort_by(&mut found, Ord::cmp)?;
        let ranges = || found.chunk_by(|one, next| one.value() == next.value());
        let entries = ranges().map(|range| (range[0].key(), range[0].value()));
        let (len, limits) = (ranges().count() as u64, keys.limits(labelling.count));
        Ok(Some(Self(SparseMap::collect(entries, len, limits)?)))
    }

    /// The number of [`Self::into_entries`] for these `keys`.
    pub(super) fn entries_for(&self, keys: TagKeys) -> u64 {
        self.0.search(keys.end() - 1).count() + 1
    }

    /// The entries of the rows that `keys` mark.
    pub(super) fn into_entries(self, keys: TagKeys) -> Entries {
        let mut entries = Entries(Vec::with_capacity(self.entries_for(keys) as usize));
        entries.0.extend(self.0.entries().take_while(|&(key, _)| key < keys.end()));
        entries.set(keys.end(), UNKNOWN);
        entries
    }
}

struct Walker<'a> {
    bwt: &'a Bwt,
    labelling: &'a Labelling<'a>,
    keys: TagKeys,
    /// The steps that all workers have taken so far.
    steps: AtomicU64,
    most_steps: u64,
    scale: Scale,
}

/// A chain's current row, which may be a border, and the value (tag plus one) of all its rows.
struct Chain {
    row: u64,
    value: u64,
    guess: LineGuess,
}

impl Chain {
    fn new(row: u64, value: u64) -> Self {
        Self { row, value, guess: LineGuess::default() }
    }
}

impl Walker<'_> {
    /// The chains that start at the ends of strings, where a record's tag is not that of the record
    /// before. Row `2 * i` is the end of record `i`.
    fn chains_of_strings(&self) -> Vec<Chain> {
        let Labelling { names, .. } = self.labelling;
        let value = |record| self.labelling.value_at(names.position(record));
        let firsts = (1..names.len()).filter(|&record| value(record) != value(record - 1));
        firsts.map(|record| Chain::new(2 * record as u64, value(record))).collect()
    }

    /// The chains that start one LF step from the heads of some consecutive `runs`. There are
    /// none once the workers have gone too far.
    ///
    /// Where the last tail with a head's base is not known, as at the start of a task, the head
    /// starts a chain to be safe. So does each base's first head below the ends of the strings, so
    /// that the first marked row is always found. Such chains must be few: among identical strains,
    /// one that is at no border goes on for the length of its record.
    fn chains_of_runs(&self, runs: impl Iterator<Item = RunWithEnds>) -> Vec<Chain> {
        let (mut chains, mut last_tails) = (Vec::new(), [None; LETTERS.len()]);
        if self.has_gone_too_far() {
            return chains;
        }
        // The runs of one base map to consecutive rows, so only the first needs the BWT.
        let mut next_rows = [None; LETTERS.len()];
        hot_loop!(start_chains, Cpu::best(), || for run in runs {
            let RunWithEnds { symbol: base, rows, head, tail, .. } = run;
            let mapped = next_rows[base].or_else(|| Some(self.bwt.lf_map(rows.start)?.1));
            let Some(row) = mapped else { continue };
            next_rows[base] = Some(row + rows.len());
            let value = self.labelling.value_at(head);
            if last_tails[base] != Some((value, rows.start >= self.keys.strings)) {
                chains.push(Chain::new(row, value));
            }
            last_tails[base] = Some((self.labelling.value_at(tail), rows.end > self.keys.strings));
        });
        chains
    }

    /// Follows each chain by LF steps to a head, and adds the steps to the shared total. Returns
    /// the key and value of each marked row that the chains pass, in no order. Once the workers
    /// have gone too far, it cuts the chains short and the result is incomplete.
    fn follow(&self, chains: Vec<Chain>) -> Vec<Border> {
        let Self { bwt, keys, .. } = *self;
        let (mut found, mut steps, mut goes_on) = (Vec::new(), 0, true);
        hot_loop!(follow_chains, Cpu::best(), || in_lanes(
            chains.into_iter(),
            #[inline(always)]
            |chain| bwt.request_entries(bwt.around(chain.row)),
            #[inline(always)]
            |chain| chain.guess = bwt.request_lines(bwt.around(chain.row)),
            #[inline(always)]
            |chain| {
                if (keys.marked.start..keys.marked.end).contains(&chain.row) {
                    found.push(Border::new(keys.of_row(chain.row), chain.value));
                }
                steps += 1;
                if steps == STEPS_PER_REPORT.at(self.scale) {
                    self.steps.fetch_add(std::mem::take(&mut steps), Relaxed);
                    goes_on = !self.has_gone_too_far();
                }
                let back = bwt.lf_map_in_run(chain.row, chain.guess);
                let Some(LfStep { row, is_head: false, .. }) = back else { return false };
                chain.row = row;
                goes_on
            },
        ));
        self.steps.fetch_add(steps, Relaxed);
        found
    }

    /// Whether the steps reported so far are more than `most_steps`.
    fn has_gone_too_far(&self) -> bool {
        self.steps.load(Relaxed) > self.most_steps
    }
}
