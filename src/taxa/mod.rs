//! Taxa: reading them as users have them, calling one for each read, and the report.
//!
//! docs/classify.md gives the rules. The files go in this order:
//!
//! - `heading`, `header` and `columns` propose ways to read the user's table.
//! - `labels` keeps the rows whose *key*, looked up by `keys`, names a record or a genome. A row's
//!   *label* is the text that gives its taxon: a name, a lineage or a taxid.
//! - `lineage` or `ncbi` makes a `tree` of the labels, and `closest` gives each record its row.
//!   `assign` runs all these steps, `stored` keeps the result in an index, and `graft` joins it
//!   to the taxa of older ones.
//! - `support` finds the taxa of MEMs, `vote` makes the calls, and `lines`, `copies` and
//!   `report` write them.

mod assign;
mod closest;
mod columns;
mod copies;
mod genomes;
mod graft;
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
pub use copies::Copies;
pub use genomes::GenomeTable;
pub use header::ChosenColumns;
pub use lines::write_calls;
pub use ncbi::Dump;
pub use report::{Census, Column, taxa_by_samples};
pub use support::Support;
pub use tree::{Taxon, Tree, clean_name};
pub use vote::{Rule, Voter};

#[cfg(test)]
mod tests;
