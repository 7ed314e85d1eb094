//! Makes the consensus table from the BWT, if a sample shows that it would pay.
//!
//! Anchors and paths grow rightwards. That is backward extension of their reverse complements, whose
//! counts also tell where their own rows lie: the bidirectional step of an FMD-index.

use std::cmp::Reverse;
use std::io;
use std::ops::Range;

use super::path::{ConsensusPath, PathBuilder, ROWS_LIMIT};
use super::{Anchor, ConsensusTable, GROUP_LEN, PATHS_FOR_AN_ENTRY, toeholds};
use crate::bwt::directory::{ENTRY_CELLS, ENTRY_LEN, bit_of_cell};
use crate::bwt::layout::LINE_LEN;
use crate::bwt::{
    Bwt, LineGuess, MARK, N, RankLayout, SENTINEL, SaInterval, Symbol, complement, in_lanes,
    symbol_of,
};
use crate::pipeline::Pipeline;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::memory;
use crate::sys::pages::Pages;

/// A search must load the table, so it may take at most one part in so many of the BWT's bytes.
const BWT_OVER_TABLE: u64 = 4;
/// A BWT with fewer rows for each of its bytes repeats too little to have a table.
const LEAST_ROWS_IN_BYTE: u64 = 4;
/// An anchor with fewer rows is more likely a variant than a consensus.
const LEAST_ROWS: u64 = 64;
/// The anchors that share this many bases at their start, their *root*, are sought in one task.
const ROOT_BASES: Scaled<u32> = Scaled { real: 9, miniature: 4 };
/// About how many roots make the sample.
const SAMPLED_ROOTS: usize = 270;
/// The table pays if half of all rows that start with CA follow a path for this many bases.
const WORTHWHILE_BASES: u32 = 24;
/// The paths that are followed in one task.
const TASK_PATHS: Scaled<usize> = Scaled { real: 4096, miniature: 7 };
/// How many patterns are extended together, so that their cache misses overlap.
const AT_ONCE: usize = 32;

/// A bi-interval: the rows of a pattern, and those of its reverse complement, which are as many.
#[derive(Clone, Copy)]
struct BiInterval {
    start: u64,
    reverse: SaInterval,
}

impl BiInterval {
    #[inline(always)]
    fn len(self) -> u64 {
        self.reverse.len()
    }

    #[inline(always)]
    fn forward(self) -> SaInterval {
        SaInterval { start: self.start, end: self.start + self.len() }
    }

    /// The pattern with A, C, G and T after it. `guess` is for the reverse rows.
    #[inline(always)]
    fn followed_by_each(self, bwt: &Bwt, guess: LineGuess) -> [(Symbol, Self); 4] {
        let longer = bwt.extensions(self.reverse, guess);
        let mut end = self.start + longer[SENTINEL].len();
        [1, 2, 3, 4].map(|base| {
            let (start, reverse) = (end, longer[complement(base)]);
            end += reverse.len();
            (base, Self { start, reverse })
        })
    }

    /// The commonest of [`Self::followed_by_each`], or `None` if none of them occurs.
    #[inline(always)]
    fn followed_by_commonest(self, bwt: &Bwt, guess: LineGuess) -> Option<(Symbol, Self)> {
        if let Some((base @ ..N, reverse)) = bwt.sole_extension(self.reverse, guess) {
            return Some((complement(base), Self { reverse, ..self }));
        }
        let all = self.followed_by_each(bwt, guess).into_iter();
        all.max_by_key(|(_, rows)| rows.len()).filter(|(_, rows)| rows.len() > 0)
    }
}

/// An anchor, or its first bases.
#[derive(Clone, Copy)]
struct Candidate {
    anchor: Anchor,
    rows: BiInterval,
}

impl ConsensusTable {
    /// About the most bytes that it takes to make the table and its toeholds, for a BWT of so many `rows`
    /// and bytes. The candidates are held twice while they are gathered, and the allocator may keep both.
    pub fn bytes_for(rows: u64, bwt_bytes: u64) -> u64 {
        let for_a_path = GROUP_LEN / PATHS_FOR_AN_ENTRY
            + (2 * size_of::<Candidate>()).max(toeholds::BYTES_FOR_A_PATH);
        (most_paths(rows, bwt_bytes) * for_a_path) as u64
    }

    /// Makes the table for the commonest anchors, as far as there is room. `None` if it would not
    /// pay, as in all but collections of hundreds of alike genomes.
    pub fn if_worthwhile(bwt: &Bwt, pipeline: Pipeline) -> io::Result<Option<Self>> {
        let most = most_paths(bwt.all_rows().len(), bwt.bytes());
        if most == 0 {
            return Ok(None);
        }
        memory::give_back();
        let roots = roots(bwt, LEAST_ROWS, pipeline);
        // The stride is odd, as a power of four would fix the roots' last bases.
        let stride = (roots.len() / SAMPLED_ROOTS) | 1;
        let sampled = Vec::from_iter(roots.iter().copied().step_by(stride));
        let sample = commonest_anchors(bwt, &sampled, LEAST_ROWS, most / stride, pipeline)?;
        let mut lines = vec![[0; LINE_LEN]; sample.len()];
        follow_paths(bwt, &sample, &mut lines, pipeline)?;
        let paths = lines.iter().map(ConsensusPath).filter(|path| path.len() >= WORTHWHILE_BASES);
        let following: u64 = paths.map(|path| path.rows(WORTHWHILE_BASES).len()).sum();
        let marked = bwt.marked_rows().len();
        match sample.last() {
            Some(rarest) if 2 * following * stride as u64 >= marked => {
                let anchors = commonest_anchors(bwt, &roots, rarest.rows.len(), most, pipeline)?;
                Self::of_anchors(bwt, anchors, pipeline).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Makes the table for all anchors with at least `least_rows`.
    #[cfg(test)]
    pub fn complete(bwt: &Bwt, least_rows: u64, pipeline: Pipeline) -> io::Result<Self> {
        let roots = roots(bwt, least_rows, pipeline);
        let anchors = commonest_anchors(bwt, &roots, least_rows, usize::MAX, pipeline)?;
        Self::of_anchors(bwt, anchors, pipeline)
    }

    fn of_anchors(bwt: &Bwt, mut anchors: Vec<Candidate>, pipeline: Pipeline) -> io::Result<Self> {
        let entries = anchors.len().div_ceil(PATHS_FOR_AN_ENTRY).max(1);
        anchors.sort_unstable_by_key(|own| (own.anchor.slot(entries), commonest_first(own)));
        anchors.dedup_by_key(|own| own.anchor.slot(entries));
        let mut table = Pages::zeroed((entries * GROUP_LEN) as u64)?;
        let (lines, directory) = table.split_at_mut(entries * PATHS_FOR_AN_ENTRY * LINE_LEN);
        let directory = directory.as_chunks_mut::<ENTRY_LEN>().0;
        // From the last to the first, so that each entry is left with the index of its first path.
        for (index, own) in anchors.iter().enumerate().rev() {
            let slot = own.anchor.slot(entries);
            let entry = &mut directory[(slot / ENTRY_CELLS) as usize];
            let bits = u64::from_le_bytes(*entry) >> 32 << 32;
            *entry = (bits | bit_of_cell((slot % ENTRY_CELLS) as u32) | index as u64).to_le_bytes();
        }
        follow_paths(bwt, &anchors, lines.as_chunks_mut().0, pipeline)?;
        Ok(Self { table, entries })
    }
}

fn most_paths(rows: u64, bwt_bytes: u64) -> usize {
    let room = if rows >= LEAST_ROWS_IN_BYTE * bwt_bytes { bwt_bytes / BWT_OVER_TABLE } else { 0 };
    room as usize / GROUP_LEN * PATHS_FOR_AN_ENTRY
}

fn commonest_first(candidate: &Candidate) -> impl Ord + use<> {
    (Reverse(candidate.rows.len()), candidate.anchor)
}

/// The roots that have at least `least_rows`.
fn roots(bwt: &Bwt, least_rows: u64, pipeline: Pipeline) -> Vec<Candidate> {
    let mark = MARK.map(symbol_of);
    let reverse = bwt.backward_search(mark.into_iter().map(complement));
    let rows = BiInterval { start: bwt.marked_rows().start, reverse };
    let anchor = Anchor::default().with(0, mark[0]).with(1, mark[1]);
    lengthen(bwt, Candidate { anchor, rows }, 2..ROOT_BASES.at(pipeline.scale), least_rows)
}

/// Up to `most` of the anchors that start with any of `roots` and have at least `least_rows`, the
/// commonest first.
fn commonest_anchors(
    bwt: &Bwt,
    roots: &[Candidate],
    least_rows: u64,
    most: usize,
    pipeline: Pipeline,
) -> io::Result<Vec<Candidate>> {
    let indexes = &(ROOT_BASES.at(pipeline.scale)..Anchor::BASES);
    let of_each_root = pipeline
        .spread(roots.iter(), || |&root| Ok(lengthen(bwt, root, indexes.clone(), least_rows)))?;
    let mut anchors = of_each_root.concat();
    drop(of_each_root);
    anchors.retain(|own| own.rows.len() < ROWS_LIMIT);
    anchors.sort_unstable_by_key(commonest_first);
    anchors.truncate(most);
    anchors.shrink_to_fit();
    Ok(anchors)
}

/// All ways to follow `start` with bases at these `indexes` that leave at least `least_rows`.
fn lengthen(bwt: &Bwt, start: Candidate, indexes: Range<u32>, least_rows: u64) -> Vec<Candidate> {
    let mut candidates = vec![start];
    for index in indexes {
        let mut longer = Vec::new();
        hot_loop!(lengthen_anchors, Cpu::best(), || {
            for group in candidates.chunks(AT_ONCE) {
                let mut guesses = [LineGuess::default(); AT_ONCE];
                bwt.request_each(group.iter().map(|own| own.rows.reverse), &mut guesses);
                for (own, guess) in group.iter().zip(guesses) {
                    for (base, rows) in own.rows.followed_by_each(bwt, guess) {
                        if rows.len() >= least_rows {
                            longer.push(Candidate { anchor: own.anchor.with(index, base), rows });
                        }
                    }
                }
            }
        });
        candidates = longer;
    }
    candidates.shrink_to_fit();
    candidates
}

/// A path that is being followed, with its rows so far.
struct PathWalk<'a> {
    path: PathBuilder<'a>,
    rows: BiInterval,
    guess: LineGuess,
}

impl PathWalk<'_> {
    /// Appends the commonest base. Returns false if there is none, or no room for it.
    #[inline(always)]
    fn step(&mut self, bwt: &Bwt) -> bool {
        let Some((base, rows)) = self.rows.followed_by_commonest(bwt, self.guess) else {
            return false;
        };
        let (before, now) = (std::mem::replace(&mut self.rows, rows).forward(), rows.forward());
        self.path.push(base, [now.start - before.start, before.end - now.end])
    }
}

/// Writes the path of each of `anchors` to its place in `lines`, which must be zeros.
fn follow_paths(
    bwt: &Bwt,
    anchors: &[Candidate],
    lines: &mut [[u8; LINE_LEN]],
    pipeline: Pipeline,
) -> io::Result<()> {
    let task = TASK_PATHS.at(pipeline.scale);
    pipeline.for_each(anchors.chunks(task).zip(lines.chunks_mut(task)), |(anchors, lines)| {
        let walks = anchors.iter().zip(lines).map(|(&Candidate { anchor, rows }, line)| PathWalk {
            path: PathBuilder::new(line, anchor, rows.forward()),
            rows,
            guess: LineGuess::default(),
        });
        hot_loop!(follow_consensus, Cpu::best(), || in_lanes(
            walks,
            #[inline(always)]
            |walk| bwt.request_entries(walk.rows.reverse),
            #[inline(always)]
            |walk| walk.guess = bwt.request_lines(walk.rows.reverse),
            #[inline(always)]
            |walk| walk.step(bwt),
        ))
    })
}
