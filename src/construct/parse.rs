//! The prefix-free parse of the forward strand: its distinct phrases, found with a hash table, and
//! each record as a list of their numbers.

use std::io;

use super::TOO_VARIED;
use super::cut::{CutBatch, ParsedRecord, Repeated};
use super::entries::{CompressedEntries, EntryEncoder};
use super::repeats::{RepeatTally, Repeats};
use super::substring::Substring;
use super::text::PackedText;
use crate::bwt::RunEnds;
use crate::error::invalid;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// The most distinct phrases that the forward strand may have. It lets 31 bits number those of both
/// strands.
const MOST_PHRASES: usize = (1 << 30) - 1;
/// How many phrases ahead a slot of the hash table is prefetched.
const LOOK_AHEAD: usize = 16;

pub struct Parse {
    /// The length of a trigger, in bases.
    pub window: usize,
    /// The symbols of the distinct phrases. Phrases that were new one after another share their
    /// common window, as they do in the record; an added sentinel separates any others.
    pub text: PackedText,
    /// Where each phrase lies in `text`. Phrases are numbered in the order of first occurrence.
    pub phrases: Array<Substring>,
    /// The records' phrases by number, in order.
    pub entries: CompressedEntries,
    pub records: Array<ParsedRecord>,
    pub repeats: Repeats,
    /// The number of the forward strand's entries, once the long `repeats` are thinned out.
    pub len: u64,
}

impl Parse {
    /// About the bytes that the parse holds, not counting `repeats`.
    pub fn bytes(&self) -> u64 {
        let lists = size_of_val(&self.phrases[..]) + size_of_val(&self.records[..]);
        PackedText::bytes_for(self.text.len() as u64) + self.entries.bytes() + lists as u64
    }
}

/// A [`Parse`] in the making.
pub struct PhraseParser {
    window: usize,
    text: PackedText,
    phrases: Array<Substring>,
    entries: EntryEncoder,
    records: Array<ParsedRecord>,
    repeats: RepeatTally,
    /// The rows that the BWT has for the records so far.
    rows: u64,
    /// A hash table with linear probing, at most half full. A slot is 0 if empty, or else has a
    /// phrase's hash in its top 32 bits, and the phrase's number plus 1 below.
    slots: Array<u64>,
}

impl PhraseParser {
    /// An empty parse for triggers of `window` bases. Panics if two windows exceed
    /// [`Substring::LONGEST`].
    pub fn new(window: usize) -> io::Result<Self> {
        assert!(2 * window <= Substring::LONGEST);
        Ok(Self {
            window,
            text: PackedText::new()?,
            phrases: Array::new()?,
            entries: EntryEncoder::new()?,
            records: Array::new()?,
            repeats: RepeatTally::default(),
            rows: 0,
            slots: Array::filled(4, 0)?,
        })
    }

    /// Appends the records of `cut` to the parse. Batches must come in the reference's order. Fails
    /// once the BWT would have more than [`RunEnds::MOST_ROWS`], or the parse more than
    /// [`MOST_PHRASES`].
    pub fn add(&mut self, cut: &CutBatch) -> io::Result<()> {
        hot_loop!(number_phrases, Cpu::best(), || {
            let mut first = 0;
            for &record in &cut.records {
                self.rows += 2 * (u64::from(record.bases) + 1);
                if self.rows > RunEnds::MOST_ROWS {
                    return Err(invalid("the reference has over 2.1 Tbp; split it in two"));
                }
                let count = record.phrases as usize;
                let mut follows_new = false;
                for index in first..first + count {
                    if let Some(ahead) = cut.phrases.get(index + LOOK_AHEAD) {
                        prefetch(&self.slots, home(ahead.hash, &self.slots));
                    }
                    let Repeated { phrase, hash, times } = cut.phrases[index];
                    let found = self.find(&cut.text, phrase, hash);
                    let number = match found {
                        Some(number) => number,
                        None => self.insert(&cut.text, phrase, hash, follows_new)?,
                    };
                    self.entries.push(number, times)?;
                    self.repeats.add(times);
                    follows_new = found.is_none();
                }
                self.records.push(record)?;
                first += count;
            }
            Ok(())
        })
    }

    /// Chooses which entries of long repeats to keep, and frees the hash table.
    pub fn finish(self) -> io::Result<Parse> {
        let Self { window, text, phrases, entries, records, repeats, .. } = self;
        let (repeats, len) = repeats.finish();
        Ok(Parse { window, text, phrases, entries: entries.finish()?, records, repeats, len })
    }

    /// The number of the known phrase that equals `phrase`, which is a substring of `source`.
    #[inline(always)]
    fn find(&self, source: &PackedText, phrase: Substring, hash: u32) -> Option<u32> {
        let Self { text, phrases, .. } = self;
        let mut index = home(hash, &self.slots);
        loop {
            let slot = self.slots[index];
            let number = (slot as u32).checked_sub(1)?;
            if slot >> 32 == hash.into()
                && text.compare(phrases[number as usize], source, phrase).is_eq()
            {
                return Some(number);
            }
            index = (index + 1) & (self.slots.len() - 1);
        }
    }

    /// Copies a new phrase from `source`, enters it in the hash table, which may double, and
    /// returns its number. With `follows_new`, the record's previous phrase was new too, so the
    /// text already ends with this phrase's first window. Fails if there are [`MOST_PHRASES`]
    /// already.
    fn insert(
        &mut self,
        source: &PackedText,
        phrase: Substring,
        hash: u32,
        follows_new: bool,
    ) -> io::Result<u32> {
        let Self { text, phrases, window, .. } = self;
        if phrases.len() == MOST_PHRASES {
            return Err(invalid(TOO_VARIED));
        }
        if !follows_new {
            text.push_sentinel()?;
        }
        text.push_copy(source, phrase.suffix(if follows_new { *window } else { 0 }))?;
        phrases.push(phrase.ending_at(text.len()))?;
        if 2 * phrases.len() > self.slots.len() {
            let mut larger = Array::filled(2 * self.slots.len(), 0)?;
            self.slots.iter().filter(|&&slot| slot != 0).for_each(|&slot| place(slot, &mut larger));
            self.slots = larger;
        }
        place(u64::from(hash) << 32 | phrases.len() as u64, &mut self.slots);
        Ok(phrases.len() as u32 - 1)
    }
}

/// The index at which probing for `hash` starts.
#[inline(always)]
fn home(hash: u32, slots: &[u64]) -> usize {
    ((u64::from(hash) * slots.len() as u64) >> 32) as usize
}

/// Stores `slot` at the first empty index from its home on.
fn place(slot: u64, slots: &mut [u64]) {
    let mut index = home((slot >> 32) as u32, slots);
    while slots[index] != 0 {
        index = (index + 1) & (slots.len() - 1);
    }
    slots[index] = slot;
}
