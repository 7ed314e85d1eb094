//! Runs whole command lines and measures them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::Result;

/// A round that takes longer is not repeated.
const LONG_ROUND: Duration = Duration::from_secs(12);

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub seconds: f64,
    /// Of all processes together.
    pub cpu_seconds: f64,
    /// Of the largest process.
    pub peak_bytes: f64,
}

fn shell(script: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-o", "pipefail", "-ec", script]).env("LC_ALL", "C").stdin(Stdio::null());
    command
}

/// Returns what the script prints.
pub fn run(script: &str) -> Result<String> {
    let output = shell(script).output()?;
    if !output.status.success() {
        return Err(
            format!("`{script}` failed: {}", String::from_utf8_lossy(&output.stderr)).into()
        );
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Discards what the script prints.
#[allow(unsafe_code)]
pub fn measure(script: &str) -> Result<Cost> {
    // A virtual machine may hand idle memory back to its host, and then stall on the next use of
    // it. That would be charged to whichever program follows a long one.
    Command::new(std::env::current_exe()?).arg("touch").status()?;
    let started = Instant::now();
    let child = shell(script).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    // SAFETY: an `rusage` of zeros is valid, and `wait4` writes only through its two pointers.
    let (status, usage) = unsafe {
        let mut status = -1;
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        (status, usage)
    };
    let seconds = started.elapsed().as_secs_f64();
    if status != 0 {
        return Err(format!("`{script}` failed with status {status}").into());
    }
    let cpu_seconds = [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
        .sum();
    Ok(Cost { seconds, cpu_seconds, peak_bytes: usage.ru_maxrss as f64 * 1024.0 })
}

/// The costs of several scripts that took turns, so that the machine's drift hits all alike.
pub struct Rounds(Vec<Vec<Cost>>);

impl Rounds {
    pub fn of(scripts: &[impl AsRef<str>], rounds: usize) -> Result<Self> {
        let started = Instant::now();
        let mut done = Vec::new();
        while done.len() < rounds && (done.len() != 1 || started.elapsed() < LONG_ROUND) {
            done.push(
                scripts.iter().map(|script| measure(script.as_ref())).collect::<Result<_>>()?,
            );
        }
        Ok(Self(done))
    }

    /// The median over the rounds of anything computed from one round's costs.
    pub fn median(&self, figure: impl Fn(&[Cost]) -> f64) -> f64 {
        median(self.0.iter().map(|round| figure(round)).collect())
    }

    pub fn seconds(&self, script: usize) -> f64 {
        self.median(|costs| costs[script].seconds)
    }

    /// How many times as long `slow` took as `fast`.
    pub fn ratio(&self, slow: usize, fast: usize) -> f64 {
        self.median(|costs| costs[slow].seconds / costs[fast].seconds)
    }

    /// Time and peak memory, for a table.
    pub fn cost(&self, script: usize) -> String {
        format!("{:.2} s, {:.0} MB", self.seconds(script), self.peak_megabytes(script))
    }

    pub fn peak_megabytes(&self, script: usize) -> f64 {
        self.0.iter().map(|round| round[script].peak_bytes / 1e6).fold(0.0, f64::max)
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// Passes each line that the script prints to `take`.
pub fn for_each_line(script: &str, mut take: impl FnMut(&str)) -> Result<()> {
    let mut child = shell(script).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    for line in BufReader::new(child.stdout.take().ok_or("no pipe")?).lines() {
        take(&line?);
    }
    if child.wait()?.success() { Ok(()) } else { Err(format!("`{script}` failed").into()) }
}

/// Fails unless both scripts print the same two-line FASTA records, in any order.
pub fn same_records(ours: &str, theirs: &str) -> Result<()> {
    let digest = |script| {
        let mut sum = 0_u64;
        let mut record = DefaultHasher::new();
        for_each_line(script, |line| {
            line.hash(&mut record);
            if !line.starts_with('>') {
                sum = sum.wrapping_add(std::mem::take(&mut record).finish());
            }
        })
        .map(|()| sum)
    };
    match [digest(ours)?, digest(theirs)?] {
        [a, b] if a == b && a != 0 => Ok(()),
        _ => Err(format!("`{ours}` and `{theirs}` gave different fragments, or none").into()),
    }
}

/// Runs one of our commands with `--stats`, and returns a way to look up its figures.
pub fn stats(script: &str) -> Result<impl Fn(&str) -> f64 + use<>> {
    measure(&format!("{script} --stats stats.json"))?;
    let fields: serde_json::Value = serde_json::from_slice(&std::fs::read("stats.json")?)?;
    Ok(move |name: &str| fields[name].as_f64().unwrap_or_else(|| panic!("no {name} in the stats")))
}
