//! Flags that several subcommands take, and the functions that read their values.

use std::ffi::OsString;
use std::path::Path;
use std::thread;

use crate::bytes::parse_number;
use crate::cli::{Args, Flag, flag};
use crate::error::{Result, RunError};
use crate::filter::{MAX_HASHES, MAX_K, Sizing};
use crate::kmer::KmerMode;
use crate::pipeline::Pipeline;
use crate::records::{MateLayout, Purpose};
use crate::scale::Scale;
use crate::share::Share;
use crate::sys::pages::Access;

pub const OUTPUT: Flag =
    flag("-o", "--output", "FILE", "write here; NAME.gz is compressed [stdout]");
pub const INDEX_OUTPUT: Flag =
    flag("-o", "--output", "IDX", "index to write; .kbb is added (required)");
pub const THREADS: Flag =
    flag("-t", "--threads", "N", "worker threads [the job's CPUs, at most 16]");
pub const NO_PIN: Flag = flag("", "--no-pin", "", "do not pin threads to CPUs");
pub const STATS: Flag = flag("", "--stats", "FILE", "write a JSON summary here");
pub const QUIET: Flag = flag("-q", "--quiet", "", "no progress, reports or warnings");

pub const LIST: Flag = flag("", "--list", "FILE", "more REFs, a path on each line");
pub const TAXA: Flag = flag("", "--taxa", "FILE", "table of genomes or records, and their taxa");
pub const TAXA_COLUMNS: Flag =
    flag("", "--taxa-columns", "KEY,TAXON", "by heading or number [by the header]");
pub const TAXONOMY: Flag =
    flag("", "--taxonomy", "DIR", "NCBI's nodes.dmp and names.dmp, for taxids");
pub const KMER_SIZE: Flag = flag("-k", "--kmer-size", "N", "k-mer length [20]");
pub const KMER_MODE: Flag =
    flag("", "--kmer-mode", "MODE", "canonical, both or forward [canonical]");
pub const EXPECTED: Flag =
    flag("-m", "--expected-kmers", "N", "distinct k-mers, such as 300M [estimated]");
pub const RATE: Flag = flag("-e", "--fp-rate", "RATE", "false-positive rate to aim for [0.1]");
pub const HASHES: Flag =
    flag("-f", "--hash-funcs", "N", "1 to 32, or auto for the smallest filter [1]");
pub const NO_ROUNDING: Flag =
    flag("", "--no-rounding", "", "do not round the size to a power of two");

pub const MEM_LENGTH: Flag =
    flag("-l", "--mem-length", "N", "shortest MEM sought, L; must exceed k [25]");
pub const SEARCH_LENGTH: Flag =
    Flag { help: "shortest MEM sought, L; faster above k [25]", ..MEM_LENGTH };
pub const MAP: Flag = flag("-M", "--mmap", "", "map a .kbx: no wait, one copy for all jobs");
pub const MAP_FILTER: Flag = Flag { help: "map the filter: no wait, one copy for all jobs", ..MAP };
pub const LINES: Flag = flag("-L", "--lines", "", "a sequence a line, named seq1, seq2...");

pub const FIRST_MATES: Flag =
    flag("-1", "--read1", "FILE", "first mates; repeat with -2 for more lanes");
pub const SECOND_MATES: Flag = flag("-2", "--read2", "FILE", "second mates, in the same order");
pub const INTERLEAVED: Flag =
    flag("", "--interleaved", "", "READS has each read's mate next to it");
pub const NO_NAME_CHECK: Flag = flag("", "--no-name-check", "", "pair reads by their order alone");

pub const SAMPLES: Flag =
    flag("", "--samples", "FILE", "sheet of sample,fastq_1,fastq_2; no READS then");
pub const OUT_DIR: Flag = flag("", "--out-dir", "DIR", "for each sample's files, as SAMPLE.FILE");

/// One reader cannot feed more workers than about this; see docs/performance.md.
const MOST_DEFAULT_THREADS: usize = 16;

pub fn pipeline(args: &Args) -> Result<Pipeline> {
    // This heeds both the CPU mask and a cgroup's quota.
    let available =
        || thread::available_parallelism().map_or(1, |cpus| cpus.get().min(MOST_DEFAULT_THREADS));
    let workers = args.count(THREADS, 1..=1024)?.unwrap_or_else(available);
    Ok(Pipeline { workers, pinned: !args.has(NO_PIN), scale: Scale::Real })
}

pub fn min_length(args: &Args, default: u32) -> Result<u32> {
    Ok(args.count(MEM_LENGTH, 1..=i32::MAX as u32)?.unwrap_or(default))
}

/// The reads that a command line names, and how they are to be read.
pub struct Reads {
    /// The inputs in order; with -1 and -2, each input of first mates is followed by its second.
    pub names: Vec<OsString>,
    pub purpose: Purpose,
    pub layout: MateLayout,
}

/// The reads of a command that takes each read alone: records or, with -L, bare lines. Refuses
/// `-L 40`, a slip for `-l 40`.
pub fn single_reads(args: &Args, operands: &[OsString]) -> Result<Reads> {
    let is_stray_number = |operand: &&OsString| {
        parse_number(operand.as_encoded_bytes()).is_some() && !Path::new(operand).exists()
    };
    if args.has(LINES)
        && let Some(number) = args.operands.iter().find(is_stray_number)
    {
        let number = number.to_string_lossy();
        return Err(RunError::Usage(format!(
            "-L takes no value, and {number} is no file; did you mean -l?"
        )));
    }
    let purpose = if args.has(LINES) { Purpose::Lines } else { Purpose::Reads };
    Ok(Reads { names: operands.to_vec(), purpose, layout: MateLayout::Any })
}

/// The reads of a command that also takes pairs.
pub fn reads_or_pairs(args: &Args, operands: &[OsString], purpose: Purpose) -> Result<Reads> {
    let [first, second] = [FIRST_MATES, SECOND_MATES].map(|flag| Vec::from_iter(args.values(flag)));
    if first.len() != second.len() {
        Err(args.misuse("each -1 needs a -2"))
    } else if first.is_empty() {
        let layout = if args.has(INTERLEAVED) { pairs(args, false) } else { MateLayout::Single };
        Ok(Reads { names: operands.to_vec(), purpose, layout })
    } else if args.has(INTERLEAVED) || !operands.is_empty() {
        Err(args.misuse("-1 and -2 do not go with READS or --interleaved"))
    } else {
        let names =
            first.into_iter().zip(second).flat_map(|(first, second)| [first.into(), second.into()]);
        Ok(Reads { names: names.collect(), purpose, layout: pairs(args, true) })
    }
}

/// Refuses `--samples` without `--out-dir`, for a command whose samples cannot share an output.
pub fn require_out_dir(args: &Args) -> Result<()> {
    if args.has(SAMPLES) && !args.has(OUT_DIR) {
        return Err(args.misuse("--samples needs --out-dir, a folder for each sample's files"));
    }
    Ok(())
}

/// The layout of pairs, whose mates are `split` over two inputs or else interleaved.
pub fn pairs(args: &Args, split: bool) -> MateLayout {
    MateLayout::Paired { split, checks_names: !args.has(NO_NAME_CHECK) }
}

pub fn share(args: &Args, flag: Flag, default: f64) -> Result<Share> {
    let parse = |text: &str| Share::new(text.parse().ok()?);
    let share = args.parsed(flag, "a share from 0 to 1, such as 0.5", parse)?;
    Ok(share.or(Share::new(default)).expect("a default is a share"))
}

pub fn access(args: &Args) -> Access {
    if args.has(MAP) { Access::Map } else { Access::Read }
}

pub fn kmer_size(args: &Args) -> Result<usize> {
    Ok(args.count(KMER_SIZE, 1..=MAX_K)?.unwrap_or(20))
}

pub fn kmer_mode(args: &Args) -> Result<KmerMode> {
    let named = |text: &str| {
        KmerMode::ALL
            .into_iter()
            .find(|&mode| text == mode.name() || text == (mode as u8).to_string())
    };
    Ok(args.parsed(KMER_MODE, "canonical, both or forward", named)?.unwrap_or(KmerMode::Canonical))
}

pub fn sizing(args: &Args) -> Result<Sizing> {
    let rate = |text: &str| text.parse().ok().filter(|&rate| 0.0 < rate && rate < 1.0);
    let hashes = |text: &str| match text {
        "auto" => Some(None),
        _ => text.parse().ok().filter(|hashes| (1..=MAX_HASHES).contains(hashes)).map(Some),
    };
    Ok(Sizing {
        expected_kmers: args.count(EXPECTED, 1..=u64::MAX)?,
        false_positive_rate: args
            .parsed(RATE, "a number above 0 and below 1", rate)?
            .unwrap_or(0.1),
        hashes: args.parsed(HASHES, "a number from 1 to 32, or auto", hashes)?.unwrap_or(Some(1)),
        rounded: !args.has(NO_ROUNDING),
    })
}
