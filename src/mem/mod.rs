//! The search for MEMs in an index, and their output.

mod index;
mod report;
mod search;

pub use index::{Index, Searcher};
pub use report::Report;
#[cfg(any(test, fuzzing))]
pub use search::Finder;
pub use search::Query;

#[cfg(test)]
mod tests;
