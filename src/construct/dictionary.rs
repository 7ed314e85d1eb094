//! The phrases of both strands, each with its occurrences in the order of the text that follows them.

use std::io;
use std::ops::Range;

use super::parse::Parse;
use super::piece::Substring;
use super::repeats::LeftOut;
use super::strands::TwoStrandParse;
use super::text::PackedText;
use crate::bwt::SENTINEL;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

const LOOK_AHEAD: usize = 16;

pub struct Dictionary {
    window: usize,
    pub text: PackedText,
    pub phrases: Array<Phrase>,
    pub occurrences: Array<PhraseOccurrence>,
    pub left_out: LeftOut,
}

#[derive(Clone, Copy)]
pub struct Phrase {
    pub piece: Substring,
    first: u32,
    /// Of its occurrences, plus [`Self::THINNED`] if some were left out. That makes it
    /// too many for a suffix to hold, so its rows get a closer look.
    pub count: u32,
}

impl Phrase {
    const THINNED: u32 = 1 << 31;

    #[inline(always)]
    pub fn occurrences(self) -> Range<u32> {
        self.first..self.first + self.count % Self::THINNED
    }

    #[inline(always)]
    pub fn is_thinned(self) -> bool {
        self.count >= Self::THINNED
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct PhraseOccurrence {
    /// Of what follows it, among all that follows any phrase.
    pub rank: u32,
    /// That of the phrase's second symbol, as the first may be a sentinel that has none.
    pub position: u64,
}

impl Dictionary {
    /// The most bytes that making that of a `parse` takes, with the parse's own; and those that it keeps.
    pub fn bytes_for(parse: &Parse) -> (u64, u64) {
        let [symbols, phrases, entries, strings] =
            [parse.text.len(), parse.phrases.len(), parse.len, parse.record_ends.len()]
                .map(|forward| 2 * forward as u64);
        let kept = PackedText::bytes_for(symbols)
            + phrases * size_of::<Phrase>() as u64
            + entries * size_of::<PhraseOccurrence>() as u64;
        // The phrases are sorted beside their keys, and the entries by doubling, in which each string's end is a group.
        (kept + 24 * phrases + 16 * entries + 16 * strings, kept)
    }

    pub fn of(parse: Parse, pipeline: Pipeline) -> io::Result<Self> {
        let Parse { window, mut text, phrases: mut pieces, entries, record_ends, repeats, len } =
            parse;
        let forward_phrases = pieces.len() as u32;
        let _step = Progress::step("rank", "phrases", 2 * pieces.len());
        text.mirror()?;
        for number in 0..pieces.len() {
            pieces.push(pieces[number].ending_at(text.len() - pieces[number].start()))?;
        }
        let Distinct { mut phrases, numbers, order } = Distinct::of(&text, pieces, pipeline)?;
        let strands =
            TwoStrandParse { entries, record_ends, repeats, len, forward_phrases, numbers };
        let ranks = strands.rank_sequels(order, pipeline, |phrase, places| {
            let phrase = &mut phrases[phrase as usize];
            (phrase.first, phrase.count) = (places.start, places.len() as u32);
        })?;
        let _step = Progress::step("list", "entries", ranks.len());
        let rows_of = |piece| own_suffixes(&text, piece, window) as u64;
        let (occurrences, left_out) = list_occurrences(&strands, &ranks, &mut phrases, rows_of)?;
        Ok(Self { window, text, phrases, occurrences, left_out })
    }

    pub fn into_text(self) -> PackedText {
        self.text
    }

    /// The offsets of the suffixes that a phrase stands for.
    #[inline(always)]
    pub fn offsets(&self, phrase: Substring) -> Range<usize> {
        1..1 + own_suffixes(&self.text, phrase, self.window)
    }
}

/// An entry's place is the rank of what follows the one before it. That leaves the first places
/// to the starts of the strings.
fn list_occurrences(
    strands: &TwoStrandParse,
    ranks: &[u32],
    phrases: &mut [Phrase],
    rows_of: impl Fn(Substring) -> u64,
) -> io::Result<(Array<PhraseOccurrence>, LeftOut)> {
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
        position += rows_of(phrase.piece) * (1 + u64::from(entry.left_out));
        index += 1;
    });
    // These phrases occur nowhere else, so their counts are still 0.
    starts.sort_unstable_by_key(|&(phrase, occurrence)| (phrase, occurrence.rank));
    for (place, (phrase, occurrence)) in (0..).zip(starts) {
        let phrase = &mut phrases[phrase as usize];
        (phrase.first, phrase.count) = (place - phrase.count, phrase.count + 1);
        occurrences[place as usize] = occurrence;
    }
    Ok((occurrences, LeftOut::new(thinned)))
}

/// Those from its second symbol up to its last window, or to the sentinel if it ends a string.
#[inline(always)]
pub fn own_suffixes(text: &PackedText, phrase: Substring, window: usize) -> usize {
    let is_last = !phrase.is_plain() && text.symbol(phrase, phrase.len() - 1) == SENTINEL;
    phrase.len() - if is_last { 1 } else { window }
}

/// A phrase may be the mirror image of another, or of itself. This has each once.
struct Distinct {
    phrases: Array<Phrase>,
    /// The new number of each piece.
    numbers: Array<u32>,
    /// The new numbers, by the order of their phrases.
    order: Array<u32>,
}

impl Distinct {
    fn of(text: &PackedText, pieces: Array<Substring>, pipeline: Pipeline) -> io::Result<Self> {
        let mut sorted = Array::filled(pieces.len(), (0, Substring::default(), 0))?;
        for ((slot, &piece), number) in sorted.iter_mut().zip(&*pieces).zip(0_u32..) {
            let key = text.gap_key(piece).map_or(text.key(piece) >> 1, |key| 1 << 63 | key >> 1);
            *slot = (key, piece, number);
        }
        let compare = |a, b| hot_loop!(compare_phrases, Cpu::best(), || text.compare(a, text, b));
        pipeline.sort_by(&mut sorted, |a, b| a.0.cmp(&b.0).then_with(|| compare(a.1, b.1)))?;

        // At first each piece has the number of the earliest that equals it.
        let (mut numbers, mut order) = (Array::filled(pieces.len(), 0)?, Array::new()?);
        let may_be_equal =
            |a: (u64, Substring, _), b: (u64, Substring, _)| (a.0, a.1.len()) == (b.0, b.1.len());
        for equal in sorted.chunk_by(|&a, &b| may_be_equal(a, b) && compare(a.1, b.1).is_eq()) {
            let earliest = equal.iter().fold(u32::MAX, |least, &(.., number)| least.min(number));
            equal.iter().for_each(|&(.., number)| numbers[number as usize] = earliest);
            order.push(earliest)?;
        }
        drop(sorted);
        let mut phrases = Array::new()?;
        for (index, &piece) in pieces.iter().enumerate() {
            numbers[index] = match numbers[index] as usize {
                earlier if earlier < index => numbers[earlier],
                _ => phrases
                    .push(Phrase { piece, first: 0, count: 0 })
                    .map(|()| phrases.len() as u32 - 1)?,
            };
        }
        order.iter_mut().for_each(|number| *number = numbers[*number as usize]);
        Ok(Self { phrases, numbers, order })
    }
}
