//! Writes a file so that its name holds either the old contents or all of the new.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::PathTarget;
use crate::error::invalid;
use crate::messages;
use crate::sys::signals::{self, RemovalOnSignal};

/// A lock is held only for a few renames, so one that stays this long was left by a killed job.
const LONGEST_LOCK: Duration = Duration::from_secs(60);
const LOCK_POLL: Duration = Duration::from_millis(10);

/// The right to replace one file: write a [`Draft`] beside it, then rename the draft over it.
pub struct Replacement {
    destination: PathBuf,
}

/// A file under a temporary name. It is removed unless it is published, even if a signal comes.
pub struct Draft {
    path: PathBuf,
    _on_signal: RemovalOnSignal,
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Replacement {
    /// Finds out now, before any work, whether `path` can be written. Leaves nothing behind.
    pub fn prepare(path: &Path) -> io::Result<Self> {
        // Replace what a link points to, and not the link.
        let PathTarget::File(destination) = PathTarget::of(path)? else {
            return Err(invalid("it is an open descriptor, which cannot be replaced"));
        };
        let old = fs::metadata(&destination).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(invalid("it exists and is not a regular file"));
        }
        let folder = fs::metadata(destination.with_file_name("."))?;
        let replacement = Self { destination };
        let (trial, draft) = replacement.begin()?;
        // A network file system may take us for someone else, so ask it who we are.
        let user = trial.metadata().map(|file| file.uid());
        fs::remove_file(&draft.path)?;
        let user = user?;
        if old.is_some_and(|old| !may_replace(user, old.uid(), folder.uid(), folder.mode())) {
            return Err(invalid(
                "it belongs to another user, and its folder is sticky, so only they can replace it; choose another name",
            ));
        }
        Ok(replacement)
    }

    /// The file that will be replaced, by its absolute path without links.
    pub fn destination(&self) -> &Path {
        &self.destination
    }

    /// Makes an empty draft, which is to be written, sealed and published.
    pub fn begin(&self) -> io::Result<(File, Draft)> {
        // Jobs on other nodes can have the same process number.
        let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().subsec_nanos();
        let path = self.with_suffix(&format!(".{}-{time:x}.tmp", std::process::id()));
        let _on_signal = RemovalOnSignal::of(&path);
        Ok((File::create_new(&path)?, Draft { path, _on_signal }))
    }

    /// Syncs the `file` of a draft to the disk.
    pub fn seal(&self, file: &File) -> io::Result<()> {
        // Who may read the old file may read the new, where the file system keeps such things.
        let _ =
            fs::metadata(&self.destination).and_then(|old| file.set_permissions(old.permissions()));
        file.sync_all()
    }

    /// Renames the draft over the destination, which is atomic.
    pub fn publish(&self, draft: Draft) -> io::Result<()> {
        fs::rename(&draft.path, &self.destination)?;
        if let Ok(folder) = File::open(self.destination.with_file_name(".")) {
            // Makes the new name durable. Some file systems cannot sync a folder.
            let _ = folder.sync_all();
        }
        Ok(())
    }

    /// Runs `publish`, which replaces this file and others that belong with it, while no other job
    /// does and no signal can come between. The lock is a file, as `flock` does not reach across
    /// the nodes of every network file system.
    pub fn exclusively<R>(&self, publish: impl FnOnce() -> R) -> io::Result<R> {
        let lock = self.with_suffix(".kebab-lock");
        let mut publish = Some(publish);
        let mut publish = || publish.take().expect("only one attempt gets to publish")();
        let made = || fs::metadata(&lock).and_then(|lock| lock.modified()).ok();
        let (mut waiting_for, mut waiting_since) = (made(), Instant::now());
        loop {
            let attempt = signals::uninterrupted(|| {
                File::create_new(&lock)?;
                let result = publish();
                let _ = fs::remove_file(&lock);
                io::Result::Ok(result)
            });
            match attempt {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return outcome,
            }
            thread::sleep(LOCK_POLL);
            if made() != waiting_for {
                (waiting_for, waiting_since) = (made(), Instant::now());
                continue;
            }
            // Other nodes' clocks may be minutes off, so only a far greater age spares the wait.
            let age = waiting_for.and_then(|made| made.elapsed().ok()).unwrap_or_default();
            if age > 60 * LONGEST_LOCK || waiting_since.elapsed() > LONGEST_LOCK {
                let removal = fs::remove_file(&lock);
                messages::warn(format_args!(
                    "{} is of a killed job, and is ignored",
                    lock.display()
                ));
                // Another user's lock in a sticky folder must not cost hours of work.
                if removal.is_err_and(|error| error.kind() != io::ErrorKind::NotFound) {
                    return Ok(signals::uninterrupted(publish));
                }
            }
        }
    }

    fn with_suffix(&self, suffix: &str) -> PathBuf {
        let mut name = self.destination.clone().into_os_string();
        name.push(suffix);
        name.into()
    }
}

/// Whether a folder's sticky bit, if it has one, lets `user` replace a file in it.
fn may_replace(user: u32, file_owner: u32, folder_owner: u32, folder_mode: u32) -> bool {
    const STICKY: u32 = 0o1000;
    const ROOT: u32 = 0;
    folder_mode & STICKY == 0 || [ROOT, file_owner, folder_owner].contains(&user)
}

#[cfg(test)]
mod tests {
    use super::may_replace;

    #[test]
    fn a_sticky_folder_lets_only_the_two_owners_and_root_replace_a_file() {
        assert_eq!(
            [0, 1, 2, 3].map(|user| may_replace(user, 1, 2, 0o1777)),
            [true, true, true, false]
        );
        assert!(may_replace(3, 1, 2, 0o777));
    }
}
