//! Opens the files that a command names, and sees that it never writes over one that it uses.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::Replaced;
use crate::cli::Usage;
use crate::error::{About, Result, RunError};
use crate::stream::{PathTarget, Replacement, Sink, Source};
use crate::sys::fd;

/// The files that a run uses, which no output may overwrite.
pub struct Files {
    usage: &'static Usage,
    /// The regular files in use and the pipes that are read, each with its name. They are known by
    /// device and inode, so that links cannot hide them.
    in_use: Vec<((u64, u64), String)>,
    /// Those of the files in use that a new index may replace, by device and inode.
    replaceable: Vec<(u64, u64)>,
    /// The files to be replaced, which may have no inode yet.
    coming: Vec<PathTarget>,
}

impl Files {
    pub fn new(usage: &'static Usage) -> Self {
        Self { usage, in_use: Vec::new(), replaceable: Vec::new(), coming: Vec::new() }
    }

    /// The inputs that `operands` name, or else stdin. A missing one fails now, not hours in.
    pub fn sources(&mut self, operands: &[OsString]) -> Result<Vec<Source>> {
        let source =
            |name: &OsString| if name == "-" { Source::Stdin } else { Source::Path(name.into()) };
        let sources = if operands.is_empty() {
            vec![Source::Stdin]
        } else {
            operands.iter().map(source).collect()
        };
        for source in &sources {
            if *source == Source::Stdin && io::stdin().is_terminal() {
                return Err(self.usage.misuse(
                    "no input: standard input is a terminal, so name a file or pipe one in",
                ));
            }
            let metadata = source.metadata().about(source)?;
            if metadata.is_dir() {
                return Err(RunError::about(source, "this is a directory; name the files in it"));
            }
            if let (Source::Path(path), true) = (source, metadata.is_file()) {
                File::open(path).about(source)?;
            }
            if metadata.is_file() || metadata.file_type().is_fifo() {
                self.in_use.push(((metadata.dev(), metadata.ino()), source.to_string()));
            }
        }
        Ok(sources)
    }

    /// Opens an index or another input that is read at random, and so must be a regular file.
    pub fn open(&mut self, path: &Path) -> Result<File> {
        let metadata = fs::metadata(path).about(path.display())?;
        if !metadata.is_file() {
            return Err(RunError::about(
                path.display(),
                "an index must be a regular file, not a pipe or a directory",
            ));
        }
        self.mark_in_use(&metadata, path.display().to_string());
        File::open(path).about(path.display())
    }

    /// Opens an output; `None` and `-` are stdout. Name all inputs first.
    pub fn create(&mut self, path: Option<&Path>) -> Result<Sink> {
        self.create_all(&[path], None)?.remove(0).opened()
    }

    /// Opens outputs that are written side by side, so that no two may share even a pipe. All are
    /// checked before any is opened, so that a refusal empties none. `afterwards` is an output that
    /// is written after these; it is checked too, but not opened.
    pub fn create_all(
        &mut self,
        paths: &[Option<&Path>],
        afterwards: Option<&Path>,
    ) -> Result<Vec<Sink>> {
        let is_pipe = |path: &Option<&Path>| {
            output_metadata(unless_dash(*path)).is_ok_and(|file| !file.is_file())
        };
        let afterwards = afterwards.map(Some).filter(|path| !is_pipe(path));
        let mut taken = Vec::new();
        for path in paths.iter().copied().chain(afterwards).map(unless_dash) {
            let name = Sink::name_of(path);
            self.refuse_if_in_use(output_metadata(path), &name)?;
            let id = match output_metadata(path) {
                Ok(metadata) => identity(&metadata).map(OutputId::Existing),
                Err(_) => path.and_then(|path| PathTarget::of(path).ok()).map(OutputId::New),
            };
            if path.is_some_and(|path| self.is_coming(path)) {
                return Err(RunError::Usage(format!("another output would overwrite {name}")));
            } else if id.is_some() && taken.contains(&id) {
                return Err(RunError::Usage(format!(
                    "two outputs go to {name}, and one would overwrite the other"
                )));
            }
            taken.push(id);
        }
        paths.iter().map(|&path| Sink::open(unless_dash(path))).collect()
    }

    /// Gets ready to write the index that a `flag` names, adding `suffix` to a name that lacks it.
    /// Name all inputs first.
    pub fn replace(&mut self, flag: &str, name: &Path, suffix: &str) -> Result<Replaced> {
        let is_stream = name == Path::new("-")
            || PathTarget::of(name).is_ok_and(|target| !matches!(target, PathTarget::File(_)))
            || fs::metadata(name).is_ok_and(|file| !file.is_file() && !file.is_dir());
        if is_stream {
            let name = name.display();
            return Err(RunError::Usage(format!(
                "{flag} {name}: an index cannot go to a stream or a device; name a file"
            )));
        }
        self.replace_file(&ending_in(name, suffix))
    }

    /// Gets ready to write a file whole or not at all. Name all inputs first.
    pub fn replace_file(&mut self, path: &Path) -> Result<Replaced> {
        if self.is_coming(path) {
            return Err(RunError::Usage(format!("two files would go to {}", path.display())));
        }
        if let Ok(old) = fs::metadata(path) {
            if !self.replaceable.contains(&(old.dev(), old.ino())) {
                self.refuse_if_in_use(Ok(old.clone()), &path.display().to_string())?;
            }
            self.mark_in_use(&old, path.display().to_string());
        }
        let replacement =
            Replacement::prepare(path).about(format_args!("cannot write to {}", path.display()))?;
        self.coming.push(PathTarget::File(replacement.destination().to_owned()));
        let grown = identity_at(path).filter(|old| self.replaceable.contains(old));
        Ok(Replaced { path: path.to_owned(), replacement, grown })
    }

    /// Lets [`Self::replace`] take the name of an input that is read whole before that happens.
    pub fn allow_replacing(&mut self, input: &Source) -> Result<()> {
        self.replaceable.extend(identity(&input.metadata().about(input)?));
        Ok(())
    }

    /// Whether the file at `path` is to be replaced.
    fn is_coming(&self, path: &Path) -> bool {
        PathTarget::of(path).is_ok_and(|target| self.coming.contains(&target))
    }

    /// Records a regular file as being in use.
    fn mark_in_use(&mut self, metadata: &Metadata, name: String) {
        if metadata.is_file() {
            self.in_use.push(((metadata.dev(), metadata.ino()), name));
        }
    }

    fn refuse_if_in_use(&self, output: io::Result<Metadata>, name: &str) -> Result<()> {
        let identity = output.ok().map(|metadata| (metadata.dev(), metadata.ino()));
        match self.in_use.iter().find(|(used, _)| Some(*used) == identity) {
            Some((_, used)) => Err(RunError::Usage(format!(
                "writing to {name} would overwrite {used}, which is in use"
            ))),
            None => Ok(()),
        }
    }
}

/// What tells two outputs apart: the device and inode of a file that exists, or else its path.
#[derive(PartialEq)]
enum OutputId {
    Existing((u64, u64)),
    New(PathTarget),
}

/// Whether two sources are one file or pipe, so that reading one would take bytes from the other,
/// or give the same bytes.
pub fn are_same_input(first: &Source, second: &Source) -> bool {
    let [first, second] =
        [first, second].map(|source| source.metadata().ok().as_ref().and_then(identity));
    first.is_some() && first == second
}

/// A file's device and inode; `None` for a terminal or `/dev/null`, which may serve twice.
fn identity(metadata: &Metadata) -> Option<(u64, u64)> {
    (!metadata.file_type().is_char_device()).then(|| (metadata.dev(), metadata.ino()))
}

pub(super) fn identity_at(path: &Path) -> Option<(u64, u64)> {
    identity(&fs::metadata(path).ok()?)
}

fn unless_dash(path: Option<&Path>) -> Option<&Path> {
    path.filter(|&path| path != Path::new("-"))
}

fn output_metadata(path: Option<&Path>) -> io::Result<Metadata> {
    path.map_or_else(|| fd::duplicate(io::stdout())?.metadata(), fs::metadata)
}

/// `path` with `suffix` appended, which replaces no extension.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// `name` with `suffix` appended, unless it ends in that already.
pub fn ending_in(name: &Path, suffix: &str) -> PathBuf {
    let has_it = name.as_os_str().as_encoded_bytes().ends_with(suffix.as_bytes());
    with_suffix(name, if has_it { "" } else { suffix })
}
