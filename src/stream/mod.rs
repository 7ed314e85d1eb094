//! Bytes in and out: files and pipes, gzip and UTF-16. Knows nothing of records.
//!
//! Every reader here fails with `WouldBlock` when its input pauses, loses nothing by it, and
//! carries on at the next call. That lets a caller pass on what it has, and notice a shutdown.

mod backlog;
mod bgzf;
mod decoder;
mod gzip;
mod lines;
mod lookahead;
mod member;
mod outgoing;
mod outputs;
mod paths;
mod replace;
mod signature;
mod sink;
mod source;
mod utf16;

use std::time::Duration;

pub use backlog::{Backlog, Stall};
pub use bgzf::Deflater;
pub use decoder::Decoder;
pub use lines::LineReader;
pub use lookahead::Lookahead;
pub use outgoing::Outgoing;
pub use outputs::Outputs;
pub use paths::PathTarget;
pub use replace::{Draft, Replacement};
pub use signature::Content;
pub use sink::Sink;
pub use source::{Drain, Source};

/// How long a reader waits for more input before it hands over what it has.
pub const PATIENCE: Duration = Duration::from_millis(200);

/// Input bytes in a batch.
pub const BATCH_BYTES: usize = 1 << 20;

#[cfg(test)]
mod tests;
