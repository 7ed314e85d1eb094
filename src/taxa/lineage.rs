//! Taxa that are given by name: a plain label, or a lineage with semicolons.

use std::collections::{BTreeMap, HashMap};

use super::tree::{Node, ROOT, ROOT_ID, Taxon, Tree, clean_name, rank_named};

/// A name and its rank.
type Step = (String, Option<char>);

/// Adds the taxa to `tree`, numbered in alphabetical order so that the order of the rows does not
/// matter. Gives the taxon of each label that names one.
pub fn grow(tree: &mut Tree, labels: &[&[u8]]) -> Vec<Option<Taxon>> {
    let mut lineages: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (number, label) in labels.iter().enumerate() {
        lineages.entry(steps(label)).or_default().push(number);
    }
    let mut children = HashMap::new();
    let mut taxa = vec![None; labels.len()];
    for (lineage, numbers) in lineages.iter().filter(|(lineage, _)| !lineage.is_empty()) {
        let below_root = &lineage[usize::from(lineage[0].0.eq_ignore_ascii_case("root"))..];
        let taxon = below_root.iter().fold(ROOT, |parent, step @ (name, rank)| {
            *children.entry((parent, step)).or_insert_with(|| {
                let id = ROOT_ID + tree.nodes.len() as u64;
                tree.add(Node { parent, id, rank: *rank, name: name.clone() })
            })
        });
        numbers.iter().for_each(|&number| taxa[number] = Some(taxon));
    }
    taxa
}

/// Leaves out the ranks that have no name, such as a last `s__`.
fn steps(label: &[u8]) -> Vec<Step> {
    let step = |part: &str| match part.trim().split_once("__") {
        Some((prefix, name))
            if prefix.len() <= 2 && prefix.bytes().all(|letter| letter.is_ascii_lowercase()) =>
        {
            (name.trim().to_owned(), rank_named(prefix.as_bytes()))
        }
        _ => (part.trim().to_owned(), None),
    };
    let label = clean_name(label);
    // MetaPhlAn has bars between its ranks.
    let has_bars = label.starts_with("k__") && !label.contains(';');
    label
        .split(if has_bars { '|' } else { ';' })
        .map(step)
        .filter(|(name, _)| !name.is_empty())
        .collect()
}
