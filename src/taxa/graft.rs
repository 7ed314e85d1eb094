//! Joins the taxa of several indexes and of a table into one tree, when an index grows.
//!
//! The first tree stays as it is, so that results from before and after can be compared. A taxon
//! that was given by name is known again by its lineage, and a new one gets the next free number. A
//! taxon that was given by taxid is known by that.

use std::collections::{HashMap, HashSet};

use super::Taxa;
use super::closest::ClosestRow;
use super::tree::{ROOT, Taxon, TaxonNode, Tree, clean_name};
use crate::bwt::Names;
use crate::messages;

impl Taxa {
    /// The taxa of so many `records`, of which none has one yet.
    pub fn none(records: usize) -> Self {
        Self { tree: Tree::new(), of_record: vec![None; records], tags: None }
    }

    /// Clears, in `rows`, the closest row of each record that has a taxon here, if that line of the
    /// table is also the closest for a record without one. A row for a new `contigs.fa` is not
    /// meant for an old `s1/contigs.fa`.
    pub(super) fn spare_old_records(&self, rows: &mut [Option<ClosestRow>]) {
        let of_new = rows.iter().zip(&self.of_record).filter(|(_, taxon)| taxon.is_none());
        let lines =
            HashSet::<_>::from_iter(of_new.filter_map(|(row, _)| Some(row.as_ref()?.mention.line)));
        for (row, _) in rows.iter_mut().zip(&self.of_record).filter(|(_, taxon)| taxon.is_some()) {
            row.take_if(|row| lines.contains(&row.mention.line));
        }
    }

    /// Words for the records whose taxid is no longer the one in `old_ids`, if there are any. A
    /// record whose old taxid is 0 had no taxon, and does not count.
    pub(super) fn describe_changes(&self, old_ids: &[u64], names: &Names) -> Option<String> {
        let has_changed =
            |&record: &usize| ![0, self.tree.id(self.of_record[record])].contains(&old_ids[record]);
        let mut changed = (0..old_ids.len()).filter(has_changed);
        let first = changed.next()?;
        Some(format!(
            "it changes the taxon of {} record(s) of the old index, such as {} from taxid {} to {}",
            1 + changed.count(),
            clean_name(names.name(first)),
            old_ids[first],
            self.tree.describe(self.of_record[first]?)
        ))
    }

    /// Gives the records from `first` on, which must exist already, the taxa that `other` gives its
    /// own; a record that has none there keeps what it has. The tree of `other` replaces this one
    /// if this is only a root, or if no record keeps a taxon in it and the two are not both
    /// numbered by name. Fails with the cause if the two trees do not go together, and leaves these
    /// taxa half changed.
    pub fn graft(&mut self, other: Self, first: usize) -> Result<(), String> {
        let records = first..first + other.of_record.len();
        for (own, new) in self.of_record[records.clone()].iter_mut().zip(&other.of_record) {
            *own = own.filter(|_| new.is_none());
        }
        let are_named = self.tree.is_numbered_by_name && other.tree.is_numbered_by_name;
        // A tree that no record uses any more stays only for the sake of its own numbers.
        let is_unused = self.of_record.iter().all(Option::is_none);
        let taxa = if self.len() == 1 || (is_unused && !are_named) {
            self.tree = other.tree;
            Vec::from_iter(0..self.len())
        } else if other.tree.is_numbered_by_name {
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
    /// Adds the taxa of `other` whose lineages are new, and returns the taxon here of each taxon of
    /// `other`. A name without a rank is the same taxon as that name with one. `is_named` says that
    /// this tree is numbered by name too; if not, new taxa are an error, as their numbers would
    /// pass for real taxids. Warns of a new one that has an old one's name in another lineage.
    fn graft_by_name(&mut self, other: Self, is_named: bool) -> Result<Vec<Taxon>, String> {
        let mut namesakes: HashMap<_, Vec<Taxon>> = HashMap::new();
        for (taxon, node) in self.nodes.iter().enumerate().skip(1) {
            namesakes.entry((node.parent, node.name.clone())).or_default().push(taxon);
        }
        let (mut taxa, old) = (vec![ROOT], self.nodes.len());
        for TaxonNode { parent, rank, name, .. } in other.nodes.into_iter().skip(1) {
            let namesakes = namesakes.entry((taxa[parent], name.clone())).or_default();
            taxa.push(self.find_or_add_child(taxa[parent], &(name, rank), namesakes));
        }
        let (old, new) = self.nodes.split_at(old);
        let old_names = HashSet::<_>::from_iter(old.iter().map(|node| &node.name));
        if !new.is_empty() && !is_named {
            return Err(MIXED.to_owned());
        } else if let Some(TaxonNode { name, .. }) =
            new.iter().find(|node| old_names.contains(&node.name))
        {
            messages::warn(format_args!(
                "{name} is now two taxa, in different lineages; to add to a taxon, give its whole lineage as before"
            ));
        }
        Ok(taxa)
    }

    /// Adds the taxa of `other` whose taxids are new, and returns the taxon here of each taxon of
    /// `other`. A taxid that both have keeps the name and rank that it has here. Fails if its
    /// parents differ, or if this tree is numbered by name.
    fn graft_by_taxid(&mut self, other: Self) -> Result<Vec<Taxon>, String> {
        if self.is_numbered_by_name {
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
