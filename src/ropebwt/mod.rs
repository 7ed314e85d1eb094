//! ropebwt3's files: the `.fmd` index, and the `.ssa` and `.len.gz` that turn its rows into places.

mod diagnose;
mod encode;
mod fmd;
mod heap;
mod lengths;
mod load;
mod locate;
mod order;
mod ssa;

pub use encode::{EncodedFmd, FmdEncoder};
pub use lengths::{list_lengths, read_names};
pub use load::{FmdFile, is_fmd};
pub use locate::{Locator, side_files_mismatch};
pub use order::{StringOrder, looks_sorted, may_be_sorted, order_of_strings, warn_of_sorted_order};
pub use ssa::SsaSamples;
