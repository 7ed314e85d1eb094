//! What a table's heading says of its column, as NCBI, GTDB, geNomad, QIIME and people word it.

use super::tree::RANKS;

/// The headings of each kind, between spaces, and as [`squeezed`] gives them.
const KNOWN: [(Heading, &str); 15] = [
    (Heading::Accession, "accession acc accessionversion accessionnumber gbrspairedasm refseqid"),
    (
        Heading::Record,
        "record seq sequence contig scaffold chrom chromosome feature header otu asv",
    ),
    (Heading::Genome, "genome assembly asm file path fasta bin mag isolate sample"),
    (Heading::Id, "id ident identifier"),
    (Heading::Name, "name"),
    (Heading::Group, "virus group clade cluster type subtype serotype serovar genotype phylogroup"),
    (Heading::Group, "category description ncbiid ox"),
    (Heading::Attribute, "len cov gc completeness topology country date source status level"),
    (Heading::Attribute, "note notes isolatelineage"),
    (Heading::Taxon(Form::Label, Fit::Doubtful), "virusname"),
    (Heading::Taxon(Form::Taxid, Fit::Plain), "taxid taxonid taxonomyid taxonomicid taxids txid"),
    (Heading::Taxon(Form::Lineage, Fit::Plain), "taxonomy lineage classification"),
    (Heading::Taxon(Form::Lineage, Fit::Qualified), "gtdbtaxonomy ncbitaxonomy"),
    (Heading::Taxon(Form::Label, Fit::Plain), "taxon taxa tax taxonname label"),
    (
        Heading::Taxon(Form::Label, Fit::Qualified),
        "organism organismname scientificname speciesname",
    ),
];
/// Words that may stand before a known heading and still leave it about the row's own genome.
const QUALIFIERS: &str = "ncbi gtdb genbank refseq ena insdc kraken user paired assembly genome \
    sequence seq contig nucleotide organism virus species strain";
/// Words that make a heading one about another genome than the row's.
const FOREIGN: &str = "host representative closest nearest parent";
/// Words that make an otherwise unknown heading a [`Heading::Attribute`].
const MEASURES: &str = "length size count depth coverage score percent";
/// Words that make an otherwise unknown heading a [`Heading::Group`].
const GROUP_WORDS: &str = "species organism virus tax name";
const BELOW_SPECIES: [&str; 2] = ["subspecies", "strain"];
/// The level of the species; see [`Heading::Rank`].
pub const SPECIES_LEVEL: usize = RANKS.len() - 1;

/// The kind of a column, by its heading.
///
/// The order matters: the earlier a variant, the better the column's claim to be the *key*, which
/// names a row's record or genome.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heading {
    Accession,
    Record,
    Genome,
    Id,
    Name,
    /// An accession of something unknown, such as `run_accession`.
    OtherAccession,
    /// An unknown heading over the first column.
    First,
    #[default]
    Unknown,
    /// An empty heading, as R and pandas put over their names of rows, which may be mere numbers.
    Blank,
    /// A grouping such as `serotype`, which is the taxon if it lies beside the key and no column is
    /// better.
    Group,
    Taxon(Form, Fit),
    /// A rank such as `genus`, by its *level*: its index in [`RANKS`] followed by
    /// [`BELOW_SPECIES`].
    Rank(usize),
    /// A heading about another genome, such as `host_taxid`.
    Foreign,
    /// A heading such as `length` or `country`, of a column that is neither key nor taxon.
    Attribute,
}

/// How a column gives taxa.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Taxid,
    Lineage,
    Label,
}

/// How surely a heading means the taxon of the row's own genome, the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// A heading that says just that, such as `taxid`.
    Plain,
    /// A known variation, such as `species_taxid` or `organism`.
    Qualified,
    /// A heading that may mean something else, such as `query_taxid`.
    Doubtful,
}

impl Heading {
    /// The kind of the heading `word`, which must be as [`squeezed`] gives it.
    pub fn of(word: &str) -> Self {
        let ends_in = |words: &str| words.split(' ').any(|known| word.ends_with(known));
        let has = |words: &str| words.split(' ').any(|known| word.contains(known));
        let by_ending = KNOWN.iter().find_map(|&(heading, words)| match heading {
            Self::Taxon(form, _) if ends_in(words) => Some(Self::Taxon(form, Fit::Doubtful)),
            _ => None,
        });
        let mut ranks = RANKS.iter().map(|rank| rank.1).chain(BELOW_SPECIES);
        match ranks.position(|rank| rank == word) {
            Some(level) => Self::Rank(level),
            None if word.is_empty() => Self::Blank,
            None if has(FOREIGN) => Self::Foreign,
            None => Self::known(word)
                .or(word.contains("accession").then_some(Self::OtherAccession))
                .or(by_ending)
                .or(has(MEASURES).then_some(Self::Attribute))
                .or(has(GROUP_WORDS).then_some(Self::Group))
                .unwrap_or(Self::Unknown),
        }
    }

    /// Looks `word` up in [`KNOWN`]: whole, or without a last `id` or `name`, or without
    /// [`QUALIFIERS`] in front. A taxon's heading may lose no suffix, and only a taxid's may lose a
    /// qualifier, which makes it [`Fit::Qualified`].
    fn known(word: &str) -> Option<Self> {
        let listed = KNOWN.iter().find(|(_, words)| words.split(' ').any(|known| known == word));
        let without_suffix = |suffix| {
            Self::known(word.strip_suffix(suffix)?).filter(|&heading| heading <= Self::Group)
        };
        let without_qualifier = |qualifier| match Self::known(word.strip_prefix(qualifier)?)? {
            Self::Taxon(Form::Taxid, _) => Some(Self::Taxon(Form::Taxid, Fit::Qualified)),
            Self::Taxon(..) => None,
            heading => Some(heading),
        };
        (listed.map(|known| known.0))
            .or_else(|| ["id", "name"].into_iter().find_map(without_suffix))
            .or_else(|| QUALIFIERS.split(' ').find_map(without_qualifier))
    }

    /// Whether the heading is a word that we know, which an empty one is not.
    pub fn is_known(self) -> bool {
        !matches!(self, Self::First | Self::Unknown | Self::Blank)
    }

    /// Whether a column under this heading surely holds keys, so that even a bare number in it
    /// names a record or a genome. A heading such as `id` or `name` is too vague for that.
    pub fn holds_keys(self) -> bool {
        self <= Self::Genome
    }

    /// Whether the column holds accessions, so that a cell names other versions of its own too.
    pub fn is_of_accessions(self) -> bool {
        matches!(self, Self::Accession | Self::OtherAccession)
    }

    /// Whether the heading is that of a taxon, a rank or a grouping, so that numbers under it may
    /// be taxids.
    pub fn is_of_taxa(self) -> bool {
        matches!(self, Self::Group | Self::Taxon(..) | Self::Rank(_))
    }
}

/// A heading's ASCII letters and digits, in lower case.
pub fn squeezed(heading: &[u8]) -> String {
    let letters = heading.iter().filter(|byte| byte.is_ascii_alphanumeric());
    letters.map(|letter| char::from(letter.to_ascii_lowercase())).collect()
}
