//! Gives each record of an index its taxon, from the user's table, and says what came of it.

use std::collections::{HashMap, HashSet};

use super::labels::{Assignment, Labels};
use super::lineage;
use super::ncbi::{Dump, Taxonomy};
use super::tree::{Node, ROOT, ROOT_ID, Taxon, Tree, clean_name};
use crate::bwt::Names;
use crate::bytes::parse_number;
use crate::error::{About, Error, Result};
use crate::messages;
use crate::stream::Decoder;

pub struct Taxa {
    pub(super) tree: Tree,
    pub(super) of_record: Vec<Option<Taxon>>,
}

/// What a table's labels stand for.
struct Reading {
    /// What they were taken as.
    kind: &'static str,
    /// One for each label.
    taxa: Vec<Option<Taxon>>,
    /// The name of the taxonomy, if there is one.
    taxonomy: Option<String>,
}

impl Taxa {
    pub fn read(mut input: Decoder, dump: Option<Dump>, names: &Names) -> Result<Self> {
        let file = input.name().to_owned();
        let labels = Labels::read(&mut input, names, dump.is_some()).about(&file)?;
        let mut tree = Tree::new();
        let reading = match dump {
            Some(dump) => in_taxonomy(&labels, &mut tree, Taxonomy::read(dump)?, &file)?,
            None => as_bare_taxids(&labels, &mut tree, &file)
                .unwrap_or_else(|| as_names(&labels, &mut tree, &file)),
        };
        let of_record = assign(&labels.assignments, &reading.taxa, names).about(&file)?;
        let taxa = Self { tree, of_record };
        taxa.account_for(&labels, &reading, names, &file).map(|()| taxa)
    }

    pub fn len(&self) -> usize {
        self.tree.nodes.len()
    }

    pub fn records_without_taxon(&self) -> usize {
        self.of_record.iter().filter(|taxon| taxon.is_none()).count()
    }

    /// Says how the table was read, and what is doubtful.
    fn account_for(
        &self,
        labels: &Labels,
        reading: &Reading,
        names: &Names,
        file: &str,
    ) -> Result<()> {
        let name = |record| clean_name(names.name(record));
        let unknown = self.unknown_taxids(labels, reading);
        let Some((record, taxon)) =
            self.of_record.iter().enumerate().find_map(|(record, taxon)| Some((record, (*taxon)?)))
        else {
            let cause = unknown.unwrap_or_else(|| advice_on_rows(labels, &name(0)));
            return Err(Error::about(
                file,
                format_args!("no record of the index has a taxon here; {cause}"),
            ));
        };
        let missing = self.records_without_taxon();
        let distinct = HashSet::<_>::from_iter(self.of_record.iter().flatten()).len();
        messages::note(format_args!(
            "{file}: {}, as {}; {} of {} records have one of {distinct} taxa; {} is {}",
            labels.layout,
            reading.kind,
            names.len() - missing,
            names.len(),
            name(record),
            self.tree.describe(taxon),
        ));
        if let Some(first) = self.of_record.iter().position(Option::is_none) {
            messages::warn(format_args!(
                "{file}: {missing} of {} records have no taxon, such as {}; matches in them count for nothing{}",
                names.len(),
                name(first),
                unknown.map_or(String::new(), |unknown| format!("; {unknown}")),
            ));
        }
        if labels.distinct.len() == 1 && names.len() - missing > 1 {
            let label = clean_name(&labels.distinct[0].0);
            messages::warn(format_args!("{file}: the only taxon is {label}"));
        }
        let mut seen = HashSet::new();
        let mut repeats = (0..names.len()).filter(|&record| !seen.insert(names.name(record)));
        if let Some(first) = repeats.next() {
            messages::warn(format_args!(
                "{} record(s) of the index have the name of an earlier one, such as {}, and so its taxon; rename them if they are of other genomes",
                1 + repeats.count(),
                name(first),
            ));
        }
        Ok(())
    }

    /// Tells of the records whose taxid the taxonomy lacks.
    fn unknown_taxids(&self, labels: &Labels, reading: &Reading) -> Option<String> {
        let taxonomy = reading.taxonomy.as_ref()?;
        let id = |row: &Assignment| taxid(&labels.distinct[row.label].0).unwrap_or(0);
        let is_lost = |row: &&Assignment| self.of_record[row.record].is_none() && id(row) > 0;
        let first = labels.assignments.iter().find(is_lost)?;
        let records = labels.assignments.iter().filter(is_lost).map(|row| row.record);
        Some(format!(
            "{} have a taxid that is deleted or not in {taxonomy}, such as {} in line {}",
            HashSet::<_>::from_iter(records).len(),
            id(first),
            first.line
        ))
    }
}

fn advice_on_rows(labels: &Labels, example: &str) -> String {
    let found = match clean_name(&labels.last_stranger) {
        _ if !labels.layout.is_empty() => format!(", but it was read with {}", labels.layout),
        key if key.is_empty() => key,
        key => format!(", but the last starts with {key:.60}"),
    };
    format!(
        "a row starts with a record's name, such as {example}, and then its taxon, unless a header such as `taxon,record` says otherwise{found}"
    )
}

/// A row with a record's very name wins over those of its other versions.
fn assign(
    rows: &[Assignment],
    taxa: &[Option<Taxon>],
    names: &Names,
) -> Result<Vec<Option<Taxon>>, String> {
    let mut has_exact_row = vec![false; names.len()];
    rows.iter().for_each(|row| has_exact_row[row.record] |= row.is_exact);
    let mut assigned = vec![None; names.len()];
    for &Assignment { line, record, label, is_exact } in rows {
        let Some(taxon) = taxa[label].filter(|_| is_exact == has_exact_row[record]) else {
            continue;
        };
        let (earlier, earlier_line) = *assigned[record].get_or_insert((taxon, line));
        if earlier != taxon {
            let name = clean_name(names.name(record));
            return Err(format!(
                "line {line}: {name} already has another taxon, in line {earlier_line}; if two records share that name, rename one"
            ));
        }
    }
    Ok(assigned.into_iter().map(|found| found.map(|(taxon, _)| taxon)).collect())
}

fn in_taxonomy(
    labels: &Labels,
    tree: &mut Tree,
    mut taxonomy: Taxonomy,
    file: &str,
) -> Result<Reading> {
    let mut taxa = Vec::new();
    for (label, line) in &labels.distinct {
        let id = taxid(label).ok_or_else(|| {
            let label = clean_name(label);
            let cause =
                format!("line {line}: '{label}' is not a taxid; for names, leave out --taxonomy");
            Error::about(file, cause)
        })?;
        taxa.push(taxonomy.grow(tree, id)?);
    }
    let reading = Reading { kind: "taxids", taxa, taxonomy: Some(taxonomy.file.clone()) };
    taxonomy.name(tree)?;
    tree.rank_leaves_if_unranked();
    Ok(reading)
}

/// Numbers are kept, as new ones in their place would be read as taxids too.
fn as_bare_taxids(labels: &Labels, tree: &mut Tree, file: &str) -> Option<Reading> {
    let ids: Vec<_> =
        labels.distinct.iter().map(|(label, _)| taxid(label)).collect::<Option<_>>()?;
    if !ids.is_empty() {
        messages::warn(format_args!(
            "{file}: without --taxonomy, taxids have no names and no ancestor but the root"
        ));
    }
    let mut taxa = HashMap::from([(0, None), (ROOT_ID, Some(ROOT))]);
    let mut add =
        |id: u64| Some(tree.add(Node { parent: ROOT, id, rank: Some('S'), name: id.to_string() }));
    let taxa = ids.into_iter().map(|id| *taxa.entry(id).or_insert_with(|| add(id))).collect();
    Some(Reading { kind: "taxids", taxa, taxonomy: None })
}

fn as_names(labels: &Labels, tree: &mut Tree, file: &str) -> Reading {
    let line_of = |is_number| {
        let found = labels.distinct.iter().find(|(label, _)| taxid(label).is_some() == is_number);
        found.map(|(_, line)| line)
    };
    if let (Some(number), Some(name)) = (line_of(true), line_of(false)) {
        messages::warn(format_args!(
            "{file}: line {number} has a number and line {name} a name, so all are taken as names, and numbered anew"
        ));
    }
    let texts = Vec::from_iter(labels.distinct.iter().map(|(label, _)| &label[..]));
    let taxa = lineage::grow(tree, &texts);
    let is_flat = tree.nodes.iter().all(|node| node.parent == ROOT);
    Reading { kind: if is_flat { "labels" } else { "lineages" }, taxa, taxonomy: None }
}

/// A column with gaps comes out of pandas as `562.0`.
fn taxid(label: &[u8]) -> Option<u64> {
    parse_number(label.strip_suffix(b".0").unwrap_or(label))
}
