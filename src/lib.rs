//! KeBaB (k-mer based breaking) as a streaming filter.
//!
//! A maximal exact match (MEM) of at least L bases between a read and a reference consists of the
//! reference's k-mers, for any k below L. So most of a noisy read need not be searched at all:
//!
//! 1. `build` hashes the reference's k-mers (`kmer`) into a Bloom filter (`filter`).
//! 2. `scan` reads records (`stream`, `records`) and cuts each at the k-mers that the filter
//!    rejects, keeping the fragments of at least L bases (`fragment`).
//! 3. A MEM finder searches only those: ropebwt3 followed by `fix`, or our own (`mem`), on an
//!    index (`bwt`) that `prepare` sorts (`construct`) or reads from ropebwt3's files (`ropebwt`).
//!
//! Each step runs on one reader, many workers and an ordered writer (`pipeline`).
//!
//! [`run`] is the whole program. For those who write their own classifier, a [`Filter`] gives the
//! fragments of reads, and an [`Index`] their MEMs and places, by the same code as the commands.
//! These two print nothing, and leave the process's signals, threads and allocator as they are.

mod bwt;
mod bytes;
mod cli;
mod commands;
mod construct;
mod error;
mod filter;
mod fragment;
#[cfg(any(test, fuzzing))]
#[path = "../tests/fuzz/checks.rs"]
pub mod fuzz;
mod job;
mod kmer;
mod library;
mod mem;
mod messages;
mod pipeline;
mod prepared;
mod profile;
mod progress;
mod records;
mod reference;
mod ropebwt;
mod scale;
mod share;
mod stream;
mod sys;
mod table;
mod tally;
mod taxa;
#[cfg(test)]
mod testing;

use std::ffi::OsString;
use std::process::ExitCode;

pub use library::{Error, Filter, Index, Mem, Place};

/// Runs `kebab-stream` with these arguments, which exclude the program's name.
///
/// This is the body of a `main`: it uses the standard streams, sets how the process takes
/// signals, and ends the process if the pipe it writes to is closed.
///
/// ```
/// use std::process::ExitCode;
///
/// assert_eq!(kebab_stream::run(["--version".into()]), ExitCode::SUCCESS);
/// ```
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    sys::process::set_signals();
    sys::memory::share_one_arena_if_limited();
    let Err(error) = commands::PROGRAM.run(arguments.into_iter().collect()) else {
        return ExitCode::SUCCESS;
    };
    messages::error(&error);
    ExitCode::from(error.exit_code())
}
