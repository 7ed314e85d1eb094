//! Gives each record of an index its taxon, from the user's table, and says what came of it.

use std::collections::{HashMap, HashSet};

use super::closest::{ClosestRow, Matcher};
use super::genomes::{Genome, GenomeTable};
use super::header::ChosenColumns;
use super::keys::{Catalogue, Closeness};
use super::labels::{Label, Labels};
use super::lineage;
use super::ncbi::{self, Dump};
use super::tree::{ROOT, ROOT_ID, Taxon, TaxonNode, Tree, clean_name};
use crate::bwt::{DocumentArray, Names};
use crate::error::{About, Result};
use crate::messages;
use crate::stream::Decoder;

/// The taxon of each record of an index, and the tree that those taxa lie in.
pub struct Taxa {
    pub(super) tree: Tree,
    /// Each record's taxon, by the record's number.
    pub(super) of_record: Vec<Option<Taxon>>,
    /// The sampled document array, if these are the taxa stored in the index and it has one.
    /// [`Self::labelling`] gives the tags from which it is made.
    pub tags: Option<DocumentArray>,
}

impl Taxa {
    /// Reads the taxa of the records in `names`, and gives the `genomes` theirs too. Without a
    /// `table`, taxids are taken from the records' names. `columns` is the value of
    /// `--taxa-columns`. With a `dump` every label must be a taxid; without, the labels are taxids
    /// if all are numbers, and else names or lineages. A record that the table does not name keeps
    /// any taxon that it has `inherited` from an index.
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
        inherited: Option<Self>,
    ) -> Result<Self> {
        let has_table = table.is_some();
        let catalogue = &Catalogue::new(names, genomes.as_slice());
        let labels = &match table {
            Some(mut table) => {
                Labels::read(&mut table, catalogue, columns, dump.is_some()).about(table.name())?
            }
            None => Labels::of_names(names)?,
        };
        refuse_exponents(labels)?;
        let mut tree = Tree::new();
        let taxonomy = dump.as_ref().map(|dump| dump.nodes.name().to_owned());
        let (kind, of_label) = match dump {
            Some(dump) => ("taxids", ncbi::grow(&mut tree, labels, dump)?),
            None => grow_without_taxonomy(&mut tree, labels),
        };
        let matcher = Matcher { catalogue, labels, taxa: &of_label };
        let mut rows = matcher.closest_rows().about(&labels.file)?;
        inherited.iter().for_each(|inherited| inherited.spare_old_records(&mut rows));
        if has_table && columns.is_none() && gives_lengths(&rows, labels, names) {
            let cause = "its numbers are the records' lengths, and not taxids; name the columns with --taxa-columns KEY,TAXON";
            return Err(labels.error(cause));
        }
        let of_record = rows.iter().map(|row| row.and_then(|row| row.taxon)).collect();
        let own = Self { tree, of_record, tags: None };
        let unknown = taxonomy.and_then(|taxonomy| unknown_taxids(labels, &rows, &taxonomy));
        own.check_any(labels, unknown.as_deref(), names, genomes.as_slice())?;
        let example = own.of_record.iter().position(Option::is_some).expect("there is one");
        let is_alone = inherited.is_none();
        let mut taxa = inherited.unwrap_or_else(|| Self::none(names.len()));
        let old_ids = Vec::from_iter(taxa.of_record.iter().map(|&taxon| taxa.tree.id(taxon)));
        taxa.graft(own, 0).map_err(|cause| labels.error(cause))?;
        taxa.describe_changes(&old_ids, names).inspect(|changes| labels.warn(changes));
        genomes.set_taxa(&taxa);
        taxa.account_for(labels, kind, example, names);
        if let Some(lack) = taxa.describe_lack(names, genomes) {
            let unknown = unknown.map_or(String::new(), |unknown| format!("; {unknown}"));
            labels.warn(format_args!("{lack}{unknown}"));
        } else if let Some(unknown) = unknown {
            labels.warn(format_args!("some records keep their old taxa, as {unknown}"));
        }
        if is_alone && labels.distinct.len() == 1 && taxa.of_record.iter().flatten().count() > 1 {
            labels.warn(format_args!("the only taxon is {}", labels.distinct[0].name()));
        }
        if has_table {
            warn_of_namesakes(&rows, names);
        }
        Ok(taxa)
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    pub fn of_record(&self, record: usize) -> Option<Taxon> {
        self.of_record[record]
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

    /// Fails if no record has a taxon. `unknown` is from [`unknown_taxids`].
    fn check_any(
        &self,
        labels: &Labels,
        unknown: Option<&str>,
        names: &Names,
        genomes: &[Genome],
    ) -> Result<()> {
        if self.records_without_taxon() < names.len() {
            return Ok(());
        }
        let advice = || advice_on_rows(labels, &clean_name(names.name(0)), genomes.first());
        let cause = unknown.map_or_else(advice, str::to_owned);
        Err(labels.error(format!("no record of the index has a taxon here; {cause}")))
    }

    /// Says on stderr how the table was read. `kind` is what the labels were taken as, and
    /// `example` is a record that got its taxon from the table.
    fn account_for(&self, labels: &Labels, kind: &str, example: usize, names: &Names) {
        let Labels { file, layout, .. } = labels;
        let (all, distinct) = (names.len(), self.distinct());
        let labelled = all - self.records_without_taxon();
        let taxon = self.tree.describe(self.of_record[example].unwrap_or(ROOT));
        let record = clean_name(names.name(example));
        messages::note(format_args!(
            "{file}: {layout}, as {kind}; {labelled} of {all} records have one of {distinct} taxa; {record} is {taxon}"
        ));
    }

    /// A warning's words for the records that have no taxon; `None` if all have one. The examples
    /// are whole genomes without a taxon, if there are any.
    pub fn describe_lack(&self, names: &Names, genomes: &GenomeTable) -> Option<String> {
        let (genomes, effect) = (genomes.as_slice(), "matches in them count for nothing");
        let first = self.of_record.iter().position(Option::is_none)?;
        let records = format!("{} of {} records", self.records_without_taxon(), names.len());
        let lacking = Vec::from_iter(genomes.iter().filter(|genome| genome.taxon.is_none()));
        if lacking.is_empty() {
            let name = clean_name(names.name(first));
            return Some(format!("{records} have no taxon, such as {name}; {effect}"));
        }
        let paths = Vec::from_iter(lacking.iter().take(3).map(|genome| clean_name(&genome.path)));
        let paths = paths.join(", ");
        let genomes = format!("{} of {} genomes", lacking.len(), genomes.len());
        Some(format!(
            "{genomes} have no taxon, such as {paths}, and in all {records} have none; {effect}"
        ))
    }
}

/// Words for the records whose taxid is not in the taxonomy, if there are any. `rows` has each
/// record's closest row, and `taxonomy` is what messages call `nodes.dmp`. Taxid 0 does not count.
fn unknown_taxids(labels: &Labels, rows: &[Option<ClosestRow>], taxonomy: &str) -> Option<String> {
    let id = |row: &ClosestRow| labels.distinct[row.mention.label].taxid().unwrap_or(0);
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
        Some(is_bare && labels.distinct[mention.label].taxid() == Some(names.length(record)))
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

/// Adds the taxa of `labels` to `tree`. Returns what the labels were taken as, for a message, and
/// the taxon of each. If all are numbers, they are taxids right below the root. Otherwise all are
/// names or lineages, and the tree is marked as numbered by name. Warns if any is a number.
fn grow_without_taxonomy(tree: &mut Tree, labels: &Labels) -> (&'static str, Vec<Option<Taxon>>) {
    let line_of = |is_number| {
        let found = labels.distinct.iter().find(|label| label.taxid().is_some() == is_number);
        found.map(|label| label.line)
    };
    if let Some(number) = line_of(true) {
        let Some(name) = line_of(false) else {
            labels.warn("without --taxonomy, taxids have no names and no ancestor but the root");
            return ("taxids", grow_bare_taxids(tree, &labels.distinct));
        };
        labels.warn(format_args!(
            "line {number} has a number and line {name} a name, so all are taken as names, and numbered anew"
        ));
    }
    tree.is_numbered_by_name = true;
    let taxa = lineage::grow(tree, &labels.distinct);
    let is_flat = tree.nodes.iter().all(|node| node.parent == ROOT);
    (if is_flat { "labels" } else { "lineages" }, taxa)
}

/// Takes each label as the taxid of a species right below the root; 0 is no taxon, and 1 the root.
/// The numbers are kept, as a reader of the output would mistake new ones for the table's.
fn grow_bare_taxids(tree: &mut Tree, labels: &[Label]) -> Vec<Option<Taxon>> {
    let mut taxa = HashMap::from([(0, None), (ROOT_ID, Some(ROOT))]);
    let species = |id: u64| TaxonNode { parent: ROOT, id, rank: Some('S'), name: id.to_string() };
    let mut taxon_of = |id| *taxa.entry(id).or_insert_with(|| Some(tree.add(species(id))));
    labels.iter().map(|label| taxon_of(label.taxid()?)).collect()
}

/// Refuses a label such as a spreadsheet's `1.23E+06`. It has lost digits, and as a name it would
/// join unrelated taxa.
fn refuse_exponents(labels: &Labels) -> Result<()> {
    for label in &labels.distinct {
        let (line, name) = (label.line, label.name());
        if name.contains('+') && name.replace(',', ".").parse::<f64>().is_ok() {
            let advice = "save taxids with all their digits";
            return Err(labels.error(format!("line {line}: {name} is a rounded number; {advice}")));
        }
    }
    Ok(())
}
