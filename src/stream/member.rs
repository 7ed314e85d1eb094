//! What gzip and BGZF share: inflating one member.

use std::io;

use flate2::Decompress;

use crate::error::invalid;

/// A decompressor for one gzip member, with the largest window: 2^15 bytes.
pub fn new_member() -> Decompress {
    Decompress::new_gzip(15)
}

pub fn damaged(cause: impl std::fmt::Display) -> io::Error {
    invalid(format_args!("damaged gzip data ({cause})"))
}
