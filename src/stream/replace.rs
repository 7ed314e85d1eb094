//! Writes a file so that its name holds either the old contents or all of the new.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::error::invalid;

pub struct Replacement {
    destination: PathBuf,
}

impl Replacement {
    /// Finds out now, before any work, whether `path` can be written. Leaves nothing behind.
    pub fn prepare(path: &Path) -> io::Result<Self> {
        // Replace what a link points to, and not the link.
        let destination = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if fs::metadata(&destination).is_ok_and(|old| !old.is_file()) {
            return Err(invalid("it exists and is not a regular file"));
        }
        let replacement = Self { destination };
        fs::remove_file(replacement.create_temporary()?.1)?;
        Ok(replacement)
    }

    pub fn write<R>(&self, contents: impl FnOnce(&File) -> io::Result<R>) -> io::Result<R> {
        let (file, temporary) = self.create_temporary()?;
        let written = contents(&file).and_then(|result| {
            // Who may read the old file may read the new, where the file system keeps such things.
            let _ = fs::metadata(&self.destination)
                .and_then(|old| file.set_permissions(old.permissions()));
            file.sync_all()?;
            fs::rename(&temporary, &self.destination)?;
            Ok(result)
        });
        if written.is_err() {
            let _ = fs::remove_file(&temporary);
        } else if let Ok(folder) = File::open(self.destination.with_file_name(".")) {
            // Makes the new name durable. Some file systems cannot sync a folder.
            let _ = folder.sync_all();
        }
        written
    }

    fn create_temporary(&self) -> io::Result<(File, PathBuf)> {
        // Jobs on other nodes can have the same process number.
        let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().subsec_nanos();
        let mut name = self.destination.clone().into_os_string();
        name.push(format!(".{}-{time:x}.tmp", std::process::id()));
        Ok((File::create_new(&name)?, name.into()))
    }
}
