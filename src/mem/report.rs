//! Writes MEMs as `ropebwt3 mem` does, or as PAF.

use std::io;

use super::places::{MemPlace, Placer};
use super::search::FoundMem;
use crate::bwt::Names;
use crate::bytes::push_number;
use crate::fragment::Span;

/// About the bytes that a PAF line has beyond those of a place.
const PAF_BYTES: u64 = 100;

/// What a line of output holds. Starts and ends are offsets into the read, from 0, end excluded.
pub enum Report<'a> {
    /// The read's name, and the start, end and number of occurrences of each MEM.
    Mems,
    /// The same columns, then the number of places listed, and the places. The `u64` is the most
    /// places to list for one MEM.
    Places(Placer<'a>, u64),
    /// A line of minimap2's pairwise mapping format for each place. The `u64` is as above.
    Paf(Placer<'a>, u64),
    /// Name, length and bases covered, for each read that has a MEM.
    Coverage,
    /// Name, start, end and read length for each gap, a part of a read that no MEM covers. The
    /// `u32` is the least length of a gap to list.
    Gaps(u32),
}

impl Report<'_> {
    /// How many MEMs, from the start of `mems`, have places that take about `bytes` to write; at
    /// least one if there are any. In a report without places, all of them count.
    pub fn mems_within(&self, mems: &[FoundMem], bytes: u64) -> usize {
        let (names, most, further_bytes) = match self {
            Self::Places(placer, most) => (placer.names, most, 0),
            Self::Paf(placer, most) => (placer.names, most, PAF_BYTES),
            _ => return mems.len(),
        };
        // A place takes about as many bytes as a record does in `names`: both have the name, and
        // the record's two numbers make up for the place's strand and coordinate.
        let mut places_left = bytes / (names.bytes() / names.len().max(1) as u64 + further_bytes);
        let fits = |mem: &&FoundMem| {
            let had_room = places_left > 0;
            places_left = places_left.saturating_sub(mem.rows.len().min(*most));
            had_room
        };
        mems.iter().take_while(fits).count().max(mems.len().min(1))
    }

    /// Appends the lines of `mems` to `out`. `reads` gives each read of a batch's `text` with its
    /// name. `mems` are in order: all of the batch's, or a part that [`Self::mems_within`] chose.
    pub fn write<'n>(
        &mut self,
        out: &mut Vec<u8>,
        text: &[u8],
        reads: impl Iterator<Item = (&'n [u8], Span)>,
        mems: &[FoundMem],
    ) -> io::Result<()> {
        let mut rest = mems;
        let reads = reads.map(|(name, span)| {
            let mems;
            (mems, rest) =
                rest.split_at(rest.iter().take_while(|mem| mem.span.same_read(&span)).count());
            Read { name, span, mems }
        });
        let is_paf = matches!(self, Self::Paf(..));
        match self {
            Self::Mems => reads.for_each(|read| read.write_mems(out)),
            Self::Coverage => reads.for_each(|read| read.write_coverage(out)),
            Self::Gaps(min_length) => reads.for_each(|read| read.write_gaps(out, *min_length)),
            Self::Places(placer, most) | Self::Paf(placer, most) => {
                let names = placer.names;
                let mut occurrences = placer.place(text, mems, *most)?;
                for read in reads {
                    for mem in read.mems {
                        let own;
                        (own, occurrences) =
                            occurrences.split_at(mem.rows.len().min(*most) as usize);
                        if is_paf {
                            read.write_paf(out, mem, names, own);
                        } else {
                            read.begin_mem(out, mem);
                            write_places(out, names, own);
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

/// A read with its MEMs, in order.
#[derive(Clone, Copy)]
struct Read<'a> {
    name: &'a [u8],
    span: Span,
    mems: &'a [FoundMem],
}

impl Read<'_> {
    fn write_mems(self, out: &mut Vec<u8>) {
        for mem in self.mems {
            self.begin_mem(out, mem);
            out.push(b'\n');
        }
    }

    fn write_coverage(self, out: &mut Vec<u8>) {
        if !self.mems.is_empty() {
            let uncovered: u32 = self.gaps().map(|(start, end)| end - start).sum();
            self.begin_line(out, [self.span.len(), self.span.len() - uncovered]);
            out.push(b'\n');
        }
    }

    fn write_gaps(self, out: &mut Vec<u8>, min_length: u32) {
        for (start, end) in self.gaps().filter(|(start, end)| end - start >= min_length) {
            self.begin_line(out, [start - self.span.start, end - self.span.start, self.span.len()]);
            out.push(b'\n');
        }
    }

    /// Writes a line for each of a MEM's `places`. The mapping quality is 60 if the MEM occurs just
    /// once, and else 0. The first place counts as the primary one.
    fn write_paf(self, out: &mut Vec<u8>, mem: &FoundMem, names: &Names, places: &[MemPlace]) {
        let [start, end] = [mem.span.start, mem.span.end].map(|at| at - self.span.start);
        let (len, quality) = (u64::from(end - start), if mem.rows.len() == 1 { 60 } else { 0 });
        for (index, &MemPlace { record, leftmost, is_reverse }) in places.iter().enumerate() {
            self.begin_line(out, [self.span.len(), start, end]);
            out.extend_from_slice(if is_reverse { b"\t-\t" } else { b"\t+\t" });
            names.push_name(out, record);
            for number in [names.length(record), leftmost, leftmost + len, len, len, quality] {
                push_number(out, b'\t', number);
            }
            out.extend_from_slice(if index == 0 { b"\ttp:A:P" } else { b"\ttp:A:S" });
            out.extend_from_slice(b"\tNM:i:0\toc:i");
            push_number(out, b':', mem.rows.len());
            out.extend_from_slice(b"\tcg:Z");
            push_number(out, b':', len);
            out.extend_from_slice(b"M\n");
        }
    }

    /// The start and end of each gap, as offsets into the batch's text. MEMs never nest, so a gap
    /// runs from one MEM's end to the next one's start.
    fn gaps(self) -> impl Iterator<Item = (u32, u32)> {
        let starts = [self.span.start].into_iter().chain(self.mems.iter().map(|mem| mem.span.end));
        let ends = self.mems.iter().map(|mem| mem.span.start).chain([self.span.end]);
        starts.zip(ends).filter(|(start, end)| start < end)
    }

    /// Writes the four columns of a MEM, without a line end.
    fn begin_mem(self, out: &mut Vec<u8>, mem: &FoundMem) {
        self.begin_line(out, [mem.span.start - self.span.start, mem.span.end - self.span.start]);
        push_number(out, b'\t', mem.rows.len());
    }

    /// Writes the read's name and `numbers`, without a line end.
    fn begin_line<const N: usize>(self, out: &mut Vec<u8>, numbers: [u32; N]) {
        out.extend_from_slice(self.name);
        numbers.into_iter().for_each(|number| push_number(out, b'\t', number.into()));
    }
}

/// Ends a line with the number of places, and each as `record:strand:leftmost base`.
fn write_places(out: &mut Vec<u8>, names: &Names, occurrences: &[MemPlace]) {
    push_number(out, b'\t', occurrences.len() as u64);
    for occurrence in occurrences {
        out.push(b'\t');
        names.push_name(out, occurrence.record);
        out.extend_from_slice(if occurrence.is_reverse { b":-" } else { b":+" });
        push_number(out, b':', occurrence.leftmost);
    }
    out.push(b'\n');
}
