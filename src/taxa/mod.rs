//! Taxa: reading them as users have them, calling one for each read, and the report.

mod assign;
mod columns;
mod genomes;
mod header;
mod labels;
mod lineage;
mod ncbi;
mod report;
mod stored;
mod support;
mod tree;
mod vote;

pub use assign::Taxa;
pub use genomes::Genome;
pub use ncbi::Dump;
pub use report::Census;
pub use vote::{Rule, Voter};

#[cfg(test)]
mod tests;
