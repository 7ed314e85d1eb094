//! Joins the taxa of several indexes and of a table into one tree, when an index grows.
//!
//! The first tree stays as it is, so that results from before and after can be compared. A taxon
//! that was given by name is known again by its lineage, and a new one gets the next free number. A
//! taxon that was given by taxid is known by that.

use std::collections::HashMap;

use super::Taxa;
use super::tree::{ROOT, ROOT_ID, Taxon, TaxonNode, Tree};

impl Taxa {
    /// The taxa of so many `records`, of which none has one yet.
    pub fn none(records: usize) -> Self {
        Self { tree: Tree::new(), of_record: vec![None; records], tags: None }
    }

    /// Gives the records from `first` on the taxa that `other` gives its own; a record that has none
    /// there keeps what it has. Fails with the cause if the two trees do not go together.
    pub fn graft(&mut self, other: Self, first: usize) -> Result<(), String> {
        let records = first..first + other.of_record.len();
        for (own, new) in self.of_record[records.clone()].iter_mut().zip(&other.of_record) {
            *own = own.filter(|_| new.is_none());
        }
        let are_named = self.tree.is_numbered_by_name() && other.tree.is_numbered_by_name();
        // A tree that no record uses any more stays only for the sake of its own numbers.
        let is_unused = self.of_record.iter().all(Option::is_none);
        let taxa = if self.len() == 1 || (is_unused && !are_named) {
            self.tree = other.tree;
            Vec::from_iter(0..self.len())
        } else if other.tree.is_numbered_by_name() {
            self.tree.graft_by_name(other.tree, are_named)?
        } else {
            self.tree.graft_by_taxid(other.tree)?
        };
        for (own, new) in self.of_record[records].iter_mut().zip(other.of_record) {
            *own = new.map(|taxon| taxa[taxon]).or(*own);
        }
        Ok(())
    }
}

const MIXED: &str = "taxa that are given by name do not go with those given by taxid; \
    give the new ones as the old ones were, or give --taxa for all genomes";

impl Tree {
    /// Whether the taxids are our own, which count up from the root's.
    fn is_numbered_by_name(&self) -> bool {
        self.nodes.iter().zip(ROOT_ID..).all(|(node, id)| node.id == id)
    }

    /// Returns the taxon here of each taxon of `other`. A name without a rank is the same taxon as
    /// that name with one. New taxa are an error unless this tree `is_named` too, as their numbers
    /// would pass for real taxids.
    fn graft_by_name(&mut self, other: Self, is_named: bool) -> Result<Vec<Taxon>, String> {
        let mut namesakes: HashMap<_, Vec<Taxon>> = HashMap::new();
        for (taxon, node) in self.nodes.iter().enumerate().skip(1) {
            namesakes.entry((node.parent, node.name.clone())).or_default().push(taxon);
        }
        let mut taxa = vec![ROOT];
        for TaxonNode { parent, rank, name, .. } in other.nodes.into_iter().skip(1) {
            let namesakes = namesakes.entry((taxa[parent], name.clone())).or_default();
            let known = self.nodes.len();
            taxa.push(self.find_or_add_child(taxa[parent], &(name, rank), namesakes));
            if self.nodes.len() > known && !is_named {
                return Err(MIXED.to_owned());
            }
        }
        Ok(taxa)
    }

    /// Returns the taxon here of each taxon of `other`. A taxid that both have must have one parent
    /// in both; it keeps the name that it has here.
    fn graft_by_taxid(&mut self, other: Self) -> Result<Vec<Taxon>, String> {
        if self.is_numbered_by_name() {
            return Err(MIXED.to_owned());
        }
        let known: HashMap<_, _> = self.nodes.iter().map(|node| node.id).zip(0..).collect();
        let mut taxa = vec![ROOT];
        for node in other.nodes.into_iter().skip(1) {
            let parent = taxa[node.parent];
            taxa.push(match known.get(&node.id) {
                Some(&taxon) if self.nodes[taxon].parent == parent => taxon,
                Some(&taxon) => {
                    let [old, new] = [self.nodes[taxon].parent, parent].map(|own| self.describe(own));
                    return Err(format!(
                        "it has taxid {} under {new}, which was under {old}; give the same --taxonomy as before, or --taxa for all genomes",
                        node.id
                    ));
                }
                None => self.add(TaxonNode { parent, ..node }),
            });
        }
        Ok(taxa)
    }
}
