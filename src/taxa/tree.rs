//! The taxa of an index's records, with their ancestors.

use std::collections::HashSet;

/// An index into [`Tree::nodes`], and not a taxid. A parent comes before its children.
pub type Taxon = usize;

pub const ROOT: Taxon = 0;
/// The root's taxid, as in NCBI's taxonomy.
pub const ROOT_ID: u64 = 1;

/// The ranks that have a letter in a report, from the highest down: the letter, NCBI's name, and
/// the prefix in a lineage such as GTDB's.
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

/// The letter of the rank with this name or prefix, in lower case, if it is among [`RANKS`]. NCBI's
/// `acellular root` counts as a domain.
pub fn rank_named(name: &[u8]) -> Option<char> {
    // Since 2025 Viruses has this rank, but readers of a report look for it among the domains.
    let name = if name == b"acellular root" { b"domain" } else { name };
    let is_named = |word: &str| word.as_bytes() == name;
    RANKS.iter().find(|(_, long, short)| is_named(long) || is_named(short)).map(|rank| rank.0)
}

pub struct TaxonNode {
    /// The root is its own parent.
    pub parent: Taxon,
    /// The taxid in the output: the user's, or a number of our own for a taxon given by name.
    pub id: u64,
    /// A letter of [`RANKS`], or `R` for the root; `None` for any other rank.
    pub rank: Option<char>,
    pub name: String,
}

pub struct Tree {
    pub nodes: Vec<TaxonNode>,
    /// Whether the taxa were given by name, so that the taxids are our own. They then count up from
    /// the root's.
    pub is_numbered_by_name: bool,
}

impl Tree {
    /// A tree of only the root.
    pub fn new() -> Self {
        let root = TaxonNode { parent: ROOT, id: ROOT_ID, rank: Some('R'), name: "root".into() };
        Self { nodes: vec![root], is_numbered_by_name: false }
    }

    /// Adds a taxon, whose parent must be in the tree already.
    pub fn add(&mut self, node: TaxonNode) -> Taxon {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Finds or adds the child of `parent` with this name and rank; `namesakes` are its children of
    /// that name so far. A name without a rank is the same taxon as that name with one, and so
    /// gains the rank. A new child joins `namesakes`. Its taxid is its index plus [`ROOT_ID`],
    /// which is sure to be free only in a tree that is numbered by name.
    pub fn find_or_add_child(
        &mut self,
        parent: Taxon,
        (name, rank): &(String, Option<char>),
        namesakes: &mut Vec<Taxon>,
    ) -> Taxon {
        let is_same = |known: Option<char>| known.is_none() || rank.is_none() || known == *rank;
        if let Some(&taxon) = namesakes.iter().find(|&&taxon| is_same(self.nodes[taxon].rank)) {
            self.nodes[taxon].rank = self.nodes[taxon].rank.or(*rank);
            return taxon;
        }
        let id = ROOT_ID + self.nodes.len() as u64;
        let taxon = self.add(TaxonNode { parent, id, rank: *rank, name: name.clone() });
        namesakes.push(taxon);
        taxon
    }

    /// Ranks as species those of `taxa` that have neither children nor a rank.
    pub fn rank_as_species_if_leaves(&mut self, taxa: impl IntoIterator<Item = Taxon>) {
        let parents: HashSet<_> = self.nodes.iter().map(|node| node.parent).collect();
        for taxon in taxa.into_iter().filter(|taxon| !parents.contains(taxon)) {
            self.nodes[taxon].rank.get_or_insert('S');
        }
    }

    /// A taxon in words, such as `E. coli (species, taxid 562)`.
    pub fn describe(&self, taxon: Taxon) -> String {
        let TaxonNode { id, rank, name, .. } = &self.nodes[taxon];
        let rank =
            RANKS.iter().find(|known| Some(known.0) == *rank).map_or("no rank", |rank| rank.1);
        format!("{name} ({rank}, taxid {id})")
    }

    /// The lowest common ancestor of `taxa`; `None` if there are none. Of two different taxa, the
    /// later in the tree cannot be the other's ancestor, so it is the one to climb.
    pub fn lowest_common_ancestor(&self, taxa: impl Iterator<Item = Taxon>) -> Option<Taxon> {
        taxa.reduce(|mut one, mut other| {
            while one != other {
                (one, other) = (one.min(other), self.nodes[one.max(other)].parent);
            }
            one
        })
    }

    /// A taxon and its ancestors, up to the root.
    pub fn lineage(&self, taxon: Taxon) -> impl Iterator<Item = Taxon> {
        std::iter::successors(Some(taxon), |&taxon| {
            (taxon != ROOT).then(|| self.nodes[taxon].parent)
        })
    }

    /// Whether `taxon` is `clade` or one of its descendants.
    pub fn is_within(&self, taxon: Taxon, clade: Taxon) -> bool {
        self.lineage(taxon).find(|&above| above <= clade) == Some(clade)
    }

    /// Whether `taxon` is within any of `clades`.
    pub fn is_within_any(&self, taxon: Taxon, clades: &[Taxon]) -> bool {
        clades.iter().any(|&clade| self.is_within(taxon, clade))
    }

    /// The taxid that the output gives a taxon, or 0 for the lack of one.
    pub fn id(&self, taxon: Option<Taxon>) -> u64 {
        taxon.map_or(0, |taxon| self.nodes[taxon].id)
    }
}

/// A name as UTF-8 that breaks no line or column: blanks and control characters become single
/// spaces between words. A name that is not UTF-8 is taken for a spreadsheet's Latin-1.
pub fn clean_name(bytes: &[u8]) -> String {
    let text = String::from_utf8(bytes.to_vec())
        .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect());
    let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}
