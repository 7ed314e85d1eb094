//! The rows of evenly spread positions of the forward strand: a sampled inverse suffix array.

use std::io;

use crate::bwt::Names;
use crate::bytes::{PAIR_LEN, pack_pair, unpack_pair};
use crate::error::invalid;
use crate::scale::{Scale, Scaled};
use crate::sys::array::Array;
use crate::sys::pages::Pages;

/// The bytes of a checkpoint: its position and its row, in 48 bits each.
const ENTRY_LEN: usize = PAIR_LEN;

/// A position, and the row of the suffix that starts there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Checkpoint {
    pub position: u64,
    pub row: u64,
}

/// Checkpoints in the order of their positions.
pub struct Checkpoints(Pages);

impl Checkpoints {
    /// The positions for each checkpoint that is kept. It bounds the steps that a region takes
    /// beyond its own bases, to about twice as many at either end. A long gap of N may have none.
    pub const SPACING: Scaled<u64> = Scaled { real: 1 << 15, miniature: 16 };

    /// About the most bytes that making the checkpoints of so many `rows` takes.
    pub fn bytes_for(rows: u64) -> u64 {
        rows / Self::SPACING.real * (2 * size_of::<Checkpoint>() + ENTRY_LEN) as u64
    }

    /// Chooses among the `known` rows, which may come in any order. Only those on a record's
    /// forward strand and past its first base count. Of these, the last in every [`Self::SPACING`]
    /// positions is kept.
    pub fn new(
        known: impl IntoIterator<Item = Checkpoint>,
        names: &Names,
        scale: Scale,
    ) -> io::Result<Self> {
        let bits = Self::SPACING.at(scale).ilog2();
        let windows = (names.position(names.len()) >> bits) as usize + 1;
        let mut lasts = Array::filled(windows, Checkpoint::default())?;
        let is_inner = |position| {
            names.string_offset_of(position).is_some_and(|at| at.string % 2 == 0 && at.offset > 0)
        };
        for checkpoint @ Checkpoint { position, .. } in known {
            if let Some(last) = lasts.get_mut((position >> bits) as usize)
                && position > last.position
                && is_inner(position)
            {
                *last = checkpoint;
            }
        }
        let kept = lasts.iter().filter(|last| last.position > 0);
        let mut table = Pages::zeroed((kept.clone().count() * ENTRY_LEN) as u64)?;
        for (entry, Checkpoint { position, row }) in table.chunks_mut(ENTRY_LEN).zip(kept) {
            entry.copy_from_slice(&pack_pair([*position, *row]));
        }
        Ok(Self(table))
    }

    /// The bytes to save.
    pub fn table(&self) -> &[u8] {
        &self.0
    }

    /// Loads what [`Self::table`] gave. Fails if the table ends within an entry; the entries are
    /// checked only as they are used.
    pub fn from_table(table: Pages) -> io::Result<Self> {
        let is_whole = table.len().is_multiple_of(ENTRY_LEN);
        is_whole
            .then_some(Self(table))
            .ok_or_else(|| invalid("damaged index: a checkpoint is cut short"))
    }

    /// The checkpoints in order, from the last that is at or before `position`, or else all.
    pub(super) fn starting_near(&self, position: u64) -> impl Iterator<Item = Checkpoint> {
        let entries = self.0.as_chunks::<ENTRY_LEN>().0;
        let unpack = |entry: &[u8; ENTRY_LEN]| {
            let [position, row] = unpack_pair(entry);
            Checkpoint { position, row }
        };
        let after = entries.partition_point(|entry| unpack(entry).position <= position);
        entries[after.saturating_sub(1)..].iter().map(unpack)
    }
}
