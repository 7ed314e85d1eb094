//! Runs whole command lines and measures them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub seconds: f64,
    /// Of all processes together.
    pub cpu_seconds: f64,
    /// Of the largest process.
    pub peak_bytes: f64,
}

impl Cost {
    pub fn figures(&self) -> [f64; 3] {
        [self.seconds, self.cpu_seconds, self.peak_bytes]
    }

    pub fn from_figures([seconds, cpu_seconds, peak_bytes]: [f64; 3]) -> Self {
        Self { seconds, cpu_seconds, peak_bytes }
    }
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
///
/// Linux starts a child's peak at that of its parent, which here may have just made a workload. So
/// a fresh copy of the harness is the parent.
pub fn measure(script: &str) -> Result<Cost> {
    let output = Command::new(std::env::current_exe()?).args(["measure", script]).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim_end().into());
    }
    Ok(Cost::from_figures(serde_json::from_slice(&output.stdout)?))
}

/// Fails unless a peak is the script's own. It cannot be a `#[test]`, which has another `main`.
pub fn test_measure() -> Result<()> {
    let _held = std::hint::black_box(vec![1_u8; 200 << 20]);
    let peak = measure("dd if=/dev/zero bs=50M count=1")?.peak_bytes;
    if !(50e6..100e6).contains(&peak) {
        return Err(format!("a buffer of 50 MiB was measured as {peak} bytes").into());
    }
    measure("false").err().map(drop).ok_or("a failed run was measured".into())
}

/// What the fresh copy does for [`measure`].
#[allow(unsafe_code)]
pub fn measure_child(script: &str) -> Result<Cost> {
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
    run(&format!("{{ {script} --stats stats.json; }} >/dev/null"))?;
    last_stats()
}

pub fn last_stats() -> Result<impl Fn(&str) -> f64 + use<>> {
    let fields: serde_json::Value = serde_json::from_slice(&std::fs::read("stats.json")?)?;
    Ok(move |name: &str| fields[name].as_f64().unwrap_or_else(|| panic!("no {name} in the stats")))
}
