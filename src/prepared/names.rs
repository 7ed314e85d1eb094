//! The names of an `.fmd`'s records, from FASTA or a table, and the check that they belong to it.
//! An `.fmd` holds no names, and wrong ones would silently give wrong places.

use std::io;
use std::ops::Range;

use crate::bwt::{Bwt, Fingerprint, Names, StringSummary};
use crate::bytes::parse_number;
use crate::error::{About, Result, RunError};
use crate::messages;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::records::{Batch, Purpose, Reader, starts_as_sequences};
use crate::stream::{BATCH_BYTES, Decoder, Source};
use crate::table;

/// Names as the user gives them, not yet known to be right.
pub struct ClaimedNames<'a> {
    pub names: Names,
    /// For each record, the fingerprint of its forward strand, or `None` if it came from a table.
    fingerprints: Vec<Option<u64>>,
    /// Each source, with its range of records.
    sources: Vec<(&'a Source, Range<usize>)>,
}

impl<'a> ClaimedNames<'a> {
    pub fn read(sources: &'a [Source], pipeline: Pipeline) -> Result<Self> {
        let mut claimed =
            Self { names: Names::default(), fingerprints: Vec::new(), sources: Vec::new() };
        let progress = Progress::new("names", "B", Source::total_size(sources));
        for source in sources {
            let first = claimed.names.len();
            let mut input = source.open(pipeline.workers, &progress.counter())?;
            if starts_as_sequences(&mut input).about(source)? {
                claimed.read_sequences(input, pipeline, &progress)?;
            } else {
                claimed.read_table(&mut input).about(source)?;
            }
            claimed.sources.push((source, first..claimed.names.len()));
        }
        Ok(claimed)
    }

    fn read_sequences(
        &mut self,
        input: Decoder,
        pipeline: Pipeline,
        progress: &Progress,
    ) -> Result<()> {
        let mut reader = Reader::new(input, Purpose::Reference, BATCH_BYTES);
        pipeline.run(
            |(records, _): &mut (Batch, Vec<u64>)| reader.next_batch(records),
            || {
                |(records, fingerprints): &mut (Batch, Vec<u64>)| {
                    fingerprints.extend(records.all_bases().map(Fingerprint::forward_of));
                    Ok(())
                }
            },
            |(records, fingerprints)| {
                for (record, bases) in records.all_bases().enumerate() {
                    self.names.push(records.name(record), bases.len() as u64);
                }
                self.fingerprints.extend(fingerprints.drain(..).map(Some));
                progress.tick();
                Ok(())
            },
        )?;
        Ok(())
    }

    /// Reads a name and a length from each row. A row without a positive length is taken for a
    /// title or a header; if it was a record, [`Self::check_totals`] shows that.
    fn read_table(&mut self, input: &mut Decoder) -> io::Result<()> {
        table::for_each_row(input, |row| {
            if let Some(length @ 1..) = parse_number(row.cell(1)) {
                let name = row.cell(0).split(u8::is_ascii_whitespace).next().unwrap_or_default();
                self.names.push(name, length);
                self.fingerprints.push(None);
            }
            Ok(())
        })
    }

    /// Checks the numbers of records and bases, which needs no slow walk through `bwt`. `fmd` is
    /// the name of its file, for the error.
    pub fn check_totals(&self, bwt: &Bwt, fmd: &str) -> Result<()> {
        let (listed, listed_bases) = self.names.records_and_bases();
        let (records, bases) = bwt.records_and_bases();
        if (listed, listed_bases) == (records, bases) {
            return Ok(());
        }
        let files: Vec<_> = self.sources.iter().map(|(source, _)| source.to_string()).collect();
        let cause = format!(
            "{listed} records of {listed_bases} bases, but {fmd} has {records} of {bases}; --names takes its FASTA, or a table of names and lengths"
        );
        Err(RunError::about(files.join(", "), cause))
    }

    /// Whether every record came with its bases, and none from a table.
    pub fn has_all_bases(&self) -> bool {
        self.fingerprints.iter().all(Option::is_some)
    }

    /// Each source that holds sequences and not a table, with its range of records.
    pub fn genomes(&self) -> impl Iterator<Item = (&'a Source, Range<usize>)> {
        let sources = self.sources.iter().cloned();
        sources
            .filter(|(_, records)| self.fingerprints[records.clone()].iter().any(Option::is_some))
    }

    /// Whether a filter can be built by reading the same files again.
    pub fn can_give_kmers(&self, k: usize) -> bool {
        self.has_all_bases()
            && self.sources.iter().cloned().all(|(source, mut records)| {
                source.is_rereadable()
                    && records.any(|record| self.names.length(record) >= k as u64)
            })
    }

    /// Returns the names if each record has the length of its string in the index, and the same
    /// fingerprint where its bases were given. `strands` is what a walk found of each string, and
    /// `fmd` is the name of the index, for errors.
    pub fn check(self, strands: &[StringSummary], fmd: &str) -> Result<Names> {
        check_strands(strands, fmd, "build it without, or give --no-positions")?;
        for (record, (strand, given)) in
            strands.iter().step_by(2).zip(&self.fingerprints).enumerate()
        {
            let (length, indexed, number) = (self.names.length(record), strand.length, record + 1);
            let difference = if length != indexed {
                format!("has {length} bases, but record {number} of {fmd} has {indexed}")
            } else if given.is_some_and(|given| given != strand.fingerprint.forward) {
                format!("has other bases than record {number} of {fmd}")
            } else {
                continue;
            };
            let earlier = self.sources.partition_point(|(_, records)| records.end <= record);
            let (source, _) = self.sources[earlier];
            let name = String::from_utf8_lossy(self.names.name(record));
            let remedy = "give the records that ropebwt3 got, in the same order";
            return Err(RunError::about(source, format_args!("{name} {difference}; {remedy}")));
        }
        Ok(self.names)
    }
}

/// Fails, with this `remedy`, unless each of the `strands` of the index `fmd` lies beside its reverse
/// complement.
pub fn check_strands(strands: &[StringSummary], fmd: &str, remedy: &str) -> Result<()> {
    let are_apart =
        |pair: &[StringSummary]| pair[0].fingerprint.reverse != pair[1].fingerprint.forward;
    if strands.chunks_exact(2).any(are_apart) {
        let cause = "it was built with ropebwt3's -s or -r, which loses the order of the records";
        return Err(RunError::about(fmd, format_args!("{cause}; {remedy}")));
    }
    Ok(())
}

/// Warns of records that share a name, as their places look alike in the output of `mem -p`.
pub fn warn_of_namesakes(names: &Names) {
    let tally = |(count, first): (usize, usize), record: usize| (count + 1, first.min(record));
    if let (count @ 1.., first) = names.namesakes().fold((0, usize::MAX), tally) {
        messages::warn(format_args!(
            "{count} record(s) share their name with another, such as {}; `mem -p` cannot tell their places apart",
            String::from_utf8_lossy(names.name(first))
        ));
    }
}
