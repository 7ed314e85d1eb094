//! Tables and lists, as programs write them and as people and spreadsheets save them.

mod cells;
mod lines;
mod rows;

pub use cells::{TableRow, is_gap};
pub use lines::for_each_line;
pub use rows::for_each_row;

#[cfg(test)]
mod tests;
