//! Counts of work done, for `--stats`.

use std::ops::AddAssign;

/// What a worker made of a batch, or the sum over many batches. A command leaves at 0 the counts
/// that it has no use for.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub reads_in: u64,
    pub bases_in: u64,
    /// The reads that `screen` found to match, with their mates.
    pub reads_matched: u64,
    pub bases_matched: u64,
    pub reads_out: u64,
    pub bases_out: u64,
    pub fragments: u64,
    /// Look-ups in the Bloom filter.
    pub probes: u64,
    pub mems: u64,
    /// Backward extensions made by the MEM search.
    pub search_steps: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.reads_in += more.reads_in;
        self.bases_in += more.bases_in;
        self.reads_matched += more.reads_matched;
        self.bases_matched += more.bases_matched;
        self.reads_out += more.reads_out;
        self.bases_out += more.bases_out;
        self.fragments += more.fragments;
        self.probes += more.probes;
        self.mems += more.mems;
        self.search_steps += more.search_steps;
    }
}
