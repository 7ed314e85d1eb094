//! The phrases of both strands, each with its occurrences in the order of the text that follows them.

use std::io;
use std::ops::Range;

use super::doubling::rank_suffixes;
use super::parse::Parse;
use super::piece::Piece;
use super::text::Text;
use crate::bwt::SENTINEL;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop};

/// Phrases whose occurrences make one task.
const TASK: usize = if cfg!(any(test, fuzzing)) { 3 } else { 1 << 10 };

pub struct Dictionary {
    window: usize,
    pub text: Text,
    pub phrases: Array<Phrase>,
    pub occurrences: Array<Occurrence>,
}

#[derive(Clone, Copy)]
pub struct Phrase {
    pub piece: Piece,
    first: u32,
    pub count: u32,
}

impl Phrase {
    #[inline(always)]
    pub fn occurrences(self) -> Range<u32> {
        self.first..self.first + self.count
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Occurrence {
    /// Of what follows it, among all that follows any phrase.
    pub rank: u32,
    /// That of the phrase's second symbol, as the first may be a sentinel that has none.
    pub position: u64,
}

impl Dictionary {
    pub fn of(parse: Parse, pipeline: Pipeline) -> io::Result<Self> {
        let Parse { window, mut text, phrases: mut pieces, entries, record_ends } = parse;
        let forward_phrases = pieces.len() as u32;
        let _step = Progress::step("rank", "phrases", 2 * pieces.len());
        text.mirror()?;
        for number in 0..pieces.len() {
            pieces.push(pieces[number].ending_at(text.len() - pieces[number].start()))?;
        }
        let Distinct { phrases, numbers, order } = Distinct::of(&text, pieces, pipeline)?;
        let strands = Strands { entries, record_ends, forward_phrases, numbers };
        let ranks = strands.rank_sequels(order, pipeline)?;
        let _step = Progress::step("list", "entries", ranks.len());
        let occurrences = Array::filled(ranks.len(), Occurrence::default())?;
        let mut dictionary = Self { window, text, phrases, occurrences };
        dictionary.list_occurrences(&strands, &ranks);
        dictionary.sort_occurrences(pipeline).map(|()| dictionary)
    }

    pub fn into_text(self) -> Text {
        self.text
    }

    /// The offsets of the suffixes that a phrase stands for.
    #[inline(always)]
    pub fn offsets(&self, phrase: Piece) -> Range<usize> {
        1..1 + own_suffixes(&self.text, phrase, self.window)
    }

    fn list_occurrences(&mut self, strands: &Strands, ranks: &[u32]) {
        strands.for_each(|phrase, _| self.phrases[phrase as usize].count += 1);
        let mut first = 0;
        for phrase in self.phrases.iter_mut() {
            phrase.first = first;
            first += std::mem::take(&mut phrase.count);
        }
        let (mut entry, mut position) = (0, 0);
        strands.for_each(|phrase, _| {
            let phrase = &mut self.phrases[phrase as usize];
            self.occurrences[phrase.occurrences().end as usize] =
                Occurrence { rank: ranks[entry], position };
            phrase.count += 1;
            position += own_suffixes(&self.text, phrase.piece, self.window) as u64;
            entry += 1;
        });
    }

    fn sort_occurrences(&mut self, pipeline: Pipeline) -> io::Result<()> {
        let mut rest = &mut self.occurrences[..];
        let tasks = self.phrases.chunks(TASK).map(|phrases| {
            let count = phrases[phrases.len() - 1].occurrences().end - phrases[0].first;
            (phrases, rest.split_off_mut(..count as usize).expect("each has its occurrences"))
        });
        pipeline.for_each(tasks, |(phrases, occurrences)| {
            for phrase in phrases {
                let own = &mut occurrences[(phrase.first - phrases[0].first) as usize..];
                own[..phrase.count as usize].sort_unstable_by_key(|occurrence| occurrence.rank);
            }
        })
    }
}

/// Those from its second symbol up to its last window, or to the sentinel if it ends a string.
#[inline(always)]
pub fn own_suffixes(text: &Text, phrase: Piece, window: usize) -> usize {
    let is_last = !phrase.is_plain() && text.symbol(phrase, phrase.len() - 1) == SENTINEL;
    phrase.len() - if is_last { 1 } else { window }
}

/// The parse of every string. That of a reverse complement is its record's, backwards and mirrored.
struct Strands {
    entries: Array<u32>,
    record_ends: Array<u32>,
    forward_phrases: u32,
    /// See [`Distinct::numbers`].
    numbers: Array<u32>,
}

impl Strands {
    /// Gives `take` each phrase's number, and whether it starts a string.
    #[inline(always)]
    fn for_each(&self, mut take: impl FnMut(u32, bool)) {
        let mut start = 0;
        for &end in self.record_ends.iter() {
            let record = &self.entries[start..end as usize];
            for (index, &phrase) in record.iter().enumerate() {
                take(self.numbers[phrase as usize], index == 0);
            }
            for (index, &phrase) in record.iter().rev().enumerate() {
                take(self.numbers[(self.forward_phrases + phrase) as usize], index == 0);
            }
            start = end as usize;
        }
    }

    /// For each entry, the rank of what follows it. Ends of strings come first, in their order.
    fn rank_sequels(&self, order: Array<u32>, pipeline: Pipeline) -> io::Result<Array<u32>> {
        let strings = 2 * self.record_ends.len() as u32;
        let mut sequels = Array::filled(2 * self.entries.len(), strings - 1)?;
        let (mut entry, mut started) = (0, 0);
        self.for_each(|phrase, is_first| {
            if entry > 0 {
                sequels[entry - 1] = if is_first { started - 1 } else { strings + phrase };
            }
            started += u32::from(is_first);
            entry += 1;
        });
        let alphabet = (0..strings).chain(order.iter().map(|phrase| strings + phrase));
        rank_suffixes(&mut sequels, alphabet, pipeline)?;
        Ok(sequels)
    }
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
    fn of(text: &Text, pieces: Array<Piece>, pipeline: Pipeline) -> io::Result<Self> {
        let mut sorted = Array::filled(pieces.len(), (0, Piece::default(), 0))?;
        for ((slot, &piece), number) in sorted.iter_mut().zip(&*pieces).zip(0_u32..) {
            *slot = (text.key(piece), piece, number);
        }
        let compare = |a, b| hot_loop!(compare_phrases, Cpu::best(), || text.compare(a, text, b));
        pipeline.sort_by(&mut sorted, |a, b| a.0.cmp(&b.0).then_with(|| compare(a.1, b.1)))?;

        // At first each piece has the number of the earliest that equals it.
        let (mut numbers, mut order) = (Array::filled(pieces.len(), 0)?, Array::new()?);
        let may_be_equal =
            |a: (u64, Piece, _), b: (u64, Piece, _)| (a.0, a.1.len()) == (b.0, b.1.len());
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
