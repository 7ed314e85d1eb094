//! The dictionary of prefix-free parsing, with its inverted list: the distinct phrases of both
//! strands, each with its occurrences in the order of the text that follows them.
//!
//! Each entry of the parse gets the *rank* of the rest of the parse after it. The rank of the entry
//! before it is then the rank of the parse from the entry itself on, so that is its *slot* in the
//! list: slots are sorted by phrase, and within a phrase by what follows. The lowest ranks belong
//! to the ends of strings, which leaves the first slots free for the entries that start strings.
//!
//! In the example of `mod.rs`, the phrases sort as 0 (`$CAT`), 2 (`ATC$`), 1 (`ATGGAT`):
//!
//! ```text
//! entry  phrase  followed by  rank  slot  position
//!   0      0     1 1 2 end     3     0       0
//!   1      1     1 2 end       2     3       2
//!   2      1     2 end         1     2       6
//!   3      2     end           0     1      10
//! ```
//!
//! So phrase 1 has the slots 2..4, and its occurrence at position 6 comes first.

use std::io;
use std::ops::Range;

use super::parse::Parse;
use super::repeats::LeftOut;
use super::strands::TwoStrandParse;
use super::substring::Substring;
use super::text::PackedText;
use crate::bwt::SENTINEL;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// How many entries ahead a slot is prefetched.
const LOOK_AHEAD: usize = 16;

pub struct Dictionary {
    /// The length of a trigger, in bases.
    window: usize,
    /// The text of the forward strand's phrases, followed by its reverse complement.
    pub text: PackedText,
    /// The distinct phrases of both strands by number: in the order of `text`, not sorted.
    pub phrases: Array<Phrase>,
    /// The inverted list: each phrase's occurrences lie together, by ascending rank.
    pub occurrences: Array<PhraseOccurrence>,
    /// The occurrences within long repeats that the list lacks.
    pub left_out: LeftOut,
    /// The number of rows in the BWT of the text.
    pub rows: u64,
}

#[derive(Clone, Copy)]
pub struct Phrase {
    pub substring: Substring,
    /// The lowest of the phrase's slots in [`Dictionary::occurrences`].
    first: u32,
    /// The number of the phrase's listed occurrences, plus [`Self::THINNED`] if some were left out.
    /// The flag makes the count too great for a `Suffix` to hold, so the sort looks the phrase up.
    pub count: u32,
}

impl Phrase {
    const THINNED: u32 = 1 << 31;

    /// The phrase's slots in [`Dictionary::occurrences`].
    #[inline(always)]
    pub fn occurrences(self) -> Range<u32> {
        self.first..self.first + self.count % Self::THINNED
    }

    /// Whether some of the phrase's occurrences are only counted, in [`Dictionary::left_out`].
    #[inline(always)]
    pub fn is_thinned(self) -> bool {
        self.count >= Self::THINNED
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct PhraseOccurrence {
    /// The rank, among all suffixes of the parse, of the suffix that follows this occurrence.
    pub rank: u32,
    /// The position of the phrase's second symbol. The first may be the sentinel before a string,
    /// which has no position.
    pub position: u64,
}

impl Dictionary {
    /// The peak bytes of making the dictionary of `parse`, the parse's own included, and the bytes
    /// that the finished dictionary keeps.
    pub fn bytes_for(parse: &Parse) -> (u64, u64) {
        let [symbols, phrases, entries, strings] =
            [parse.text.len(), parse.phrases.len(), parse.len, parse.record_ends.len()]
                .map(|forward| 2 * forward as u64);
        let kept = PackedText::bytes_for(symbols)
            + phrases * size_of::<Phrase>() as u64
            + entries * size_of::<PhraseOccurrence>() as u64;
        // Sorting the phrases takes a key, a substring and a number for each. Prefix doubling takes
        // memory for each entry, and a group for the end of each string.
        (kept + 24 * phrases + 16 * entries + 16 * strings, kept)
    }

    /// Adds the reverse strand to `parse`, and lists the occurrences of every phrase.
    pub fn of(parse: Parse, pipeline: Pipeline) -> io::Result<Self> {
        let Parse { window, mut text, phrases: mut substrings, entries, record_ends, repeats, len } =
            parse;
        let forward_phrases = substrings.len() as u32;
        let _step = Progress::step("rank", "phrases", 2 * substrings.len());
        text.mirror()?;
        for number in 0..substrings.len() {
            substrings
                .push(substrings[number].ending_at(text.len() - substrings[number].start()))?;
        }
        let Distinct { mut phrases, numbers, order } = Distinct::of(&text, substrings, pipeline)?;
        let strands =
            TwoStrandParse { entries, record_ends, repeats, len, forward_phrases, numbers };
        let ranks = strands.rank_sequels(order, pipeline, |phrase, slots| {
            let phrase = &mut phrases[phrase as usize];
            (phrase.first, phrase.count) = (slots.start, slots.len() as u32);
        })?;
        let _step = Progress::step("list", "entries", ranks.len());
        let rows_of = |substring| own_suffixes(&text, substring, window) as u64;
        let (occurrences, left_out, rows) =
            list_occurrences(&strands, &ranks, &mut phrases, rows_of)?;
        Ok(Self { window, text, phrases, occurrences, left_out, rows })
    }

    pub fn into_text(self) -> PackedText {
        self.text
    }

    /// The offsets within `phrase` of the suffixes that it owns.
    #[inline(always)]
    pub fn offsets(&self, phrase: Substring) -> Range<usize> {
        1..1 + own_suffixes(&self.text, phrase, self.window)
    }
}

/// Puts each entry into its slot of the inverted list, with its position. Also completes `phrases`:
/// it marks the thinned ones, and gives slots to those that start strings.
///
/// `ranks` has the rank of what follows each entry, and `rows_of` gives the number of suffixes that
/// a phrase owns. Returns the list, the counts of the occurrences that it leaves out, and the
/// number of rows.
fn list_occurrences(
    strands: &TwoStrandParse,
    ranks: &[u32],
    phrases: &mut [Phrase],
    rows_of: impl Fn(Substring) -> u64,
) -> io::Result<(Array<PhraseOccurrence>, LeftOut, u64)> {
    let mut occurrences = Array::filled(ranks.len(), PhraseOccurrence::default())?;
    let (mut index, mut position) = (0, 0);
    let (mut starts, mut thinned) = (Vec::new(), Vec::new());
    strands.for_each(|entry| {
        prefetch(&occurrences, ranks.get(index + LOOK_AHEAD).map_or(0, |&rank| rank as usize));
        let phrase = &mut phrases[entry.phrase as usize];
        let occurrence = PhraseOccurrence { rank: ranks[index], position };
        match entry.starts_string {
            true => starts.push((entry.phrase, occurrence)),
            false => occurrences[ranks[index - 1] as usize] = occurrence,
        }
        if entry.left_out > 0 {
            phrase.count |= Phrase::THINNED;
            thinned.push((ranks[index - 1], entry.left_out.into()));
        }
        position += rows_of(phrase.substring) * (1 + u64::from(entry.left_out));
        index += 1;
    });
    // A phrase that starts a string occurs nowhere but at such starts, so its count is still 0.
    starts.sort_unstable_by_key(|&(phrase, occurrence)| (phrase, occurrence.rank));
    for (slot, (phrase, occurrence)) in (0..).zip(starts) {
        let phrase = &mut phrases[phrase as usize];
        (phrase.first, phrase.count) = (slot - phrase.count, phrase.count + 1);
        occurrences[slot as usize] = occurrence;
    }
    Ok((occurrences, LeftOut::new(thinned), position))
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
    /// in the order in which they first appear in `substrings`, and have no slots yet.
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
                    .push(Phrase { substring, first: 0, count: 0 })
                    .map(|()| phrases.len() as u32 - 1)?,
            };
        }
        order.iter_mut().for_each(|number| *number = numbers[*number as usize]);
        Ok(Self { phrases, numbers, order })
    }
}
