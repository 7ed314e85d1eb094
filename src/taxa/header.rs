//! What the headings of a table say of its columns.

use super::columns::{Columns, TaxonColumns};
use super::tree::RANKS;
use crate::bytes::parse_number;
use crate::table::Row;

/// Headings are compared in lower case, and by only their letters and digits.
const RECORD_HEADINGS: &str = "record recordid recordname seq seqid seqname sequence sequenceid \
    sequencename contig contigid contigname scaffold chrom chromosome featureid header ident identifier";
const LABEL_HEADINGS: &str = "taxon taxa taxonname taxonomy gtdbtaxonomy ncbitaxonomy lineage \
    classification label organism organismname scientificname speciesname";
const TAXID_ENDINGS: [&str; 4] = ["taxid", "taxonid", "taxonomyid", "taxonomicid"];
const BELOW_SPECIES: [&str; 2] = ["subspecies", "strain"];
const SPECIES: usize = RANKS.len() - 1;

/// In the order in which they are searched for a record's name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Heading {
    Accession,
    Record,
    /// `id` or `name`.
    Vague,
    Unknown,
    /// Over R's and pandas' names of rows, which may be mere numbers.
    Blank,
    /// Whether it is plain `taxid`, and not one such as `species_taxid`.
    Taxid(bool),
    Label,
    /// How far down it is.
    Rank(usize),
}

impl Heading {
    fn of(cell: &[u8]) -> Self {
        let letters = cell.iter().filter(|byte| byte.is_ascii_alphanumeric());
        let word: String = letters.map(|letter| char::from(letter.to_ascii_lowercase())).collect();
        let is_in = |list: &str| list.split(' ').any(|known| known == word);
        let level =
            RANKS.iter().map(|rank| rank.1).chain(BELOW_SPECIES).position(|rank| rank == word);
        match level {
            Some(level) => Self::Rank(level),
            _ if word.is_empty() => Self::Blank,
            _ if TAXID_ENDINGS.iter().any(|ending| word.ends_with(ending)) => {
                Self::Taxid(word == "taxid")
            }
            _ if word.contains("accession") || word == "acc" => Self::Accession,
            _ if is_in(RECORD_HEADINGS) => Self::Record,
            _ if is_in(LABEL_HEADINGS) => Self::Label,
            _ if is_in("id name") => Self::Vague,
            _ => Self::Unknown,
        }
    }

    fn is_of_records(self) -> bool {
        self <= Self::Vague
    }

    fn is_of_taxa(self) -> bool {
        self > Self::Blank
    }
}

/// A row that may be a header. Only a row about one of the index's records can prove it.
pub struct Header {
    line: u64,
    pub separator: u8,
    is_quoted: bool,
    headings: Vec<Heading>,
}

impl Header {
    pub fn of(row: &Row) -> Option<Self> {
        let headings = row.cells().map(Heading::of).collect();
        let header = Self {
            line: row.line,
            separator: row.separator,
            is_quoted: row.is_quoted(0),
            headings,
        };
        (header.known() > 0).then_some(header)
    }

    /// The number of headings that mean something.
    pub fn known(&self) -> usize {
        self.headings
            .iter()
            .filter(|heading| heading.is_of_records() || heading.is_of_taxa())
            .count()
    }

    /// The columns of accessions, or else of whatever most likely names a record.
    pub fn likely_keys(&self) -> impl Iterator<Item = usize> {
        let best = self.headings.iter().min();
        (0..self.headings.len()).filter(move |&column| self.headings.get(column) == best)
    }

    pub fn has_accessions(&self, column: usize) -> bool {
        self.headings.get(column) == Some(&Heading::Accession)
    }

    /// How to read rows like this one, in which `names_record` finds the key.
    pub fn columns(
        &self,
        row: &Row,
        wants_taxids: bool,
        names_record: impl Fn(usize, bool) -> bool,
    ) -> Option<Columns> {
        // R leaves out the heading of the row names.
        let shifted = [&[Heading::Blank], &self.headings[..]].concat();
        let may_be_shifted = self.has_clear_cells() && shifted.len() == row.len();
        let readings = [Some(&self.headings), may_be_shifted.then_some(&shifted)];
        let keys = readings
            .into_iter()
            .flatten()
            .flat_map(|headings| (0..headings.len()).map(move |key| (headings, key)));
        let (headings, key) = keys
            .filter(|&(headings, key)| names_record(key, headings[key] == Heading::Accession))
            .min_by_key(|&(headings, key)| headings[key])?;

        let taxon = taxon_columns(headings, key, row, wants_taxids)?;
        let last = taxon.last();
        // A row about another record may have had a rank in that column.
        let was_data = matches!(Heading::of(row.cell(last)), Heading::Rank(_));
        let are_accessions = headings[key] == Heading::Accession;
        let is_key = |&column: &usize| {
            column == key || (are_accessions && headings[column] == Heading::Accession)
        };
        let columns = Columns {
            keys: (0..headings.len()).filter(is_key).collect(),
            are_accessions,
            taxon,
            header_line: Some(self.line),
            taxon_ends_row: last + 1 == headings.len(),
        };
        (!was_data && self.lines_up_with(row, &columns)).then_some(columns)
    }

    /// Between spaces, one heading may be of several words, and so may one taxon.
    fn has_clear_cells(&self) -> bool {
        self.separator != b' ' || self.is_quoted
    }

    fn lines_up_with(&self, row: &Row, columns: &Columns) -> bool {
        let of_taxa = self.headings.iter().filter(|heading| heading.is_of_taxa()).count();
        let are_all_used = columns.keys.len() + of_taxa == self.headings.len();
        let has_taxid = row.len() == self.headings.len()
            && parse_number(row.cell(columns.taxon.last())).is_some();
        self.has_clear_cells() || are_all_used || has_taxid
    }
}

/// Taxids if there is a taxonomy for them; otherwise the leftmost, but ranks before bare taxids.
fn taxon_columns(
    headings: &[Heading],
    key: usize,
    row: &Row,
    wants_taxids: bool,
) -> Option<TaxonColumns> {
    let others = || (0..headings.len()).filter(move |&column| column != key);
    let find = |wanted| others().find(|&column| headings[column] == wanted);
    let level = |column| match headings[column] {
        Heading::Rank(level) => Some((level, column)),
        _ => None,
    };
    let mut ranks: Vec<_> = others().filter_map(level).collect();
    let first_rank = ranks.first().map(|rank| rank.1);
    ranks.sort_unstable();
    let taxid = find(Heading::Taxid(true)).or_else(|| find(Heading::Taxid(false)));
    let bare_taxid = taxid.filter(|_| ranks.len() < 2);
    let leftmost = [bare_taxid, find(Heading::Label), first_rank].into_iter().flatten().min();
    let beside_key = if key + 1 < headings.len() { key + 1 } else { key.checked_sub(1)? };
    let first = taxid.filter(|_| wants_taxids).or(leftmost).unwrap_or(beside_key);

    let prefix = |level: usize| RANKS.get(level).map_or("t", |rank| rank.2);
    Some(match ranks[..] {
        _ if Some(first) != first_rank => TaxonColumns::One(first),
        // Alone, this may hold anything: labels, lineages or taxids.
        [(SPECIES, _)] => TaxonColumns::One(first),
        // As in `accession,virus,family`, a lone rank is only a note on the name before it.
        [_] if beside_key < first && parse_number(row.cell(beside_key)).is_none() => {
            TaxonColumns::One(beside_key)
        }
        [(level, _)] if level > SPECIES || RANKS[level].1 == "class" => TaxonColumns::One(first),
        _ => TaxonColumns::Ranks(
            ranks.iter().map(|&(level, column)| (column, prefix(level))).collect(),
        ),
    })
}
