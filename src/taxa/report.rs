//! Counts the calls, and writes them as Kraken 2's report, or as a table of taxa by samples.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Taxa;
use super::tree::{ROOT, Taxon, Tree};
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

    /// The number of calls in any of `clades`, which may hold one another.
    pub fn within(&self, Taxa { tree, .. }: &Taxa, clades: &[Taxon]) -> u64 {
        let is_within = |&taxon: &Taxon| tree.is_within_any(taxon, clades);
        (0..self.calls.len()).filter(is_within).map(|taxon| self.calls[taxon].load(Relaxed)).sum()
    }

    /// The number of calls that are the root and had a MEM with too many places to list.
    pub fn over_max_places(&self) -> u64 {
        self.over_max_places.load(Relaxed)
    }

    /// The calls in each taxon's clade, which are those of the taxon and all its descendants.
    fn clades(&self, tree: &Tree) -> Vec<u64> {
        let mut clades = Vec::from_iter(self.calls.iter().map(|calls| calls.load(Relaxed)));
        for (taxon, node) in tree.nodes.iter().enumerate().skip(1).rev() {
            clades[node.parent] += clades[taxon];
        }
        clades
    }

    /// The report: a line for the unclassified, if there are any, and then those of [`outline`].
    /// `with_zeros` keeps the lines that have no calls.
    pub fn report(&self, Taxa { tree, .. }: &Taxa, with_zeros: bool) -> String {
        let clades = self.clades(tree);
        let total = (clades[ROOT] + self.unclassified()).max(1) as f64;
        let mut report = String::new();
        let mut row = |clade: u64, own: u64, rank: &str, id: u64, depth: usize, name: &str| {
            let share = 100.0 * clade as f64 / total;
            let indent = "  ".repeat(depth);
            writeln!(report, "{share:6.2}\t{clade}\t{own}\t{rank}\t{id}\t{indent}{name}")
                .expect("a string takes all");
        };
        if with_zeros || self.unclassified() > 0 {
            row(self.unclassified(), self.unclassified(), "U", 0, 0, "unclassified");
        }
        for (taxon, depth, rank) in outline(tree, &clades, with_zeros) {
            let node = &tree.nodes[taxon];
            row(clades[taxon], self.calls[taxon].load(Relaxed), &rank, node.id, depth, &node.name);
        }
        report
    }

    /// What a table of taxa by samples needs of this sample.
    pub fn column(&self, taxa: &Taxa) -> Column {
        let clades = self.clades(&taxa.tree).into_iter().enumerate();
        let clades = clades.filter(|&(_, calls)| calls > 0).collect();
        Column { unclassified: self.unclassified(), clades }
    }
}

/// One sample's calls, in little memory even if the index has many taxa.
pub struct Column {
    unclassified: u64,
    /// The calls in each clade that has any.
    clades: HashMap<Taxon, u64>,
}

/// A row for the unclassified and for each taxon of [`outline`], and a column for each of the named
/// `samples`. A cell has the calls in the taxon's clade.
pub fn taxa_by_samples(
    samples: &[(String, Column)],
    Taxa { tree, .. }: &Taxa,
    with_zeros: bool,
) -> String {
    let mut totals = vec![0; tree.nodes.len()];
    for (&taxon, calls) in samples.iter().flat_map(|(_, column)| &column.clades) {
        totals[taxon] += calls;
    }
    let cells = |cell: &dyn Fn(&(String, Column)) -> String| {
        String::from_iter(samples.iter().map(|sample| format!("\t{}", cell(sample))))
    };
    let mut table = format!(
        "name\ttaxid\trank{}\nunclassified\t0\tU{}\n",
        cells(&|(name, _)| name.clone()),
        cells(&|(_, column)| column.unclassified.to_string())
    );
    for (taxon, _, rank) in outline(tree, &totals, with_zeros) {
        let calls = cells(&|(_, column)| column.clades.get(&taxon).unwrap_or(&0).to_string());
        let node = &tree.nodes[taxon];
        writeln!(table, "{}\t{}\t{rank}{calls}", node.name, node.id).expect("a string takes all");
    }
    table
}

/// The root and each taxon with calls in its clade, or `with_zeros` every taxon, depth first. Each
/// comes with its depth and the code of its rank. Siblings go by their `clades`' calls, the most
/// first, and then by taxid. A taxon without a rank gets that of its nearest ranked ancestor and its
/// distance from it, such as `S1` for a strain.
fn outline(
    Tree { nodes, .. }: &Tree,
    clades: &[u64],
    with_zeros: bool,
) -> Vec<(Taxon, usize, String)> {
    let mut children = vec![Vec::new(); nodes.len()];
    for (taxon, node) in nodes.iter().enumerate().skip(1) {
        children[node.parent].extend((with_zeros || clades[taxon] > 0).then_some(taxon));
    }
    let mut outline = Vec::new();
    // Each entry is a taxon, its depth, and its parent's rank as a letter and a distance.
    let mut to_visit = vec![(ROOT, 0, ('R', 0))];
    while let Some((taxon, depth, (above, distance))) = to_visit.pop() {
        let (letter, distance) =
            nodes[taxon].rank.map_or((above, distance + 1), |letter| (letter, 0));
        let rank = if distance == 0 { letter.to_string() } else { format!("{letter}{distance}") };
        outline.push((taxon, depth, rank));
        children[taxon].sort_unstable_by_key(|&child| (clades[child], Reverse(nodes[child].id)));
        to_visit
            .extend(children[taxon].iter().map(|&child| (child, depth + 1, (letter, distance))));
    }
    outline
}
