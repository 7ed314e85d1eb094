//! The tag of each position.

use std::io;

use super::entries::Entries;
use super::{Tag, UNKNOWN};
use crate::bwt::Names;
use crate::bwt::map::{Limits, SparseMap};

/// Leads from a position in the text to the tag of its record.
pub struct Labelling<'a> {
    pub(super) names: &'a Names,
    /// The number of tags.
    pub(super) count: Tag,
    map: SparseMap,
}

impl<'a> Labelling<'a> {
    /// `tag_of` gives each record's tag, which must be below `count`.
    pub fn new(names: &'a Names, tag_of: impl Fn(usize) -> Tag, count: Tag) -> io::Result<Self> {
        let mut entries = Entries::default();
        (0..names.len())
            .for_each(|record| entries.set(names.position(record), u64::from(tag_of(record)) + 1));
        let end = names.position(names.len());
        entries.set(end, UNKNOWN);
        let map = SparseMap::new(&entries.0, Limits { key: end + 1, value: count.into() })?;
        Ok(Self { names, count, map })
    }

    /// The tag at `position` plus one, or [`UNKNOWN`] past the end of the text.
    #[inline(always)]
    pub(super) fn value_at(&self, position: u64) -> u64 {
        let found = self.map.result(self.map.search(position));
        found.map_or(UNKNOWN, |(value, _)| value)
    }
}
