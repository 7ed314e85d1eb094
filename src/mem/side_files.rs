//! The files beside an `.fmd` that turn rows into places: `.ssa` and `.len.gz`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use super::bwt::{Bwt, Rows};
use crate::bytes::{parse_number, u32_at, u64_at};
use crate::error::invalid;
use crate::sys::{memory, pages::Pages};

const SSA_MAGIC: &[u8] = b"SSA\x01";
const SSA_HEADER_LEN: usize = 28;
const MAX_LINE: u64 = 2 << 20;

/// Where a suffix starts. String `2i` is record `i`, and `2i + 1` its reverse complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub string: u64,
    pub offset: u64,
}

/// The sampled suffix array.
pub struct Samples {
    /// A word for each string in sorted order, then one for each sampled row.
    words: Pages,
    strings: u64,
    spacing_bits: u32,
    string_bits: u32,
}

impl Samples {
    pub fn read(mut file: &File, bwt: &Bwt) -> io::Result<Self> {
        let remake = "make it again with `ropebwt3 ssa`";
        let mut head = [0; SSA_HEADER_LEN];
        if file.read_exact(&mut head).is_err() || !head.starts_with(SSA_MAGIC) {
            return Err(invalid(format_args!("not a sampled suffix array; {remake}")));
        }
        let (spacing_bits, string_bits, strings) =
            (u32_at(&head, 4), u32_at(&head, 8), bwt.strings());
        let samples = (bwt.all_rows().end - strings).div_ceil(1 << spacing_bits.min(48));
        let claimed = (string_bits, u64_at(&head, 12), u64_at(&head, 20));
        if spacing_bits > 48 || claimed != (strings.next_power_of_two().ilog2(), strings, samples) {
            return Err(invalid(format_args!("it belongs to another index; {remake}")));
        }
        let len = 8 * (strings + samples);
        if file.metadata()?.len() != SSA_HEADER_LEN as u64 + len {
            return Err(invalid(format_args!(
                "truncated or damaged: its size does not match its header; {remake}"
            )));
        }
        memory::Limit::of_this_job().admit(len)?;
        let mut words = Pages::zeroed(len)?;
        file.read_exact(&mut words)?;
        Ok(Self { words, strings, spacing_bits, string_bits })
    }

    /// The string that is `rank`-th in sorted order.
    pub fn string_of_rank(&self, rank: u64) -> u64 {
        self.word(rank)
    }

    /// The sampled rows among `rows`, which must start with a base, each with its place.
    pub fn within(&self, rows: Rows) -> impl Iterator<Item = (u64, Place)> {
        let samples_before = |row: u64| (row - self.strings).div_ceil(1 << self.spacing_bits);
        (samples_before(rows.start)..samples_before(rows.end)).map(|sample| {
            let word = self.word(self.strings + sample);
            let place =
                Place { string: word % (1 << self.string_bits), offset: word >> self.string_bits };
            (self.strings + (sample << self.spacing_bits), place)
        })
    }

    fn word(&self, index: u64) -> u64 {
        u64_at(&self.words, 8 * index as usize)
    }
}

/// The records' names and lengths.
#[derive(Default)]
pub struct Names {
    text: Vec<u8>,
    /// For each record: where its name starts and ends, and its length.
    records: Vec<(usize, usize, u64)>,
    pub longest: u64,
}

impl Names {
    /// Reads lines of a name and a length, and skips the lines that ropebwt3 skips.
    pub fn read(text: impl Read, bwt: &Bwt) -> io::Result<Self> {
        let (mut text, mut names, mut line) = (BufReader::new(text), Self::default(), Vec::new());
        let mut symbols = 0_u64;
        while text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
            let mut fields = line
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&line)
                .split(u8::is_ascii_whitespace);
            if let (Some(name), Some(length @ 1..)) =
                (fields.next(), fields.next().and_then(parse_number))
            {
                names.records.push((names.text.len(), names.text.len() + name.len(), length));
                names.text.extend_from_slice(name);
                names.longest = names.longest.max(length);
                symbols = symbols.saturating_add(length);
            }
            line.clear();
        }
        let (records, bases) = bwt.records_and_bases();
        if (names.records.len() as u64, symbols) != (records, bases) {
            let listed = names.records.len();
            return Err(invalid(format_args!(
                "it lists {listed} records of {symbols} bases, but the index has {records} of {bases}"
            )));
        }
        Ok(names)
    }

    /// The name and length of the record that `string` is a strand of.
    pub fn of_string(&self, string: u64) -> Option<(&[u8], u64)> {
        let &(start, end, length) = self.records.get(usize::try_from(string / 2).ok()?)?;
        Some((&self.text[start..end], length))
    }
}
