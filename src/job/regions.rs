//! Regions as samtools spells them: `NAME`, `NAME:FROM` or `NAME:FROM-TO`, counted from 1 and with
//! both ends. A number may hold commas, and braces set off a name that has a colon.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use crate::bwt::Names;
use crate::bytes::parse_number;
use crate::error::{About, Result, RunError, invalid};
use crate::messages;
use crate::progress::Counter;
use crate::stream::Source;
use crate::table;

/// Some bases of a record, of which there is at least one.
pub struct Region {
    /// What the user called the region, or else the record's name.
    pub title: Vec<u8>,
    pub record: usize,
    /// The bases' offsets in the record, from 0.
    pub bases: Range<u64>,
}

/// The regions of a list, one on each line that is neither blank nor a comment.
pub fn read_regions(list: &Source) -> Result<Vec<Vec<u8>>> {
    let mut regions = Vec::new();
    table::for_each_line(&mut list.open(1, &Counter::default())?, |_, line| {
        match line.trim_ascii() {
            [] | [b'#', ..] => {}
            cells if cells.iter().any(u8::is_ascii_whitespace) => {
                return Err(invalid("a region has no blanks; BED's chr1 100 130 is chr1:101-130"));
            }
            [b'"', region @ .., b'"'] | region => regions.push(region.to_vec()),
        }
        Ok(())
    })
    .about(list)?;
    // No regions would mean all records.
    if regions.is_empty() {
        Err(RunError::about(list, "this list names no region"))
    } else {
        Ok(regions)
    }
}

/// The regions that are `wanted`, or all records if none is. Fails if any is not in `names`. Warns
/// of those that reach past their record's end, and of names that several records have.
pub fn find_regions(wanted: Vec<Vec<u8>>, names: &Names) -> io::Result<Vec<Region>> {
    if wanted.is_empty() {
        let whole = |record| Region {
            title: names.name(record).to_vec(),
            record,
            bases: 0..names.length(record),
        };
        return Ok((0..names.len()).map(whole).filter(|region| !region.bases.is_empty()).collect());
    }
    // The records of each name that a region may mean.
    let readings = wanted.iter().flat_map(|title| readings(title));
    let mut records: HashMap<_, _> = readings.map(|(name, _)| (name, Vec::new())).collect();
    for record in 0..names.len() {
        records.get_mut(names.name(record)).into_iter().for_each(|own| own.push(record));
    }
    let find = |title: &Vec<u8>| {
        let said = String::from_utf8_lossy(title);
        let mut known = self::readings(title).filter(|(name, _)| !records[name].is_empty());
        let (name, range) = match [known.next(), known.next()] {
            [Some(reading), None] => reading,
            [Some(_), Some(_)] => {
                return Err(invalid(format_args!(
                    "{said} is a record, and also a region of another; put the name in braces"
                )));
            }
            [None, _] => {
                let example = String::from_utf8_lossy(names.name(0));
                return Err(invalid(format_args!(
                    "'{said:.200}' is none of its records, and no region of one; those are spelt like {example} or {example}:1-100"
                )));
            }
        };
        if records[name].len() > 1 {
            messages::warn(format_args!(
                "{said}: several records have that name; this is the first"
            ));
        }
        let record = records[name][0];
        let bases = within(range, names.length(record), &said)?;
        Ok(Region { title: title.clone(), record, bases })
    };
    wanted.iter().map(find).collect()
}

/// The first and the last base of a region as the user counts them, where they are given.
type Bounds = [Option<u64>; 2];

/// The ways to read `title` as a name with bounds.
fn readings(title: &[u8]) -> impl Iterator<Item = (&[u8], Bounds)> {
    let bound = |text: &[u8]| match text {
        [] => Some(None),
        _ => parse_number(&Vec::from_iter(text.iter().copied().filter(|&byte| byte != b',')))
            .map(Some),
    };
    let with_bounds = memchr::memrchr(b':', title).and_then(|colon| {
        let mut bounds = title[colon + 1..].splitn(2, |&byte| byte == b'-');
        Some((&title[..colon], [bound(bounds.next()?)?, bound(bounds.next().unwrap_or_default())?]))
    });
    [(title, [None; 2])].into_iter().chain(with_bounds).map(|(name, bounds)| match name {
        [b'{', name @ .., b'}'] | name => (name, bounds),
    })
}

/// The offsets of the bases within `bounds` in a record of this `length`. `title` is for messages.
fn within([first, last]: Bounds, length: u64, title: &str) -> io::Result<Range<u64>> {
    let (first, last) = (first.unwrap_or(1), last.unwrap_or(length));
    let cause = match first {
        0 => "bases are counted from 1".to_owned(),
        _ if first > length => format!("the record has only {length} bases"),
        _ if first > last => "it ends before it starts".to_owned(),
        _ => {
            if last > length {
                messages::warn(format_args!(
                    "{title} is cut short, as the record has {length} bases"
                ));
            }
            return Ok(first - 1..last.min(length));
        }
    };
    Err(invalid(format_args!("{title}: {cause}")))
}
