//! Times that can be trusted on a shared host: undisturbed runs, in turns, kept on disk.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::process::{Cost, measure};

/// Of a run's time, that the host may take before the run is repeated.
const MOST_STOLEN: f64 = 0.03;
/// A script is given up when its disturbed runs come to both of these.
const MOST_TRIES: usize = 4;
const MOST_WASTED_SECONDS: f64 = 60.0;
/// The unit of `/proc/stat`.
const TICKS_A_SECOND: f64 = 100.0;
const FOLDER: &str = "rounds";

/// Runs a script until the host leaves it alone.
fn undisturbed(script: &str) -> Result<Cost> {
    let (mut tries, mut wasted) = (0, 0.0);
    while tries < MOST_TRIES || wasted < MOST_WASTED_SECONDS {
        // A virtual machine may hand idle memory back to its host, and then stall on the next use
        // of it. That would be charged to whichever program follows a long one.
        Command::new(std::env::current_exe()?).arg("touch").status()?;
        let before = stolen_seconds()?;
        let cost = measure(script)?;
        let stolen = stolen_seconds()? - before;
        // The stolen time is that of all CPUs, as the run's own is.
        if stolen <= MOST_STOLEN * cost.seconds.max(cost.cpu_seconds) {
            return Ok(cost);
        }
        eprintln!("repeating a run of {:.2} s, as the host took {stolen:.2} s", cost.seconds);
        (tries, wasted) = (tries + 1, wasted + cost.seconds.max(1.0));
    }
    Err(format!("the host disturbed {tries} runs of `{script}`; try again later").into())
}

/// Writes to 512 MB of huge pages, so that the host backs them again before a timed run.
#[allow(unsafe_code)]
pub fn touch_memory() {
    const BYTES: usize = 512 << 20;
    const HUGE_PAGE: usize = 2 << 20;
    let mut memory = vec![0_u8; BYTES + HUGE_PAGE];
    let offset = memory.as_ptr().align_offset(HUGE_PAGE);
    let pages = &mut memory[offset..][..BYTES];
    #[cfg(target_os = "linux")]
    // SAFETY: the range is ours, and this advice changes no contents.
    unsafe {
        libc::madvise(pages.as_mut_ptr().cast(), BYTES, libc::MADV_HUGEPAGE);
    }
    pages.fill(1);
    std::hint::black_box(pages);
}

fn stolen_seconds() -> Result<f64> {
    let stat = fs::read_to_string("/proc/stat")?;
    let ticks = stat.split_whitespace().nth(8).ok_or("/proc/stat has no stolen time")?;
    Ok(ticks.parse::<f64>()? / TICKS_A_SECOND)
}

/// The costs of several scripts that took turns, so that the machine's drift hits all alike.
pub struct Rounds(Vec<Vec<Cost>>);

impl Rounds {
    pub fn of(scripts: &[impl AsRef<str>], rounds: usize) -> Result<Self> {
        Self::checked(scripts, rounds, || Ok(()))
    }

    /// Runs only the rounds that are not on disk yet. `check` follows the very first, while what
    /// the scripts wrote is still there, and none is kept unless it passes.
    pub fn checked(
        scripts: &[impl AsRef<str>],
        rounds: usize,
        check: impl Fn() -> Result<()>,
    ) -> Result<Self> {
        let scripts: Vec<_> = scripts.iter().map(AsRef::as_ref).collect();
        let path = path_for(&scripts)?;
        let mut done = Self::load(&path)?;
        while done.0.len() < rounds {
            done.0.push(scripts.iter().map(|script| undisturbed(script)).collect::<Result<_>>()?);
            if done.0.len() == 1 {
                check()?;
            }
            done.save(&path, &scripts)?;
        }
        Ok(done)
    }

    /// Noise only ever adds to a cost.
    fn least(&self, script: usize, figure: impl Fn(&Cost) -> f64) -> f64 {
        self.0.iter().map(|round| figure(&round[script])).fold(f64::INFINITY, f64::min)
    }

    pub fn seconds(&self, script: usize) -> f64 {
        self.least(script, |cost| cost.seconds)
    }

    pub fn cpu_seconds(&self, script: usize) -> f64 {
        self.least(script, |cost| cost.cpu_seconds)
    }

    /// How many times as long `slow` took as `fast`.
    pub fn ratio(&self, slow: usize, fast: usize) -> f64 {
        self.seconds(slow) / self.seconds(fast)
    }

    /// Time and peak memory, for a table.
    pub fn cost(&self, script: usize) -> String {
        format!("{:.2} s, {:.0} MB", self.seconds(script), self.peak_megabytes(script))
    }

    pub fn peak_megabytes(&self, script: usize) -> f64 {
        self.0.iter().map(|round| round[script].peak_bytes / 1e6).fold(0.0, f64::max)
    }

    fn load(path: &Path) -> Result<Self> {
        let Ok(text) = fs::read(path) else { return Ok(Self(Vec::new())) };
        let mut saved: serde_json::Value = serde_json::from_slice(&text)?;
        let rounds: Vec<Vec<[f64; 3]>> = serde_json::from_value(saved["rounds"].take())?;
        let costs = |round: Vec<_>| round.into_iter().map(Cost::from_figures).collect();
        Ok(Self(rounds.into_iter().map(costs).collect()))
    }

    fn save(&self, path: &Path, scripts: &[&str]) -> Result<()> {
        let rounds: Vec<Vec<_>> =
            self.0.iter().map(|round| round.iter().map(Cost::figures).collect()).collect();
        let partial = path.with_extension("partial");
        fs::write(
            &partial,
            serde_json::json!({ "scripts": scripts, "rounds": rounds }).to_string(),
        )?;
        Ok(fs::rename(partial, path)?)
    }
}

/// Named by the scripts and the bytes of the programs in them, so that a new build starts afresh.
fn path_for(scripts: &[&str]) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    scripts.hash(&mut hasher);
    let quoted = scripts.iter().flat_map(|script| script.split('\'')).map(Path::new);
    for program in quoted.filter(|path| path.is_absolute() && path.is_file()) {
        fs::read(program)?.hash(&mut hasher);
    }
    fs::create_dir_all(FOLDER)?;
    Ok(Path::new(FOLDER).join(format!("{:016x}.json", hasher.finish())))
}
