//! Picks from a table the rows that are about an index. The table may have billions of others.
//!
//! Every column that may be the key is tried, each as a [`TableReading`]. At the end, the one with
//! the best heading counts among those that named anything. So no single row can choose the key.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io;

use super::columns::{TableReading, TaxonColumn};
use super::header::{ChosenColumns, HeaderRow};
use super::heading::{Heading, squeezed};
use super::keys::Catalogue;
use super::tree::clean_name;
use crate::bwt::Names;
use crate::bytes::parse_number;
use crate::error::{Result, RunError, invalid};
use crate::messages;
use crate::stream::Decoder;
use crate::table::{TableRow, for_each_row, is_gap};

/// The last line, from 1, that may be a header.
const LAST_HEADER_LINE: u64 = 100;

/// The rows of a table that name something in the index.
#[derive(Default)]
pub struct Labels {
    /// What messages call the table, or `the headers` if there are only the records' names.
    pub file: String,
    /// The labels of `mentions`, each once, in the order in which they first occur.
    pub distinct: Vec<Label>,
    /// What the winning readings made of the rows, in the order of their lines.
    pub mentions: Vec<Mention>,
    /// All the readings that were tried from the first row that named something, winners or not.
    pub readings: Vec<TableReading>,
    /// What messages call a mention's line: `line`, or `record` if there is no table.
    pub unit: &'static str,
    /// The columns and their separator, in words; empty if no row of the table named anything.
    pub layout: String,
    /// The first cell of the last row before any that names a record or a genome, for the message
    /// if none does.
    pub last_unmatched: Vec<u8>,
}

/// The text that gives a row's taxon: a name, a lineage or a taxid.
pub struct Label {
    text: Vec<u8>,
    /// The first line that has this label.
    pub line: u64,
}

impl Label {
    /// The label as [`clean_name`] gives it.
    pub fn name(&self) -> String {
        clean_name(&self.text)
    }

    /// The label as a number, if it is one. A column with gaps comes out of pandas as `562.0`, and
    /// a spreadsheet may show `1,280`.
    pub fn taxid(&self) -> Option<u64> {
        let digits = self.text.strip_suffix(b".0").unwrap_or(&self.text);
        parse_number(digits).or_else(|| {
            let text = clean_name(digits);
            let groups = Vec::from_iter(text.split([',', '.', ' ', '\'']));
            let is_grouped = groups[1..].iter().all(|group| group.len() == 3);
            let starts_well = (1..=3).contains(&groups[0].len()) && !text.starts_with('0');
            parse_number(groups.concat().as_bytes()).filter(|_| is_grouped && starts_well)
        })
    }
}

/// What one reading makes of one row: a key that names something in the index, and its label.
pub struct Mention {
    /// The line that the row starts in, from 1.
    pub line: u64,
    pub key: Box<[u8]>,
    /// An index into [`Labels::readings`].
    pub reading: usize,
    /// An index into [`Labels::distinct`]; while the table is read, a number of
    /// [`Mentions::labels`].
    pub label: usize,
}

/// Mentions as they are gathered, of all readings.
#[derive(Default)]
struct Mentions {
    all: Vec<Mention>,
    /// The number of each distinct label.
    labels: HashMap<Vec<u8>, usize>,
    /// The reading, key and label of each mention that names several records or genomes. Repeats of
    /// those are dropped, as matching them all would take quadratic time.
    wide: HashSet<(usize, Vec<u8>, usize)>,
}

impl Mentions {
    /// Adds a mention, and numbers its label if that is new. `is_wide` says that the key may name
    /// several records or genomes; such a mention is dropped if it repeats an earlier one.
    fn add(&mut self, line: u64, reading: usize, key: &[u8], label: Vec<u8>, is_wide: bool) {
        let next = self.labels.len();
        let label = *self.labels.entry(label).or_insert(next);
        if !is_wide || self.wide.insert((reading, key.to_vec(), label)) {
            self.all.push(Mention { line, key: key.into(), reading, label });
        }
    }
}

/// A column's claim to be the key, the least being the best. First comes whether it has named
/// things only by numbers that may just count the rows, and then the kind of its heading.
type KeyClaim = (bool, Heading);

/// The state of one pass through a table.
struct Picker<'a> {
    catalogue: &'a Catalogue<'a>,
    /// The value of `--taxa-columns`.
    chosen: Option<&'a ChosenColumns>,
    /// Whether there is a taxonomy, which makes a taxid the best kind of taxon.
    wants_taxids: bool,
    /// The likeliest header so far. The first row that names something settles it.
    header: HeaderRow,
    /// The separator of the row for which the readings were chosen.
    separator: u8,
    /// For each reading, its best claim; `None` until it has named something.
    claims: Vec<Option<KeyClaim>>,
    /// The best of `claims`.
    best: Option<KeyClaim>,
    mentions: Mentions,
    labels: Labels,
}

impl Labels {
    /// Reads a table to its end. `chosen` is the value of `--taxa-columns`, and `wants_taxids` says
    /// that there is a taxonomy. Warns on stderr of what it had to guess. Fails if no row has the
    /// headings of `chosen`, or no column is a taxon's. A table that names nothing in the index is
    /// no error here: it has no mentions.
    pub fn read(
        input: &mut Decoder,
        catalogue: &Catalogue,
        chosen: Option<&ChosenColumns>,
        wants_taxids: bool,
    ) -> io::Result<Self> {
        let mut picker = Picker {
            catalogue,
            chosen,
            wants_taxids,
            header: HeaderRow::default(),
            separator: 0,
            claims: Vec::new(),
            best: None,
            mentions: Mentions::default(),
            labels: Self { file: input.name().to_owned(), unit: "line", ..Self::default() },
        };
        for_each_row(input, |row| {
            if picker.best.is_none() {
                picker.take_early(row)
            } else {
                picker.take(row)
            }
            Ok(())
        })?;
        picker.finish()
    }

    /// Takes the labels from records' names such as `chr1|kraken:taxid|562`, for want of a table,
    /// and skips other names. A record's number, from 1, stands for its line. Fails if no name has
    /// a taxid.
    pub fn of_names(names: &Names) -> Result<Self> {
        let mut mentions = Mentions::default();
        for (name, line) in (0..names.len()).map(|record| names.name(record)).zip(1..) {
            let fields = name.split(|&byte| byte == b'|');
            if let Some(taxid) = fields.skip_while(|&field| field != b"kraken:taxid").nth(1) {
                let digits = Vec::from_iter(taxid.iter().copied().take_while(u8::is_ascii_digit));
                // Text that starts with no digit is kept whole, for the error that it will cause.
                let label = if digits.is_empty() { taxid.to_vec() } else { digits };
                mentions.add(line, 0, name, label, true);
            }
        }
        if mentions.all.is_empty() {
            let cause = "no record has kraken:taxid|N in its name, so --taxonomy needs --taxa";
            return Err(RunError::Failure(cause.into()));
        }
        let readings = vec![TableReading::bare(0, Heading::Record, 1)];
        let (file, layout) = ("the headers".into(), "kraken:taxid in the names".into());
        let labels = Self { file, unit: "record", layout, readings, ..Self::default() };
        Ok(labels.with_mentions(mentions))
    }

    /// Warns of something in the table, after its name.
    pub fn warn(&self, message: impl Display) {
        messages::warn(format_args!("{}: {message}", self.file));
    }

    /// An error about the table.
    pub fn error(&self, cause: impl Display) -> RunError {
        RunError::about(&self.file, cause)
    }

    /// Takes the gathered mentions, and fills `distinct` with only the labels that they still use.
    fn with_mentions(mut self, Mentions { all, labels, .. }: Mentions) -> Self {
        let texts: HashMap<_, _> = labels.iter().map(|(text, &number)| (number, text)).collect();
        let mut numbers = vec![None; labels.len()];
        self.mentions = all;
        for Mention { line, label, .. } in &mut self.mentions {
            *label = *numbers[*label].get_or_insert_with(|| {
                self.distinct.push(Label { text: texts[label].clone(), line: *line });
                self.distinct.len() - 1
            });
        }
        self
    }
}

impl Picker<'_> {
    /// Takes a row while none has named anything in the index. If this one does, it settles the
    /// header and the readings. If not, it becomes the header if it is a likelier one than the
    /// current, and no later than [`LAST_HEADER_LINE`].
    fn take_early(&mut self, row: &mut TableRow) {
        if row.line <= 2 * LAST_HEADER_LINE || row.separator != self.separator {
            self.choose_readings(row);
        }
        self.take(row);
        if self.best.is_some() {
            // An earlier row, about a record outside the index, may have ended in a rank such as
            // `species` and passed for a header. This row then has a rank for its taxon.
            let is_rank = |&(column, _): &TaxonColumn| {
                matches!(Heading::of(&squeezed(row.cell(column))), Heading::Rank(_))
            };
            if self.chosen.is_none()
                && self.winners().any(|columns| columns.taxon.last().is_some_and(is_rank))
            {
                (self.header, self.best, self.mentions) = Default::default();
                self.choose_readings(row);
                self.take(row);
            }
            self.labels.layout = format!("between {}", row.separator_name());
            return;
        }
        row.cell(0).clone_into(&mut self.labels.last_unmatched);
        if row.line <= LAST_HEADER_LINE {
            let merit = |header: &HeaderRow| {
                (self.chosen.is_some_and(|chosen| chosen.find(header).is_some()), header.evidence())
            };
            let header = HeaderRow::of(row);
            if merit(&header) > merit(&self.header) {
                self.header = header;
                row.take_as_header();
            }
        }
    }

    /// Starts afresh with the readings that the current header allows for rows like `row`.
    fn choose_readings(&mut self, row: &TableRow) {
        self.labels.readings = self.header.readings(row, self.chosen, self.wants_taxids);
        self.claims = vec![None; self.labels.readings.len()];
        self.separator = row.separator;
    }

    /// Tries on `row` each reading that may still win, or *stand in* for the winner: a column that
    /// surely holds keys shares the claim of better ones that are all empty in this row. A reading
    /// whose key names something updates its claim, and adds a mention if the row has a label, with
    /// a warning if it is in the lead and the label is doubtful.
    fn take(&mut self, row: &TableRow) {
        for (reading, columns) in self.labels.readings.iter().enumerate() {
            let (key, heading) = (row.cell(columns.key), columns.heading);
            let is_number = || parse_number(key).is_some();
            let is_beaten =
                !heading.holds_keys() && self.best.is_some_and(|best| best < (false, heading));
            if is_beaten || key.is_empty() || (columns.skips_numbers_as_keys && is_number()) {
                continue;
            }
            let named = self.catalogue.records(key, heading).len()
                + self.catalogue.genomes(key, heading).len();
            if named == 0 {
                continue;
            }
            // In a table of public and own genomes, the latter have no accession. Where all better
            // columns are empty, one such as `genome` stands in, and shares their claim.
            let better = self.labels.readings.iter().filter(|other| other.heading < heading);
            let stands_in =
                heading.holds_keys() && better.clone().all(|other| is_gap(row.cell(other.key)));
            let vacant = better.map(|other| other.heading).min().filter(|_| stands_in);
            let claim = (is_number() && !heading.holds_keys(), vacant.unwrap_or(heading));
            for best in [&mut self.claims[reading], &mut self.best] {
                *best = Some(best.map_or(claim, |best| best.min(claim)));
            }
            let label = columns.label(row);
            if !label.is_empty() {
                if self.claims[reading] == self.best {
                    warn_of_guesses(&self.labels, row, columns, &label);
                }
                self.mentions.add(row.line, reading, key, label, named > 1);
            }
        }
    }

    /// The readings that share the best claim.
    fn winners(&self) -> impl Iterator<Item = &TableReading> {
        let readings = self.labels.readings.iter().zip(&self.claims);
        readings
            .filter(|(_, claim)| claim.is_some() && **claim == self.best)
            .map(|(columns, _)| columns)
    }

    /// Keeps the winners' mentions, puts their layout into words, and warns if the taxon's column
    /// was guessed. Fails if `--taxa-columns` fits no row, if no column is a taxon's, or if that
    /// column has only numbers and its heading is not one of taxa.
    fn finish(mut self) -> io::Result<Labels> {
        let headings = self.header.texts.join(", ");
        if self.chosen.is_some_and(|chosen| chosen.find(&self.header).is_none()) {
            let found = self.header.line.map(|line| format!("; line {line} has {headings:.300}"));
            let found = found.unwrap_or_default();
            return Err(invalid(format_args!("no row has the headings of --taxa-columns{found}")));
        }
        self.mentions.all.retain(|mention| self.claims[mention.reading] == self.best);
        self.labels = self.labels.with_mentions(std::mem::take(&mut self.mentions));
        let winners = Vec::from_iter(self.winners());
        let Some(&first) = winners.first() else { return Ok(self.labels) };
        let is_number = |label: &Label| label.name().parse::<f64>().is_ok();
        let has_only_numbers = self.labels.distinct.iter().map(is_number).min() == Some(true);
        if first.taxon.is_empty() || (has_only_numbers && first.refuses_numbers_as_taxa) {
            return Err(invalid(format_args!(
                "no heading is that of a taxon, such as taxid, lineage or species, among {headings:.300}; name the columns with --taxa-columns KEY,TAXON"
            )));
        }
        if first.is_taxon_guessed {
            let heading = &first.titles[1];
            self.labels.warn(format_args!(
                "no heading is that of a taxon, so '{heading}' beside the key is taken; --taxa-columns KEY,TAXON chooses another"
            ));
        }
        self.labels.layout =
            format!("{}, {}", TableReading::describe(&winners), self.labels.layout);
        Ok(self.labels)
    }
}

/// Warns if a row's label may have been cut short, or is not UTF-8.
fn warn_of_guesses(labels: &Labels, row: &TableRow, columns: &TableReading, label: &[u8]) {
    if columns.may_cut(row) {
        labels.warn("only one column is the taxon; if the next are of its lineage, quote it");
    }
    if std::str::from_utf8(label).is_err() {
        labels.warn("it is not UTF-8, so names are read as Latin-1");
    }
}
