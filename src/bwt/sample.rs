//! Spot checks of an index, on k-mers that are read back from its BWT.

use super::{Bwt, LETTERS, LineGuess, SaInterval, complement, symbol_of};

/// How many rows are LF-mapped together, so that their cache misses overlap.
const AT_ONCE: usize = 64;

/// Reads up to `2 * count` k-mers, as letters: from all over the index, and from the ends of its
/// strings, so that small records are sampled too. Each is the `k` bases before the suffix of an
/// evenly spaced row; a row with fewer before it gives none. The k-mers may hold N, and may repeat.
pub fn sample_kmers(bwt: &Bwt, k: usize, count: u64) -> Vec<Vec<u8>> {
    let spread = |rows: u64| (0..count.min(rows)).map(move |index| index * rows / count.min(rows));
    let rows = spread(bwt.all_rows().end).chain(spread(bwt.strings()));
    let mut walks: Vec<(u64, Vec<u8>)> = rows.map(|row| (row, Vec::new())).collect();
    for group in walks.chunks_mut(AT_ONCE) {
        for length in 0..k {
            bwt.request_each(
                group.iter().map(|(row, _)| SaInterval::one(*row)),
                &mut [LineGuess::default(); AT_ONCE],
            );
            for (row, bases) in group.iter_mut() {
                if let Some((base, previous)) = bwt.lf_map(*row) {
                    bases.push(LETTERS[base]);
                    *row = previous;
                }
            }
            if group.iter().all(|(_, bases)| bases.len() <= length) {
                break;
            }
        }
    }
    let whole = walks.into_iter().filter(|(_, bases)| bases.len() == k);
    whole.map(|(_, bases)| bases.into_iter().rev().collect()).collect()
}

/// Whether the index seems to hold both strands: each of some sampled k-mers must occur as often as
/// its reverse complement. Equal counts of single bases, which the header gives, can be a
/// coincidence.
pub fn has_both_strands(bwt: &Bwt) -> bool {
    [3, 24].into_iter().flat_map(|k| sample_kmers(bwt, k, 16)).all(|kmer| {
        let bases = kmer.iter().map(|&letter| symbol_of(letter));
        bwt.backward_search(bases.clone().rev()).len()
            == bwt.backward_search(bases.map(complement)).len()
    })
}
