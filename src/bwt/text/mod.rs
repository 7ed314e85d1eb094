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
mod moves;

use std::io;
use std::ops::Range;

pub use checkpoints::{Checkpoint, Checkpoints};
use moves::MoveTable;

use super::{Bwt, LETTERS, LineGuess, Names, RankLayout, SaInterval, Symbol, in_lanes};
use crate::error::invalid;
use crate::scale::Scale;
use crate::sys::cpu::{Cpu, hot_loop};
use crate::sys::memory;

/// The stretches that are worth spelling together: enough to keep all lanes busy to the end.
const STRETCHES_AT_ONCE: usize = 384;
/// Stretches of so many bases in all are spelt together even if they are few.
const BASES_AT_ONCE: u64 = 64 << 20;
/// Stretches of fewer bases in all are not worth a task even if they are many.
const LEAST_BASES: u64 = 1 << 18;

/// All that it takes to read an index's records.
pub struct IndexedText {
    bwt: Bwt,
    pub names: Names,
    checkpoints: Checkpoints,
    /// A quicker way through `bwt`; see [`Self::for_reading_most`].
    moves: Option<MoveTable>,
}

/// A means of LF-mapping, in the stages of [`in_lanes`].
trait Reader {
    /// A row, in the form that the mapping needs.
    type Cursor: Copy;

    /// The cursor of a `row`, which must exist.
    fn cursor_at(&self, row: u64) -> Self::Cursor;
    fn row_of(&self, cursor: Self::Cursor) -> u64;
    fn request(&self, cursor: Self::Cursor);
    fn prepare(&self, cursor: &mut Self::Cursor);
    /// The base before the row's suffix, and the row of the suffix that starts with that base.
    /// `None` at the start of a string.
    fn step_back(&self, cursor: Self::Cursor) -> Option<(Symbol, Self::Cursor)>;
}

impl Reader for Bwt {
    type Cursor = (u64, LineGuess);

    fn cursor_at(&self, row: u64) -> Self::Cursor {
        (row, LineGuess::default())
    }

    fn row_of(&self, (row, _): Self::Cursor) -> u64 {
        row
    }

    #[inline(always)]
    fn request(&self, (row, _): Self::Cursor) {
        self.request_entries(SaInterval::above(row));
    }

    #[inline(always)]
    fn prepare(&self, (row, guess): &mut Self::Cursor) {
        *guess = self.request_lines(SaInterval::above(*row));
    }

    #[inline(always)]
    fn step_back(&self, (row, guess): Self::Cursor) -> Option<(Symbol, Self::Cursor)> {
        self.lf_map_guessed(row, guess).map(|(base, row)| (base, (row, guess)))
    }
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
struct Walk<'a, Cursor> {
    cursor: Cursor,
    /// The letters that are yet to be found, of which the last comes next.
    letters: &'a mut [u8],
    first_row: Option<u64>,
}

impl IndexedText {
    pub fn new(bwt: Bwt, names: Names, checkpoints: Checkpoints) -> Self {
        Self { bwt, names, checkpoints, moves: None }
    }

    /// Makes a very repetitive text up to twice as quick to read, if that takes no more than a
    /// quarter of the free memory. It pays only if much of the text is read.
    pub fn for_reading_most(self, scale: Scale) -> io::Result<Self> {
        Ok(Self { moves: MoveTable::of(&self.bwt, memory::room() / 4, scale)?, ..self })
    }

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
        letters.resize(stretches.iter().map(Stretch::len).sum(), 0);
        let are_right = match &self.moves {
            Some(moves) => self.spell_by(moves, stretches, letters),
            None => self.spell_by(&self.bwt, stretches, letters),
        };
        let cause = "its bases do not fit the lengths of its records; the index is damaged, or the lengths are another's";
        are_right.then_some(()).ok_or_else(|| invalid(cause))
    }

    /// Fills `letters`, which has just the room for all `stretches`. Returns whether every walk
    /// ended where it should.
    fn spell_by(
        &self,
        reader: &impl Reader,
        stretches: &[Stretch],
        mut letters: &mut [u8],
    ) -> bool {
        let walks = stretches.iter().map(|stretch| Walk {
            cursor: reader.cursor_at(stretch.end_row.min(self.bwt.all_rows().end - 1)),
            letters: letters.split_off_mut(..stretch.len()).expect("there is room for all"),
            first_row: stretch.first_row,
        });
        let mut are_right = true;
        hot_loop!(spell_stretches, Cpu::best(), || in_lanes(
            walks,
            #[inline(always)]
            |walk| reader.request(walk.cursor),
            #[inline(always)]
            |walk| reader.prepare(&mut walk.cursor),
            #[inline(always)]
            |walk| {
                match (walk.letters.split_off_last_mut(), reader.step_back(walk.cursor)) {
                    (Some(letter), Some((base, cursor))) => {
                        (*letter, walk.cursor) = (LETTERS[base], cursor);
                        return true;
                    }
                    (Some(_), None) => are_right = false,
                    (None, before) => {
                        are_right &= walk.first_row == before.map(|_| reader.row_of(walk.cursor));
                    }
                }
                false
            },
        ));
        are_right
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bwt::Survey;
    use crate::testing::*;

    #[test]
    fn any_region_is_spelt_as_it_was_indexed_and_a_wrong_row_is_noticed() {
        let (mut noticed, mut with_moves) = (0, 0);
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
            let mut text = IndexedText::new(bwt, names, checkpoints.unwrap());
            if rng.bool() {
                text = text.for_reading_most(Scale::Miniature).unwrap();
                with_moves += usize::from(text.moves.is_some());
            }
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
        assert!(noticed > 50 && with_moves > 20, "{noticed} {with_moves}");
    }
}
