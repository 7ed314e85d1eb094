//! A scratch folder with the golden files in it, and a shell to run the program there as `$K`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_kebab-stream");

/// Compares two `.kbx` but for their extras, which hold the paths of the genomes. It goes by the
/// lengths and checksums in their headers.
pub const SAME_TABLES: &str = "cmp -i 12 -n 96";

pub fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn golden(name: &str) -> Vec<u8> {
    fs::read(project_file("tests/golden").join(name)).unwrap()
}

/// BGZF without its end marker.
pub fn bgzf_blocks(text: &[u8]) -> Vec<u8> {
    let block = |piece: &[u8]| {
        let builder = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
        let mut encoder = builder.write(Vec::new(), flate2::Compression::fast());
        encoder.write_all(piece).unwrap();
        let mut block = encoder.finish().unwrap();
        let size = block.len() as u16 - 1;
        block[16..18].copy_from_slice(&size.to_le_bytes());
        block
    };
    text.chunks(9000).flat_map(block).collect()
}

pub struct Shell {
    folder: TempDir,
}

impl Shell {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        for source in ["tests/golden", "tests/indexes"] {
            for file in fs::read_dir(project_file(source)).unwrap().map(Result::unwrap) {
                fs::write(folder.path().join(file.file_name()), fs::read(file.path()).unwrap())
                    .unwrap();
            }
        }
        Self { folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// `$SCAN` is the scan that gives `k20.l40.fa`. The time limit only turns a hang into a
    /// failure.
    pub fn run(&self, script: &str) -> Run {
        let output = Command::new("timeout")
            .args([
                "-k",
                "1",
                "120",
                "bash",
                "-o",
                "pipefail",
                "-c",
                &script.replace("$SCAN", "$K -i k20 -l 40"),
            ])
            .env("K", "kebab-stream")
            .env("PATH", search_path())
            .env("LC_ALL", "C")
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .output();
        Run { script: script.to_owned(), output: output.unwrap() }
    }

    /// The scan that gives `k20.l40.fa`, for a test that holds its pipes.
    pub fn scan(&self) -> Command {
        self.command("-i k20 -l 40")
    }

    /// The program itself, for a test that holds its pipes or watches its process.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(arguments.split(' ')).current_dir(self.folder.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

fn search_path() -> String {
    format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap())
}

pub struct Run {
    script: String,
    pub output: Output,
}

impl Run {
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.output.stdout).into_owned()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.output.stderr).into_owned()
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.output.status.code(), Some(0), "{}\n{}", self.script, self.stderr());
        self
    }

    #[track_caller]
    pub fn prints(self, expected: impl AsRef<[u8]>) -> Self {
        let actual = &self.output.stdout;
        let expected = expected.as_ref();
        let start = actual[..actual.len().min(300)].escape_ascii();
        assert!(
            actual == expected,
            "{}\n{} bytes for {}: {start}",
            self.script,
            actual.len(),
            expected.len()
        );
        self
    }

    /// Succeeds with this output and not a word on stderr.
    #[track_caller]
    pub fn gives(self, expected: impl AsRef<[u8]>) {
        let run = self.succeeds().prints(expected);
        assert_eq!(run.stderr(), "", "{}", run.script);
    }

    #[track_caller]
    pub fn warns_once(self, words: &str) -> Self {
        let warnings = self
            .stderr()
            .lines()
            .filter(|line| line.contains("warning:") && line.contains(words))
            .count();
        assert_eq!(warnings, 1, "{}\n{}", self.script, self.stderr());
        self.succeeds()
    }

    /// Exits with `code` and one line that holds all of `words`.
    #[track_caller]
    pub fn fails(self, code: i32, words: &[&str]) -> Self {
        let said = self.stderr();
        let is_clear = said.lines().count() == 1 && words.iter().all(|word| said.contains(word));
        assert!(
            is_clear && self.output.status.code() == Some(code),
            "{}\n{}: {said}",
            self.script,
            self.output.status
        );
        self
    }
}
