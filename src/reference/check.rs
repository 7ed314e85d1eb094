//! Checks that a filter was built from the same reference as an index.

use crate::bwt::{Bwt, sample_kmers};
use crate::error::{Result, RunError};
use crate::filter::BloomFilter;
use crate::messages;

/// With this many samples, a filter that lacks even 0.2% of the index's text is all but sure to be
/// caught.
const KMERS_SAMPLED: u64 = 4096;

/// Fails if `filter` rejects any of a sample of the k-mers of `bwt`, and warns if it was built from
/// fewer bases. `bases` is the size of the filter's reference, or 0 if unknown. `name` and `fmd`
/// are what messages call the filter and the index.
pub fn check_filter(
    filter: &BloomFilter,
    name: &str,
    bases: u64,
    bwt: &Bwt,
    fmd: &str,
) -> Result<()> {
    let remedy = format!("make one with `kebab-stream build -o IDX {fmd}`");
    let sample = sample_kmers(bwt, filter.shape().k, KMERS_SAMPLED);
    let sampled = sample.len();
    let missing = sample.iter().filter(|kmer| !filter.accepts(kmer)).count();
    if missing > 0 {
        let cause = format!("it lacks {missing} of {sampled} sampled k-mers and would lose MEMs");
        return Err(RunError::Failure(format!(
            "{name} is not a filter of {fmd}: {cause}; {remedy}"
        )));
    }
    // Fewer bases are only worth a warning, as the index's further bases may all be repeats.
    let (_, indexed) = bwt.records_and_bases();
    if (1..indexed).contains(&bases) {
        let cause = format!("it was built from {bases} bases, not {indexed}, and may lose MEMs");
        messages::warn(format_args!("{name} may not be a filter of {fmd}: {cause}; {remedy}"));
    }
    Ok(())
}
