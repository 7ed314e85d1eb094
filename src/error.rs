//! Why a run stops: a line for the user, and whose fault it is. The library has an error of its
//! own, for programs to match on.

use std::fmt::{self, Display};

pub type Result<T, E = RunError> = std::result::Result<T, E>;

#[derive(Debug, PartialEq, Eq)]
pub enum RunError {
    /// The command line cannot work as written.
    Usage(String),
    /// A file or the machine let us down.
    Failure(String),
}

impl RunError {
    /// A failure that names what it is about, usually a file.
    pub fn about(subject: impl Display, cause: impl Display) -> Self {
        Self::Failure(format!("{subject}: {cause}"))
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Failure(_) => 1,
            Self::Usage(_) => 2,
        }
    }
}

impl Display for RunError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Self::Usage(message) | Self::Failure(message)) = self;
        f.write_str(message)
    }
}

/// Turns any error into a failure that names its subject.
pub trait About<T> {
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Display> About<T> for Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|cause| RunError::about(subject, cause))
    }
}

/// The error of a reader whose bytes are not what they should be.
pub fn invalid(cause: impl Display) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, cause.to_string())
}
