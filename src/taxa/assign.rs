//! Gives each record of an index its taxon, from the user's table.

use std::collections::HashMap;

use super::lineage;
use super::ncbi::{Dump, Taxonomy};
use super::tree::{Node, ROOT, ROOT_ID, Taxon, Tree, clean_name};
use crate::bwt::Names;
use crate::bytes::parse_number;
use crate::error::{About, Error, Result};
use crate::messages;
use crate::records::table::{Row, for_each_row};
use crate::stream::Decoder;

pub struct Taxa {
    pub(super) tree: Tree,
    pub(super) of_record: Vec<Option<Taxon>>,
}

/// The rows about the index's records.
#[derive(Default)]
struct Table {
    /// Each distinct label, and the line where it first is.
    labels: Vec<(Vec<u8>, u64)>,
    rows: Vec<Assignment>,
    /// The last key that names no record.
    last_stranger: Vec<u8>,
}

struct Assignment {
    line: u64,
    record: usize,
    label: usize,
}

impl Taxa {
    pub fn read(mut input: Decoder, dump: Option<Dump>, names: &Names) -> Result<Self> {
        let file = input.name().to_owned();
        // Records that share a name share a row.
        let by_name: HashMap<_, _> =
            (0..names.len()).map(|record| (names.name(record), record)).collect();
        let table = Table::read(&mut input, &by_name).about(&file)?;
        let mut tree = Tree::new();
        let taxa = match dump {
            Some(dump) => table.in_taxonomy(&mut tree, Taxonomy::read(dump)?, &file)?,
            None => table
                .as_bare_taxids(&mut tree, &file)
                .unwrap_or_else(|| table.as_names(&mut tree, &file)),
        };

        tree.rank_leaves_if_unranked();

        let mut assigned: Vec<Option<(Taxon, u64)>> = vec![None; names.len()];
        for &Assignment { line, record, label } in &table.rows {
            let Some(taxon) = taxa[label] else { continue };
            let (earlier, earlier_line) = *assigned[record].get_or_insert((taxon, line));
            if earlier != taxon {
                let name = clean_name(names.name(record));
                return Err(Error::about(
                    file,
                    format_args!(
                        "line {line}: {name} already has another taxon, in line {earlier_line}"
                    ),
                ));
            }
        }
        if table.labels.len() == 1 && table.rows.len() > 1 {
            let label = clean_name(&table.labels[0].0);
            messages::warn(format_args!("{file}: the only taxon in the second column is {label}"));
        }
        let taxon_of = |record| assigned[by_name[names.name(record)]].map(|(taxon, _)| taxon);
        let taxa = Self { tree, of_record: (0..names.len()).map(taxon_of).collect() };
        taxa.check_coverage(names, &file, &table.last_stranger).map(|()| taxa)
    }

    pub fn len(&self) -> usize {
        self.tree.nodes.len()
    }

    pub fn records_without_taxon(&self) -> usize {
        self.of_record.iter().filter(|taxon| taxon.is_none()).count()
    }

    fn check_coverage(&self, names: &Names, file: &str, stranger: &[u8]) -> Result<()> {
        let Some(first) = self.of_record.iter().position(Option::is_none) else { return Ok(()) };
        let example = clean_name(names.name(first));
        let missing = self.records_without_taxon();
        if missing == names.len() {
            let found = match clean_name(stranger) {
                key if key.is_empty() => key,
                key => format!(", but the last starts with {key:.60}"),
            };
            let cause = format_args!(
                "no record of the index has a taxon here; a row starts with a record's name, such as {example}, and then its taxon{found}"
            );
            return Err(Error::about(file, cause));
        }
        messages::warn(format_args!(
            "{file}: {missing} of {} records have no taxon, such as {example}; matches in them count for nothing",
            names.len()
        ));
        Ok(())
    }
}

impl Table {
    fn read(input: &mut Decoder, records: &HashMap<&[u8], usize>) -> std::io::Result<Self> {
        let mut table = Self::default();
        let mut known: HashMap<Vec<u8>, usize> = HashMap::new();
        let file = input.name().to_owned();
        for_each_row(input, |row| {
            // People paste whole FASTA headers.
            let header = row.key.strip_prefix(b">").unwrap_or(row.key);
            let name = header.split(u8::is_ascii_whitespace).next().unwrap_or(header);
            let record = records.get(row.key).or_else(|| records.get(name));
            if let Some(&record) = record.filter(|_| !is_missing(row.value)) {
                warn_of_guesses(&row, &file);
                let label = *known.entry(row.value.to_vec()).or_insert_with(|| {
                    table.labels.push((row.value.to_vec(), row.line));
                    table.labels.len() - 1
                });
                table.rows.push(Assignment { line: row.line, record, label });
            } else if record.is_none() {
                row.key.clone_into(&mut table.last_stranger);
            }
            Ok(())
        })?;
        Ok(table)
    }

    fn in_taxonomy(
        &self,
        tree: &mut Tree,
        mut taxonomy: Taxonomy,
        file: &str,
    ) -> Result<Vec<Option<Taxon>>> {
        let mut taxa = Vec::new();
        for (label, line) in &self.labels {
            let fault = |cause: String| Error::about(file, format_args!("line {line}: {cause}"));
            taxa.push(match taxid(label) {
                Some(0) => None,
                Some(id) => {
                    let taxon = taxonomy.grow(tree, id)?;
                    Some(taxon.ok_or_else(|| {
                        fault(format!(
                            "taxid {id} is not in {}; get a newer taxonomy, or put 0",
                            taxonomy.file
                        ))
                    })?)
                }
                None => {
                    let label = clean_name(label);
                    return Err(fault(format!(
                        "'{label}' is not a taxid; for names, leave out --taxonomy"
                    )));
                }
            });
        }
        taxonomy.name(tree).map(|()| taxa)
    }

    /// Numbers are kept, as new ones in their place would be read as taxids too.
    fn as_bare_taxids(&self, tree: &mut Tree, file: &str) -> Option<Vec<Option<Taxon>>> {
        let ids: Vec<_> =
            self.labels.iter().map(|(label, _)| taxid(label)).collect::<Option<_>>()?;
        if !ids.is_empty() {
            messages::warn(format_args!(
                "{file}: without --taxonomy, taxids have no names and no ancestor but the root"
            ));
        }
        let mut taxa = HashMap::from([(0, None), (ROOT_ID, Some(ROOT))]);
        let mut add =
            |id: u64| Some(tree.add(Node { parent: ROOT, id, rank: None, name: id.to_string() }));
        Some(ids.into_iter().map(|id| *taxa.entry(id).or_insert_with(|| add(id))).collect())
    }

    fn as_names(&self, tree: &mut Tree, file: &str) -> Vec<Option<Taxon>> {
        let line_of = |is_number| {
            self.labels
                .iter()
                .find(|(label, _)| taxid(label).is_some() == is_number)
                .map(|(_, line)| line)
        };
        if let (Some(number), Some(name)) = (line_of(true), line_of(false)) {
            messages::warn(format_args!(
                "{file}: line {number} has a number and line {name} a name, so all are taken as names, and numbered anew"
            ));
        }
        lineage::grow(tree, &Vec::from_iter(self.labels.iter().map(|(label, _)| &label[..])))
    }
}

fn warn_of_guesses(row: &Row, file: &str) {
    if row.may_be_cut {
        messages::warn(format_args!(
            "{file}: only the second column is the taxon; if the next are of its lineage, quote it"
        ));
    }
    if std::str::from_utf8(row.value).is_err() {
        messages::warn(format_args!("{file}: it is not UTF-8, so names are read as Latin-1"));
    }
}

/// As spreadsheets, R and pandas write a gap.
fn is_missing(label: &[u8]) -> bool {
    ["", "-", "NA", "N/A", "#N/A", "#REF!", "#VALUE!", "#NAME?", "NaN", "NULL"]
        .iter()
        .any(|word| label.eq_ignore_ascii_case(word.as_bytes()))
}

/// A column with gaps comes out of pandas as `562.0`.
fn taxid(label: &[u8]) -> Option<u64> {
    parse_number(label.strip_suffix(b".0").unwrap_or(label))
}
