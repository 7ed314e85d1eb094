//! The reference's sequences, read back from the BWT: the FM-index's `extract`.
//!
//! LF-mapping spells a string backwards from any row. The end of every string has a known row, and
//! [`Checkpoints`] know the rows of some positions in between. So a region is spelt by a
//! [`Stretch`] from each checkpoint to the one before it, all side by side:
//!
//! ```text
//! record       0                                                    length
//! checkpoints  |          |           |          |           |      |
//! region                       [................)
//! stretches               <-----------<----------
//! ```
//!
//! A walk must arrive at the earlier checkpoint's row. A single wrong base would lead it elsewhere,
//! so this checks the bases even if the index is mapped, and has no checksum.

mod checkpoints;

use std::io;
use std::ops::Range;

pub use checkpoints::{Checkpoint, Checkpoints};

use super::{Bwt, LETTERS, LineGuess, Names, RankLayout, SaInterval, in_lanes};
use crate::error::invalid;
use crate::sys::cpu::{Cpu, hot_loop};

/// The stretches that are worth spelling together: enough to keep all lanes busy to the end.
const STRETCHES_AT_ONCE: usize = 384;
/// Stretches of so many bases in all are spelt together even if they are few.
const BASES_AT_ONCE: u64 = 64 << 20;
/// Stretches of fewer bases in all are not worth a task even if they are many.
const LEAST_BASES: u64 = 1 << 18;

/// All that it takes to read an index's records.
pub struct IndexedText {
    pub bwt: Bwt,
    pub names: Names,
    pub checkpoints: Checkpoints,
}

/// The bases of a record between two neighbouring checkpoints, or its ends.
#[derive(Clone)]
pub struct Stretch {
    /// The bases' offsets in the record.
    pub bases: Range<u64>,
    /// The row of the suffix that starts at the first base; `None` at the start of the record.
    first_row: Option<u64>,
    /// The row of the suffix that follows the last base.
    end_row: u64,
}

impl Stretch {
    pub fn len(&self) -> usize {
        (self.bases.end - self.bases.start) as usize
    }

    /// Whether `stretches` of so many `bases` in all make a large enough task for one worker.
    pub fn fill_a_task(stretches: usize, bases: u64) -> bool {
        (stretches >= STRETCHES_AT_ONCE && bases >= LEAST_BASES) || bases >= BASES_AT_ONCE
    }
}

/// The spelling of one stretch.
struct Walk<'a> {
    row: u64,
    guess: LineGuess,
    /// The letters that are yet to be found, of which the last comes next.
    letters: &'a mut [u8],
    first_row: Option<u64>,
}

impl IndexedText {
    /// The stretches that cover some `bases` of a record, in order. The first and the last reach
    /// out to a checkpoint or the record's end, so the caller must cut off the excess. `bases` must
    /// not be empty, and must lie within the record.
    pub fn stretches(&self, record: usize, bases: Range<u64>) -> Vec<Stretch> {
        let (origin, length) = (self.names.position(record), self.names.length(record));
        let (mut stretches, mut start, mut first_row) = (Vec::new(), 0, None);
        let end_of_record = Checkpoint { position: origin + length, row: 2 * record as u64 };
        let within = self.checkpoints.starting_near(origin + bases.start);
        let within = within.take_while(|checkpoint| checkpoint.position < end_of_record.position);
        for Checkpoint { position, row } in within.chain([end_of_record]) {
            let Some(end) = position.checked_sub(origin).filter(|&end| end > start) else {
                continue;
            };
            if end > bases.start {
                stretches.push(Stretch { bases: start..end, first_row, end_row: row });
            }
            if end >= bases.end {
                break;
            }
            (start, first_row) = (end, Some(row));
        }
        stretches
    }

    /// Replaces `letters` by the bases of one of `stretches` after another, in upper case. Fails if
    /// the index is damaged, or a record's length is wrong.
    pub fn spell(&self, stretches: &[Stretch], letters: &mut Vec<u8>) -> io::Result<()> {
        let bwt = &self.bwt;
        letters.resize(stretches.iter().map(Stretch::len).sum(), 0);
        let mut left = &mut letters[..];
        let walks = stretches.iter().map(|stretch| Walk {
            row: stretch.end_row.min(bwt.all_rows().end - 1),
            guess: LineGuess::default(),
            letters: left.split_off_mut(..stretch.len()).expect("there is room for all"),
            first_row: stretch.first_row,
        });
        let mut are_right = true;
        hot_loop!(spell_stretches, Cpu::best(), || in_lanes(
            walks,
            #[inline(always)]
            |walk| bwt.request_entries(SaInterval::above(walk.row)),
            #[inline(always)]
            |walk| walk.guess = bwt.request_lines(SaInterval::above(walk.row)),
            #[inline(always)]
            |walk| {
                let before = bwt.lf_map_guessed(walk.row, walk.guess);
                match (walk.letters.split_off_last_mut(), before) {
                    (Some(letter), Some((base, row))) => {
                        (*letter, walk.row) = (LETTERS[base], row);
                        return true;
                    }
                    (Some(_), None) => are_right = false,
                    (None, _) => are_right &= walk.first_row == before.map(|_| walk.row),
                }
                false
            },
        ));
        let cause = "its bases do not fit the lengths of its records; the index is damaged, or the lengths are another's";
        are_right.then_some(()).ok_or_else(|| invalid(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bwt::Survey;
    use crate::testing::*;

    #[test]
    fn any_region_is_spelt_as_it_was_indexed_and_a_wrong_row_is_noticed() {
        let mut noticed = 0;
        cases(200, |rng| {
            let reference = repetitive_reference(rng);
            let (bwt, _, names) = TestIndex::new(&reference, 8).load();
            let pipeline = random_pipeline(rng);
            let mut survey = Survey::of(&bwt, None, pipeline).unwrap();
            let checkpoints = match rng.u8(..3) {
                0 => Checkpoints::new([], &names, pipeline.scale),
                1 => Checkpoints::new(survey.take_checkpoints(), &names, pipeline.scale),
                _ => {
                    let sr_index = survey.into_sr_index(pipeline).unwrap();
                    Checkpoints::new(sr_index.checkpoints(), &names, pipeline.scale)
                }
            };
            let text = IndexedText { bwt, names, checkpoints: checkpoints.unwrap() };
            let mut letters = Vec::new();
            for (record, bases) in reference.iter().enumerate() {
                let start = rng.u64(..bases.len() as u64);
                let end = rng.u64(start + 1..=bases.len() as u64);
                let mut stretches = text.stretches(record, start..end);
                text.spell(&stretches, &mut letters).unwrap();
                let [first, last] = [0, stretches.len() - 1].map(|at| stretches[at].bases.clone());
                assert!(first.contains(&start) && last.contains(&(end - 1)));
                assert_eq!(letters, normalised(&bases[first.start as usize..last.end as usize]));
                if stretches[0].first_row.is_some() {
                    stretches[0].end_row ^= 1;
                    assert!(text.spell(&stretches, &mut letters).is_err());
                    noticed += 1;
                }
            }
        });
        assert!(noticed > 50, "{noticed}");
    }
}
