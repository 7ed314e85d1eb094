//! Gives each record the taxon of the rows that name it most closely, unless they disagree.

use super::heading::Heading;
use super::keys::{Catalogue, Closeness};
use super::labels::{Labels, Mention};
use super::tree::{Taxon, clean_name};
use crate::bytes::parse_number;

/// A row of the table that names a record, and how closely. The closest one counts.
#[derive(Clone, Copy)]
pub struct ClosestRow<'a> {
    pub mention: &'a Mention,
    pub closeness: Closeness,
    /// The taxon of the row's label; `None` if the label names none.
    pub taxon: Option<Taxon>,
}

/// Which to take when a key names both a record and a genome, as `2` does among contigs `1, 2` and
/// files `1.fasta, 2.fasta`.
#[derive(Clone, Copy, PartialEq)]
enum Preference {
    /// The key names the record and the genome alike.
    Both,
    /// A key that names a record names no genome.
    Record,
    /// A key that names a genome, or is a mere number, names no record.
    Genome,
}

/// Matches the rows of a table with the records of an index.
pub struct Matcher<'a, 'index> {
    pub catalogue: &'index Catalogue<'index>,
    pub labels: &'a Labels,
    /// The taxon of each of [`Labels::distinct`]; `None` for a label that names none, such as taxid
    /// 0 or one that the taxonomy lacks.
    pub taxa: &'a [Option<Taxon>],
}

impl<'a> Matcher<'a, '_> {
    /// For each record, the closest row that names it, if any does. Under a heading of genomes,
    /// keys are taken for genomes where they can be. Fails if equally close rows give a record
    /// different taxa, or if the taxa depend on whether a key means a record or a genome and
    /// nothing tells which.
    pub fn closest_rows(&self) -> Result<Vec<Option<ClosestRow<'a>>>, String> {
        let Labels { mentions, readings, .. } = self.labels;
        let heading = mentions.first().map(|mention| readings[mention.reading].heading);
        let names_genome =
            |mention: &Mention| !self.catalogue.genomes(&mention.key, Heading::Genome).is_empty();
        let twofold = mentions.iter().find(|mention| self.names_two_things(mention));
        match (heading, twofold) {
            (Some(Heading::Genome), _) if mentions.iter().any(names_genome) => {
                self.rows(Preference::Genome)
            }
            (_, None) => self.rows(Preference::Both),
            (Some(Heading::Record), _) => self.rows(Preference::Record),
            // A name that every assembly has for its first contig tells no record from another.
            (_, Some(twofold))
                if self.catalogue.records(&twofold.key, Heading::Record).len() > 1 =>
            {
                self.rows(Preference::Genome)
            }
            (_, Some(Mention { line, key, reading, .. })) => {
                let [by_both, by_genome] =
                    [self.rows(Preference::Both)?, self.rows(Preference::Genome)?];
                let taxon = |row: &Option<ClosestRow>| row.and_then(|row| row.taxon);
                let (key, flag) = (clean_name(key), readings[*reading].as_flag());
                if by_both.iter().map(taxon).eq(by_genome.iter().map(taxon)) {
                    return Ok(by_both);
                }
                Err(format!(
                    "line {line}: {key} names both a record and a genome's file, and the taxa \
                     differ by which is meant; give --taxa-columns record={flag} or genome={flag}"
                ))
            }
        }
    }

    /// Whether a row's key names both a record and a genome. A file that is named after a record of
    /// its own is one thing with that record, unless the name is a mere number.
    fn names_two_things(&self, Mention { key, .. }: &Mention) -> bool {
        let genomes = self.catalogue.genomes(key, Heading::Record);
        let is_within = |record| genomes.iter().any(|(genome, _)| genome.records.contains(record));
        !genomes.is_empty()
            && (self.catalogue.records(key, Heading::Record).iter())
                .any(|(record, _)| parse_number(key).is_some() || !is_within(record))
    }

    /// Each record's closest row under one `preference`. A key in a column of paired assemblies is
    /// further than any other. Of equally close rows the first with a taxon wins, and it is an
    /// error if another gives a different taxon.
    fn rows(&self, preference: Preference) -> Result<Vec<Option<ClosestRow<'a>>>, String> {
        let readings = &self.labels.readings;
        let distance = |row: &ClosestRow| (readings[row.mention.reading].is_paired, row.closeness);
        let mut closest: Vec<Option<ClosestRow>> = vec![None; self.catalogue.names.len()];
        self.for_each_match(preference, |record, row| {
            let order = |row: &ClosestRow| (distance(row), row.taxon.is_none());
            if closest[record].is_none_or(|known| order(&row) < order(&known)) {
                closest[record] = Some(row);
            }
            Ok(())
        })?;
        self.for_each_match(preference, |record, row| match closest[record] {
            Some(known)
                if distance(&known) == distance(&row)
                    && row.taxon.is_some()
                    && row.taxon != known.taxon =>
            {
                Err(self.explain_conflict(record, known, row))
            }
            _ => Ok(()),
        })?;
        Ok(closest)
    }

    /// Gives `take` each record's number with each row that names the record or its genome, as far
    /// as `preference` allows. Stops at the first error.
    fn for_each_match(
        &self,
        preference: Preference,
        mut take: impl FnMut(usize, ClosestRow<'a>) -> Result<(), String>,
    ) -> Result<(), String> {
        for mention @ Mention { key, reading, label, .. } in &self.labels.mentions {
            let heading = self.labels.readings[*reading].heading;
            let (mut records, mut genomes) =
                (self.catalogue.records(key, heading), self.catalogue.genomes(key, heading));
            match preference {
                Preference::Record if !records.is_empty() => genomes.clear(),
                Preference::Genome if !genomes.is_empty() || parse_number(key).is_some() => {
                    records.clear()
                }
                _ => {}
            }
            let of_genomes = genomes.into_iter().flat_map(|(genome, closeness)| {
                genome.records.clone().map(move |record| (record, closeness))
            });
            for (record, closeness) in records.into_iter().chain(of_genomes) {
                take(record, ClosestRow { mention, closeness, taxon: self.taxa[*label] })?;
            }
        }
        Ok(())
    }

    /// The message for two equally close rows, or two readings, that give `record` different taxa.
    fn explain_conflict(&self, record: usize, earlier: ClosestRow, later: ClosestRow) -> String {
        let name = clean_name(self.catalogue.names.name(record));
        let (subject, advice) = match later.closeness < Closeness::Path {
            true => (name, "; if two records share that name, rename one"),
            false => (format!("the genome of {name}"), ""),
        };
        let [earlier, later] = [earlier.mention, later.mention];
        if earlier.reading == later.reading {
            return format!(
                "line {}: {subject} already has another taxon, in line {}{advice}",
                later.line, earlier.line
            );
        }
        let [one, other] = [earlier, later].map(|Mention { line, reading, label, .. }| {
            let (reading, label) = (&self.labels.readings[*reading], &self.labels.distinct[*label]);
            let (columns, titles) = (reading.as_flag(), reading.titles.join(", "));
            format!("{} in line {line} by columns {columns} ({titles})", label.name())
        });
        format!(
            "it can be read in two ways: {subject} is {one}, but {other}; choose with --taxa-columns KEY,TAXON"
        )
    }
}
