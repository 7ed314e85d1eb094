//! Samples of the suffix array for the consensus table, so that a head start comes with a toehold.
//!
//! Locating starts from a row with a sample near it, which a search meets in the steps that a head
//! start skips. So the last row of each prefix of each path becomes a sample itself. A path has few
//! such rows, as the last one changes only where strains drop away at the interval's end.

use std::io;

use super::{ConsensusPath, ConsensusTable};
use crate::bwt::{Bwt, Pattern, SrIndex};
use crate::pipeline::Pipeline;
use crate::scale::Scaled;

/// About the bytes that a path's toeholds take while they are gathered: five rows with their
/// positions, in two copies.
pub const BYTES_FOR_A_PATH: usize = 2 * 5 * size_of::<(u64, u64)>();
/// The paths whose rows are located in one task.
const TASK_PATHS: Scaled<usize> = Scaled { real: 1024, miniature: 7 };

impl ConsensusTable {
    /// Makes the last row of each prefix of each path a sample of `sr_index`.
    pub fn add_toeholds(
        &self,
        sr_index: &mut SrIndex,
        bwt: &Bwt,
        pipeline: Pipeline,
    ) -> io::Result<()> {
        let tasks = self.lines().chunks(TASK_PATHS.at(pipeline.scale));
        let of_each_task = pipeline.spread(tasks, || {
            |lines: &[_]| {
                let paths = lines.iter().map(ConsensusPath).filter(|path| path.rows(0).len() > 0);
                Ok(locate_last_rows(bwt, sr_index, &Vec::from_iter(paths)))
            }
        })?;
        let mut toeholds = of_each_task.concat();
        drop(of_each_task);
        pipeline.sort_by(&mut toeholds, Ord::cmp)?;
        sr_index.add_samples(toeholds, bwt)
    }
}

/// Climbs from the last row of each path's anchor to that of the whole path, and keeps the rows on
/// the way that are the last of a prefix, with their positions.
fn locate_last_rows(bwt: &Bwt, sr_index: &SrIndex, paths: &[ConsensusPath]) -> Vec<(u64, u64)> {
    let anchors = Vec::from_iter(paths.iter().map(|path| path.anchor().letters()));
    let climbed = |path: &ConsensusPath| path.rows(0).end - path.rows(path.len()).end + 1;
    let patterns = paths.iter().zip(&anchors).map(|(path, anchor)| Pattern {
        wanted: climbed(path),
        ..Pattern::whole(anchor, path.rows(0))
    });
    let (mut found, mut toeholds) = (Vec::new(), Vec::new());
    sr_index.locate(bwt, patterns, &mut found);
    let mut found = &found[..];
    for path in paths {
        let positions = found.split_off(..climbed(path) as usize).expect("all have a slot");
        let first_end = path.rows(0).end;
        let mut last = None;
        let ends = (0..=path.len()).map(|bases| path.rows(bases).end);
        for end in ends.filter(|&end| last.replace(end) != Some(end)) {
            toeholds.push((end - 1, positions[(first_end - end) as usize]));
        }
    }
    toeholds.shrink_to_fit();
    toeholds
}
