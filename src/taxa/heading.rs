//! What a table's heading says of its column, as NCBI, GTDB, geNomad, QIIME and people word it.

use super::tree::RANKS;

/// Headings are compared in lower case, and by only their letters and digits.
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
/// Before a heading, these still leave it about the row's own genome.
const QUALIFIERS: &str = "ncbi gtdb genbank refseq ena insdc kraken user paired assembly genome \
    sequence seq contig nucleotide organism virus species strain";
/// These make a heading one about another genome.
const FOREIGN: &str = "host representative closest nearest parent";
/// In a heading that is not known whole, these make it an attribute or a group.
const MEASURES: &str = "length size count depth coverage score percent";
const GROUP_WORDS: &str = "species organism virus tax name";
const BELOW_SPECIES: [&str; 2] = ["subspecies", "strain"];
pub const SPECIES_LEVEL: usize = RANKS.len() - 1;

/// In the order of their claims to be the key: the column that names a row's record or genome.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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
    Unknown,
    /// Over R's and pandas' names of rows, which may be mere numbers.
    Blank,
    /// Such as `serotype`, which is the taxon if it lies beside the key and nothing is better.
    Group,
    Taxon(Form, Fit),
    /// A rank, by its place in [`RANKS`] and then in [`BELOW_SPECIES`].
    Rank(usize),
    /// Such as `host_taxid`.
    Foreign,
    /// Such as `length` or `country`, which is neither key nor taxon.
    Attribute,
}

/// How a column gives taxa.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Taxid,
    Lineage,
    Label,
}

/// How surely a heading means the taxon of the row's own genome.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// `taxid`.
    Plain,
    /// `species_taxid`.
    Qualified,
    /// `query_taxid`.
    Doubtful,
}

impl Heading {
    /// `word` is a heading as [`squeezed`] gives it.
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

    pub fn is_known(self) -> bool {
        !matches!(self, Self::First | Self::Unknown | Self::Blank)
    }

    /// Whether the column is sure to hold names, so that a number in it is one too.
    pub fn is_of_keys(self) -> bool {
        self <= Self::Genome
    }

    /// Whether the column's cells name their other versions too.
    pub fn is_of_accessions(self) -> bool {
        matches!(self, Self::Accession | Self::OtherAccession)
    }

    pub fn is_of_taxa(self) -> bool {
        matches!(self, Self::Group | Self::Taxon(..) | Self::Rank(_))
    }
}

/// A heading's letters and digits, in lower case.
pub fn squeezed(heading: &[u8]) -> String {
    let letters = heading.iter().filter(|byte| byte.is_ascii_alphanumeric());
    letters.map(|letter| char::from(letter.to_ascii_lowercase())).collect()
}
