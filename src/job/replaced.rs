//! Outputs that are written whole or not at all: indexes, and the files of a study's samples.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use super::files::identity_at;
use crate::error::{About, Result, RunError};
use crate::stream::{Draft, Replacement, Sink};

/// A file that is written whole or not at all.
pub struct Replaced {
    pub path: PathBuf,
    pub(super) replacement: Replacement,
    /// The device and inode of the old file, if the new one is made from it.
    pub(super) grown: Option<(u64, u64)>,
}

impl Replaced {
    pub fn draft<R>(&self, contents: impl FnOnce(&File) -> io::Result<R>) -> Result<(Draft, R)> {
        let write = || {
            let (file, draft) = self.replacement.begin()?;
            let result = contents(&file)?;
            self.replacement.seal(&file).map(|()| (draft, result))
        };
        self.explain(write())
    }

    /// Has `write` fill and finish a sink for each of `files`. They are replaced only if it
    /// succeeds, and all are on the disk.
    pub fn write_all<R>(files: &[Self], write: impl FnOnce(Vec<Sink>) -> Result<R>) -> Result<R> {
        let (mut drafts, mut sinks) = (Vec::new(), Vec::new());
        for own in files {
            let (file, draft) = own.explain(own.replacement.begin())?;
            sinks.push(Sink::of_draft(own.explain(file.try_clone())?, &own.path));
            drafts.push((own, file, draft));
        }
        let result = write(sinks)?;
        drafts.iter().try_for_each(|(own, file, _)| own.explain(own.replacement.seal(file)))?;
        drafts.into_iter().try_for_each(|(own, _, draft)| own.publish(draft))?;
        Ok(result)
    }

    /// Replaces the file by a short `text`.
    pub fn write(self, text: &str) -> Result<()> {
        Self::write_all(&[self], |mut sinks| sinks.remove(0).finish_with(text))
    }

    /// See [`Replacement::exclusively`].
    pub fn exclusively(&self, publish: impl FnOnce() -> Result<()>) -> Result<()> {
        self.replacement
            .exclusively(publish)
            .about(format_args!("cannot lock {}", self.path.display()))?
    }

    /// Whether the old file is one of the run's inputs.
    pub fn is_an_input(&self) -> bool {
        self.grown.is_some()
    }

    /// Fails if the old file is an input, and another job has replaced it since. Replacing it again
    /// would silently drop what that job added.
    pub fn check_unchanged(&self) -> Result<()> {
        if self.grown.is_some_and(|old| identity_at(&self.path).is_some_and(|now| now != old)) {
            let cause =
                "another job has replaced it meanwhile, so it is left as it is; run this again";
            return Err(RunError::about(self.path.display(), cause));
        }
        Ok(())
    }

    pub fn publish(&self, draft: Draft) -> Result<()> {
        self.explain(self.replacement.publish(draft))
    }

    fn explain<R>(&self, outcome: io::Result<R>) -> Result<R> {
        outcome.about(format_args!("cannot write to {}", self.path.display()))
    }
}
