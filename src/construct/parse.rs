//! The forward strand as a dictionary of distinct phrases, and a list of their numbers.

use std::io;

use super::cut::{CutBatch, Repeated};
use super::piece::Substring;
use super::repeats::Repeats;
use super::text::PackedText;
use crate::error::invalid;
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// Both strands' entries are numbered in 32 bits, and so are their phrases with their strings.
const MOST_ENTRIES: usize = (1 << 30) - 1;
const LOOK_AHEAD: usize = 16;

pub struct Parse {
    pub window: usize,
    /// The phrases. Those that were new one after another overlap; a sentinel parts the others.
    pub text: PackedText,
    pub phrases: Array<Substring>,
    /// The number of each phrase or long repeat of each record, and where each record's end.
    pub entries: Array<u32>,
    pub record_ends: Array<u32>,
    pub repeats: Repeats,
    /// The entries that are to be sorted, with those that are kept of the repeats.
    pub len: usize,
}

impl Parse {
    pub fn bytes(&self) -> u64 {
        let lists = size_of_val(&self.phrases[..])
            + size_of_val(&self.entries[..])
            + size_of_val(&self.record_ends[..]);
        PackedText::bytes_for(self.text.len() as u64) + lists as u64
    }
}

pub struct PhraseParser {
    parse: Parse,
    /// An open hash table, at most half full: a hash above one more than a phrase's number.
    slots: Array<u64>,
}

impl PhraseParser {
    pub fn new(window: usize) -> io::Result<Self> {
        assert!(2 * window <= Substring::LONGEST);
        let parse = Parse {
            window,
            text: PackedText::new()?,
            phrases: Array::new()?,
            entries: Array::new()?,
            record_ends: Array::new()?,
            repeats: Repeats::new()?,
            len: 0,
        };
        Ok(Self { parse, slots: Array::filled(4, 0)? })
    }

    pub fn add(&mut self, cut: &CutBatch) -> io::Result<()> {
        hot_loop!(number_phrases, Cpu::best(), || {
            let mut first = 0;
            for count in &cut.counts {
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
                    self.parse.repeats.add(number, times, &mut self.parse.entries)?;
                    check_len(self.parse.entries.len())?;
                    follows_new = found.is_none();
                }
                self.parse.record_ends.push(self.parse.entries.len() as u32)?;
                first += count;
            }
            Ok(())
        })
    }

    pub fn finish(self) -> io::Result<Parse> {
        let mut parse = self.parse;
        parse.len = parse.entries.len() + parse.repeats.choose_levels();
        check_len(parse.len).map(|()| parse)
    }

    #[inline(always)]
    fn find(&self, source: &PackedText, phrase: Substring, hash: u32) -> Option<u32> {
        let Parse { text, phrases, .. } = &self.parse;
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

    fn insert(
        &mut self,
        source: &PackedText,
        phrase: Substring,
        hash: u32,
        follows_new: bool,
    ) -> io::Result<u32> {
        let Parse { text, phrases, window, .. } = &mut self.parse;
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

#[inline(always)]
fn check_len(entries: usize) -> io::Result<()> {
    if entries > MOST_ENTRIES {
        return Err(invalid(
            "the reference is too long to sort here, as it has over 2^30 phrases; \
            make an .fmd with `ropebwt3 build -d`, and prepare that",
        ));
    }
    Ok(())
}

#[inline(always)]
fn home(hash: u32, slots: &[u64]) -> usize {
    ((u64::from(hash) * slots.len() as u64) >> 32) as usize
}

fn place(slot: u64, slots: &mut [u64]) {
    let mut index = home((slot >> 32) as u32, slots);
    while slots[index] != 0 {
        index = (index + 1) & (slots.len() - 1);
    }
    slots[index] = slot;
}
