//! Safe functions over the processor and the operating system.
//!
//! Apart from the vector kernels in `kmer` and `bwt`, and the allocator, all `unsafe` code is in
//! this folder.

#![allow(unsafe_code)]

pub mod array;
pub mod cpu;
pub mod fd;
pub mod memory;
pub mod pages;
pub mod process;
pub mod select;
pub mod signals;

/// Whether the comma-separated list in `KEBAB_STREAM_DISABLE` names this optimisation. Tests and
/// benchmarks use that to turn off an instruction set.
pub fn is_disabled(optimisation: &str) -> bool {
    std::env::var("KEBAB_STREAM_DISABLE")
        .is_ok_and(|list| list.split(',').any(|x| x == optimisation))
}
