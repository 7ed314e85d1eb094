//! The search for MEMs in an index, and their output.
//!
//! A [`Searcher`] sieves a batch of reads into fragments. `finder` cuts the long ones (`pieces`)
//! and hands all to `search`, whose steps `lanes` takes many at a time; in a large pangenome, after
//! a `head_start`. A [`Placer`] then finds where the MEMs occur, and a [`Report`] writes them.
//!
//! Throughout, `text` is the text of a batch of reads, and not the reference. An offset into it
//! lies between two bases, as the ends of a range do.

mod bar;
mod finder;
mod head_start;
mod index;
mod lanes;
mod pieces;
mod places;
mod report;
mod search;
mod upcoming;

#[cfg(any(test, fuzzing))]
pub use finder::MemFinder;
pub use index::{SearchIndex, Searcher};
pub use places::{PlaceIndex, Placer, Sampling};
pub use report::Report;
pub use search::{FoundMem, Notes, Query};

#[cfg(test)]
mod tests;
