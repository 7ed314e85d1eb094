//! Cuts a batch of records into phrases, on any worker.

use std::io;

use super::substring::Substring;
use super::text::PackedText;
use super::triggers::Triggers;
use crate::sys::cpu::{Cpu, hot_loop};

/// The phrases of a batch of records, hashed but not yet numbered.
pub struct CutBatch {
    /// The forward strand of each record, between two sentinels of its own.
    pub text: PackedText,
    /// The phrases of all records in order, as substrings of `text`.
    pub phrases: Vec<Repeated>,
    pub records: Vec<ParsedRecord>,
    triggers: Triggers,
}

/// The size of a record. The reader takes none of 2^32 bases or more.
#[derive(Clone, Copy)]
pub struct ParsedRecord {
    pub bases: u32,
    /// The number of the record's phrases, where a [`Repeated`] counts as one.
    pub phrases: u32,
}

/// A phrase, and how many times it occurs in a row. In a gap of N, every base starts an occurrence.
#[derive(Clone, Copy)]
pub struct Repeated {
    pub phrase: Substring,
    /// The [`PackedText::hash`] of `phrase`.
    pub hash: u32,
    pub times: u32,
}

impl CutBatch {
    pub fn new() -> io::Result<Self> {
        let triggers = Triggers::default();
        Ok(Self { text: PackedText::new()?, phrases: Vec::new(), records: Vec::new(), triggers })
    }

    /// Replaces the batch's contents by the phrases of `records`, reusing its memory. Each record
    /// is ASCII letters, and `window` is the length of a trigger in bases.
    pub fn replace<'a>(
        &mut self,
        records: impl Iterator<Item = &'a [u8]>,
        window: usize,
    ) -> io::Result<()> {
        self.text.clear();
        self.phrases.clear();
        self.records.clear();
        hot_loop!(widest cut_phrases, Cpu::best(), || {
            for letters in records {
                self.push(letters, window)?;
            }
            Ok(())
        })
    }

    /// Appends one record to `text`, `phrases` and `records`. A record without a trigger is one
    /// phrase, from sentinel to sentinel.
    #[inline(always)]
    fn push(&mut self, letters: &[u8], window: usize) -> io::Result<()> {
        let Self { text, phrases, records, triggers } = self;
        let earlier = phrases.len();
        let mut start = text.len();
        let first_base = start + 1;
        text.push_sentinel()?;
        text.push_letters(letters)?;
        text.push_sentinel()?;
        triggers.find(
            letters,
            window,
            #[inline(always)]
            |trigger| {
                let range = std::mem::replace(&mut start, first_base + trigger)
                    ..first_base + trigger + window;
                // A shortcut for gaps. A phrase of `window + 1` symbols that has come twice in a
                // row is all one letter, so only the new letter needs a look.
                if let Some(last) = phrases[earlier..].last_mut()
                    && last.times > 1
                    && [last.phrase.len(), range.len()] == [window + 1; 2]
                    && letters[trigger + window - 1] == letters[trigger]
                {
                    last.times += 1;
                    return;
                }
                let phrase = text.substring(range);
                let hash = text.hash(phrase);
                match phrases[earlier..].last_mut() {
                    Some(last)
                        if last.hash == hash && text.compare(last.phrase, text, phrase).is_eq() =>
                    {
                        last.times += 1;
                    }
                    _ => phrases.push(Repeated { phrase, hash, times: 1 }),
                }
            },
        );
        let phrase = text.substring(start..text.len());
        phrases.push(Repeated { phrase, hash: text.hash(phrase), times: 1 });
        records.push(ParsedRecord {
            bases: letters.len() as u32,
            phrases: (phrases.len() - earlier) as u32,
        });
        Ok(())
    }
}
