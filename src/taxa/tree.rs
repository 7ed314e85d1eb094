//! The taxa of an index's records, with their ancestors.

use std::collections::HashSet;

/// A place in a [`Tree`]. A parent comes before its children.
pub type Taxon = usize;

pub const ROOT: Taxon = 0;
pub const ROOT_ID: u64 = 1;

/// The ranks that have a letter in a report, as NCBI names them and as GTDB abbreviates them.
pub const RANKS: [(char, &str, &str); 9] = [
    ('D', "domain", "d"),
    ('D', "superkingdom", "sk"),
    ('K', "kingdom", "k"),
    ('P', "phylum", "p"),
    ('C', "class", "c"),
    ('O', "order", "o"),
    ('F', "family", "f"),
    ('G', "genus", "g"),
    ('S', "species", "s"),
];

pub fn rank_named(name: &[u8]) -> Option<char> {
    // Since 2025 this is the rank of Viruses, which readers of a report look for among the domains.
    let name = if name == b"acellular root" { b"domain" } else { name };
    let is_named = |word: &str| word.as_bytes() == name;
    RANKS.iter().find(|(_, long, short)| is_named(long) || is_named(short)).map(|rank| rank.0)
}

pub struct TaxonNode {
    pub parent: Taxon,
    pub id: u64,
    pub rank: Option<char>,
    pub name: String,
}

pub struct Tree {
    pub nodes: Vec<TaxonNode>,
}

impl Tree {
    pub fn new() -> Self {
        Self {
            nodes: vec![TaxonNode {
                parent: ROOT,
                id: ROOT_ID,
                rank: Some('R'),
                name: "root".into(),
            }],
        }
    }

    pub fn add(&mut self, node: TaxonNode) -> Taxon {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Programs that read a report show only taxa with a rank. So where none has one, the lowest
    /// count as species.
    pub fn rank_leaves_if_unranked(&mut self) {
        if self.nodes[1..].iter().all(|node| node.rank.is_none()) {
            self.rank_as_species_if_leaves(1..self.nodes.len());
        }
    }

    /// Leaves alone those that have a rank.
    pub fn rank_as_species_if_leaves(&mut self, taxa: impl IntoIterator<Item = Taxon>) {
        let parents: HashSet<_> = self.nodes.iter().map(|node| node.parent).collect();
        for taxon in taxa.into_iter().filter(|taxon| !parents.contains(taxon)) {
            self.nodes[taxon].rank.get_or_insert('S');
        }
    }

    /// Such as `E. coli (species, taxid 562)`.
    pub fn describe(&self, taxon: Taxon) -> String {
        let TaxonNode { id, rank, name, .. } = &self.nodes[taxon];
        let rank =
            RANKS.iter().find(|known| Some(known.0) == *rank).map_or("no rank", |rank| rank.1);
        format!("{name} ({rank}, taxid {id})")
    }

    /// `None` if there are no taxa.
    pub fn lowest_common_ancestor(&self, taxa: impl Iterator<Item = Taxon>) -> Option<Taxon> {
        taxa.reduce(|mut one, mut other| {
            while one != other {
                (one, other) = (one.min(other), self.nodes[one.max(other)].parent);
            }
            one
        })
    }

    /// What the output calls a taxon, or the lack of one.
    pub fn id(&self, taxon: Option<Taxon>) -> u64 {
        taxon.map_or(0, |taxon| self.nodes[taxon].id)
    }
}

/// A name as UTF-8 that breaks no line or column. Other bytes are a spreadsheet's Latin-1.
pub fn clean_name(bytes: &[u8]) -> String {
    let text = String::from_utf8(bytes.to_vec())
        .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect());
    let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}
