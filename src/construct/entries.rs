//! The entries of the forward strand, compressed until they are ordered.
//!
//! In a pangenome a phrase is mostly followed by the one that followed it last time, and a new
//! phrase by the next new one. So only the *surprises* are kept, each with the number of entries
//! before it that were predicted. After the entries 0 1 2 3, the entries 1 2 4 5 1 2 4 become:
//!
//! ```text
//! entry      1         2          4         5          1         2          4
//!            surprise  as before  surprise  a new one  surprise  as before  as before
//! kept       1         1 predicted, then 4  1 predicted, then 1  2 predicted
//! ```
//!
//! Numbers are written seven bits to a byte (LEB128). A surprise is twice its phrase, plus 1 if the
//! phrase occurs several times in a row, in which case their number follows.

use std::io;

use crate::sys::array::Array;

/// Takes the entries in order, and keeps them compressed.
pub struct EntryEncoder {
    bytes: Array<u8>,
    predictor: Predictor,
    /// The entries since the last surprise.
    predicted: u64,
}

impl EntryEncoder {
    pub fn new() -> io::Result<Self> {
        Ok(Self { bytes: Array::new()?, predictor: Predictor::new()?, predicted: 0 })
    }

    /// Appends `phrase` so many `times`. A phrase that is new must have the lowest unused number.
    #[inline(always)]
    pub fn push(&mut self, phrase: u32, times: u32) -> io::Result<()> {
        if phrase == self.predictor.next() && times == 1 {
            self.predicted += 1;
        } else {
            let predicted = std::mem::take(&mut self.predicted);
            self.push_number(predicted)?;
            self.push_number(2 * u64::from(phrase) + u64::from(times > 1))?;
            if times > 1 {
                self.push_number(times.into())?;
            }
        }
        self.predictor.learn(phrase)
    }

    pub fn finish(mut self) -> io::Result<CompressedEntries> {
        self.push_number(self.predicted)?;
        Ok(CompressedEntries(self.bytes))
    }

    /// Appends `number` to `bytes` in LEB128.
    #[inline(always)]
    fn push_number(&mut self, mut number: u64) -> io::Result<()> {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80)?;
            number >>= 7;
        }
        self.bytes.push(number as u8)
    }
}

pub struct CompressedEntries(Array<u8>);

impl CompressedEntries {
    pub fn bytes(&self) -> u64 {
        self.0.len() as u64
    }

    /// Starts to read the entries from the first. The decoder grows by four bytes for each distinct
    /// phrase.
    pub fn decoder(&self) -> io::Result<EntryDecoder<'_>> {
        let mut bytes = &self.0[..];
        Ok(EntryDecoder { predicted: take_number(&mut bytes), bytes, predictor: Predictor::new()? })
    }
}

pub struct EntryDecoder<'a> {
    /// The bytes from the next surprise on.
    bytes: &'a [u8],
    predictor: Predictor,
    /// The entries that are left before the next surprise.
    predicted: u64,
}

impl EntryDecoder<'_> {
    /// The next phrase and its number of times in a row, as [`EntryEncoder::push`] got them. The
    /// decoder does not notice the end, so the caller must know how many there are.
    #[inline(always)]
    pub fn next(&mut self) -> io::Result<(u32, u32)> {
        let (mut phrase, mut times) = (self.predictor.next(), 1);
        if self.predicted > 0 {
            self.predicted -= 1;
        } else {
            let surprise = take_number(&mut self.bytes);
            phrase = (surprise / 2) as u32;
            if surprise % 2 == 1 {
                times = take_number(&mut self.bytes) as u32;
            }
            self.predicted = take_number(&mut self.bytes);
        }
        self.predictor.learn(phrase).map(|()| (phrase, times))
    }
}

/// Takes one LEB128 number off the start of `bytes`, or gives 0 if they are empty.
#[inline(always)]
fn take_number(bytes: &mut &[u8]) -> u64 {
    let (mut number, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        number |= u64::from(byte % 0x80) << shift;
        shift += 7;
        if byte < 0x80 {
            break;
        }
    }
    number
}

/// Guesses each entry from the one before it. The encoder's and the decoder's guess alike.
struct Predictor {
    /// For each phrase so far, the one that last followed it, or else the next by number.
    successors: Array<u32>,
    last: usize,
}

impl Predictor {
    fn new() -> io::Result<Self> {
        let mut successors = Array::new()?;
        successors.push(1).map(|()| Self { successors, last: 0 })
    }

    /// The guess for the next entry's phrase. Only [`Self::learn`] moves on.
    #[inline(always)]
    fn next(&self) -> u32 {
        self.successors[self.last]
    }

    /// Notes that `phrase` came next.
    #[inline(always)]
    fn learn(&mut self, phrase: u32) -> io::Result<()> {
        self.successors[self.last] = phrase;
        self.last = phrase as usize;
        self.successors.fill_up_to(self.last + 1, phrase + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    fn compressed(entries: &[(u32, u32)]) -> CompressedEntries {
        let mut encoder = EntryEncoder::new().unwrap();
        entries.iter().for_each(|&(phrase, times)| encoder.push(phrase, times).unwrap());
        encoder.finish().unwrap()
    }

    #[test]
    fn entries_read_back_as_they_were_pushed() {
        cases(200, |rng| {
            let (mut entries, mut phrases) = (vec![(0, 1)], 1);
            for _ in 0..rng.usize(..40) {
                let new = phrases..phrases + rng.u32(..200);
                phrases = new.end;
                entries.extend(new.map(|phrase| (phrase, 1)));
                entries.push((rng.u32(..phrases), 1 + (rng.u32(..u32::MAX) >> rng.u32(..32))));
                let start = rng.usize(..entries.len());
                entries.extend_from_within(start..entries.len().min(start + 300));
            }
            let compressed = compressed(&entries);
            let mut decoder = compressed.decoder().unwrap();
            assert!(entries.iter().all(|&entry| decoder.next().unwrap() == entry));
        });
    }

    #[test]
    fn copies_of_a_record_take_next_to_no_room() {
        let record = Vec::from_iter((0..1000).map(|phrase| (phrase, 1)));
        assert!(compressed(&record.repeat(1000)).bytes() < 20);
    }
}
