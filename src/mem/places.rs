//! Where MEMs occur in the reference, from either kind of index.

use std::io;

use super::search::Mem;
use crate::bwt::{Bwt, Names, Pattern, SrIndex, StringOffset};
use crate::error::invalid;
use crate::ropebwt::{self, Locator, Samples};

pub struct Places {
    pub names: Names,
    pub sampling: Sampling,
}

pub enum Sampling {
    /// ropebwt3's, which gives places in its order.
    ByRows(Samples),
    /// A prepared index's, whose places are sorted.
    ByRuns(SrIndex),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub record: usize,
    /// On the forward strand.
    pub leftmost: u64,
    pub is_reverse: bool,
}

/// One worker's means of placing MEMs.
pub struct Placer<'a> {
    pub names: &'a Names,
    method: Method<'a>,
    occurrences: Vec<Place>,
}

enum Method<'a> {
    ByRows(Locator<'a>),
    ByRuns(&'a Bwt, &'a SrIndex, Vec<u64>),
}

impl<'a> Placer<'a> {
    pub fn new(bwt: &'a Bwt, Places { names, sampling }: &'a Places) -> Self {
        let method = match sampling {
            Sampling::ByRows(samples) => Method::ByRows(Locator::new(bwt, samples, names)),
            Sampling::ByRuns(positions) => Method::ByRuns(bwt, positions, Vec::new()),
        };
        Self { names, method, occurrences: Vec::new() }
    }

    /// Up to `most` occurrences of each MEM, one MEM after another; `most` is at least 1.
    pub fn place(&mut self, text: &[u8], mems: &[Mem], most: u64) -> io::Result<&[Place]> {
        let Self { names, method, occurrences } = self;
        let wanted = |mem: &Mem| mem.rows.len().min(most);
        occurrences.clear();
        match method {
            Method::ByRows(locator) => {
                let mut places = locator.locate(mems.iter().map(|mem| mem.rows), most)?.iter();
                for mem in mems {
                    for &place in places.by_ref().take(wanted(mem) as usize) {
                        occurrences
                            .push(occurrence(names, place, mem).ok_or_else(ropebwt::mismatch)?);
                    }
                }
            }
            Method::ByRuns(bwt, positions, found) => {
                let pattern = |mem: &Mem| Pattern {
                    bases: &text[mem.span.range()],
                    rows: mem.rows,
                    wanted: wanted(mem),
                };
                positions.locate(bwt, mems.iter().map(pattern), found);
                let mut found = found.iter();
                for mem in mems {
                    let first = occurrences.len();
                    for &position in found.by_ref().take(wanted(mem) as usize) {
                        let placed = names
                            .place_of(position)
                            .and_then(|place| occurrence(names, place, mem));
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

/// `None` if it would not lie within its record.
#[inline]
fn occurrence(names: &Names, place: StringOffset, mem: &Mem) -> Option<Place> {
    let record = names.record_of(place.string)?;
    let from_other_end =
        names.length(record).checked_sub(place.offset.checked_add(mem.span.len().into())?)?;
    let is_reverse = place.string % 2 == 1;
    Some(Place {
        record,
        leftmost: if is_reverse { from_other_end } else { place.offset },
        is_reverse,
    })
}
