//! Where MEMs occur in the reference, from either kind of index.

use std::io;

use super::search::FoundMem;
use crate::bwt::{Bwt, Names, Pattern, SrIndex, StringOffset};
use crate::error::invalid;
use crate::ropebwt::{self, Locator, SsaSamples};

/// The parts of an index that turn rows into places.
pub struct PlaceIndex {
    pub names: Names,
    pub sampling: Sampling,
}

/// The suffix-array samples of an index.
pub enum Sampling {
    /// ropebwt3's sampled suffix array. A MEM's places come in ropebwt3's order.
    Ssa(SsaSamples),
    /// A prepared index's sr-index. A MEM's places come sorted.
    SrIndex(SrIndex),
}

/// One occurrence of a MEM in the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemPlace {
    /// The record's number, from 0.
    pub record: usize,
    /// The coordinate, from 0, of the occurrence's leftmost base on the record's forward strand,
    /// whichever strand matches.
    pub leftmost: u64,
    /// Whether the MEM matches the record's reverse strand.
    pub is_reverse: bool,
}

/// One worker's means of placing MEMs.
pub struct Placer<'a> {
    pub names: &'a Names,
    method: Method<'a>,
    occurrences: Vec<MemPlace>,
}

enum Method<'a> {
    Ssa(Locator<'a>),
    /// The vector is a buffer for the positions that the sr-index finds.
    SrIndex(&'a Bwt, &'a SrIndex, Vec<u64>),
}

impl<'a> Placer<'a> {
    pub fn new(bwt: &'a Bwt, PlaceIndex { names, sampling }: &'a PlaceIndex) -> Self {
        let method = match sampling {
            Sampling::Ssa(samples) => Method::Ssa(Locator::new(bwt, samples, names)),
            Sampling::SrIndex(sr_index) => Method::SrIndex(bwt, sr_index, Vec::new()),
        };
        Self { names, method, occurrences: Vec::new() }
    }

    /// Returns up to `most` places of each MEM, one MEM after another; `most` is at least 1. The
    /// spans of `mems` lie in `text`.
    pub fn place(&mut self, text: &[u8], mems: &[FoundMem], most: u64) -> io::Result<&[MemPlace]> {
        let Self { names, method, occurrences } = self;
        let wanted = |mem: &FoundMem| mem.rows.len().min(most);
        occurrences.clear();
        match method {
            Method::Ssa(locator) => {
                let mut starts = locator.locate(mems.iter().map(|mem| mem.rows), most)?.iter();
                for mem in mems {
                    for &start in starts.by_ref().take(wanted(mem) as usize) {
                        occurrences.push(
                            to_place(names, start, mem).ok_or_else(ropebwt::side_files_mismatch)?,
                        );
                    }
                }
            }
            Method::SrIndex(bwt, sr_index, found) => {
                let pattern = |mem: &FoundMem| Pattern {
                    bases: &text[mem.span.range()],
                    rows: mem.rows,
                    wanted: wanted(mem),
                    toehold: mem.toehold,
                };
                sr_index.locate(bwt, mems.iter().map(pattern), found);
                let mut found = &mut found[..];
                for mem in mems {
                    let first = occurrences.len();
                    let own = found.split_off_mut(..wanted(mem) as usize).expect("all have a slot");
                    // Positions sort faster than places, and differ in order only within a record.
                    own.sort_unstable();
                    for &position in &*own {
                        let placed = names
                            .string_offset_of(position)
                            .and_then(|start| to_place(names, start, mem));
                        occurrences.push(placed.ok_or_else(damaged)?);
                    }
                    occurrences[first..].sort_unstable();
                }
            }
        }
        Ok(occurrences)
    }
}

fn damaged() -> io::Error {
    invalid("damaged index: a place lies outside its record; `kebab-stream info` checks the file")
}

/// The place of an occurrence of `mem` that begins at `start`, in either strand's string; `None` if
/// it would not lie within its record.
///
/// In a record of 10 bases, a MEM of 3 at offset 2 of the reverse strand is 5..8 of the forward
/// one.
#[inline]
fn to_place(names: &Names, start: StringOffset, mem: &FoundMem) -> Option<MemPlace> {
    let record = names.record_of(start.string)?;
    let from_other_end =
        names.length(record).checked_sub(start.offset.checked_add(mem.span.len().into())?)?;
    let is_reverse = start.string % 2 == 1;
    Some(MemPlace {
        record,
        leftmost: if is_reverse { from_other_end } else { start.offset },
        is_reverse,
    })
}
