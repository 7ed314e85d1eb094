//! Picks from a table the rows that are about an index's records. It may have billions of others.

use std::collections::HashMap;
use std::io;

use super::columns::{Columns, may_be_versions, without_version};
use super::genomes::{Closeness, Finder, Genome};
use super::header::Header;
use crate::bwt::Names;
use crate::messages;
use crate::stream::Decoder;
use crate::table::{Row, for_each_row};

/// A header comes after no more lines than these.
const LAST_HEADER_LINE: u64 = 100;

#[derive(Default)]
pub struct Labels {
    /// Each distinct one, and the line where it first is.
    pub distinct: Vec<(Vec<u8>, u64)>,
    pub assignments: Vec<Assignment>,
    /// What the lines are called.
    pub unit: &'static str,
    /// The columns and their separator, in words.
    pub layout: String,
    /// The start of the last row before any that names a record.
    pub last_stranger: Vec<u8>,
}

pub struct Assignment {
    pub line: u64,
    pub record: usize,
    pub label: usize,
    pub closeness: Closeness,
}

struct Picker<'a> {
    file: String,
    names: &'a Names,
    /// The records, by their names without any version.
    by_stem: HashMap<&'a [u8], Vec<usize>>,
    genomes: Finder<'a>,
    wants_taxids: bool,
    /// The likeliest so far, until a row names a record and so settles the columns.
    header: Option<Header>,
    columns: Option<Columns>,
    numbers: HashMap<Vec<u8>, usize>,
    labels: Labels,
}

impl Labels {
    pub fn read(
        input: &mut Decoder,
        names: &Names,
        genomes: &[Genome],
        wants_taxids: bool,
    ) -> io::Result<Self> {
        let mut by_stem: HashMap<_, Vec<_>> = HashMap::new();
        for record in 0..names.len() {
            by_stem.entry(without_version(names.name(record))).or_default().push(record);
        }
        // Names such as `contig.1` to `contig.99999` share a stem.
        by_stem.values_mut().for_each(|records| records.sort_by_key(|&record| names.name(record)));
        let mut picker = Picker {
            file: input.name().to_owned(),
            names,
            by_stem,
            genomes: Finder::new(genomes),
            wants_taxids,
            header: None,
            columns: None,
            numbers: HashMap::new(),
            labels: Self { unit: "line", ..Self::default() },
        };
        for_each_row(input, |row| {
            picker.take(row);
            Ok(())
        })?;
        Ok(picker.labels)
    }

    /// The taxids of names such as `chr1|kraken:taxid|562`. A record's number stands for its line.
    pub fn of_names(names: &Names) -> Self {
        let mut labels =
            Self { unit: "record", layout: "kraken:taxid in the names".into(), ..Self::default() };
        let mut numbers = HashMap::new();
        for (record, line) in (0..names.len()).zip(1..) {
            let fields = names.name(record).split(|&byte| byte == b'|');
            let Some(taxid) = fields.skip_while(|&field| field != b"kraken:taxid").nth(1) else {
                continue;
            };
            let digits = &taxid[..taxid.iter().take_while(|byte| byte.is_ascii_digit()).count()];
            let label = *numbers.entry(digits).or_insert_with(|| {
                labels.distinct.push((digits.to_vec(), line));
                labels.distinct.len() - 1
            });
            labels.assignments.push(Assignment {
                line,
                record,
                label,
                closeness: Closeness::Record,
            });
        }
        labels
    }
}

impl Picker<'_> {
    fn take(&mut self, row: &mut Row) {
        if self.columns.is_none() {
            self.look_for_columns(row);
        }
        let Some(columns) = &self.columns else { return };
        let records = self.records_in(row, &columns.keys, columns.are_accessions);
        let label = if records.is_empty() { Vec::new() } else { columns.label(row) };
        if label.is_empty() {
            return;
        }
        self.warn_of_guesses(row, columns, &label);
        let Labels { distinct, assignments, .. } = &mut self.labels;
        let label = *self.numbers.entry(label).or_insert_with_key(|label| {
            distinct.push((label.clone(), row.line));
            distinct.len() - 1
        });
        let assign = |(record, closeness)| Assignment { line: row.line, record, label, closeness };
        assignments.extend(records.into_iter().map(assign));
    }

    fn look_for_columns(&mut self, row: &mut Row) {
        let is_early = row.line <= LAST_HEADER_LINE;
        let names_record =
            |key, is_accession| !self.records_in(row, &[key], is_accession).is_empty();
        let header = self.header.as_ref().filter(|header| header.separator == row.separator);
        // Billions of rows may come first, so not all their cells are tried.
        let is_worth_trying = |header: &&Header| {
            let has_record = |key| names_record(key, header.has_accessions(key));
            is_early || header.likely_keys().chain([0]).any(has_record)
        };
        let headed = header
            .filter(is_worth_trying)
            .and_then(|header| header.columns(row, self.wants_taxids, names_record));
        let picked = || Columns::of_accession_row(row).filter(|_| names_record(1, true));
        let columns =
            headed.or_else(picked).or_else(|| names_record(0, false).then(Columns::default));
        if let Some(columns) = columns {
            self.labels.layout = format!("{columns}, between {}", row.separator_name());
            self.columns = Some(columns);
            return;
        }
        row.cell(0).clone_into(&mut self.labels.last_stranger);
        let is_better =
            |new: &Header| self.header.as_ref().is_none_or(|old| new.known() > old.known());
        if let Some(header) = is_early.then(|| Header::of(row)).flatten().filter(is_better) {
            self.header = Some(header);
            row.take_as_header();
        }
    }

    fn records_in(
        &self,
        row: &Row,
        keys: &[usize],
        are_accessions: bool,
    ) -> Vec<(usize, Closeness)> {
        let mut found = Vec::new();
        let mut last_lookup = None;
        for &column in keys {
            let key = row.cell(column);
            for (genome, closeness) in self.genomes.find(key) {
                found.extend(genome.records.clone().map(|record| (record, closeness)));
            }
            // People paste whole FASTA headers.
            let header = key.strip_prefix(b">").unwrap_or(key);
            let name = header.split(u8::is_ascii_whitespace).next().unwrap_or(header);
            let stem = without_version(name);
            let lookup = last_lookup.filter(|&(last, _)| last == stem);
            let lookup = lookup.unwrap_or_else(|| (stem, self.by_stem.get(stem)));
            last_lookup = Some(lookup);
            let Some(records) = lookup.1 else { continue };
            let first = records.partition_point(|&record| self.names.name(record) < name);
            let same =
                records[first..].iter().take_while(|&&record| self.names.name(record) == name);
            let known = found.len();
            found.extend(same.map(|&record| (record, Closeness::Record)));
            if found.len() == known && are_accessions {
                let is_version = |&&record: &&usize| may_be_versions(name, self.names.name(record));
                found.extend(
                    records
                        .iter()
                        .filter(is_version)
                        .map(|&record| (record, Closeness::OtherVersion)),
                );
            }
        }
        found
    }

    fn warn_of_guesses(&self, row: &Row, columns: &Columns, label: &[u8]) {
        let file = &self.file;
        if columns.may_cut(row) {
            messages::warn(format_args!(
                "{file}: only one column is the taxon; if the next are of its lineage, quote it"
            ));
        }
        if std::str::from_utf8(label).is_err() {
            messages::warn(format_args!("{file}: it is not UTF-8, so names are read as Latin-1"));
        }
    }
}
