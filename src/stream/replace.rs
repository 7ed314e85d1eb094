//! Writes a file so that its name holds either the old contents or all of the new.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use super::Target;
use crate::error::invalid;

pub struct Replacement {
    destination: PathBuf,
}

/// A whole file that is removed unless it is published.
pub struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Replacement {
    /// Finds out now, before any work, whether `path` can be written. Leaves nothing behind.
    pub fn prepare(path: &Path) -> io::Result<Self> {
        // Replace what a link points to, and not the link.
        let Target::File(destination) = Target::of(path)? else {
            return Err(invalid("it is an open descriptor, which cannot be replaced"));
        };
        let old = fs::metadata(&destination).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(invalid("it exists and is not a regular file"));
        }
        let folder = fs::metadata(destination.with_file_name("."))?;
        let replacement = Self { destination };
        let (trial, trial_path) = replacement.create_temporary()?;
        // A network file system may take us for someone else, so ask it who we are.
        let user = trial.metadata().map(|file| file.uid());
        fs::remove_file(trial_path)?;
        let user = user?;
        if old.is_some_and(|old| !may_replace(user, old.uid(), folder.uid(), folder.mode())) {
            return Err(invalid(
                "it belongs to another user, and its folder is sticky, so only they can replace it; choose another name",
            ));
        }
        Ok(replacement)
    }

    /// The file that will be replaced, by its one true name.
    pub fn destination(&self) -> &Path {
        &self.destination
    }

    /// Writes the new file under another name.
    pub fn draft<R>(
        &self,
        contents: impl FnOnce(&File) -> io::Result<R>,
    ) -> io::Result<(Draft, R)> {
        let (file, temporary) = self.create_temporary()?;
        let draft = Draft(temporary);
        let result = contents(&file)?;
        // Who may read the old file may read the new, where the file system keeps such things.
        let _ =
            fs::metadata(&self.destination).and_then(|old| file.set_permissions(old.permissions()));
        file.sync_all().map(|()| (draft, result))
    }

    pub fn publish(&self, draft: Draft) -> io::Result<()> {
        fs::rename(&draft.0, &self.destination)?;
        if let Ok(folder) = File::open(self.destination.with_file_name(".")) {
            // Makes the new name durable. Some file systems cannot sync a folder.
            let _ = folder.sync_all();
        }
        Ok(())
    }

    fn create_temporary(&self) -> io::Result<(File, PathBuf)> {
        // Jobs on other nodes can have the same process number.
        let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().subsec_nanos();
        let mut name = self.destination.clone().into_os_string();
        name.push(format!(".{}-{time:x}.tmp", std::process::id()));
        Ok((File::create_new(&name)?, name.into()))
    }
}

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
