//! Which columns of a table name the records, and which give their taxa.

use std::fmt::{self, Display};

use super::lineage::{has_rank_prefix, is_unnamed};
use crate::bytes::parse_number;
use crate::table::{Row, is_gap};

pub struct Columns {
    /// Any of these may name a row's record.
    pub keys: Vec<usize>,
    /// Whether they hold accessions, which match with or without their version.
    pub are_accessions: bool,
    pub taxon: TaxonColumns,
    pub header_line: Option<u64>,
    /// Whether the taxon is the last, so that between spaces it is the rest of the row.
    pub taxon_ends_row: bool,
}

pub enum TaxonColumns {
    One(usize),
    /// From the highest rank down, each with its prefix in a lineage.
    Ranks(Vec<(usize, &'static str)>),
}

impl TaxonColumns {
    /// That of the lowest rank.
    pub fn last(&self) -> usize {
        match self {
            Self::One(column) => *column,
            Self::Ranks(ranks) => ranks.last().map_or(0, |rank| rank.0),
        }
    }
}

impl Default for Columns {
    fn default() -> Self {
        let taxon = TaxonColumns::One(1);
        Self {
            keys: vec![0],
            are_accessions: false,
            taxon,
            header_line: None,
            taxon_ends_row: true,
        }
    }
}

impl Columns {
    /// For rows that were picked from NCBI's `accession2taxid` without its header.
    pub fn of_accession_row(row: &Row) -> Option<Self> {
        let is_one = without_version(row.cell(1)) == row.cell(0)
            && row.cell(1) != row.cell(0)
            && parse_number(row.cell(2)).is_some();
        let taxon = TaxonColumns::One(2);
        is_one.then(|| Self { keys: vec![0, 1], are_accessions: true, taxon, ..Self::default() })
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
            if !is_gap(name) && !is_unnamed(name) {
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
        self.header_line.map_or(Ok(()), |line| write!(f, ", by the header in line {line}"))
    }
}

/// Whether these may be two versions of one accession, and not `contig.1` and `contig.2`.
pub fn may_be_versions(one: &[u8], other: &[u8]) -> bool {
    let stem = without_version(one);
    let has_number = stem.last_chunk::<4>().is_some_and(|last| parse_number(last).is_some());
    stem == one || stem == other || (has_number && stem[0].is_ascii_uppercase())
}

/// `NC_000913` of `NC_000913.3`.
pub fn without_version(accession: &[u8]) -> &[u8] {
    let dot = accession.iter().rposition(|&byte| byte == b'.');
    dot.filter(|&dot| parse_number(&accession[dot + 1..]).is_some())
        .map_or(accession, |dot| &accession[..dot])
}
