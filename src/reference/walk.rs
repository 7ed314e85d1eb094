//! Lists the k-mers of an index, which need not come with its sequences.

use crate::bwt::{Bwt, Guess, LETTERS, Rows, Symbol};
use crate::kmer::{Mode, Strands};
use crate::sys::cpu::{Cpu, hot_loop};

/// Patterns extended together, so that their cache misses overlap.
const AT_ONCE: usize = 64;
/// The work is shared out by the k-mers' last bases.
const TASK_BASES: usize = 5;

/// A pattern that occurs, as the end of a k-mer.
#[derive(Clone, Copy)]
struct Node {
    rows: Rows,
    length: usize,
    hashes: Strands,
}

/// Visits each distinct k-mer once, by prepending bases for as long as the pattern occurs.
/// The work follows the number of distinct patterns, however often the text repeats them.
pub struct KmerWalker<'a> {
    bwt: &'a Bwt,
    k: usize,
    mode: Mode,
    stack: Vec<Node>,
    popped: Vec<Node>,
    keys: Vec<u64>,
}

impl<'a> KmerWalker<'a> {
    /// The index has every k-mer on both strands, so `mode` cannot be forward.
    pub fn new(bwt: &'a Bwt, k: usize, mode: Mode) -> Self {
        assert_ne!(mode, Mode::Forward);
        Self { bwt, k, mode, stack: Vec::new(), popped: Vec::new(), keys: Vec::new() }
    }

    /// How many tasks the walk falls into.
    pub fn tasks(k: usize) -> usize {
        5_usize.pow(k.min(TASK_BASES) as u32)
    }

    /// Passes the keys of one task's k-mers to `take`, a buffer at a time, and counts them.
    pub fn walk(&mut self, task: usize, mut take: impl FnMut(&[u64])) -> usize {
        let mut node = Node { rows: self.bwt.all_rows(), length: 0, hashes: Strands::default() };
        for place in 0..self.k.min(TASK_BASES) {
            let base = 1 + task / 5_usize.pow(place as u32) % 5;
            node = extended(
                node,
                base,
                self.bwt.prepend(base, node.rows, self.bwt.request_lines(node.rows)),
                self.k,
            );
        }
        if node.rows.len() > 0 {
            self.visit(node);
        }
        let mut count = 0;
        while !(self.stack.is_empty() && self.keys.is_empty()) {
            hot_loop!(walk_kmers, Cpu::best(), || self.extend_for_a_while());
            take(&self.keys);
            count += self.keys.drain(..).len();
        }
        count
    }

    #[inline(always)]
    fn extend_for_a_while(&mut self) {
        let bwt = self.bwt;
        let mut popped = std::mem::take(&mut self.popped);
        while !self.stack.is_empty() && self.keys.len() < 4096 {
            popped.clear();
            popped.extend(self.stack.drain(self.stack.len().saturating_sub(AT_ONCE)..));
            let mut guesses = [Guess::default(); AT_ONCE];
            bwt.request_all(popped.iter().map(|node| node.rows), &mut guesses);
            for (&node, guess) in popped.iter().zip(guesses) {
                if let Some((base, rows)) = bwt.sole_extension(node.rows, guess) {
                    self.visit(extended(node, base, rows, self.k));
                    continue;
                }
                for (base, rows) in bwt.extensions(node.rows, guess).into_iter().enumerate().skip(1)
                {
                    if rows.len() > 0 {
                        self.visit(extended(node, base, rows, self.k));
                    }
                }
            }
        }
        self.popped = popped;
    }

    #[inline(always)]
    fn visit(&mut self, node: Node) {
        if node.length < self.k {
            self.stack.push(node);
        } else if self.mode == Mode::Both || node.hashes.forward <= node.hashes.reverse {
            // The other strand's key comes when the walk reaches the reverse complement.
            self.keys.push(node.hashes.forward);
        }
    }
}

#[inline(always)]
fn extended(node: Node, base: Symbol, rows: Rows, k: usize) -> Node {
    let length = node.length + 1;
    Node { rows, length, hashes: node.hashes ^ Strands::term(LETTERS[base], k - length, k) }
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
            let mode = if rng.bool() { Mode::Canonical } else { Mode::Both };
            let (bwt, ..) = TestIndex::new(&reference, 8).load();
            let mut walked = BTreeSet::<u64>::new();
            let mut expected = BTreeSet::<u64>::new();
            let mut walker = KmerWalker::new(&bwt, k, mode);
            let hasher = Hasher::new(k, mode, Cpu::best());
            let visits: usize = (0..KmerWalker::tasks(k))
                .map(|task| walker.walk(task, |keys| walked.extend(keys)))
                .sum();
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
