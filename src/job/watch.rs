//! Notices when a mapped index is written to, which would change the answers under a run's feet.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::SystemTime;

use crate::error::{About, Result, RunError};
use crate::sys::process;

/// How many bytes are compared at each end of the file. An index has its checksums, or its count of
/// set bits, this near to one of its ends.
const END_LEN: u64 = 256;

/// A mapped file, with its [`Stamp`] from before it was first read.
pub struct Watch {
    file: File,
    name: String,
    stamp: Stamp,
}

/// What is compared to tell that a file has changed. This leaves out the inode's time of change
/// (ctime), which also moves when another file is harmlessly renamed over this one.
#[derive(PartialEq)]
struct Stamp {
    len: u64,
    modified: SystemTime,
    /// The first and last bytes, to catch a copy that keeps the size and the time.
    ends: Vec<u8>,
}

impl Watch {
    /// Call this before anything is read from `file`.
    pub fn start(file: &File, name: &str) -> Result<Self> {
        process::explain_bus_errors(name);
        let stamp = Stamp::of(file).about(name)?;
        Ok(Self { file: file.try_clone().about(name)?, name: name.to_owned(), stamp })
    }

    /// Fails if the file has changed. If it has not, all that was read through the mapping so far
    /// was right.
    pub fn check(&self) -> Result<()> {
        match Stamp::of(&self.file) {
            Ok(stamp) if stamp == self.stamp => Ok(()),
            other => Err(RunError::about(&self.name, explain(other.err()))),
        }
    }
}

/// Why a mapped index can no longer be trusted, given the `error` of reading it, if there was one.
fn explain(error: Option<io::Error>) -> String {
    match error.filter(|error| error.kind() != io::ErrorKind::UnexpectedEof) {
        Some(error) if error.kind() == io::ErrorKind::StaleNetworkFileHandle => {
            "its NFS handle went stale while -M had it mapped, as another node removed or \
            replaced it; give a new index a new name, or leave out -M"
                .to_owned()
        }
        Some(error) => format!("it became unreadable while -M had it mapped: {error}"),
        None => "it changed while -M had it mapped; replace an index with `mv`, not with `cp`"
            .to_owned(),
    }
}

impl Stamp {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let len = metadata.len();
        let end_len = len.min(END_LEN);
        let mut ends = vec![0; 2 * end_len as usize];
        let (head, tail) = ends.split_at_mut(end_len as usize);
        file.read_exact_at(head, 0)?;
        file.read_exact_at(tail, len - end_len)?;
        Ok(Self { len, modified: metadata.modified()?, ends })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_read_is_not_blamed_on_cp() {
        for (code, cause) in [(libc::ESTALE, "stale"), (libc::EIO, "unreadable")] {
            let said = explain(Some(io::Error::from_raw_os_error(code)));
            assert!(said.contains(cause) && !said.contains("`cp`"), "{said}");
        }
    }
}
