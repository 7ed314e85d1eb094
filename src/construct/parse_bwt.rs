//! Builds the BWT of the parse as runs, a batch of strings at a time, so that the memory follows
//! the number of runs and not of entries.
//!
//! The sequels of a batch (see `occurrences.rs`) are sorted among themselves by `doubling`. A
//! backward search of each string through the runs so far tells how many earlier sequels are less
//! than each. That is all that it takes to merge the two, as in ropebwt3, but with one search step
//! for an entry and not for a base. To add the string 0 1 2 to the example of `mod.rs`:
//!
//! ```text
//! new entry  sequel   rank in the batch  earlier sequels that are less
//!     2      end             0           1    the earlier string's end
//!     1      2 end           1           2    and its sequel 2 end
//!     0      1 2 end         2           3    and its sequel 1 2 end
//!
//! before  2   1   1   0
//! after   2 2 1 1 1 0 0
//! ```

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::TOO_VARIED;
use super::dictionary::Phrase;
use super::doubling::rank_suffixes;
use super::occurrences::{Met, Occurrences};
use super::strands::{ParseBatch, ParsedString, TwoStrandParse};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;
use crate::sys::cpu::prefetch;

/// The most bytes that [`list_occurrences`] takes for each entry of a batch.
pub const BYTES_AN_ENTRY: u64 = 24;
/// How many entries ahead an insertion is prefetched.
const LOOK_AHEAD: usize = 16;

/// A run of the parse's BWT.
#[derive(Clone, Copy)]
pub struct ParseRun {
    /// The phrase's number, plus [`Self::STARTS_STRING`] if the phrase does.
    symbol: u32,
    pub len: u32,
}

impl ParseRun {
    /// An entry that starts a string is a run of its own, since each needs its position.
    const STARTS_STRING: u32 = 1 << 31;

    #[inline(always)]
    pub fn phrase(self) -> usize {
        (self.symbol % Self::STARTS_STRING) as usize
    }
}

/// Makes the inverted list of the whole parse, in batches of about `batch_len` entries, and gives
/// each of `phrases` its range of the list. `order` has the phrases' numbers in lexicographic
/// order. `progress` advances by entries. Fails if a record has too many entries, or if 32 bits
/// cannot number the runs.
pub fn list_occurrences(
    parse: &TwoStrandParse,
    order: &[u32],
    phrases: &mut [Phrase],
    batch_len: usize,
    progress: &Progress,
    pipeline: Pipeline,
) -> io::Result<Occurrences> {
    let mut bwt = Array::new()?;
    parse.for_each_batch(batch_len, |batch| {
        let (earlier, ranks) = pipeline.both(
            || (!bwt.is_empty()).then(|| Occurrences::of(&bwt, order, phrases)).transpose(),
            || rank_sequels(batch, order, pipeline),
        )?;
        let insertions = insertions(batch, ranks, earlier, phrases, pipeline)?;
        bwt = merge(&bwt, insertions.as_chunks().0)?;
        progress.advance(batch.entries.len() as u64);
        match bwt.len() < u32::MAX as usize {
            true => Ok(()),
            false => Err(invalid(TOO_VARIED)),
        }
    })?;
    Occurrences::of(&bwt, order, phrases)
}

/// For each entry of `batch`, the rank of its sequel among those of the batch.
fn rank_sequels(batch: &ParseBatch, order: &[u32], pipeline: Pipeline) -> io::Result<Array<u32>> {
    let strings = batch.strings.len() as u32;
    // Each sequel's first symbol: i for the end of string i, or else `strings` plus a phrase.
    let mut sequels = Array::filled(batch.entries.len(), 0)?;
    sequels.iter_mut().zip(&batch.entries[1..]).for_each(|(first, next)| *first = strings + next);
    (0..).zip(&batch.strings).for_each(|(end, string)| sequels[string.entries.end - 1] = end);
    let alphabet = (0..strings).chain(order.iter().map(|phrase| strings + phrase));
    rank_suffixes(&mut sequels, alphabet, pipeline).map(|()| sequels)
}

/// The entries of `batch` in the order of their `ranks`, as three words each: the
/// [`ParseRun::symbol`], and the low and the high half of the number of lesser sequels in the
/// `earlier` batches.
fn insertions(
    batch: &ParseBatch,
    ranks: Array<u32>,
    earlier: Option<Occurrences>,
    phrases: &[Phrase],
    pipeline: Pipeline,
) -> io::Result<Array<u32>> {
    let mut insertions = Array::<u32>::new()?;
    insertions.pad_to(3 * ranks.len())?;
    let shared = insertions.as_atomic().as_chunks::<3>().0;
    let insert_string = |ParsedString { entries, .. }: &ParsedString| {
        let (string, ranks) = (&batch.entries[entries.clone()], &ranks[entries.clone()]);
        let insert = |index: usize, lesser: u64| {
            prefetch(shared, ranks[index.saturating_sub(LOOK_AHEAD)] as usize);
            let symbol = string[index] + if index == 0 { ParseRun::STARTS_STRING } else { 0 };
            let words = [symbol, lesser as u32, (lesser >> 32) as u32];
            shared[ranks[index] as usize]
                .iter()
                .zip(words)
                .for_each(|(to, word)| to.store(word, Relaxed));
        };
        // The string's end comes after those of all earlier batches.
        let end = batch.strings[0].number;
        match &earlier {
            Some(earlier) => {
                earlier.search(phrases, string, end, |Met { index, rank, .. }| insert(index, rank))
            }
            None => (0..string.len()).rev().for_each(|index| insert(index, 0)),
        }
    };
    pipeline.for_each(batch.tasks(pipeline), |strings| strings.iter().for_each(insert_string))?;
    Ok(insertions)
}

/// The runs of the `earlier` BWT with the [`insertions`] among them.
fn merge(earlier: &[ParseRun], insertions: &[[u32; 3]]) -> io::Result<Array<ParseRun>> {
    let mut merged = Array::new()?;
    let mut insertions = insertions
        .iter()
        .map(|&[symbol, low, high]| (u64::from(high) << 32 | u64::from(low), symbol))
        .peekable();
    // The earlier entries that have been copied.
    let mut copied = 0;
    for &ParseRun { symbol, len } in earlier {
        let end = copied + u64::from(len);
        while let Some((lesser, new)) = insertions.next_if(|&(lesser, _)| lesser < end) {
            if lesser > copied {
                append(&mut merged, ParseRun { symbol, len: (lesser - copied) as u32 })?;
                copied = lesser;
            }
            append(&mut merged, ParseRun { symbol: new, len: 1 })?;
        }
        append(&mut merged, ParseRun { symbol, len: (end - copied) as u32 })?;
        copied = end;
    }
    insertions.try_for_each(|(_, symbol)| append(&mut merged, ParseRun { symbol, len: 1 }))?;
    Ok(merged)
}

/// Adds `run` to the last of `runs` if they have the same phrase, do not start strings, and fit a
/// `u32` together. Otherwise `run` goes after it.
#[inline(always)]
fn append(runs: &mut Array<ParseRun>, run: ParseRun) -> io::Result<()> {
    if let Some(last) = runs.last_mut()
        && last.symbol == run.symbol
        && run.symbol < ParseRun::STARTS_STRING
        && let Some(len) = last.len.checked_add(run.len)
    {
        last.len = len;
        return Ok(());
    }
    runs.push(run)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_and_ranks_go_past_four_billion_entries() {
        let earlier = [1, 0, 1].map(|symbol| ParseRun { symbol, len: u32::MAX });
        let bwt = merge(&earlier, &[[1, 7, 0], [2, 4, 1]]).unwrap();
        let runs = Vec::from_iter(bwt.iter().map(|run| (run.symbol, run.len)));
        let full = u32::MAX;
        assert_eq!(runs, [(1, 8), (1, full - 7), (0, 5), (2, 1), (0, full - 5), (1, full)]);

        let mut phrases = [Phrase::default(); 3];
        let list = Occurrences::of(&bwt, &[0, 1, 2], &mut phrases).unwrap();
        let (full, mut ranks) = (u64::from(full), Vec::new());
        list.search(&phrases, &[2, 1], 3 * full, |met| ranks.push(met.rank));
        // Phrase 0 sorts before all of phrase 1, whose last two occurrences are not less.
        assert_eq!(ranks, [3 * full, full + (2 * full + 1) - 2]);
    }
}
