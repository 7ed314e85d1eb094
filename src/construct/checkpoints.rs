//! Finds the rows of evenly spread positions, with no walk through the text.
//!
//! A phrase's text occurs nowhere but where the parse has that phrase. So the rows that a backward
//! search finds for the text are the phrase's occurrences, in the order of the inverted list.

use std::io;

use super::substring::Substring;
use super::text::PackedText;
use crate::bwt::{Bwt, Checkpoint, LineGuess, RankLayout, SaInterval, in_lanes};
use crate::pipeline::Pipeline;
use crate::sys::cpu::{Cpu, hot_loop};

/// The checkpoints in a worker's task.
const TASK: usize = 1 << 10;

/// An occurrence of a phrase without a sentinel, whose start is to become a checkpoint.
#[derive(Clone, Copy)]
pub struct ChosenEntry {
    pub phrase: Substring,
    /// How many of the phrase's occurrences come before this one in the inverted list.
    pub earlier: u64,
    /// The position of the phrase's first symbol.
    pub position: u64,
}

/// The backward search for one entry's phrase.
struct Search {
    entry: ChosenEntry,
    /// The number of symbols by which the search has yet to extend.
    left: usize,
    rows: SaInterval,
    guess: LineGuess,
}

/// The position and the row of the start of each of `entries`, in no order. `text` is the
/// dictionary's, in which their phrases lie, and `bwt` is the one sorted from that dictionary.
pub fn find_rows(
    entries: &[ChosenEntry],
    text: &PackedText,
    bwt: &Bwt,
    pipeline: Pipeline,
) -> io::Result<Vec<Checkpoint>> {
    let find = |entries: &[ChosenEntry]| {
        let (rows, guess, mut found) = (bwt.all_rows(), LineGuess::default(), Vec::new());
        hot_loop!(search_phrases, Cpu::best(), || in_lanes(
            entries.iter().map(|&entry| Search { entry, left: entry.phrase.len(), rows, guess }),
            #[inline(always)]
            |search| bwt.request_entries(search.rows),
            #[inline(always)]
            |search| search.guess = bwt.request_lines(search.rows),
            #[inline(always)]
            |Search { entry, left, rows, guess }| {
                *left -= 1;
                *rows = bwt.extend_backward(text.symbol(entry.phrase, *left), *rows, *guess);
                if *left == 0 {
                    found.push(Checkpoint {
                        position: entry.position,
                        row: rows.start + entry.earlier,
                    });
                }
                *left > 0
            },
        ));
        Ok(found)
    };
    Ok(pipeline.spread(entries.chunks(TASK), || find)?.concat())
}
