//! Lists the distinct k-mers of a BWT, which need not come with its sequences.
//!
//! This is a depth-first traversal of the trie of reversed patterns, by backward extension: from
//! the empty pattern, each base is put in front for as long as the pattern occurs, up to length k.
//! The work follows the number of distinct patterns, however often the text repeats them. As ntHash
//! is an XOR of one term for each base, a pattern carries its part of the hash along, and no k-mer
//! is ever spelt out.

use std::cmp::Reverse;

use crate::bwt::{Bwt, LETTERS, LineGuess, N, RankLayout, SaInterval, Symbol};
use crate::kmer::{KmerMode, StrandHashes};
use crate::sys::cpu::{Cpu, hot_loop};

/// The number of patterns that are extended together, so that their cache misses overlap.
const AT_ONCE: usize = 64;

/// A pattern that occurs, taken as the last bases of the k-mers that extend it.
#[derive(Clone, Copy, Default)]
pub struct KmerSuffix {
    rows: SaInterval,
    length: usize,
    /// What the pattern's bases add to the hashes of such a k-mer.
    hashes: StrandHashes,
}

/// One worker's traversal, which visits each distinct k-mer of its tasks once.
pub struct KmerWalker<'a> {
    bwt: &'a Bwt,
    k: usize,
    mode: KmerMode,
    /// The patterns that are yet to be extended.
    stack: Vec<KmerSuffix>,
    /// The patterns that are being extended together.
    popped: Vec<KmerSuffix>,
    /// The keys that have been found and not yet handed on.
    keys: Vec<u64>,
    /// `terms[length % 64][base]` is what `base` adds to the hashes in front of a pattern of that
    /// length. ntHash's rotations repeat after 64 bases.
    terms: [[StrandHashes; LETTERS.len()]; 64],
}

impl<'a> KmerWalker<'a> {
    /// The index has every k-mer on both strands, so `mode` cannot be forward.
    pub fn new(bwt: &'a Bwt, k: usize, mode: KmerMode) -> Self {
        assert_ne!(mode, KmerMode::Forward);
        let terms = std::array::from_fn(|length| {
            LETTERS.map(|letter| StrandHashes::term(letter, (k + 63 - length) % 64, k))
        });
        Self { bwt, k, mode, stack: Vec::new(), popped: Vec::new(), keys: Vec::new(), terms }
    }

    /// Divides the walk by the k-mers' last bases, into at least `wanted` tasks if there are so
    /// many. The most frequent patterns come first, as they take the longest.
    pub fn tasks(&self, wanted: usize) -> Vec<KmerSuffix> {
        let mut level = vec![KmerSuffix { rows: self.bwt.all_rows(), ..KmerSuffix::default() }];
        for _ in 1..self.k.min(16) {
            if level.len() >= wanted {
                break;
            }
            let longer = |node: &KmerSuffix| {
                let rows = self.bwt.extensions(node.rows, self.bwt.request_lines(node.rows));
                std::array::from_fn::<_, N, _>(|index| {
                    self.extended(node, index + 1, rows[index + 1])
                })
            };
            level = level.iter().flat_map(longer).filter(|node| node.rows.len() > 0).collect();
        }
        level.sort_by_key(|node| Reverse(node.rows.len()));
        level
    }

    /// Passes the keys of the k-mers that end in `tasks` to `take`, a buffer at a time. Returns the
    /// number of keys.
    pub fn walk(&mut self, tasks: &[KmerSuffix], mut take: impl FnMut(&[u64])) -> usize {
        self.stack.extend_from_slice(tasks);
        let mut count = 0;
        while !(self.stack.is_empty() && self.keys.is_empty()) {
            hot_loop!(walk_kmers, Cpu::best(), || self.extend_for_a_while());
            take(&self.keys);
            count += self.keys.drain(..).len();
        }
        count
    }

    /// Extends patterns until none is left, or there is a buffer of keys to hand on.
    #[inline(always)]
    fn extend_for_a_while(&mut self) {
        let bwt = self.bwt;
        let mut popped = std::mem::take(&mut self.popped);
        while !self.stack.is_empty() && self.keys.len() < 4096 {
            popped.clear();
            popped.extend(self.stack.drain(self.stack.len().saturating_sub(AT_ONCE)..));
            let mut guesses = [LineGuess::default(); AT_ONCE];
            bwt.request_each(popped.iter().map(|node| node.rows), &mut guesses);
            for (node, guess) in popped.iter().zip(guesses) {
                if let Some((base, rows)) = bwt.sole_extension(node.rows, guess) {
                    self.visit(self.extended(node, base, rows));
                    continue;
                }
                for (base, rows) in bwt.extensions(node.rows, guess).into_iter().enumerate().skip(1)
                {
                    if rows.len() > 0 {
                        self.visit(self.extended(node, base, rows));
                    }
                }
            }
        }
        self.popped = popped;
    }

    /// The pattern of `node` with `base` in front, given the `rows` of that longer pattern.
    #[inline(always)]
    fn extended(&self, node: &KmerSuffix, base: Symbol, rows: SaInterval) -> KmerSuffix {
        let hashes = node.hashes ^ self.terms[node.length % 64][base];
        KmerSuffix { rows, length: node.length + 1, hashes }
    }

    /// Stacks a pattern that is shorter than k. Of a whole k-mer it keeps the key, though in
    /// canonical mode only on the strand with the lesser hash.
    #[inline(always)]
    fn visit(&mut self, node: KmerSuffix) {
        if node.length < self.k {
            self.stack.push(node);
        } else if self.mode == KmerMode::Both || node.hashes.forward <= node.hashes.reverse {
            // The other strand's key comes when the walk reaches the reverse complement.
            self.keys.push(node.hashes.forward);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::bwt::sample_kmers;
    use crate::kmer::Hasher;
    use crate::testing::*;

    #[test]
    fn the_walk_gives_the_keys_of_the_fasta_and_samples_are_its_kmers() {
        cases(80, |rng| {
            let reference = repetitive_reference(rng);
            let k = rng.choice([1, 4, 5, 6, 20, 70]).unwrap();
            let mode = if rng.bool() { KmerMode::Canonical } else { KmerMode::Both };
            let (bwt, ..) = TestIndex::new(&reference, 8).load();
            let mut walked = BTreeSet::<u64>::new();
            let mut expected = BTreeSet::<u64>::new();
            let mut walker = KmerWalker::new(&bwt, k, mode);
            let hasher = Hasher::new(k, mode, Cpu::best());
            let tasks = walker.tasks(rng.usize(..2000));
            let visits: usize =
                tasks.chunks(7).map(|tasks| walker.walk(tasks, |keys| walked.extend(keys))).sum();
            hasher.stored_keys(reference.iter().map(Vec::as_slice), &mut vec![], |keys| {
                expected.extend(keys)
            });
            assert_eq!(walked, expected);

            let strands: Vec<_> = reference
                .iter()
                .flat_map(|bases| [normalised(bases), reverse_complement(bases)])
                .collect();
            let kmers: BTreeSet<_> = strands.iter().flat_map(|strand| strand.windows(k)).collect();
            assert!(visits <= kmers.len());
            let sample = sample_kmers(&bwt, k, 100);
            assert!(sample.len() > 20 && sample.iter().all(|kmer| kmers.contains(&kmer[..])));
        });
    }
}
