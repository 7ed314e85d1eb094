//! Gives each record of an index its taxon, from the user's table, and says what came of it.

use std::collections::{HashMap, HashSet};

use super::closest::{ClosestRow, Matcher};
use super::genomes::{Genome, GenomeTable};
use super::header::ChosenColumns;
use super::keys::{Catalogue, Closeness};
use super::labels::Labels;
use super::lineage;
use super::ncbi::{Dump, Taxonomy};
use super::tree::{ROOT, ROOT_ID, Taxon, TaxonNode, Tree, clean_name};
use crate::bwt::{DocumentArray, Names};
use crate::bytes::parse_number;
use crate::error::{About, Result, RunError};
use crate::messages;
use crate::stream::Decoder;

/// What messages call the source of the taxa if there is no table, but only the records' names.
const NO_TABLE: &str = "the headers";

/// The taxon of each record of an index, and the tree that those taxa lie in.
pub struct Taxa {
    pub(super) tree: Tree,
    /// Each record's taxon, by the record's number.
    pub(super) of_record: Vec<Option<Taxon>>,
    /// The sampled document array, if these are the taxa stored in the index and it has one.
    /// [`Self::labelling`] gives the tags from which it is made.
    pub tags: Option<DocumentArray>,
}

/// What a table's labels stand for.
struct Meanings {
    /// What the labels were taken as, for a message: taxids, labels or lineages.
    kind: &'static str,
    /// The taxon of each of [`Labels::distinct`]; `None` for a label that names none, such as taxid
    /// 0 or one that the taxonomy lacks.
    taxa: Vec<Option<Taxon>>,
    /// The name of the taxonomy's `nodes.dmp`, if there is a taxonomy.
    taxonomy: Option<String>,
}

impl Taxa {
    /// Reads the taxa of the records in `names`, and gives the `genomes` theirs too. Without a
    /// `table`, taxids are taken from the records' names. `columns` is the value of
    /// `--taxa-columns`. With a `dump` every label must be a taxid; without, the labels are taxids
    /// if all are numbers, and else names or lineages.
    ///
    /// Says on stderr how the table was read, and warns of records without a taxon. Fails if no
    /// record gets one, if rows conflict, or if the labels are rounded numbers or look like the
    /// records' lengths.
    pub fn read(
        table: Option<Decoder>,
        columns: Option<&ChosenColumns>,
        dump: Option<Dump>,
        names: &Names,
        genomes: &mut GenomeTable,
    ) -> Result<Self> {
        let has_table = table.is_some();
        let file = table.as_ref().map_or(NO_TABLE, Decoder::name).to_owned();
        let catalogue = &Catalogue::new(names, genomes.as_slice());
        let labels = match table {
            Some(mut table) => {
                Labels::read(&mut table, catalogue, columns, dump.is_some()).about(&file)?
            }
            None => Labels::of_names(catalogue),
        };
        if !has_table && labels.mentions.is_empty() {
            let cause = "no record has kraken:taxid|N in its name, so --taxonomy needs --taxa";
            return Err(RunError::Failure(cause.into()));
        }
        refuse_exponents(&labels).about(&file)?;
        let mut tree = Tree::new();
        let meanings = match dump {
            Some(dump) => in_taxonomy(&labels, &mut tree, Taxonomy::read(dump)?, &file)?,
            None => as_bare_taxids(&labels, &mut tree, &file)
                .unwrap_or_else(|| as_names(&labels, &mut tree, &file)),
        };
        let matcher = Matcher { catalogue, labels: &labels, taxa: &meanings.taxa };
        let rows = matcher.closest_rows().about(&file)?;
        if has_table && columns.is_none() && gives_lengths(&rows, &labels, names) {
            let cause = "its numbers are the records' lengths, and not taxids; name the columns with --taxa-columns KEY,TAXON";
            return Err(RunError::about(file, cause));
        }
        let of_record = rows.iter().map(|row| row.and_then(|row| row.taxon)).collect();
        let taxa = Self { tree, of_record, tags: None };
        genomes.set_taxa(&taxa);
        taxa.account_for(&labels, &rows, &meanings, names, genomes.as_slice(), &file)?;
        if has_table {
            warn_of_namesakes(&rows, names);
        }
        Ok(taxa)
    }

    /// The number of taxa in the tree, with all ancestors and the root.
    pub fn len(&self) -> usize {
        self.tree.nodes.len()
    }

    /// The memory that the taxa take, without the document array.
    pub fn bytes(&self) -> u64 {
        let nodes = self.tree.nodes.iter().map(|node| size_of::<TaxonNode>() + node.name.len());

        (size_of_val(&self.of_record[..]) + nodes.sum::<usize>()) as u64
    }

    /// The number of distinct taxa that records have, not counting mere ancestors.
    pub fn distinct(&self) -> usize {
        HashSet::<_>::from_iter(self.of_record.iter().flatten()).len()
    }

    pub fn records_without_taxon(&self) -> usize {
        self.of_record.iter().filter(|taxon| taxon.is_none()).count()
    }

    /// Says on stderr how the table was read, and what is doubtful. Fails if no record has a taxon.
    fn account_for(
        &self,
        labels: &Labels,
        rows: &[Option<ClosestRow>],
        meanings: &Meanings,
        names: &Names,
        genomes: &[Genome],
        file: &str,
    ) -> Result<()> {
        let name = |record| clean_name(names.name(record));
        let unknown = unknown_taxids(labels, rows, meanings);
        let Some((record, taxon)) =
            self.of_record.iter().enumerate().find_map(|(record, taxon)| Some((record, (*taxon)?)))
        else {
            let cause =
                unknown.unwrap_or_else(|| advice_on_rows(labels, &name(0), genomes.first()));
            return Err(RunError::about(
                file,
                format_args!("no record of the index has a taxon here; {cause}"),
            ));
        };
        let missing = self.records_without_taxon();
        let distinct = self.distinct();
        messages::note(format_args!(
            "{file}: {}, as {}; {} of {} records have one of {distinct} taxa; {} is {}",
            labels.layout,
            meanings.kind,
            names.len() - missing,
            names.len(),
            name(record),
            self.tree.describe(taxon),
        ));
        if let Some(lack) = self.describe_lack(names, genomes) {
            messages::warn(format_args!(
                "{file}: {lack}; matches in them count for nothing{}",
                unknown.map_or(String::new(), |unknown| format!("; {unknown}")),
            ));
        }
        if labels.distinct.len() == 1 && names.len() - missing > 1 {
            let label = clean_name(&labels.distinct[0].0);
            messages::warn(format_args!("{file}: the only taxon is {label}"));
        }

        Ok(())
    }

    /// Words for the genomes that have no taxon, or else for such records; `None` if all have one.
    fn describe_lack(&self, names: &Names, genomes: &[Genome]) -> Option<String> {
        let first = self.of_record.iter().position(Option::is_none)?;
        let records = format!("{} of {} records", self.records_without_taxon(), names.len());
        let lacking = Vec::from_iter(genomes.iter().filter(|genome| genome.taxon.is_none()));

        if lacking.is_empty() {
            return Some(format!(
                "{records} have no taxon, such as {}",
                clean_name(names.name(first))
            ));
        }
        let paths = Vec::from_iter(lacking.iter().take(3).map(|genome| clean_name(&genome.path)));
        Some(format!(
            "{} of {} genomes have no taxon, such as {}, and in all {records} have none",
            lacking.len(),
            genomes.len(),
            paths.join(", ")
        ))
    }
}

/// Words for the records whose taxid the taxonomy lacks, if there are any.
fn unknown_taxids(
    labels: &Labels,
    rows: &[Option<ClosestRow>],
    meanings: &Meanings,
) -> Option<String> {
    let taxonomy = meanings.taxonomy.as_ref()?;
    let id = |row: &ClosestRow| taxid(&labels.distinct[row.mention.label].0).unwrap_or(0);
    let lost = rows.iter().flatten().filter(|row| row.taxon.is_none() && id(row) > 0);
    let first = lost.clone().min_by_key(|row| row.mention.line)?;
    Some(format!(
        "{} have a taxid that is deleted or not in {taxonomy}, such as {} in {} {}",
        lost.count(),
        id(first),
        labels.unit,
        first.mention.line
    ))
}

/// Whether a table without a header is a list of lengths, such as a `.fai`: it names some record,
/// and the label of each that it names is that record's length.
fn gives_lengths(rows: &[Option<ClosestRow>], labels: &Labels, names: &Names) -> bool {
    let is_length = |(record, row): (usize, &Option<ClosestRow>)| {
        let mention = row.as_ref()?.mention;
        let is_bare = labels.readings[mention.reading].header_line.is_none();
        Some(is_bare && taxid(&labels.distinct[mention.label].0) == Some(names.length(record)))
    };
    rows.iter().enumerate().filter_map(is_length).min() == Some(true)
}

/// Warns of records that share a name, and got their taxon by it. A row that names a record names
/// all its namesakes, whereas a row that names a genome does not.
fn warn_of_namesakes(rows: &[Option<ClosestRow>], names: &Names) {
    let is_by_name =
        |&record: &usize| rows[record].is_some_and(|row| row.closeness < Closeness::Path);
    let mut seen = HashSet::new();
    let mut repeats =
        (0..rows.len()).filter(is_by_name).filter(|&record| !seen.insert(names.name(record)));
    if let Some(first) = repeats.next() {
        messages::warn(format_args!(
            "{} record(s) of the index have the name of an earlier one, such as {}, and so its taxon; rename them if they are of other genomes, or give `prepare` a table of genomes",
            1 + repeats.count(),
            clean_name(names.name(first)),
        ));
    }
}

/// What to tell a user whose table gave no record a taxon. `example` is the name of a record.
fn advice_on_rows(labels: &Labels, example: &str, genome: Option<&Genome>) -> String {
    let or_genome = genome.map_or(String::new(), |genome| {
        format!(" or a genome's, such as {},", clean_name(&genome.path))
    });
    let found = match clean_name(&labels.last_unmatched) {
        _ if !labels.layout.is_empty() => format!(", but it was read with {}", labels.layout),
        key if key.is_empty() => key,
        key => format!(", but the last starts with {key:.60}"),
    };
    format!(
        "a row starts with a record's name, such as {example},{or_genome} and then its taxon, unless a header such as `taxon,record` or --taxa-columns says otherwise{found}"
    )
}

/// Takes every label as a taxid, and adds its taxon and ancestors from `taxonomy` to `tree`, with
/// their names. If none has a rank, the leaves become species. A label that is no number is an
/// error, but a taxid that `taxonomy` lacks just has no taxon.
fn in_taxonomy(
    labels: &Labels,
    tree: &mut Tree,
    mut taxonomy: Taxonomy,
    file: &str,
) -> Result<Meanings> {
    let mut taxa = Vec::new();
    for (label, line) in &labels.distinct {
        let id = taxid(label).ok_or_else(|| {
            let label = clean_name(label);
            let cause = format!(
                "{} {line}: '{label}' is not a taxid; for names, leave out --taxonomy",
                labels.unit
            );
            RunError::about(file, cause)
        })?;
        taxa.push(taxonomy.grow(tree, id)?);
    }
    let meanings = Meanings { kind: "taxids", taxa, taxonomy: Some(taxonomy.file.clone()) };
    taxonomy.read_names(tree)?;
    tree.rank_leaves_if_unranked();
    Ok(meanings)
}

/// Takes every label as the taxid of a species right below the root, and warns of that; 0 is no
/// taxon, and 1 the root. `None`, with `tree` untouched, unless all labels are numbers. The numbers
/// are kept, as a reader of the output would mistake new ones for the table's.
fn as_bare_taxids(labels: &Labels, tree: &mut Tree, file: &str) -> Option<Meanings> {
    let ids: Vec<_> =
        labels.distinct.iter().map(|(label, _)| taxid(label)).collect::<Option<_>>()?;
    if !ids.is_empty() {
        messages::warn(format_args!(
            "{file}: without --taxonomy, taxids have no names and no ancestor but the root"
        ));
    }
    let mut taxa = HashMap::from([(0, None), (ROOT_ID, Some(ROOT))]);
    let mut add = |id: u64| {
        Some(tree.add(TaxonNode { parent: ROOT, id, rank: Some('S'), name: id.to_string() }))
    };
    let taxa = ids.into_iter().map(|id| *taxa.entry(id).or_insert_with(|| add(id))).collect();
    Some(Meanings { kind: "taxids", taxa, taxonomy: None })
}

/// Takes every label as a name or a lineage, adds its taxa to `tree`, and numbers them anew. Warns
/// if some labels are numbers and others not.
fn as_names(labels: &Labels, tree: &mut Tree, file: &str) -> Meanings {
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
    Meanings { kind: if is_flat { "labels" } else { "lineages" }, taxa, taxonomy: None }
}

/// A label as a number, if it is one. A column with gaps comes out of pandas as `562.0`, and a
/// spreadsheet may show `1,280`.
fn taxid(label: &[u8]) -> Option<u64> {
    let label = label.strip_suffix(b".0").unwrap_or(label);
    let grouped = || {
        let text = clean_name(label);
        let groups = Vec::from_iter(text.split([',', '.', ' ', '\'']));
        let is_grouped = groups[1..].iter().all(|group| group.len() == 3);
        let starts_well = (1..=3).contains(&groups[0].len()) && !text.starts_with('0');
        parse_number(groups.concat().as_bytes()).filter(|_| is_grouped && starts_well)
    };
    parse_number(label).or_else(grouped)
}

/// Refuses a label such as a spreadsheet's `1.23E+06`. It has lost digits, and as a name it would
/// join unrelated taxa.
fn refuse_exponents(labels: &Labels) -> Result<(), String> {
    let mut texts = labels.distinct.iter().map(|(label, line)| (clean_name(label), line));
    let has_exponent =
        |text: &str| text.replace(',', ".").parse::<f64>().is_ok() && text.contains('+');
    texts.find(|(text, _)| has_exponent(text)).map_or(Ok(()), |(text, line)| {
        Err(format!("line {line}: {text} is a rounded number; save taxids with all their digits"))
    })
}
