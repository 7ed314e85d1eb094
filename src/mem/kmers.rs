//! The k-mers of an index: all of them, to build a filter, or a sample, to check one.

use super::bwt::{Bwt, Rows};
use super::{LETTERS, SYMBOLS, Symbol};
use crate::kmer::{Mode, Strands};
use crate::sys::cpu::Cpu;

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
        let (cpu, mut count) = (Cpu::best(), 0);
        while !(self.stack.is_empty() && self.keys.is_empty()) {
            cpu.run(
                #[inline(always)]
                || self.extend_for_a_while(),
            );
            take(&self.keys);
            count += self.keys.drain(..).len();
        }
        count
    }

    #[inline(always)]
    fn extend_for_a_while(&mut self) {
        let (bwt, mut popped) = (self.bwt, std::mem::take(&mut self.popped));
        while !self.stack.is_empty() && self.keys.len() < 4096 {
            popped.clear();
            popped.extend(self.stack.drain(self.stack.len().saturating_sub(AT_ONCE)..));
            bwt.request_all(popped.iter().map(|node| node.rows));
            for &node in &popped {
                bwt.for_each_extension(node.rows, |base, rows| {
                    self.visit(extended(node, base, rows, self.k))
                });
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

/// Up to `2 * count` k-mers: from all over the index, and from the ends of its strings, so that a
/// small record has a say too.
pub fn sample_kmers(bwt: &Bwt, k: usize, count: u64) -> Vec<Vec<u8>> {
    let spread = |rows: u64| (0..count.min(rows)).map(move |index| index * rows / count.min(rows));
    let rows = spread(bwt.all_rows().end).chain(spread(bwt.strings()));
    let mut walks: Vec<(u64, Vec<u8>)> = rows.map(|row| (row, Vec::new())).collect();
    for group in walks.chunks_mut(AT_ONCE) {
        for length in 0..k {
            bwt.request_all(group.iter().map(|(row, _)| Rows::one(*row)));
            for (row, bases) in group.iter_mut() {
                if let Some((base, previous)) = bwt.step_back(*row) {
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

/// Whether some patterns occur as often as their reverse complements. Equal counts of single
/// bases, which the header gives, can be a coincidence.
pub(super) fn has_both_strands(bwt: &Bwt) -> bool {
    let prepend = |rows, base: u8| bwt.prepend(base.into(), rows, bwt.request_lines(rows));
    [3, 24].into_iter().flat_map(|k| sample_kmers(bwt, k, 16)).all(|kmer| {
        let symbols = kmer.iter().map(|&letter| SYMBOLS[usize::from(letter)]);
        let forward = symbols.clone().rev().map(|[base, _]| base).fold(bwt.all_rows(), prepend);
        forward.len()
            == symbols.map(|[_, complement]| complement).fold(bwt.all_rows(), prepend).len()
    })
}
