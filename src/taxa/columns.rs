//! Which columns of a table name the records, and which give their taxa.

use std::fmt::{self, Display};

use super::lineage::has_rank_prefix;
use super::tree::RANKS;
use crate::bytes::parse_number;
use crate::table::{Row, is_gap};

/// Headings, in lower case and with only their letters and digits.
const RECORD_HEADINGS: &[&str] = &[
    "record",
    "recordid",
    "recordname",
    "seq",
    "seqid",
    "seqname",
    "sequence",
    "sequenceid",
    "sequencename",
    "contig",
    "contigid",
    "contigname",
    "scaffold",
    "chrom",
    "chromosome",
    "featureid",
    "header",
    "ident",
    "identifier",
];
/// These serve only where no other does.
const VAGUE_HEADINGS: &[&str] = &["id", "name"];
const TAXID_HEADINGS: &[&str] = &[
    "taxid",
    "taxonid",
    "taxonomyid",
    "ncbitaxid",
    "ncbitaxonid",
    "ncbitaxonomyid",
    "speciestaxid",
];
const LABEL_HEADINGS: &[&str] = &[
    "taxon",
    "taxa",
    "taxonname",
    "taxonomy",
    "gtdbtaxonomy",
    "ncbitaxonomy",
    "lineage",
    "classification",
    "label",
    "organism",
    "organismname",
    "scientificname",
    "speciesname",
];
const BELOW_SPECIES: [&str; 2] = ["subspecies", "strain"];

#[derive(Clone, PartialEq)]
pub struct Columns {
    /// Any of these may name a row's record.
    pub keys: Vec<usize>,
    /// Whether they hold accessions, which match with or without their version.
    pub are_accessions: bool,
    taxon: TaxonColumns,
    /// The line and the separator of the header that chose them.
    header: Option<(u64, u8)>,
    /// Whether the taxon is the last, so that between spaces it is the rest of the row.
    taxon_ends_row: bool,
}

#[derive(Clone, PartialEq)]
enum TaxonColumns {
    One(usize),
    /// From the highest rank down, each with its prefix in a lineage.
    Ranks(Vec<(usize, &'static str)>),
}

impl Default for Columns {
    fn default() -> Self {
        let taxon = TaxonColumns::One(1);
        Self { keys: vec![0], are_accessions: false, taxon, header: None, taxon_ends_row: true }
    }
}

impl Columns {
    /// `None` unless `row` has the heading of a column of taxa.
    pub fn of_header(row: &Row, wants_taxids: bool) -> Option<Self> {
        let headings: Vec<_> = row.cells().map(plain).collect();
        let is_of_taxa = |heading: &str| {
            level(heading).is_some() || [TAXID_HEADINGS, LABEL_HEADINGS].concat().contains(&heading)
        };
        // R leaves out the heading of the row names.
        let lacks_first = headings.iter().all(|heading| is_of_taxa(heading));
        let headings = [vec![String::new(); lacks_first.into()], headings].concat();
        let all = |is: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..headings.len()).filter(|&column| is(&headings[column])))
        };

        let named = all(&|heading| RECORD_HEADINGS.contains(&heading) || is_accession(heading));
        let mut vague = all(&|heading| VAGUE_HEADINGS.contains(&heading));
        vague.truncate(1);
        let mut spare = all(&|heading| !is_of_taxa(heading));
        spare.truncate(1);
        let keys = [named, vague, spare].into_iter().find(|keys| !keys.is_empty())?;
        let beside_keys = || {
            let mut others = (0..headings.len()).filter(|column| !keys.contains(column));
            let is_swapped = keys == [1] && headings.len() == 2 && !headings[0].is_empty();
            others.next().filter(|_| is_swapped).map(TaxonColumns::One)
        };
        let taxon = taxon_columns(&headings, wants_taxids).or_else(beside_keys)?;
        let last = match &taxon {
            TaxonColumns::One(column) => *column,
            TaxonColumns::Ranks(ranks) => ranks.last()?.0,
        };
        Some(Self {
            are_accessions: keys.iter().any(|&key| is_accession(&headings[key])),
            keys,
            taxon,
            header: Some((row.line, row.separator)),
            taxon_ends_row: last + 1 == headings.len(),
        })
    }

    /// For rows that were picked from NCBI's `accession2taxid` without its header.
    pub fn of_accession_row(row: &Row) -> Option<Self> {
        let is_one = without_version(row.cell(1)) == row.cell(0)
            && row.cell(1) != row.cell(0)
            && parse_number(row.cell(2)).is_some();
        let taxon = TaxonColumns::One(2);
        is_one.then(|| Self { keys: vec![0, 1], are_accessions: true, taxon, ..Self::default() })
    }

    /// Whether their header cannot be that of `row`. One with spaces must at least find its record.
    pub fn came_from_title(&self, row: &Row, finds_record: bool) -> bool {
        self.header.is_some_and(|(_, separator)| {
            separator != row.separator || (separator == b' ' && !finds_record)
        })
    }

    /// A row's taxon as one label, lineage or taxid; empty if it has none.
    pub fn label(&self, row: &Row) -> Vec<u8> {
        let ranks = match &self.taxon {
            TaxonColumns::One(column) => return self.lone_label(row, *column),
            TaxonColumns::Ranks(ranks) => ranks,
        };
        let mut steps = Vec::new();
        for (index, &(column, prefix)) in ranks.iter().enumerate() {
            let name = if index + 1 == ranks.len() {
                self.last_cell(row, column)
            } else {
                row.cell(column)
            };
            // Each column tells its own rank, so one that a taxon lacks ends nothing.
            if !is_gap(name) {
                let prefix =
                    if has_rank_prefix(name) { String::new() } else { format!("{prefix}__") };
                let name = name.iter().map(|&byte| if byte == b';' { b',' } else { byte });
                steps.push(Vec::from_iter(prefix.bytes().chain(name)));
            }
        }
        steps.join(&b';')
    }

    /// Whether the taxon ends at a semicolon that could have been meant as part of it.
    pub fn may_cut(&self, row: &Row) -> bool {
        let TaxonColumns::One(column) = self.taxon else { return false };
        self.taxon_ends_row
            && row.separator == b';'
            && row.may_go_on(column)
            && !has_rank_prefix(row.cell(column))
            && row.cells().skip(column + 1).any(|cell| !cell.is_empty())
    }

    fn lone_label(&self, row: &Row, column: usize) -> Vec<u8> {
        let mut label = self.last_cell(row, column).to_vec();
        if is_gap(&label) {
            label.clear();
        } else if has_rank_prefix(&label) && self.taxon_ends_row && row.separator != b' ' {
            // A lineage that was not quoted, or that has a column for each rank.
            let is_step = |cell: &&[u8]| {
                has_rank_prefix(cell) || (row.separator == b';' && row.may_go_on(column))
            };
            let is_whole = label.iter().any(|byte| b";|".contains(byte));
            let steps = row.cells().skip(column + 1).take_while(is_step).filter(|_| !is_whole);
            steps.for_each(|step| label.extend([b";", step].concat()));
        }
        label
    }

    fn last_cell<'a>(&self, row: &'a Row, column: usize) -> &'a [u8] {
        if self.taxon_ends_row && row.separator == b' ' && row.may_go_on(column) {
            row.joined(column..row.len())
        } else {
            row.cell(column)
        }
    }
}

impl Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let list = |columns: Vec<usize>| {
            let numbers = Vec::from_iter(columns.iter().map(|column| (column + 1).to_string()));
            format!("column{} {}", if numbers.len() > 1 { "s" } else { "" }, numbers.join(", "))
        };
        let taxa = match &self.taxon {
            TaxonColumns::One(column) => vec![*column],
            TaxonColumns::Ranks(ranks) => ranks.iter().map(|rank| rank.0).collect(),
        };
        write!(f, "records in {} and taxa in {}", list(self.keys.clone()), list(taxa))?;
        self.header.map_or(Ok(()), |(line, _)| write!(f, ", by the header in line {line}"))
    }
}

/// Taxids if there is a taxonomy for them; otherwise the leftmost, but ranks before bare taxids.
fn taxon_columns(headings: &[String], wants_taxids: bool) -> Option<TaxonColumns> {
    let find = |wanted: &str| headings.iter().position(|heading| heading == wanted);
    let taxid = TAXID_HEADINGS.iter().find_map(|heading| find(heading));
    let label = LABEL_HEADINGS.iter().filter_map(|heading| find(heading)).min();
    let mut ranks: Vec<_> = (0..headings.len())
        .filter_map(|column| Some((level(&headings[column])?, column)))
        .collect();
    ranks.sort_unstable();
    let first_rank = ranks.iter().map(|rank| rank.1).min();
    let taxid = taxid.filter(|_| wants_taxids || ranks.len() < 2);
    let first = [taxid, label, first_rank].into_iter().flatten().min()?;
    let first = taxid.filter(|_| wants_taxids).unwrap_or(first);
    // Alone, these columns may hold anything: taxids, lineages, or classes in another sense.
    let is_label =
        ranks.len() == 1 && (ranks[0].0 + 1 >= RANKS.len() || headings[first] == "class");
    if Some(first) != first_rank || is_label {
        return Some(TaxonColumns::One(first));
    }
    let prefix = |level: usize| RANKS.get(level).map_or("t", |rank| rank.2);
    Some(TaxonColumns::Ranks(
        ranks.iter().map(|&(level, column)| (column, prefix(level))).collect(),
    ))
}

/// How far down a heading's rank is.
fn level(heading: &str) -> Option<usize> {
    RANKS.iter().map(|rank| rank.1).chain(BELOW_SPECIES).position(|name| name == heading)
}

fn is_accession(heading: &str) -> bool {
    heading.contains("accession") || heading == "acc"
}

fn plain(heading: &[u8]) -> String {
    let letters = heading.iter().filter(|byte| byte.is_ascii_alphanumeric());
    letters.map(|letter| char::from(letter.to_ascii_lowercase())).collect()
}

/// `NC_000913` of `NC_000913.3`.
pub fn without_version(accession: &[u8]) -> &[u8] {
    let dot = accession.iter().rposition(|&byte| byte == b'.');
    dot.filter(|&dot| parse_number(&accession[dot + 1..]).is_some())
        .map_or(accession, |dot| &accession[..dot])
}
