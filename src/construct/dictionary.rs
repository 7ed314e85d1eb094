//! The dictionary of prefix-free parsing: the distinct phrases of both strands, each with its
//! occurrences in the order of the text that follows them.

use std::io;
use std::ops::Range;

use super::checkpoints::ChosenEntry;
use super::occurrences::{OccurrenceRun, Occurrences};
use super::parse::Parse;
use super::parse_bwt::{BYTES_AN_ENTRY, ParseRun, list_occurrences};
use super::positions::{Placed, Placing};
use super::sort::SortMethod;
use super::strands::{ParsedString, TwoStrandParse};
use super::substring::Substring;
use super::text::PackedText;
use crate::bwt::SENTINEL;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// How many phrases ahead a run of the list is prefetched.
const LOOK_AHEAD: usize = 16;

pub struct Dictionary {
    /// The length of a trigger, in bases.
    window: usize,
    /// The text of the forward strand's phrases, followed by its reverse complement.
    pub text: PackedText,
    /// The distinct phrases of both strands by number: in the order of `text`, not sorted.
    pub phrases: Array<Phrase>,
    /// The number of each phrase's occurrences, or `u32::MAX` if there are more.
    pub counts: Array<u32>,
    /// The inverted list. Its runs count the occurrences within long repeats that were left out.
    pub occurrences: Occurrences,
    /// See [`Placed::positions`].
    pub positions: Array<u64>,
    /// The entries whose starts are to be checkpoints; none without positions.
    chosen: Vec<ChosenEntry>,
    /// The number of rows in the BWT of the text.
    pub rows: u64,
}

/// A phrase takes 16 bytes, so that none straddles two cache lines.
#[derive(Clone, Copy, Default)]
pub struct Phrase {
    pub substring: Substring,
    /// The first of the phrase's runs in the inverted list.
    pub first_run: u32,
    /// The run after the phrase's last.
    pub end_run: u32,
}

impl Dictionary {
    /// The bytes that the dictionary of `parse` keeps, if the parse's BWT has so many `runs`.
    pub fn bytes_for(parse: &Parse, runs: u64, has_positions: bool) -> u64 {
        let run = size_of::<OccurrenceRun>() + usize::from(has_positions) * size_of::<[u64; 2]>();
        PackedText::bytes_for(2 * parse.text.len() as u64)
            + (2 * parse.phrases.len() * (size_of::<Phrase>() + size_of::<u32>())) as u64
            + runs * run as u64
    }

    /// The peak bytes of making that dictionary in batches of `batch_len` entries, the parse's own
    /// included.
    pub fn peak_bytes(parse: &Parse, runs: u64, has_positions: bool, batch_len: u64) -> u64 {
        let (phrases, all) = (2 * parse.phrases.len() as u64, 2 * parse.len);
        // A record's repeats are taken to expand as much as the average ones do.
        let lens = parse.records.iter().map(|record| f64::from(record.phrases));
        let longest = lens.clone().fold(0.0, f64::max) / lens.sum::<f64>() * all as f64;
        let entries = all.min(batch_len + longest as u64);
        let strings = (2 * parse.records.len() as u64).min(entries);
        let batch = strings * (size_of::<ParsedString>() as u64 + 16) + entries * BYTES_AN_ENTRY;
        // Each phrase has a number, a place in the order and half a successor. Beyond those, it has
        // a key and a substring while the phrases are sorted, and a group during the doubling,
        // when the earlier batches' runs are there both as a BWT and as a list.
        let held = parse.entries.bytes() + size_of_val(&parse.records[..]) as u64 + 10 * phrases;
        let ordering = 16 * phrases + runs * size_of::<ParseRun>() as u64 + batch;
        let ordering = Self::bytes_for(parse, runs, false) + ordering.max(12 * phrases);
        held + ordering.max(Self::bytes_for(parse, runs, has_positions) + batch / 4)
    }

    /// Adds the reverse strand to `parse`, lists the occurrences of every phrase, and shows its
    /// progress. If `method` asks for positions, it also finds those and chooses the checkpoints.
    /// Fails if a record has too many entries, or the parse's BWT too many runs.
    pub fn of(parse: Parse, method: SortMethod, pipeline: Pipeline) -> io::Result<Self> {
        let Parse { window, mut text, phrases: mut substrings, entries, records, repeats, len } =
            parse;
        let _step = Progress::step("rank", "phrases", 2 * substrings.len());
        text.mirror()?;
        for number in 0..substrings.len() {
            substrings
                .push(substrings[number].ending_at(text.len() - substrings[number].start()))?;
        }
        let Distinct { mut phrases, numbers, order } = Distinct::of(&text, substrings, pipeline)?;
        let rows = records.iter().map(|record| 2 * (u64::from(record.bases) + 1)).sum();
        let parse = &TwoStrandParse { entries, records, repeats, numbers };
        let SortMethod { batch_len, has_positions, .. } = method;

        let progress = &Progress::new("order", "entries", Some(2 * len));
        let mut occurrences =
            list_occurrences(parse, &order, &mut phrases, batch_len, progress, pipeline)?;
        drop(order);
        let progress = &Progress::new("list", "entries", Some(2 * len));
        let Placed { positions, left_out, chosen } =
            Placing { parse, phrases: &phrases, occurrences: &occurrences, window, has_positions }
                .run(batch_len, progress, pipeline)?;
        occurrences.add_left_out(&left_out);
        // Within a run that has entries left out, the search could not count those before an entry.
        let is_whole = |run: u32| !left_out.contains_key(&(run as usize));
        let counted = |(runs, entry): (_, ChosenEntry)| ChosenEntry {
            earlier: occurrences.count(runs) + entry.earlier,
            ..entry
        };
        let chosen =
            chosen.into_iter().filter(|(runs, _)| is_whole(runs.end)).map(counted).collect();
        let mut counts = Array::filled(phrases.len(), 0)?;
        for (number, count) in counts.iter_mut().enumerate() {
            let ahead = phrases.get(number + LOOK_AHEAD).map_or(0, |ahead| ahead.first_run);
            prefetch(&occurrences.runs, ahead as usize);
            let Phrase { first_run, end_run, .. } = phrases[number];
            *count = occurrences.count(first_run..end_run).try_into().unwrap_or(u32::MAX);
        }
        Ok(Self { window, text, phrases, counts, occurrences, positions, chosen, rows })
    }

    /// Frees the dictionary, but for the two things that `find_rows` needs: the text of the
    /// phrases, and the entries that are to become checkpoints.
    pub fn into_text(self) -> (PackedText, Vec<ChosenEntry>) {
        (self.text, self.chosen)
    }

    /// The offsets within `phrase` of the suffixes that it owns.
    #[inline(always)]
    pub fn offsets(&self, phrase: Substring) -> Range<usize> {
        1..1 + own_suffixes(&self.text, phrase, self.window)
    }
}

/// The number of suffixes that `phrase` owns. They start at its second symbol, and at each later
/// one up to the start of its last window, or up to its closing sentinel if it ends a string. Thus
/// each position of a string belongs to just one occurrence of one phrase.
#[inline(always)]
pub fn own_suffixes(text: &PackedText, phrase: Substring, window: usize) -> usize {
    let is_last = !phrase.is_plain() && text.symbol(phrase, phrase.len() - 1) == SENTINEL;
    phrase.len() - if is_last { 1 } else { window }
}

/// The phrases of both strands without duplicates, which arise where a phrase is the reverse
/// complement of another, or of itself.
struct Distinct {
    phrases: Array<Phrase>,
    /// For each of the substrings that were given, its phrase's index in `phrases`.
    numbers: Array<u32>,
    /// The indexes of `phrases`, in the lexicographic order of the phrases.
    order: Array<u32>,
}

impl Distinct {
    /// Finds the equal ones among `substrings` of `text`, by sorting them. The phrases are numbered
    /// in the order in which they first appear in `substrings`, and have no runs yet.
    fn of(text: &PackedText, substrings: Array<Substring>, pipeline: Pipeline) -> io::Result<Self> {
        let mut sorted = Array::filled(substrings.len(), (0, Substring::default(), 0))?;
        for ((slot, &substring), number) in sorted.iter_mut().zip(&*substrings).zip(0_u32..) {
            // The top bit puts the phrases that start with N last.
            let key =
                text.gap_key(substring).map_or(text.key(substring) >> 1, |key| 1 << 63 | key >> 1);
            *slot = (key, substring, number);
        }
        let compare = |a, b| hot_loop!(compare_phrases, Cpu::best(), || text.compare(a, text, b));
        pipeline.sort_by(&mut sorted, |a, b| a.0.cmp(&b.0).then_with(|| compare(a.1, b.1)))?;

        // At first each substring gets the index of the earliest one that equals it.
        let (mut numbers, mut order) = (Array::filled(substrings.len(), 0)?, Array::new()?);
        let may_be_equal =
            |a: (u64, Substring, _), b: (u64, Substring, _)| (a.0, a.1.len()) == (b.0, b.1.len());
        for equal in sorted.chunk_by(|&a, &b| may_be_equal(a, b) && compare(a.1, b.1).is_eq()) {
            let earliest = equal.iter().fold(u32::MAX, |least, &(.., number)| least.min(number));
            equal.iter().for_each(|&(.., number)| numbers[number as usize] = earliest);
            order.push(earliest)?;
        }
        drop(sorted);
        // Then those earliest ones are numbered without holes, still in the order of the text.
        let mut phrases = Array::new()?;
        for (index, &substring) in substrings.iter().enumerate() {
            numbers[index] = match numbers[index] as usize {
                earlier if earlier < index => numbers[earlier],
                _ => phrases
                    .push(Phrase { substring, ..Phrase::default() })
                    .map(|()| phrases.len() as u32 - 1)?,
            };
        }
        order.iter_mut().for_each(|number| *number = numbers[*number as usize]);
        Ok(Self { phrases, numbers, order })
    }
}
