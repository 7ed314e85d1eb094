//! Shows on a terminal how far long work has come.

use std::fs;
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::messages::{self, quantity};
use crate::sys::fd;

const FIRST_SHOWN_AFTER: Duration = Duration::from_secs(1);
/// The fewest items for which [`Progress::step`] shows a step: about a second's worth.
const LEAST_STEP_SHOWN: usize = 5_000_000;
const BAR_WIDTH: usize = 20;

/// Counts work as it is done, for a display on another thread.
pub type Counter = Arc<AtomicU64>;

/// Where the program's data goes while the display is up.
#[derive(Clone, Copy)]
pub enum Destination {
    Terminal,
    Pipe,
    File,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Hidden,
    /// One line, redrawn: the terminal is ours alone.
    InPlace,
    /// A whole line now and then, which mixes safely with the log lines of the rest of a pipe.
    Lines,
}

/// The display of one stage's progress. Dropping it erases its line.
pub struct Progress {
    style: Style,
    label: &'static str,
    unit: &'static str,
    done: Counter,
    /// The amount of work in all, in `unit`s, if that is known.
    total: Option<u64>,
    started: Instant,
    /// When to draw next, as the time since `started`.
    due: Mutex<Duration>,
}

impl Progress {
    pub fn new(label: &'static str, unit: &'static str, total: Option<u64>) -> Self {
        let style = if messages::is_quiet() || !io::stderr().is_terminal() {
            Style::Hidden
        } else if std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
            Style::Lines
        } else {
            Style::InPlace
        };
        Self {
            style,
            label,
            unit,
            done: Counter::default(),
            total,
            started: Instant::now(),
            due: Mutex::new(FIRST_SHOWN_AFTER),
        }
    }

    /// Shows the label and size of a step that cannot count its work, until the result is dropped.
    /// A small step is not shown.
    pub fn step(label: &'static str, unit: &'static str, total: usize) -> Self {
        let progress = Self::new(label, unit, None);
        let line = format!("{label} {}", quantity(total as u64, unit));
        match progress.style {
            _ if total < LEAST_STEP_SHOWN => {}
            Style::Hidden => {}
            Style::InPlace => messages::show_status(&line),
            Style::Lines => messages::note(line),
        }
        progress
    }

    /// Adapts the display to an output that is written meanwhile: hidden if the data goes to a
    /// terminal, and in whole lines if it goes to a pipe.
    pub fn beside(mut self, destination: Destination) -> Self {
        self.style = match (self.style, destination) {
            (Style::Hidden, _) | (_, Destination::Terminal) => Style::Hidden,
            (_, Destination::Pipe) => Style::Lines,
            (style, Destination::File) => style,
        };
        self
    }

    /// Hides the display if the total is unknown, as at the end of a pipe, where the terminal
    /// belongs to the programs before this one.
    pub fn unless_fed_by_pipe(mut self) -> Self {
        if self.total.is_none() {
            self.style = Style::Hidden;
        }
        self
    }

    /// Adds `done` units to the count, and draws if that is due.
    pub fn advance(&self, done: u64) {
        self.done.fetch_add(done, Relaxed);
        self.tick();
    }

    pub fn counter(&self) -> Counter {
        self.done.clone()
    }

    /// Draws the display if that is due. Call this often, from any thread.
    pub fn tick(&self) {
        let Ok(mut due) = self.due.try_lock() else { return };
        let elapsed = self.started.elapsed();
        if self.style == Style::Hidden || elapsed < *due {
            return;
        }
        let line = self.describe(self.done.load(Relaxed), elapsed);
        if self.style == Style::InPlace {
            let width = fd::terminal_columns().unwrap_or(80) - 1;
            messages::show_status(&line[..line.len().min(width)]);
            *due = elapsed + Duration::from_millis(200);
        } else if data_reaches_terminal() {
            *due = Duration::MAX;
        } else {
            messages::note(line);
            *due = elapsed + (2 * elapsed).min(Duration::from_secs(60));
        }
    }

    fn describe(&self, done: u64, elapsed: Duration) -> String {
        let label = self.label;
        let seconds = elapsed.as_secs_f64();
        let rate = quantity((done as f64 / seconds) as u64, self.unit);
        let Some(total) = self.total.filter(|&total| done > 0 && done <= total) else {
            let amount = quantity(done, self.unit);
            return format!("{label} {amount} in {}, {rate}/s", clock(seconds));
        };
        let share = done as f64 / total as f64;
        let bar = "#".repeat((share * BAR_WIDTH as f64) as usize);
        let percent = (share * 100.0) as u8;
        let left = clock(seconds / share - seconds);
        format!("{label} [{bar:-<BAR_WIDTH$}] {percent:2}%, {rate}/s, {left} left")
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        messages::clear_status();
    }
}

/// A time as `H:MM:SS`.
fn clock(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Whether what we write to the pipe may end up on a terminal, by way of the programs after us.
/// Their output comes in blocks that stop mid-line, so there is then no safe moment to speak.
fn data_reaches_terminal() -> bool {
    let Ok(processes) = fs::read_dir("/proc") else { return true };
    let streams = |process: io::Result<fs::DirEntry>| {
        let descriptors = process.ok()?.path().join("fd");
        let link = |number| fs::read_link(descriptors.join(number)).ok();
        Some((link("0")?, link("1")?))
    };
    let mut links: Vec<_> = processes.filter_map(streams).collect();
    let mut outputs = Vec::from_iter(fs::read_link("/proc/self/fd/1"));
    while let Some(output) = outputs.pop() {
        let name = output.to_string_lossy();
        if name.starts_with("/dev/pts/") || name.starts_with("/dev/tty") {
            return true;
        }
        if name.starts_with("pipe:") {
            let readers = links.extract_if(.., |(input, _)| *input == output);
            outputs.extend(readers.map(|(_, output)| output));
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_total_gives_a_bar_and_an_unknown_one_a_rate() {
        let line = |total| {
            Progress::new("scan", "B", total).describe(3_000_000, Duration::from_secs(1500))
        };
        assert_eq!(
            line(Some(12_000_000)),
            "scan [#####---------------] 25%, 2.00 kB/s, 1:15:00 left"
        );
        assert_eq!(line(None), "scan 3.00 MB in 0:25:00, 2.00 kB/s");
    }
}
