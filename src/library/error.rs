//! The library's error.

use std::fmt::{self, Display};
use std::io;

/// Why a filter or an index could not be opened or asked.
///
/// ```
/// use kebab_stream::{Error, Index};
///
/// match Index::open("Cargo.toml") {
///     Err(Error::Invalid(cause)) => assert!(cause.contains("not a .kbx")),
///     _ => unreachable!("that is no index"),
/// }
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The file could not be read, or does not fit in memory ([`io::ErrorKind::OutOfMemory`]).
    Io(io::Error),
    /// The file is not of this kind, is damaged or is too new. The text says which.
    Invalid(String),
    /// The filter holds only the forward strand, so MEMs on the other would be lost.
    ForwardOnly,
    /// The shortest MEM that was asked for has fewer bases than this call can find.
    MinLengthTooSmall {
        /// The least that is allowed.
        least: u32,
    },
    /// Places were asked of an index that was prepared with `--no-positions`.
    NoPlaces,
    /// A read has over 2^31 - 1 bases.
    ReadTooLong,
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Io(cause) => cause.fmt(f),
            Self::Invalid(cause) => f.write_str(cause),
            Self::ForwardOnly => f.write_str("the filter holds only the forward strand"),
            Self::MinLengthTooSmall { least } => {
                write!(f, "the least length of a MEM must be {least} or more")
            }
            Self::NoPlaces => f.write_str("the index was prepared with --no-positions"),
            Self::ReadTooLong => f.write_str("a read has over 2^31 - 1 bases"),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::InvalidData => Self::Invalid(cause.to_string()),
            _ => Self::Io(cause),
        }
    }
}
