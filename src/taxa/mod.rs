//! Taxa: reading them as users have them, calling one for each read, and the report.

mod assign;
mod closest;
mod columns;
mod genomes;
mod header;
mod heading;
mod keys;
mod labels;
mod lineage;
mod lines;
mod ncbi;
mod report;
mod stored;
mod support;
mod tree;
mod vote;

pub use assign::Taxa;
pub use genomes::GenomeTable;
pub use header::ChosenColumns;
pub use lines::write_calls;
pub use ncbi::Dump;
pub use report::Census;
pub use vote::{Rule, Voter};

#[cfg(test)]
mod tests;
