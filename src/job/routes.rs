//! The outputs of a sample, and which of them each mate of a pair goes to.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// The numbers of the outputs for the first and the second mates of some reads. They are equal if
/// both go to one output.
pub type Route = [usize; 2];

#[derive(Default)]
pub struct Routes {
    /// The path of each output; `None` is stdout. In a study they are only the ends of file names.
    pub(super) paths: Vec<Option<PathBuf>>,
    pub(super) all: Vec<Route>,
}

impl Routes {
    /// Adds an output, and a `second` one for second mates if it is given.
    pub fn add(&mut self, first: Option<&Path>, second: Option<&Path>) -> Route {
        let start = self.paths.len();
        self.paths.push(first.map(Path::to_owned));
        self.paths.extend(second.map(|path| Some(path.to_owned())));
        let route = [start, self.paths.len() - 1];
        self.all.push(route);
        route
    }

    /// Adds the outputs that a `pattern` names as in Kraken 2: the last `#` of its file name stands
    /// for `_1` and `_2` if there are two `mates`, and else for nothing.
    pub fn add_by_pattern(&mut self, pattern: &Path, mates: usize) -> Route {
        let bytes = pattern.as_os_str().as_encoded_bytes();
        let last = bytes.iter().rposition(|byte| b"#/".contains(byte));
        let Some(at) = last.filter(|&at| bytes[at] == b'#') else {
            return self.add(Some(pattern), None);
        };
        let with = |mark: &[u8]| {
            PathBuf::from(OsString::from_vec([&bytes[..at], mark, &bytes[at + 1..]].concat()))
        };
        match mates {
            1 => self.add(Some(&with(b"")), None),
            _ => self.add(Some(&with(b"_1")), Some(&with(b"_2"))),
        }
    }
}
