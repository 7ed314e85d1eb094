//! One way to read a table: the column that names a row's record or genome, and those of its taxon.

use super::heading::Heading;
use super::keys::without_version;
use super::lineage::{has_rank_prefix, is_unnamed};
use crate::bytes::parse_number;
use crate::table::{TableRow, is_gap};

/// A column that gives a row's taxon, and the prefix of its rank in a lineage, such as `g`. The
/// prefix is empty for a column that holds a whole label, lineage or taxid.
pub type TaxonColumn = (usize, &'static str);

/// A choice of columns, and of how to take their cells. Columns count from 0.
#[derive(Default)]
pub struct TableReading {
    /// The column that names a row's record or genome.
    pub key: usize,
    /// The kind of the key's heading.
    pub heading: Heading,
    /// Whether the key is the twin of the row's assembly in GenBank or RefSeq.
    pub is_paired: bool,
    /// One column without a prefix, or a column for each rank from the highest down. There is none
    /// if no heading is that of a taxon.
    pub taxon: Vec<TaxonColumn>,
    /// Whether the taxon's column is the last, so that the taxon may take the rest of the row.
    pub taxon_ends_row: bool,
    /// Whether a bare number in the key's column is a count or a row's number, and not a name.
    pub skips_numbers_as_keys: bool,
    /// Whether a taxon's column of nothing but numbers holds counts or lengths, and not taxids.
    pub refuses_numbers_as_taxa: bool,
    /// Whether the taxon's column has an unknown heading, and was taken from among several only
    /// because it lies beside the key.
    pub is_taxon_guessed: bool,
    /// The headings of the key and the taxon as they are written; empty without a header.
    pub titles: [String; 2],
    /// The header's line, from 1; `None` without a header.
    pub header_line: Option<u64>,
}

impl TableReading {
    /// The readings of a table without a header. The key and the taxon are the first two columns,
    /// unless `row` was picked from NCBI's `accession2taxid`, as `U00096 U00096.3 511145` is. Then
    /// either of those may be the key, and the third is the taxon.
    pub fn without_header(row: &TableRow) -> Vec<Self> {
        let has_version = row.cell(1) != row.cell(0) && without_version(row.cell(1)) == row.cell(0);
        match has_version && parse_number(row.cell(2)).is_some() {
            true => [0, 1].map(|key| Self::bare(key, Heading::Accession, 2)).into(),
            false => vec![Self::bare(0, Heading::First, 1)],
        }
    }

    /// The reading of two columns without headings, which takes the key as if under `heading`.
    pub fn bare(key: usize, heading: Heading, taxon: usize) -> Self {
        Self { key, heading, taxon: vec![(taxon, "")], taxon_ends_row: true, ..Self::default() }
    }

    /// The key's column and the taxon's last as the value of `--taxa-columns`, which counts from 1.
    /// Without a taxon's column, the key's is given twice.
    pub fn as_flag(&self) -> String {
        format!("{},{}", self.key + 1, self.taxon.last().map_or(self.key, |last| last.0) + 1)
    }

    /// Puts into words some `readings` that differ only in their keys, such as
    /// `records in column 1 and taxa in columns 3, 4`.
    pub fn describe(readings: &[&Self]) -> String {
        let list = |mut columns: Vec<usize>| {
            columns.dedup();
            let numbers = Vec::from_iter(columns.iter().map(|column| (column + 1).to_string()));
            format!("column{} {}", if numbers.len() > 1 { "s" } else { "" }, numbers.join(", "))
        };
        let keys = list(readings.iter().map(|reading| reading.key).collect());
        let taxa = list(readings[0].taxon.iter().map(|&(column, _)| column).collect());
        let header = readings[0].header_line.map(|line| format!(", by the header in line {line}"));
        format!("records in {keys} and taxa in {taxa}{}", header.unwrap_or_default())
    }

    /// A row's taxon as one label, lineage or taxid; empty if it has none. Columns of ranks are
    /// joined as `g__Escherichia;s__coli`, without those that are missing or `unclassified` or the
    /// like.
    pub fn label(&self, row: &TableRow) -> Vec<u8> {
        if let [(column, "")] = self.taxon[..] {
            return self.lone_label(row, column);
        }
        let mut steps = Vec::new();
        for (index, &(column, prefix)) in self.taxon.iter().enumerate() {
            let is_last = index + 1 == self.taxon.len();
            let name = if is_last { self.last_cell(row, column) } else { row.cell(column) };
            // Each column tells its own rank, so a missing rank does not end the lineage.
            if !is_gap(name) && !is_unnamed(name) {
                let prefix =
                    if has_rank_prefix(name) { String::new() } else { format!("{prefix}__") };
                let name = name.iter().map(|&byte| if byte == b';' { b',' } else { byte });
                steps.push(Vec::from_iter(prefix.bytes().chain(name)));
            }
        }
        steps.join(&b';')
    }

    /// Whether the row's taxon ends at a semicolon that was taken for the table's separator, but
    /// may have been meant as part of a lineage.
    pub fn may_cut(&self, row: &TableRow) -> bool {
        let [(column, "")] = self.taxon[..] else { return false };
        self.taxon_ends_row
            && row.separator == b';'
            && row.may_go_on(column)
            && !has_rank_prefix(row.cell(column))
            && row.cells().skip(column + 1).any(|cell| !cell.is_empty())
    }

    /// The label of a taxon that has one `column`; empty for a missing value. A cell such as
    /// `d__Bacteria` in the last column takes in the cells after it that go on with its lineage.
    fn lone_label(&self, row: &TableRow, column: usize) -> Vec<u8> {
        let mut label = self.last_cell(row, column).to_vec();
        if is_gap(&label) {
            label.clear();
        } else if has_rank_prefix(&label) && self.taxon_ends_row && row.separator != b' ' {
            // Later cells go on with a lineage that was not quoted, or has a column for each rank.
            let is_step = |cell: &&[u8]| {
                has_rank_prefix(cell) || (row.separator == b';' && row.may_go_on(column))
            };
            let is_whole = label.iter().any(|byte| b";|".contains(byte));
            let steps = row.cells().skip(column + 1).take_while(is_step).filter(|_| !is_whole);
            steps.for_each(|step| label.extend([b";", step].concat()));
        }
        label
    }

    /// The taxon's last cell, which takes the rest of the row if it ends a row split at spaces.
    fn last_cell<'a>(&self, row: &'a TableRow, column: usize) -> &'a [u8] {
        if self.taxon_ends_row && row.separator == b' ' && row.may_go_on(column) {
            row.rest_from(column)
        } else {
            row.cell(column)
        }
    }
}
