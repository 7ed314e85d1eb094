//! Where the data goes: standard output or a file. No failed write passes unnoticed.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::thread;

use super::{Target, bgzf};
use crate::error::{About, Result};
use crate::messages;
use crate::progress::Destination;
use crate::sys::{fd, process};

const GZIP_SUFFIXES: &[&str] = &["gz", "bgz", "bgzf", "gzip"];
const MISLEADING_SUFFIXES: &[&str] = &[
    "7z", "bam", "br", "bz", "bz2", "cram", "lz", "lz4", "lzma", "lzo", "tgz", "xz", "z", "zip",
    "zst", "zstd",
];

pub struct Sink {
    file: File,
    name: String,
    is_pipe: bool,
    is_gzip: bool,
}

impl Sink {
    /// Creates or empties `path`, unless it names an open descriptor; `None` is standard output.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let name = path.map_or("standard output".to_owned(), |path| path.display().to_string());
        let file = path.map_or_else(|| fd::duplicate(io::stdout()), create).about(&name)?;
        let is_pipe = file.metadata().about(&name)?.file_type().is_fifo();
        let suffix = path.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
        let is_among = |suffixes: &[&str]| suffixes.iter().any(|&other| suffix == other);
        let is_gzip = is_among(GZIP_SUFFIXES);
        if is_among(MISLEADING_SUFFIXES) {
            messages::warn(format_args!(
                "{name} will be plain text; only a name that ends in .gz or .bgz is compressed"
            ));
        }
        Ok(Self { file, name, is_pipe, is_gzip })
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
        } else if self.file.is_terminal() {
            Destination::Terminal
        } else {
            Destination::File
        }
    }

    /// Ends the program if the next one in the pipe has gone, even when there is nothing to write.
    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() && self.is_pipe && fd::is_broken_pipe(&self.file) {
            process::exit_as_on_broken_pipe();
        }
        while !bytes.is_empty() {
            match self.file.write(bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero).about(&self.name),
                Ok(len) => bytes = &bytes[len..],
                Err(error) => match error.kind() {
                    io::ErrorKind::Interrupted => {}
                    io::ErrorKind::WouldBlock => fd::wait_writable(&self.file).about(&self.name)?,
                    io::ErrorKind::BrokenPipe => process::exit_as_on_broken_pipe(),
                    _ => return Err(error).about(format_args!("cannot write to {}", self.name)),
                },
            }
        }
        Ok(())
    }

    /// Gives each sink its text. Pipes get theirs at the same time, as one program may be reading
    /// them in turn.
    pub fn write_each(sinks: &mut [Self], texts: &[Vec<u8>]) -> Result<()> {
        let has_several_pipes = sinks.iter().filter(|sink| sink.is_pipe).count() > 1;
        let mut writes = sinks.iter_mut().zip(texts);
        if !has_several_pipes {
            return writes.try_for_each(|(sink, text)| sink.write(text));
        }
        thread::scope(|scope| {
            let threads: Vec<_> = writes
                .map(|(sink, text)| thread::Builder::new().spawn_scoped(scope, || sink.write(text)))
                .collect();
            threads.into_iter().try_for_each(|thread| {
                let thread = thread.about("cannot start a thread")?;
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }

    /// Writes a short text as all that there is.
    pub fn finish_with(mut self, text: &str) -> Result<()> {
        let mut bytes = text.as_bytes().to_vec();
        if let Some(mut deflater) = self.is_gzip.then(bgzf::Deflater::new) {
            deflater.compress(&mut bytes);
        }
        self.write(&bytes)?;
        self.finish()
    }

    /// Call this only after success: a gzip file's end marker says that it is whole.
    pub fn finish(mut self) -> Result<()> {
        if self.is_gzip {
            self.write(bgzf::END_MARKER)?;
        }
        fd::close(self.file).about(format_args!("cannot write to {}", self.name))
    }
}

fn create(path: &Path) -> io::Result<File> {
    match Target::of(path)? {
        Target::File(_) => File::create(path),
        Target::Descriptor(number) => fd::duplicate_inherited(number),
        Target::ForeignDescriptor => File::options().append(true).open(path),
    }
}
