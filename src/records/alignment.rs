//! One record of a BAM file.

use std::io;
use std::ops::Range;

use super::format::{OpenBatch, too_long};
use super::{CopyRanges, Purpose, RecordRanges, narrow, tidy};
use crate::bytes::{u16_at, u32_at};
use crate::error::invalid;

// The bits of FLAG, as in the SAM specification.
const PAIRED: u16 = 0x1;
const UNMAPPED: u16 = 0x4;
const REVERSED: u16 = 0x10;
const FIRST_MATE: u16 = 0x40;
const SECOND_MATE: u16 = 0x80;
const SECONDARY: u16 = 0x100;
const SUPPLEMENTARY: u16 = 0x800;

/// The first quality byte of a read that has no qualities.
const ABSENT: u8 = 0xFF;
/// What `samtools fastq` writes for each missing quality.
const STAND_IN_QUALITY: u8 = b'B';

/// The bytes that start every record: its size, and its fields of fixed width.
pub const FIXED_LEN: usize = 36;

/// The two letters that each byte of a packed sequence stands for; the first is in its high half.
static BASE_PAIRS: [[u8; 2]; 256] = base_pairs(b"=ACMGRSVTWYHKDBN");
static COMPLEMENT_PAIRS: [[u8; 2]; 256] = base_pairs(b"=TGKCYSBAWRDMHVN");

#[derive(Clone, Copy, PartialEq)]
pub enum Mate {
    First,
    Second,
}

/// The bytes of one record: the fixed fields, then the name, the CIGAR operations, the bases, the
/// qualities and the tags.
#[derive(Clone, Copy)]
pub struct Alignment<'a>(pub &'a [u8]);

impl<'a> Alignment<'a> {
    /// The size in bytes of the record that starts with `fixed`, its size field included. Fails if
    /// the record's parts do not fit in that size, or it has over `max_bases` bases.
    #[inline(always)]
    pub fn whole_len(fixed: &[u8], max_bases: u64) -> io::Result<usize> {
        let start = Alignment(fixed);
        let len = 4 + u32_at(fixed, 0) as usize;
        if start.qualities_at() + start.length() > len || start.cigar_at() == FIXED_LEN {
            return Err(damaged("its lengths do not add up"));
        } else if start.length() as u64 > max_bases {
            return Err(invalid(too_long(max_bases)));
        }
        Ok(len)
    }

    /// Checks that the name is one line ended by a zero, and that the CIGAR accounts for every
    /// base.
    #[inline(always)]
    pub fn check(self) -> io::Result<()> {
        let breaks_text = |&byte: &u8| matches!(byte, 0 | b'\n' | b'\r');
        if self.0[self.cigar_at() - 1] != 0 || self.header().iter().any(breaks_text) {
            return Err(damaged("its name does not end where its length says"));
        }
        let operations = self.0[self.cigar_at()..self.bases_at()].chunks_exact(4);
        let is_aligned = self.flags() & UNMAPPED == 0 && operations.len() > 0 && self.length() > 0;
        let aligned_bases = operations.map(|operation| match u32_at(operation, 0) {
            // M, I, S, = and X.
            operation if matches!(operation % 16, 0 | 1 | 4 | 7 | 8) => operation as usize / 16,
            _ => 0,
        });
        if is_aligned && aligned_bases.sum::<usize>() != self.length() {
            return Err(damaged("the lengths of its CIGAR and its bases do not add up"));
        }
        Ok(())
    }

    /// Whether this is the primary record, which alone stands for its read, even if it has no
    /// bases.
    #[inline(always)]
    pub fn is_read(self) -> bool {
        self.flags() & (SECONDARY | SUPPLEMENTARY) == 0
    }

    /// Which mate this is; `None` if the flags say neither, or both.
    #[inline(always)]
    pub fn mate(self) -> Option<Mate> {
        match self.flags() & (FIRST_MATE | SECOND_MATE) {
            FIRST_MATE => Some(Mate::First),
            SECOND_MATE => Some(Mate::Second),
            _ => None,
        }
    }

    /// The read's name (QNAME), without its final zero.
    #[inline(always)]
    pub fn header(self) -> &'a [u8] {
        &self.0[FIXED_LEN..self.cigar_at() - 1]
    }

    /// Adds the read to a batch on the strand that was sequenced, and returns its number of bases.
    /// The name of a mate gets `/1` or `/2`.
    #[inline(always)]
    pub fn unpack(self, open: &mut OpenBatch, purpose: Purpose) -> u64 {
        let suffix: &[u8] = match self.mate().filter(|_| self.flags() & PAIRED != 0) {
            Some(Mate::First) => b"/1",
            Some(Mate::Second) => b"/2",
            None => b"",
        };
        let header = open.push(self.header()).start..open.push(suffix).end;
        let ending = self.header().iter().position(|&byte| tidy::ends_name(byte));
        let name = header.start..ending.map_or(header.end, |len| header.start + len);

        let packed = &self.0[self.bases_at()..self.qualities_at()];
        let room = open.extend(2 * packed.len());
        let pairs = open.batch.text[room.clone()].chunks_exact_mut(2);
        let bases = if self.flags() & REVERSED == 0 {
            for (pair, &byte) in pairs.zip(packed) {
                pair.copy_from_slice(&BASE_PAIRS[usize::from(byte)]);
            }
            room.start..room.start + self.length()
        } else {
            for (pair, &byte) in pairs.zip(packed.iter().rev()) {
                pair.copy_from_slice(&COMPLEMENT_PAIRS[usize::from(byte.rotate_left(4))]);
            }
            room.end - self.length()..room.end
        };
        open.batch.records.push(RecordRanges::new(name, bases));
        if purpose == Purpose::Copies {
            let tail = Some(narrow(self.unpack_qualities(open)));
            open.batch.extras.push(CopyRanges { header_end: header.end as u32, tail });
        }
        self.length() as u64
    }

    /// Appends the qualities to the batch's text as Phred+33, and returns their range in it.
    #[inline(always)]
    fn unpack_qualities(self, open: &mut OpenBatch) -> Range<usize> {
        let range = open.push(&self.0[self.qualities_at()..][..self.length()]);
        let qualities = &mut open.batch.text[range.clone()];
        if qualities.first() == Some(&ABSENT) {
            qualities.fill(STAND_IN_QUALITY);
        } else {
            qualities.iter_mut().for_each(|score| *score = (*score).min(b'~' - b'!') + b'!');
        }
        if self.flags() & REVERSED != 0 {
            qualities.reverse();
        }
        range
    }

    #[inline(always)]
    fn flags(self) -> u16 {
        u16_at(self.0, 18)
    }

    /// The number of bases.
    #[inline(always)]
    fn length(self) -> usize {
        u32_at(self.0, 20) as usize
    }

    #[inline(always)]
    fn cigar_at(self) -> usize {
        FIXED_LEN + usize::from(self.0[12])
    }

    #[inline(always)]
    fn bases_at(self) -> usize {
        self.cigar_at() + 4 * usize::from(u16_at(self.0, 16))
    }

    #[inline(always)]
    fn qualities_at(self) -> usize {
        self.bases_at() + self.length().div_ceil(2)
    }
}

fn damaged(cause: &str) -> io::Error {
    invalid(format_args!("damaged BAM record: {cause}"))
}

const fn base_pairs(letters: &[u8; 16]) -> [[u8; 2]; 256] {
    let mut pairs = [[0; 2]; 256];
    let mut byte = 0;
    while byte < 256 {
        pairs[byte] = [letters[byte / 16], letters[byte % 16]];
        byte += 1;
    }
    pairs
}
