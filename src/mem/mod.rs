//! The search for MEMs in an index, and their output.

mod report;
mod search;

pub use report::Report;
pub use search::{Finder, Query};

#[cfg(test)]
mod tests;
