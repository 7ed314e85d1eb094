//! Where a path really leads, even if nothing is there yet.

use std::os::fd::RawFd;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// The most symbolic links that are followed, as in Linux.
const MAX_LINKS: usize = 40;

#[derive(Debug, PartialEq, Eq)]
pub enum PathTarget {
    /// A file, by its absolute path without links or `..`. It need not exist.
    File(PathBuf),
    /// One of our own descriptors. Opening it by name would make a new one, at the file's start.
    Descriptor(RawFd),
    /// A descriptor of another process, such as the shell's `/proc/$$/fd/1`.
    ForeignDescriptor,
}

impl PathTarget {
    /// Follows links, a dangling one too. Fails if the folder that they end in does not exist.
    pub fn of(path: &Path) -> io::Result<Self> {
        // The system may forbid a link that a stranger left in a shared folder; so must we.
        if let Some(refusal) =
            fs::metadata(path).err().filter(|error| error.kind() != io::ErrorKind::NotFound)
        {
            return Err(refusal);
        }
        let mut path = std::path::absolute(path)?;
        for _ in 0..MAX_LINKS {
            let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { break };
            let folder = folder.canonicalize()?;
            if let Some(descriptor) = name.to_str().and_then(|name| descriptor_in(&folder, name)) {
                return Ok(descriptor);
            }
            let resolved = folder.join(name);
            match fs::read_link(&resolved) {
                Ok(link) => path = folder.join(link),
                Err(_) => return Ok(Self::File(resolved)),
            }
        }
        path.canonicalize().map(Self::File)
    }
}

/// The descriptor that `name` stands for, if `folder` is one such as `/dev/fd` or `/proc/1/fd`.
fn descriptor_in(folder: &Path, name: &str) -> Option<PathTarget> {
    let number = name.parse().ok().filter(|_| folder.ends_with("fd"))?;
    let is_ours = folder == Path::new("/dev/fd")
        || fs::canonicalize("/proc/self").is_ok_and(|ours| folder.starts_with(ours));
    if is_ours {
        Some(PathTarget::Descriptor(number))
    } else {
        folder.starts_with("/proc").then_some(PathTarget::ForeignDescriptor)
    }
}
