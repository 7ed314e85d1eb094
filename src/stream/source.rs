//! A named input: a file, a FIFO or standard input.

use std::fmt::{self, Display};
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use super::{Decoder, PATIENCE};
use crate::error::{About, Result};
use crate::progress::Counter;
use crate::sys::fd;

/// A second handle on a pipe's raw bytes, to empty the pipe with after its decoder has failed.
pub type Drain = Box<dyn Read + Send>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Stdin,
    Path(PathBuf),
}

impl Source {
    pub fn metadata(&self) -> io::Result<Metadata> {
        match self {
            Self::Stdin => fd::duplicate(io::stdin())?.metadata(),
            Self::Path(path) => fs::metadata(path),
        }
    }

    /// The size in bytes, if the source is a regular file.
    fn size(&self) -> Option<u64> {
        Some(self.metadata().ok().filter(Metadata::is_file)?.len())
    }

    /// The sum of the sizes in bytes, if every source is a regular file.
    pub fn total_size(sources: &[Self]) -> Option<u64> {
        sources.iter().map(Self::size).sum()
    }

    /// Whether opening the source again gives its bytes again from the start.
    pub fn is_rereadable(&self) -> bool {
        matches!(self, Self::Path(path) if path.is_file() && !path.starts_with("/dev/fd") && !path.ends_with("dev/stdin"))
    }

    /// Opens the source for decoding. `threads` is how many may inflate BGZF blocks, and `counter`
    /// counts the raw bytes as they are read.
    pub fn open(&self, threads: usize, counter: &Counter) -> Result<Decoder> {
        Ok(self.decode(self.open_file().about(self)?, threads, counter))
    }

    /// Like [`Self::open`], for an input of gigabytes, which is worth a larger pipe buffer.
    pub fn open_bulk(&self, threads: usize, counter: &Counter) -> Result<Decoder> {
        Ok(self.decode(self.open_bulk_file()?, threads, counter))
    }

    /// Like [`Self::open_bulk`], with a [`Drain`] unless the source is a regular file.
    pub fn open_with_drain(
        &self,
        threads: usize,
        counter: &Counter,
    ) -> Result<(Decoder, Option<Drain>)> {
        let file = self.open_bulk_file()?;
        let copy = self.size().is_none().then(|| file.try_clone()).transpose().about(self)?;
        let drain =
            copy.map(|file| Box::new(Impatient { file, counter: Counter::default() }) as Drain);
        Ok((self.decode(file, threads, counter), drain))
    }

    fn open_bulk_file(&self) -> Result<File> {
        self.open_file().inspect(fd::enlarge_pipe).about(self)
    }

    fn decode(&self, file: File, threads: usize, counter: &Counter) -> Decoder {
        Decoder::new(Impatient { file, counter: counter.clone() }, self.to_string(), threads)
    }

    /// Opens the source for its raw bytes, with no decoding.
    pub fn open_file(&self) -> io::Result<File> {
        let Self::Path(path) = self else { return fd::duplicate(io::stdin()) };
        // Opening a FIFO waits for its writer, deaf to a shutdown. On Linux `poll` can wait
        // instead.
        let wait_in_poll = cfg!(target_os = "linux") && self.metadata()?.file_type().is_fifo();
        File::options()
            .read(true)
            .custom_flags(if wait_in_poll { libc::O_NONBLOCK } else { 0 })
            .open(path)
    }
}

impl Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Stdin => f.write_str("standard input"),
            Self::Path(path) => path.display().fmt(f),
        }
    }
}

/// A file whose reads fail with `WouldBlock` after waiting for [`PATIENCE`]. It never spins, even
/// on a non-blocking descriptor.
struct Impatient {
    file: File,
    counter: Counter,
}

impl Read for Impatient {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !fd::wait_readable(&self.file, PATIENCE)? {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        match self.file.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {
                Err(io::ErrorKind::WouldBlock.into())
            }
            result => result.inspect(|&len| _ = self.counter.fetch_add(len as u64, Relaxed)),
        }
    }
}
