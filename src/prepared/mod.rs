//! The `.kbx` file: all that a search needs, in the form that it has in memory, so that it can be
//! mapped. docs/index-format.md gives the layout.

mod extras;
mod file;
mod header;
mod names;
mod write;

pub use extras::ExtraPart;
pub use file::{PreparedFile, SearchParts};
pub use header::Section;
#[cfg(any(test, fuzzing))]
pub use header::with_checksums_mended;
pub use names::{ClaimedNames, check_strands, warn_of_namesakes};
pub use write::Contents;

#[cfg(test)]
mod tests;
