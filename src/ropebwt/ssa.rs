//! The `.ssa` file: the places of every so many rows.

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
pub struct Samples {
    /// A word for each string in sorted order, then one for each sampled row.
    words: Pages,
    strings: u64,
    spacing_bits: u32,
    string_bits: u32,
}

impl Samples {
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

    /// The string that is `rank`-th in sorted order.
    pub fn string_of_rank(&self, rank: u64) -> u64 {
        self.word(rank)
    }

    /// The sampled rows among `rows`, which must start with a base, each with its place.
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

    #[inline(always)]
    pub fn has_any(&self, rows: SaInterval) -> bool {
        let to_next_sample = self.strings.wrapping_sub(rows.start) % (1 << self.spacing_bits);
        to_next_sample < rows.len()
    }

    fn word(&self, index: u64) -> u64 {
        u64_at(&self.words, 8 * index as usize)
    }
}
