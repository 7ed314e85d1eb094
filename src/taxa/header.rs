//! Proposes the columns of a table's key and taxon, by its header or by `--taxa-columns`.
//!
//! Each column that may be the key is paired with the column that has the best [`TaxonClaim`]. A
//! row of data shows only how the headings line up with the cells; which reading names anything in
//! the index is for `labels` to find out.

use super::columns::{TableReading, TaxonColumn};
use super::heading::{Fit, Form, Heading, SPECIES_LEVEL, squeezed};
use super::tree::{RANKS, clean_name};
use crate::bytes::parse_number;
use crate::table::TableRow;

/// The value of `--taxa-columns`.
#[derive(Clone)]
pub struct ChosenColumns {
    /// The key's column and the taxon's, each as a heading or a number from 1.
    columns: [String; 2],
    /// What the key names, if `genome=` or `record=` says so.
    key_heading: Option<Heading>,
}

impl ChosenColumns {
    /// Parses `KEY,TAXON`, where `genome=` or `record=` may come first. `None` without a comma, if
    /// a column is empty or `0`, or if the two are written the same.
    pub fn parse(value: &str) -> Option<Self> {
        let (key, taxon) = value.split_once(',')?;
        let (key_heading, key) = match key.split_once('=') {
            Some(("genome", key)) => (Some(Heading::Genome), key),
            Some(("record", key)) => (Some(Heading::Record), key),
            _ => (None, key),
        };
        let columns = [key, taxon].map(|column| column.trim().to_owned());
        let is_valid = |column: &String| !matches!(&column[..], "" | "0");
        (columns.iter().all(is_valid) && columns[0] != columns[1])
            .then_some(Self { columns, key_heading })
    }

    /// The key's column and the taxon's, from 0; `None` if `header` lacks a heading that was given.
    /// A number is taken as it is, whatever the header. A heading is sought as written, and then by
    /// only its letters and digits in any case.
    pub fn find(&self, header: &HeaderRow) -> Option<[usize; 2]> {
        let find = |column: &String| {
            let word = squeezed(column.as_bytes());
            (column.parse::<usize>().ok().and_then(|number| number.checked_sub(1)))
                .or_else(|| header.texts.iter().position(|text| text == column))
                .or_else(|| header.texts.iter().position(|text| squeezed(text.as_bytes()) == word))
        };
        Some([find(&self.columns[0])?, find(&self.columns[1])?])
    }
}

/// Why a column may be the taxon, the best reason first. Among equals the leftmost column wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TaxonClaim {
    /// It holds taxids, and `--taxonomy` is there to look them up.
    WantedTaxid(Fit),
    /// Its heading is that of a taxid, a lineage, a label or a rank.
    TaxonHeading,
    /// It lies beside the key under a heading such as `serotype` or `name`, or the table has only
    /// two columns.
    GroupOrOnlyOther,
    /// It gives a taxon, but likely as a note on another column: `species_taxid` next to `taxid`, a
    /// taxid next to columns of ranks or from geNomad, or a lone rank after a name.
    SideNote,
    /// Its heading may mean another taxon than the row's, as `query_taxid` does.
    DoubtfulHeading,
    /// It lies beside the key, and its heading says nothing.
    UnknownBesideKey,
}

/// A row taken as headings. The default is that of a table without a header.
#[derive(Clone, Default)]
pub struct HeaderRow {
    /// The header's line, from 1; `None` if there is no header.
    pub line: Option<u64>,
    /// The headings as they are written, without any empty ones at the end.
    pub texts: Vec<String>,
    /// The kind of each of `texts`.
    headings: Vec<Heading>,
    separator: u8,
    /// Whether each cell is sure to be one heading. Between spaces and without quotes, a heading of
    /// several words is split into several cells.
    has_clear_cells: bool,
}

impl HeaderRow {
    /// Takes `row` as a header, however unlikely. An unknown or foreign first heading becomes
    /// [`Heading::First`], so that its column may be the key.
    pub fn of(row: &TableRow) -> Self {
        let mut texts = Vec::from_iter(row.cells().map(clean_name));
        while texts.pop_if(|text| text.is_empty()).is_some() {}
        let heading =
            |(column, text): (usize, &String)| match Heading::of(&squeezed(text.as_bytes())) {
                Heading::Unknown | Heading::Foreign if column == 0 => Heading::First,
                heading => heading,
            };
        let headings = texts.iter().enumerate().map(heading).collect();
        let has_clear_cells = row.separator != b' ' || row.is_quoted(0);
        Self { line: Some(row.line), texts, headings, separator: row.separator, has_clear_cells }
    }

    /// How strongly this row looks like a header: the number of its known headings, or 0 if it is
    /// more likely a title or a row of data that happens to hold one such word. A row that starts
    /// like pandas's `,0,1` and has no known heading gets 1.
    pub fn evidence(&self) -> usize {
        let known = Vec::from_iter(self.headings.iter().filter(|heading| heading.is_known()));
        let has_number = self.texts.iter().any(|text| parse_number(text.as_bytes()).is_some());
        match known[..] {
            // pandas numbers the columns that have no names.
            [] => usize::from(self.texts.starts_with(&["", "0", "1"].map(String::from))),
            [Heading::Group | Heading::Foreign] => 0,
            [_] if has_number => 0,
            [key] if key.holds_keys() && self.headings.len() > 2 && self.headings[0] != *key => 0,
            _ => known.len(),
        }
    }

    /// Every way to read rows of the shape of `row`: one for each column that may be the key, or
    /// several where columns are rivals for the taxon. If this header does not line up with `row`,
    /// they are the readings of a table without one. With `chosen`, they are only those of its
    /// columns, and none if this header lacks them. `wants_taxids` says that there is a taxonomy.
    pub fn readings(
        &self,
        row: &TableRow,
        chosen: Option<&ChosenColumns>,
        wants_taxids: bool,
    ) -> Vec<TableReading> {
        let mut headers = self.alignments(row);
        if let Some(chosen) = chosen {
            let bare = Self::default();
            // Numbers count the cells of a row, whatever stands above them.
            headers.truncate(if chosen.find(&bare).is_some() { 1 } else { 2 });
            let headers = if headers.is_empty() { std::slice::from_ref(self) } else { &headers };
            return headers.iter().filter_map(|header| header.chosen_reading(chosen)).collect();
        } else if headers.is_empty() {
            return TableReading::without_header(row);
        }
        let of_header = |header: &Self| {
            let keys =
                (0..header.headings.len()).filter(|&key| header.headings[key] < Heading::Foreign);
            Vec::from_iter(keys.flat_map(|key| header.readings_with_key(key, wants_taxids)))
        };
        headers.iter().flat_map(of_header).collect()
    }

    /// The ways in which this header lines up with `row`, if any: as it is, and, if the row has one
    /// cell more, shifted right by one column, as R writes no heading over its names of rows. Each
    /// way has at least two columns. There is none if the separators differ.
    fn alignments(&self, row: &TableRow) -> Vec<Self> {
        let has_cells = self.has_clear_cells || self.has_word_for_each_cell(row);
        if self.separator != row.separator || !has_cells {
            return Vec::new();
        }
        let len = self.headings.len();
        let is_clear = self.has_clear_cells
            || self.headings.iter().all(|heading| matches!(heading, Heading::Rank(_)));
        let may_be_shifted = is_clear && row.len() == len + 1 && !row.cell(len).is_empty();
        if !may_be_shifted {
            return if len > 1 { vec![self.clone()] } else { Vec::new() };
        }
        let (mut plain, mut shifted) = (self.clone(), self.clone());
        shifted.texts.insert(0, String::new());
        shifted.headings.insert(0, Heading::Blank);
        if let Some(first @ Heading::First) = plain.headings.first_mut() {
            *first = Heading::Blank;
        }
        // Only R quotes a number, which is then that of the row.
        let is_surely_shifted = row.is_quoted(0) && parse_number(row.cell(0)).is_some();
        if len > 1 && !is_surely_shifted { vec![plain, shifted] } else { vec![shifted] }
    }

    /// Whether a header that was split at spaces seems to have one word for each column of `row`.
    /// This tells `contig length taxon` from `Sequence ID Taxon`, and from a title. If all its
    /// words are known headings, the row may have another number of cells, as a taxon may hold
    /// spaces.
    fn has_word_for_each_cell(&self, row: &TableRow) -> bool {
        let Some((first, later)) = self.headings.split_first() else { return false };
        let is_as_wide = row.len() == self.headings.len();
        let ends_in_number = parse_number(row.cell(row.len() - 1)).is_some();
        let may_end_a_heading = |heading: &Heading| matches!(heading, Heading::Id | Heading::Name);
        let is_clear =
            first.is_known() && (is_as_wide || later.iter().all(|later| later.is_known()));
        (is_as_wide && ends_in_number) || (is_clear && !later.iter().any(may_end_a_heading))
    }

    /// The reading that `--taxa-columns` asks for; `None` if this header lacks its headings. A
    /// column of a rank brings those of the higher ranks with it. The key is taken for an
    /// accession, unless the flag or its heading says that it names records or genomes.
    fn chosen_reading(&self, chosen: &ChosenColumns) -> Option<TableReading> {
        let [key, taxon] = chosen.find(self)?;
        let mut ranks = self.ranks(key);
        ranks.retain(|&(level, _)| self.headings.get(taxon) >= Some(&Heading::Rank(level)));
        let own = self.headings.get(key).copied().filter(|heading| heading.holds_keys());
        Some(TableReading {
            heading: chosen.key_heading.or(own).unwrap_or(Heading::Accession),
            skips_numbers_as_keys: false,
            refuses_numbers_as_taxa: false,
            is_taxon_guessed: false,
            taxon_ends_row: taxon + 1 >= self.headings.len() && taxon > key,
            ..self.reading(key, self.with_ranks(taxon, &ranks))
        })
    }

    /// The readings with the column `key` as their key: one for the best column of taxa, and one
    /// for each of its rivals. The table is refused later if they give a record different taxa. If
    /// no column may be the taxon, there is one reading, without any column of taxa.
    fn readings_with_key(&self, key: usize, wants_taxids: bool) -> Vec<TableReading> {
        let headings = &self.headings;
        let others = (0..headings.len()).filter(|&column| column != key);
        let ranks = self.ranks(key);
        let beside_key = if key + 1 < headings.len() { key + 1 } else { key - 1 };
        let has_group = matches!(
            headings[beside_key],
            Heading::Group | Heading::Name | Heading::Taxon(Form::Label, Fit::Doubtful)
        );
        // The taxids of geNomad are its own, and mostly not of species.
        let shuns_taxids =
            ranks.len() > 1 || self.texts.iter().any(|text| text == "n_genes_with_taxonomy");
        let has_plain_taxid = headings.contains(&Heading::Taxon(Form::Taxid, Fit::Plain));
        let is_side_taxid = |fit| shuns_taxids || (fit == Fit::Qualified && has_plain_taxid);
        // As in `accession,virus,family`, a lone rank is only a note on the name before it.
        let is_side_rank =
            matches!(ranks[..], [(level, column)] if level != SPECIES_LEVEL && column > beside_key);
        let claim = |column| match headings[column] {
            Heading::Taxon(Form::Taxid, fit) if wants_taxids => Some(TaxonClaim::WantedTaxid(fit)),
            Heading::Taxon(_, Fit::Doubtful) => Some(TaxonClaim::DoubtfulHeading),
            Heading::Taxon(Form::Taxid, fit) if is_side_taxid(fit) => Some(TaxonClaim::SideNote),
            Heading::Rank(_) if is_side_rank && has_group => Some(TaxonClaim::SideNote),
            Heading::Taxon(..) | Heading::Rank(_) => Some(TaxonClaim::TaxonHeading),
            _ if (column == beside_key && has_group) || headings.len() == 2 => {
                Some(TaxonClaim::GroupOrOnlyOther)
            }
            heading => (column == beside_key && !heading.is_known())
                .then_some(TaxonClaim::UnknownBesideKey),
        };
        let Some((_, best)) =
            others.clone().filter_map(|column| Some((claim(column)?, column))).min()
        else {
            return vec![self.reading(key, Vec::new())];
        };
        // `gtdb_taxonomy` and `ncbi_taxonomy` are both right, so they are no rivals. Of `old_taxid`
        // and `new_taxid`, only one is right.
        let names_its_source = ["gtdb", "ncbi"]
            .iter()
            .any(|source| squeezed(self.texts[best].as_bytes()).starts_with(source));
        let has_rivals = matches!(headings[best], Heading::Taxon(_, Fit::Plain | Fit::Doubtful))
            && !names_its_source;
        let is_rival = |&column: &usize| {
            self.texts[column] == self.texts[best]
                || (has_rivals && headings[column] == headings[best])
        };
        others
            .filter(is_rival)
            .map(|column| self.reading(key, self.with_ranks(column, &ranks)))
            .collect()
    }

    /// The level and the column of each rank, from the highest down, leaving out the column `key`.
    fn ranks(&self, key: usize) -> Vec<(usize, usize)> {
        let rank = |(column, &heading)| match heading {
            Heading::Rank(level) if column != key => Some((level, column)),
            _ => None,
        };
        let mut ranks = Vec::from_iter(self.headings.iter().enumerate().filter_map(rank));
        ranks.sort_unstable();
        ranks
    }

    /// Where the taxon is, given its best `column`. If that is a rank's, the taxon is a lineage of
    /// all the `ranks`, each a level and a column. But a lone column of classes, or of species or
    /// lower, is taken as it is.
    fn with_ranks(&self, column: usize, ranks: &[(usize, usize)]) -> Vec<TaxonColumn> {
        let prefixed = |&(level, column): &(usize, usize)| {
            (column, RANKS.get(level).map_or("t", |rank| rank.2))
        };
        match self.headings.get(column) {
            Some(Heading::Rank(_)) if ranks.len() > 1 => ranks.iter().map(prefixed).collect(),
            // Alone, `species`, `strain` and `class` may hold anything: labels, lineages or taxids.
            Some(&Heading::Rank(level)) if level < SPECIES_LEVEL && RANKS[level].1 != "class" => {
                vec![prefixed(&(level, column))]
            }
            _ => vec![(column, "")],
        }
    }

    /// The reading with these columns, which trusts their cells as far as their headings warrant.
    fn reading(&self, key: usize, taxon: Vec<TaxonColumn>) -> TableReading {
        let text = |column: usize| self.texts.get(column).cloned().unwrap_or_default();
        let heading = self.headings.get(key).copied().unwrap_or_default();
        let has_key_heading = self.headings.iter().any(|heading| heading.holds_keys());
        let last = taxon.last().map(|&(column, _)| column);
        let taxon_heading = last.and_then(|last| self.headings.get(last).copied());
        TableReading {
            key,
            heading,
            is_paired: squeezed(text(key).as_bytes()).contains("paired"),
            skips_numbers_as_keys: !heading.holds_keys()
                && (has_key_heading || (key > 0 && heading > Heading::Name)),
            refuses_numbers_as_taxa: !taxon_heading.is_some_and(Heading::is_of_taxa),
            is_taxon_guessed: self.headings.len() > 2
                && taxon_heading.is_some_and(|heading| !heading.is_known()),
            taxon_ends_row: last == self.headings.len().checked_sub(1),
            titles: [text(key), last.map(text).unwrap_or_default()],
            header_line: self.line,
            taxon,
        }
    }
}
