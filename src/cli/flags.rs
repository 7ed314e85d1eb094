//! Flags that several subcommands take.

use std::thread;

use super::args::{Args, Flag, flag};
use crate::error::Result;
use crate::pipeline::Pipeline;

pub const OUTPUT: Flag =
    flag("-o", "--output", "FILE", "write here; NAME.gz is compressed [stdout]");
pub const INDEX_OUTPUT: Flag =
    flag("-o", "--output", "IDX", "index to write; .kbb is added (required)");
pub const THREADS: Flag =
    flag("-t", "--threads", "N", "worker threads [the job's CPUs, at most 16]");
pub const NO_PIN: Flag = flag("", "--no-pin", "", "do not pin threads to CPUs");
pub const STATS: Flag = flag("", "--stats", "FILE", "write a JSON summary here");
pub const QUIET: Flag = flag("-q", "--quiet", "", "no progress, reports or warnings");

/// One reader cannot feed more workers than about this; see docs/performance.md.
const MOST_DEFAULT_THREADS: usize = 16;

pub fn pipeline(args: &Args) -> Result<Pipeline> {
    // This heeds both the CPU mask and a cgroup's quota.
    let available =
        || thread::available_parallelism().map_or(1, |cpus| cpus.get().min(MOST_DEFAULT_THREADS));
    let workers = args.count(THREADS, 1..=1024)?.unwrap_or_else(available);
    Ok(Pipeline { workers, pinned: !args.has(NO_PIN) })
}
