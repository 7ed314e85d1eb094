//! Where the data goes: standard output or a file. No failed write passes unnoticed.

use std::fs::{self, File};
use std::io::{self, IoSlice, IsTerminal, Write};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::{PathTarget, bgzf};
use crate::error::{About, Result};
use crate::messages;
use crate::progress::Destination;
use crate::sys::{fd, process};

const GZIP_SUFFIXES: &[&str] = &["gz", "bgz", "bgzf", "gzip"];
/// Suffixes that promise a format which we do not write.
const MISLEADING_SUFFIXES: &[&str] = &[
    "7z", "bam", "br", "bz", "bz2", "cram", "lz", "lz4", "lzma", "lzo", "tgz", "xz", "z", "zip",
    "zst", "zstd",
];

pub struct Sink {
    handle: Handle,
    name: String,
    is_pipe: bool,
    is_gzip: bool,
}

enum Handle {
    Open(File),
    Later(UnopenedFifo),
}

/// The path of a FIFO that is opened only when it is first needed.
struct UnopenedFifo(PathBuf);

impl Drop for UnopenedFifo {
    /// Opens the FIFO for a moment, so that a reader that is waiting for a writer sees its end.
    fn drop(&mut self) {
        let _ = File::options().write(true).custom_flags(libc::O_NONBLOCK).open(&self.0);
    }
}

impl Sink {
    /// Creates or empties `path`, unless it names an open descriptor; `None` is standard output.
    ///
    /// Opening a FIFO waits for its reader, who may be waiting for another of our outputs. So that
    /// is left to the first write, or to [`Self::opened`].
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let name = Self::name_of(path);
        let (handle, is_pipe) = match path.filter(|path| is_named_fifo(path)) {
            Some(fifo) => (Handle::Later(UnopenedFifo(fifo.to_owned())), true),
            None => {
                let file = path.map_or_else(|| fd::duplicate(io::stdout()), create).about(&name)?;
                let kind = file.metadata().about(&name)?.file_type();
                (Handle::Open(file), kind.is_fifo() || kind.is_socket())
            }
        };
        Ok(Self::new(handle, path, is_pipe))
    }

    /// Takes the open `file` of a draft that is to replace `path`.
    pub fn of_draft(file: File, path: &Path) -> Self {
        Self::new(Handle::Open(file), Some(path), false)
    }

    fn new(handle: Handle, path: Option<&Path>, is_pipe: bool) -> Self {
        let name = Self::name_of(path);
        let suffix = path.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
        let is_among = |suffixes: &[&str]| suffixes.iter().any(|&other| suffix == other);
        let is_gzip = is_among(GZIP_SUFFIXES);
        if is_among(MISLEADING_SUFFIXES) {
            messages::warn(format_args!(
                "{name} will be plain text; only a name that ends in .gz or .bgz is compressed"
            ));
        }
        Self { handle, name, is_pipe, is_gzip }
    }

    /// Opens a FIFO now, which waits for its reader. Any other sink is open already.
    pub fn opened(mut self) -> Result<Self> {
        self.file()?;
        Ok(self)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// What messages call the sink at `path`.
    pub fn name_of(path: Option<&Path>) -> String {
        path.map_or("standard output".to_owned(), |path| path.display().to_string())
    }

    /// Writes a short text to standard output.
    pub fn print(text: &str) -> Result<()> {
        Self::open(None)?.finish_with(text)
    }

    /// Whether what is written must have been through a [`super::Deflater`].
    pub fn is_gzip(&self) -> bool {
        self.is_gzip
    }

    pub fn destination(&self) -> Destination {
        if self.is_pipe {
            Destination::Pipe
        } else if matches!(&self.handle, Handle::Open(file) if file.is_terminal()) {
            Destination::Terminal
        } else {
            Destination::File
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_pieces(&[bytes])
    }

    /// Writes all `pieces` in order. Ends the program if the pipe's reader has gone, even when
    /// there is nothing to write.
    pub fn write_pieces(&mut self, pieces: &[&[u8]]) -> Result<()> {
        let mut slices: Vec<_> = pieces
            .iter()
            .filter(|piece| !piece.is_empty())
            .map(|piece| IoSlice::new(piece))
            .collect();
        let mut left = &mut slices[..];
        if left.is_empty() && self.is_pipe && fd::is_broken_pipe(self.file()?) {
            process::exit_as_on_broken_pipe();
        }
        while !left.is_empty() {
            match self.file()?.write_vectored(left) {
                Ok(0) => return Err(io::ErrorKind::WriteZero).about(&self.name),
                Ok(len) => IoSlice::advance_slices(&mut left, len),
                Err(error) => match error.kind() {
                    io::ErrorKind::Interrupted => {}
                    io::ErrorKind::WouldBlock => {
                        fd::wait_writable(self.file()?).about(&self.name)?
                    }
                    io::ErrorKind::BrokenPipe => process::exit_as_on_broken_pipe(),
                    _ => return Err(error).about(format_args!("cannot write to {}", self.name)),
                },
            }
        }
        Ok(())
    }

    /// Writes a short text as the whole output, compressed if need be, and closes the sink.
    pub fn finish_with(mut self, text: &str) -> Result<()> {
        let mut bytes = text.as_bytes().to_vec();
        if let Some(mut deflater) = self.is_gzip.then(bgzf::Deflater::new) {
            deflater.compress(&mut bytes);
        }
        self.write(&bytes)?;
        self.finish()
    }

    /// Closes the sink. Call this only after success: a gzip file's end marker says that it is
    /// whole.
    pub fn finish(mut self) -> Result<()> {
        if self.is_gzip {
            self.write(bgzf::END_MARKER)?;
        }
        self.file()?;
        let Handle::Open(file) = self.handle else { unreachable!("it has just been opened") };
        fd::close(file).about(format_args!("cannot write to {}", self.name))
    }

    fn file(&mut self) -> Result<&mut File> {
        match self.handle {
            Handle::Open(ref mut file) => Ok(file),
            Handle::Later(UnopenedFifo(ref path)) => {
                self.handle = Handle::Open(File::create(path).about(&self.name)?);
                self.file()
            }
        }
    }
}

fn is_named_fifo(path: &Path) -> bool {
    matches!(PathTarget::of(path), Ok(PathTarget::File(_)))
        && fs::metadata(path).is_ok_and(|file| file.file_type().is_fifo())
}

/// Opens `path` for writing. A descriptor is written on from where it is, and never emptied.
fn create(path: &Path) -> io::Result<File> {
    match PathTarget::of(path)? {
        PathTarget::File(_) => File::create(path),
        PathTarget::Descriptor(number) => fd::duplicate_inherited(number),
        PathTarget::ForeignDescriptor => File::options().append(true).open(path),
    }
}
