//! How much memory this job may use.
//!
//! Linux grants a mapping that a cgroup cannot back, then kills the job without a word when the
//! pages are touched. Asking first turns that into an error.

use std::fmt::Display;
use std::path::Path;
use std::{fs, io};

use crate::messages::quantity;

/// The least of the machine's memory and the limits of this job's cgroups.
#[derive(Clone, Copy)]
pub struct Limit(u64);

impl Limit {
    pub fn of_this_job() -> Self {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let cgroup = cgroup_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
        Self(cgroup.min(machine_limit(&read("/proc/meminfo"))))
    }

    pub fn admit(self, needed: u64) -> io::Result<()> {
        if needed > self.0 {
            return Err(shortage(needed, format_args!("this job has {}", quantity(self.0, "B"))));
        }
        Ok(())
    }
}

pub(super) fn shortage(needed: u64, reason: impl Display) -> io::Error {
    let message = format!("needs {} of memory, but {reason}", quantity(needed, "B"));
    io::Error::new(io::ErrorKind::OutOfMemory, message)
}

fn machine_limit(meminfo: &str) -> u64 {
    let kibibytes = |field| {
        let value = meminfo.lines().find_map(|line| line.strip_prefix(field))?;
        value.split_whitespace().next()?.parse::<u64>().ok()
    };
    let swap = kibibytes("SwapTotal:").unwrap_or(0);
    kibibytes("MemTotal:").map_or(u64::MAX, |memory| (memory + swap) * 1024)
}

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
    fn the_machine_has_its_memory_and_swap() {
        assert_eq!(machine_limit("MemTotal:   10 kB\nSwapTotal:  2 kB\n"), 12 * 1024);
        assert_eq!(machine_limit(""), u64::MAX);
    }
}
