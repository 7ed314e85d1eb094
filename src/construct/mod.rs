//! The BWT of both strands of a reference, by prefix-free parsing (Boucher, Gagie, Kuhnle,
//! Langmead, Manzini and Mun). The memory and most of the work follow the amount of distinct
//! sequence, not the number of copies.
//!
//! 1. Each record is put between sentinels, and `cut` into *phrases* that reach from one of its
//!    `triggers` through the next. The `parse` keeps each distinct phrase once, as packed `text`,
//!    and one of its compressed `entries` for each occurrence. Long `repeats` are thinned out.
//! 2. The `dictionary` adds the reverse `strands`, and orders each phrase's `occurrences` by the
//!    text that follows them. That gives the `parse_bwt`, which is kept as runs, with the
//!    `positions` of their ends.
//! 3. Each row starts with a suffix that some phrase *owns*. No such suffix is a proper prefix of
//!    another, as each ends at the first trigger or sentinel in it. So it is enough to `sort` these
//!    suffixes: into `buckets`, by `radix`, and at last into `rows`, where equal ones fall back on
//!    the order of their occurrences. Within a run, only the `edges` need to be in order.
//!
//! The `runs` come out in order, and are kept as an `.fmd`. Searching that for some phrases gives
//! the `checkpoints`.
//!
//! An example of one strand, with a window of 2 bases and AT as the only trigger:
//!
//! ```text
//! text      $CATGGATGGATC$      the suffixes that the phrase owns
//! phrase 0  $CAT                CAT  AT
//! phrase 1    ATGGAT            TGGAT  GGAT  GAT  AT
//! phrase 1        ATGGAT        (the same)
//! phrase 2            ATC$      TC$  C$  $
//! ```
//!
//! The parse is 0 1 1 2. Sorting 9 suffixes of phrases orders all 13 rows. `occurrences.rs` and
//! `rows.rs` go on with this example.

mod buckets;
mod checkpoints;
mod cut;
mod dictionary;
mod doubling;
mod edges;
mod entries;
mod occurrences;
mod parse;
mod parse_bwt;
mod plan;
mod positions;
mod radix;
mod read;
mod repeats;
mod rows;
mod runs;
mod sort;
mod strands;
mod substring;
mod text;
mod triggers;
mod words;

pub use checkpoints::find_rows;
pub use dictionary::Dictionary;
pub use parse::Parse;
pub use plan::{Demand, Forecast, affordable_workers};
pub use read::{Input, read};
pub use sort::sort;
pub use text::PackedText;

/// The length of a trigger in bases, which is what consecutive phrases overlap by. A shorter window
/// makes more entries, and a longer one makes more distinct sequence to sort.
pub const WINDOW: usize = 128;

pub const ERROR_CONTEXT: &str = "sorting the reference";
/// The error for more phrases, or more runs of them, than 32 bits can number.
const TOO_VARIED: &str = "the reference has too much distinct sequence; split it in two";

#[cfg(any(test, fuzzing))]
pub mod twin;

#[cfg(test)]
mod tests;
