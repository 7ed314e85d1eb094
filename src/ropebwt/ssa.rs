//! ropebwt3's `.ssa` file: a suffix array that is sampled at evenly spaced rows.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use crate::bwt::{Bwt, SaInterval, StringOffset};
use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::sys::pages::{HUGE_PAGE, Pages};

const SSA_MAGIC: &[u8] = b"SSA\x01";
const SSA_HEADER_LEN: usize = 28;

/// The sampled suffix array.
pub struct SsaSamples {
    /// The file's 64-bit words. First come the strings' numbers, in the lexicographic order of the
    /// strings, and then the samples.
    words: Pages,
    /// The number of strings, which is also the first row that starts with a base.
    strings: u64,
    /// Sample j belongs to row `strings + (j << spacing_bits)`.
    spacing_bits: u32,
    /// A sample holds its string's number in this many low bits, and its offset in that string
    /// above them.
    string_bits: u32,
}

impl SsaSamples {
    /// Reads the file, and checks that its header fits `bwt`.
    pub fn read(mut file: &File, bwt: &Bwt, pipeline: Pipeline) -> io::Result<Self> {
        let remake = "make it again with `ropebwt3 ssa`";
        let mut head = [0; SSA_HEADER_LEN];
        if file.read_exact(&mut head).is_err() || !head.starts_with(SSA_MAGIC) {
            return Err(invalid(format_args!("not a sampled suffix array; {remake}")));
        }
        let spacing_bits = u32_at(&head, 4);
        let string_bits = u32_at(&head, 8);
        let strings = bwt.strings();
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
        let mut words = Pages::zeroed(len)?;
        let pieces = words.chunks_mut(HUGE_PAGE).zip((SSA_HEADER_LEN as u64..).step_by(HUGE_PAGE));
        pipeline.spread(pieces, || |(piece, offset)| file.read_exact_at(piece, offset))?;
        Ok(Self { words, strings, spacing_bits, string_bits })
    }

    /// The number of the string that has `rank`, from 0, in lexicographic order.
    pub fn string_of_rank(&self, rank: u64) -> u64 {
        self.word(rank)
    }

    /// The sampled rows among `rows`, each with where its suffix starts. The suffixes of `rows`
    /// must start with a base, not a sentinel.
    pub fn within(&self, rows: SaInterval) -> impl Iterator<Item = (u64, StringOffset)> {
        let samples_before = |row: u64| (row - self.strings).div_ceil(1 << self.spacing_bits);
        (samples_before(rows.start)..samples_before(rows.end)).map(|sample| {
            let word = self.word(self.strings + sample);
            let place = StringOffset {
                string: word % (1 << self.string_bits),
                offset: word >> self.string_bits,
            };
            (self.strings + (sample << self.spacing_bits), place)
        })
    }

    /// Whether any of `rows` is sampled. Their suffixes must start with a base.
    #[inline(always)]
    pub fn has_any(&self, rows: SaInterval) -> bool {
        let to_next_sample = self.strings.wrapping_sub(rows.start) % (1 << self.spacing_bits);
        to_next_sample < rows.len()
    }

    fn word(&self, index: u64) -> u64 {
        u64_at(&self.words, 8 * index as usize)
    }
}
