//! Counts the calls, and writes them as Kraken 2's report.

use std::cmp::Reverse;
use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Taxa;
use super::tree::{ROOT, Taxon};
use super::vote::Calls;

/// The numbers of calls, which all workers add to. A pair counts once.
pub struct Census {
    /// For each taxon, the calls of that taxon itself, without those of its descendants.
    calls: Vec<AtomicU64>,
    unclassified: AtomicU64,
    /// The calls that are the root and had a MEM with too many places to list.
    over_max_places: AtomicU64,
}

impl Census {
    pub fn new(taxa: &Taxa) -> Self {
        let calls = (0..taxa.len()).map(|_| AtomicU64::new(0)).collect();
        Self { calls, unclassified: AtomicU64::new(0), over_max_places: AtomicU64::new(0) }
    }

    /// Adds a batch's calls to the counts, including that of `over_max_places`.
    pub fn count(&self, Calls { calls, .. }: &Calls) {
        self.add(&mut Vec::from_iter(calls.iter().map(|call| call.taxon)));
        self.over_max_places
            .fetch_add(calls.iter().filter(|call| call.is_over_max_places).count() as u64, Relaxed);
    }

    /// Adds `calls` to the counts of their taxa, where `None` is unclassified. Sorts them first, so
    /// that workers meet at a counter once a batch and not once a read.
    pub fn add(&self, calls: &mut [Option<Taxon>]) {
        calls.sort_unstable();
        for same in calls.chunk_by(Option::eq) {
            same[0]
                .map_or(&self.unclassified, |taxon| &self.calls[taxon])
                .fetch_add(same.len() as u64, Relaxed);
        }
    }

    pub fn classified(&self) -> u64 {
        self.calls.iter().map(|calls| calls.load(Relaxed)).sum()
    }

    pub fn unclassified(&self) -> u64 {
        self.unclassified.load(Relaxed)
    }

    /// The number of calls that are the root and had a MEM with too many places to list.
    pub fn over_max_places(&self) -> u64 {
        self.over_max_places.load(Relaxed)
    }

    /// The report: a line for the unclassified, if there are any, and then for the root and each
    /// taxon with calls in its clade, depth first. Siblings go by their clades' calls, the most
    /// first, and then by taxid. A taxon without a rank gets that of its nearest ranked ancestor
    /// and its distance from it, such as `S1` for a strain.
    pub fn report(&self, taxa: &Taxa) -> String {
        let nodes = &taxa.tree.nodes;
        let own: Vec<_> = self.calls.iter().map(|calls| calls.load(Relaxed)).collect();
        let mut clades = own.clone();
        let mut children = vec![Vec::new(); nodes.len()];
        for (taxon, node) in nodes.iter().enumerate().skip(1).rev() {
            clades[node.parent] += clades[taxon];
            children[node.parent].extend((clades[taxon] > 0).then_some(taxon));
        }

        let total = (clades[ROOT] + self.unclassified()).max(1) as f64;
        let mut report = String::new();
        let mut row = |clade: u64, own: u64, rank: &str, id: u64, depth: usize, name: &str| {
            let share = 100.0 * clade as f64 / total;
            let indent = "  ".repeat(depth);
            writeln!(report, "{share:6.2}\t{clade}\t{own}\t{rank}\t{id}\t{indent}{name}")
                .expect("a string takes all");
        };
        if self.unclassified() > 0 {
            row(self.unclassified(), self.unclassified(), "U", 0, 0, "unclassified");
        }
        // Each entry is a taxon, its depth, and its parent's rank as a letter and a distance.
        let mut to_visit = vec![(ROOT, 0, ('R', 0))];
        while let Some((taxon, depth, (above, distance))) = to_visit.pop() {
            let node = &nodes[taxon];
            let (letter, distance) = node.rank.map_or((above, distance + 1), |letter| (letter, 0));
            let rank =
                if distance == 0 { letter.to_string() } else { format!("{letter}{distance}") };
            row(clades[taxon], own[taxon], &rank, node.id, depth, &node.name);
            children[taxon]
                .sort_unstable_by_key(|&child| (clades[child], Reverse(nodes[child].id)));
            to_visit.extend(
                children[taxon].iter().map(|&child| (child, depth + 1, (letter, distance))),
            );
        }
        report
    }
}
