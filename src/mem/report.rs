//! Writes MEMs as `ropebwt3 mem` does.

use std::io;

use super::search::Mem;
use crate::bwt::{Names, Place};
use crate::bytes::push_number;
use crate::fragment::Span;
use crate::ropebwt::{self, Locator};

pub enum Report<'a> {
    /// Name, start, end and count of each MEM.
    Mems,
    /// Those, then the number of places listed, which is at most so many, and the places.
    Places(Locator<'a>, u64),
    /// Name, length and bases covered, for each read that has a MEM.
    Coverage,
    /// Name, start, end and read length of each uncovered stretch of at least so many bases.
    Gaps(u32),
}

impl Report<'_> {
    /// `reads` gives each read of a batch with its name, and `mems` all their MEMs in order.
    pub fn write<'n>(
        &mut self,
        out: &mut Vec<u8>,
        reads: impl Iterator<Item = (&'n [u8], Span)>,
        mems: &[Mem],
    ) -> io::Result<()> {
        let mut rest = mems;
        let reads = reads.map(|(name, span)| {
            let mems;
            (mems, rest) =
                rest.split_at(rest.iter().take_while(|mem| mem.span.same_read(&span)).count());
            Read { name, span, mems }
        });
        match self {
            Self::Mems => reads.for_each(|read| read.write_mems(out)),
            Self::Coverage => reads.for_each(|read| read.write_coverage(out)),
            Self::Gaps(min_length) => reads.for_each(|read| read.write_gaps(out, *min_length)),
            Self::Places(locator, most) => {
                let names = locator.names;
                let mut places = locator.locate(mems.iter().map(|mem| mem.rows), *most)?;
                for (read, mem) in
                    reads.flat_map(|read| read.mems.iter().map(move |mem| (read, mem)))
                {
                    let line_start = out.len();
                    let own = mem.rows.len().min(*most) as usize;
                    read.begin_mem(out, mem);
                    if write_places(out, names, &places[..own], mem.span.len()).is_none() {
                        out.truncate(line_start);
                        return Err(ropebwt::mismatch());
                    }
                    places = &places[own..];
                }
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Read<'a> {
    name: &'a [u8],
    span: Span,
    mems: &'a [Mem],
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

    /// MEMs never nest, so a gap runs from one's end to the next one's start.
    fn gaps(self) -> impl Iterator<Item = (u32, u32)> {
        let starts = [self.span.start].into_iter().chain(self.mems.iter().map(|mem| mem.span.end));
        let ends = self.mems.iter().map(|mem| mem.span.start).chain([self.span.end]);
        starts.zip(ends).filter(|(start, end)| start < end)
    }

    fn begin_mem(self, out: &mut Vec<u8>, mem: &Mem) {
        self.begin_line(out, [mem.span.start - self.span.start, mem.span.end - self.span.start]);
        push_number(out, b'\t', mem.rows.len());
    }

    fn begin_line<const N: usize>(self, out: &mut Vec<u8>, numbers: [u32; N]) {
        out.extend_from_slice(self.name);
        numbers.into_iter().for_each(|number| push_number(out, b'\t', number.into()));
    }
}

/// Ends a line with places as `record:strand:leftmost base`. `None` if one lies outside its record.
fn write_places(out: &mut Vec<u8>, names: &Names, places: &[Place], mem_length: u32) -> Option<()> {
    push_number(out, b'\t', places.len() as u64);
    for place in places {
        let (name, record_length) = names.of_string(place.string)?;
        let from_other_end = record_length.checked_sub(place.offset + u64::from(mem_length))?;
        let (strand, leftmost) =
            if place.string % 2 == 0 { (b":+", place.offset) } else { (b":-", from_other_end) };
        out.push(b'\t');
        out.extend_from_slice(name);
        out.extend_from_slice(strand);
        push_number(out, b':', leftmost);
    }
    out.push(b'\n');
    Some(())
}
