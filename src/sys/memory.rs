//! One budget for all the large tables of a run.
//!
//! Linux grants a mapping that a cgroup cannot back, then kills the job without a word when the
//! pages are touched. Asking first turns that into an error.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{fs, io};

use crate::messages::quantity;

/// The process's budget. It has no limit until [`enforce_budget`] sets one, which the program does
/// and the library does not.
static JOB: Budget = Budget::new(u64::MAX);

/// From now on, all tables together must fit in the [`limit`].
pub fn enforce_budget() {
    JOB.limit.store(limit(), Relaxed);
}

/// The least of the machine's memory, the job's cgroup, `ulimit -v` and `ulimit -d`, in bytes.
pub fn limit() -> u64 {
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let cgroup = cgroup_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    let machine = machine_limit(&read("/proc/meminfo"));
    cgroup.min(machine).min(mapping_limit().unwrap_or(u64::MAX))
}

/// Fails unless `more` bytes would fit beside all that is claimed.
pub fn admit(more: u64) -> io::Result<()> {
    MemoryClaim::default().resize(more)
}

/// The bytes that are not claimed yet.
pub fn room() -> u64 {
    JOB.limit.load(Relaxed).saturating_sub(JOB.claimed.load(Relaxed))
}

/// The most bytes that this process has had resident, or 0 if the system does not say.
pub fn peak_so_far() -> u64 {
    bytes_in(&fs::read_to_string("/proc/self/status").unwrap_or_default(), "VmHWM:").unwrap_or(0)
}

/// Has the allocator return large blocks to the system as they are freed. By default glibc comes to
/// keep up to 64 MB for each thread, which no forecast would count.
pub fn keep_little_that_is_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the calls take two integers, and only change how later allocations are placed.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
    }
}

/// Returns to the system what the allocator keeps of freed memory, so that the next stage of a long
/// job does not come on top of the last one's.
pub fn give_back() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The bytes that all tables may take together, and the bytes that they have claimed.
struct Budget {
    limit: AtomicU64,
    claimed: AtomicU64,
}

impl Budget {
    const fn new(limit: u64) -> Self {
        Self { limit: AtomicU64::new(limit), claimed: AtomicU64::new(0) }
    }
}

/// A share of the budget, which dropping gives back.
pub struct MemoryClaim {
    budget: &'static Budget,
    bytes: u64,
}

impl Default for MemoryClaim {
    fn default() -> Self {
        Self { budget: &JOB, bytes: 0 }
    }
}

impl MemoryClaim {
    /// Makes this claim `bytes` in all, or fails and leaves it as it was.
    pub fn resize(&mut self, bytes: u64) -> io::Result<()> {
        let Budget { limit, claimed } = self.budget;
        let limit = limit.load(Relaxed);
        let resized = |all: u64| (all - self.bytes).checked_add(bytes).filter(|&all| all <= limit);
        let outcome = claimed.fetch_update(Relaxed, Relaxed, resized);
        outcome.map(|_| self.bytes = bytes).map_err(|all| self.shortage(bytes, all - self.bytes))
    }

    /// Like [`Self::resize`], for a table that is still growing. If it does not fit, the error
    /// gives the size that it is expected to reach.
    pub fn resize_towards(&mut self, bytes: u64, expected: u64) -> io::Result<()> {
        let others = self.budget.claimed.load(Relaxed) - self.bytes;
        self.resize(bytes).map_err(|_| self.shortage(expected.max(bytes), others))
    }

    fn shortage(&self, needed: u64, others: u64) -> io::Error {
        let limit = quantity(self.budget.limit.load(Relaxed), "B");
        let mut reason = format!("this job has {limit}");
        if others > 0 {
            reason += &format!(", and {} is taken", quantity(others, "B"));
        }
        shortage(needed, &reason)
    }
}

impl Drop for MemoryClaim {
    fn drop(&mut self) {
        self.budget.claimed.fetch_sub(self.bytes, Relaxed);
    }
}

/// The error for `needed` bytes that cannot be had. `reason` follows a "but".
pub(super) fn shortage(needed: u64, reason: &str) -> io::Error {
    let message = format!("needs {} of memory, but {reason}", quantity(needed, "B"));
    io::Error::new(io::ErrorKind::OutOfMemory, message)
}

/// Whether address space can be set aside at no cost. It cannot under a limit on mappings, or where
/// the kernel backs every mapping with memory or swap.
pub(super) fn addresses_are_free() -> bool {
    static IS_STRICT: LazyLock<bool> = LazyLock::new(|| {
        fs::read_to_string("/proc/sys/vm/overcommit_memory").is_ok_and(|mode| mode.trim() == "2")
    });
    !*IS_STRICT && mapping_limit().is_none()
}

/// The lower of `ulimit -v` and `ulimit -d`, which count mappings whether or not they are touched.
fn mapping_limit() -> Option<u64> {
    let limit_of = |resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call writes one `rlimit` through the pointer.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    };
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(limit_of).min()
}

/// glibc gives each thread an arena of 64 MB of addresses, which a limit on mappings counts and the
/// budget does not. Under such a limit, all threads share one. Call this before any is started.
pub fn share_one_arena_if_limited() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if mapping_limit().is_some() {
        // SAFETY: the call takes two integers, and only changes how later allocations are placed.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// The machine's memory in bytes, from the text of `/proc/meminfo`. Swap does not count: tables
/// that are read at random would take for ever in it.
fn machine_limit(meminfo: &str) -> u64 {
    bytes_in(meminfo, "MemTotal:").unwrap_or(u64::MAX)
}

/// The value in bytes of a `field` that a file under `/proc` gives in kibibytes.
fn bytes_in(text: &str, field: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The lowest memory limit, in bytes, of the process's cgroups (v1 or v2) and their ancestors.
/// `memberships` is the text of `/proc/self/cgroup`, and `root` is where cgroups are mounted.
fn cgroup_limit(memberships: &str, root: &Path) -> u64 {
    let limit_in = |membership: &str| {
        let (controllers, group) = membership.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit_of =
            |group| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(limit_of).min()
    };
    memberships.lines().filter_map(limit_in).min().unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_cgroup_sets_the_limit() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "5000\n"),
            ("memory/job/memory.limit_in_bytes", "7000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, limit).unwrap();
        }
        assert_eq!(cgroup_limit("0::/job/step\n", root.path()), 5000);
        assert_eq!(cgroup_limit("5:cpu:/job\n4:memory:/job\n", root.path()), 7000);
        assert_eq!(cgroup_limit("0::/other\n", root.path()), u64::MAX);
    }

    #[test]
    fn claims_share_one_budget_as_they_grow_shrink_and_end() {
        static BUDGET: Budget = Budget::new(100);
        let [mut first, mut second] = [(); 2].map(|()| MemoryClaim { budget: &BUDGET, bytes: 0 });
        first.resize(60).and_then(|()| second.resize(40)).unwrap();
        assert_eq!(
            second.resize_towards(41, 70).unwrap_err().to_string(),
            "needs 70 B of memory, but this job has 100 B, and 60 B is taken"
        );
        first.resize(59).and_then(|()| second.resize(41)).unwrap();
        drop(first);
        assert!(second.resize(100).is_ok() && second.resize(u64::MAX).is_err());
    }

    #[test]
    fn the_machine_has_its_memory_but_not_its_swap() {
        assert_eq!(machine_limit("MemTotal:   10 kB\nSwapTotal:  2 kB\n"), 10 * 1024);
        assert_eq!(machine_limit(""), u64::MAX);
    }
}
