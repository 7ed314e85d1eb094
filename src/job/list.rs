//! Reads `--list`: a path on each line, as editors, spreadsheets and `find` save them.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::{About, Result, RunError, invalid};
use crate::messages;
use crate::progress::Counter;
use crate::stream::Source;
use crate::table;

/// The paths that a list names, in order. Fails at the first that leads nowhere.
pub fn read_list(list: &Source) -> Result<Vec<OsString>> {
    let mut paths = Vec::new();
    let mut seen = HashSet::new();
    let mut input = list.open(1, &Counter::default())?;
    table::for_each_line(&mut input, |_, line| {
        let Some(path) = path_in(line) else { return Ok(()) };
        path.metadata().map_err(|cause| explain(cause, &path, list))?;
        if !seen.insert(path.clone()) {
            let path = path.display();
            messages::warn(format_args!("{list} names {path} more than once, and each counts"));
        }
        paths.push(path.into());
        Ok(())
    })
    .about(list)?;
    if paths.is_empty() { Err(RunError::about(list, "this list names no file")) } else { Ok(paths) }
}

/// The path on a line, or `None` for a blank line or a comment. A file's name may hold anything, so
/// the line is tidied only if it names no file as it stands.
fn path_in(line: &[u8]) -> Option<PathBuf> {
    let path_of = |bytes| PathBuf::from(OsStr::from_bytes(bytes));
    if path_of(line).exists() {
        return Some(path_of(line));
    }
    let cell = line.trim_ascii().split(|&byte| byte == b'\t').next()?.trim_ascii();
    let name = match cell {
        [] | [b'#', ..] => return None,
        [b'"', name @ .., b'"'] | [b'\'', name @ .., b'\''] => name,
        name => name,
    };
    let at_home = || Some(std::env::home_dir()?.join(path_of(name.strip_prefix(b"~/")?)));
    Some(at_home().unwrap_or_else(|| path_of(name)))
}

/// The error for a listed path that leads nowhere, with advice on the likely slip.
fn explain(cause: io::Error, path: &Path, list: &Source) -> io::Error {
    let name: String = path.to_string_lossy().chars().take(300).collect();
    let advice = match list {
        _ if name.starts_with(['>', '@']) => "; name sequences without --list",
        Source::Path(list) if list.with_file_name("").join(path).exists() => {
            "; paths start from the current folder, not from the list's"
        }
        _ => "",
    };
    invalid(format_args!("{name}: {cause}{advice}"))
}
