//! Everything that is said on stderr, a line at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const ERASE_LINE: &str = "\r\x1b[K";

/// Whether all but errors are held back. It starts true, so that the library says nothing.
static QUIET: AtomicBool = AtomicBool::new(true);
/// Whether a status line is on the terminal, which must be erased before the next message.
static STATUS_SHOWN: AtomicBool = AtomicBool::new(false);

/// Turns progress, notes and warnings off or on. Errors are always said.
pub fn set_quiet(is_quiet: bool) {
    QUIET.store(is_quiet, Relaxed);
}

pub fn is_quiet() -> bool {
    QUIET.load(Relaxed)
}

pub fn note(message: impl Display) {
    if !is_quiet() {
        say(message);
    }
}

/// Prints a warning, unless the same one has been given before: `build` reads its inputs twice.
pub fn warn(message: impl Display) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let warning = format!("warning: {message}");
    if !is_quiet() && GIVEN.lock().is_ok_and(|mut given| given.insert(warning.clone())) {
        say(warning);
    }
}

/// Warns of a `fault` that thousands of files may share, naming only the `most` that come first.
pub fn warn_of_file(file: &str, fault: &'static str, most: usize) {
    static NAMED: Mutex<BTreeMap<&str, BTreeSet<String>>> = Mutex::new(BTreeMap::new());
    let Ok(mut named) = NAMED.lock() else { return };
    let files = named.entry(fault).or_default();
    if files.len() < most && files.insert(file.to_owned()) {
        let more = if files.len() == most { "; further such files are not named" } else { "" };
        warn(format_args!("{file}: {fault}{more}"));
    }
}

pub fn error(message: impl Display) {
    say(format_args!("error: {message}"));
}

/// Shows a line on the terminal that the next status or message replaces.
pub fn show_status(status: &str) {
    STATUS_SHOWN.store(true, Relaxed);
    emit(&format!("{ERASE_LINE}{status}"));
}

pub fn clear_status() {
    if STATUS_SHOWN.swap(false, Relaxed) {
        emit(ERASE_LINE);
    }
}

fn say(message: impl Display) {
    let mut line = String::from("kebab-stream: ");
    // File and read names may hold anything; a message stays one harmless line.
    for letter in message.to_string().chars() {
        if letter.is_control() { line.extend(letter.escape_default()) } else { line.push(letter) }
    }
    line.push('\n');
    clear_status();
    emit(&line);
}

/// Writes `text` to stderr in one piece, so that other programs' lines fall between ours.
pub fn emit(text: &str) {
    // There is nowhere left to report a broken stderr.
    let _ = io::stderr().write_all(text.as_bytes());
}

/// A quantity in three figures with a decimal prefix, such as `268 MB`.
pub fn quantity(amount: u64, unit: &str) -> String {
    let mut value = amount as f64;
    let mut prefixes = ["", "k", "M", "G", "T", "P", "E"].as_slice();
    while value >= 999.5 {
        value /= 1000.0;
        prefixes = &prefixes[1..];
    }
    let decimals =
        if amount < 1000 { 0 } else { usize::from(value < 99.95) + usize::from(value < 9.995) };
    format!("{value:.decimals$} {}{unit}", prefixes[0])
}

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole.max(1) as f64)
}

#[cfg(test)]
mod tests {
    use super::quantity;

    #[test]
    fn quantities_keep_three_figures() {
        let shown = [0, 999, 1000, 16_384, 999_999, 1 << 28, u64::MAX].map(|n| quantity(n, "B"));
        assert_eq!(shown, ["0 B", "999 B", "1.00 kB", "16.4 kB", "1.00 MB", "268 MB", "18.4 EB"]);
    }
}
