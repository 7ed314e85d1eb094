//! The search for MEMs in an index, and their output.

mod finder;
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
pub use places::{Placer, Places, Sampling};
pub use report::Report;
pub use search::{Mem, Query};

#[cfg(test)]
mod tests;
