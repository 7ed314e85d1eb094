//! The BWT of both strands of a reference, by prefix-free parsing (Boucher, Gagie, Kuhnle, Langmead,
//! Manzini and Mun). Its work follows the distinct sequence, and not the number of copies.
//!
//! 1. Each record is put between sentinels, and `cut` into *phrases* that reach from one of its
//!    `triggers` through the next. The `parse` keeps each distinct phrase once, as packed `text`,
//!    and an *entry* for each time it occurs, but for most of those in long `repeats`.
//! 2. The `dictionary` adds the other `strands`, and orders each phrase's occurrences by all that
//!    follows them. That is a suffix sort of the entries, by `doubling`.
//! 3. Each row starts with a suffix of a phrase, and no such suffix is a proper prefix of another, as
//!    a trigger ends it. So it is enough to `sort` those: into `buckets`, by `radix`, and at last
//!    into `rows`, where equal ones fall back on the order of their occurrences.
//!
//! The `runs` come out in order, and are kept as an `.fmd`.

mod buckets;
mod cut;
mod dictionary;
mod doubling;
mod parse;
mod piece;
mod plan;
mod radix;
mod read;
mod repeats;
mod rows;
mod runs;
mod sort;
mod strands;
mod text;
mod triggers;
mod words;

pub use dictionary::Dictionary;
pub use parse::Parse;
pub use plan::{Demand, Forecast, affordable_workers};
pub use read::read;
pub use sort::{Sorted, sort};
pub use text::PackedText;

/// The bases that phrases overlap by. Fewer make more entries, and more make more distinct phrases.
pub const WINDOW: usize = 128;

/// For an error.
pub const SUBJECT: &str = "sorting the reference";

#[cfg(any(test, fuzzing))]
pub mod twin;

#[cfg(test)]
mod tests;
