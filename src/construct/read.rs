//! Reads a reference once, keeping only its parse and its names.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::cut::CutBatch;
use super::parse::{Parse, PhraseParser};
use crate::bwt::Names;
use crate::error::{About, Result, RunError};
use crate::messages;
use crate::pipeline::Pipeline;
use crate::progress::{Counter, Progress};
use crate::records::{Batch, Purpose, Reader};
use crate::stream::{BATCH_BYTES, Source};

const ERROR_CONTEXT: &str = "reading the reference";

/// The reader pauses while more bases than this are on their way through the pipeline. A batch
/// holds whole records, so a chromosome in every batch would take too much memory.
const MOST_IN_FLIGHT: usize = 256 << 20;
/// A batch of more bases than this is freed after use, and not reused.
const HUGE: usize = 32 << 20;
/// How long the reader sleeps before it checks [`MOST_IN_FLIGHT`] again.
const PAUSE: Duration = Duration::from_millis(5);

#[derive(Default)]
struct Work {
    records: Batch,
    /// The number of bases in `records`, or 0 if the reader has paused and `records` is stale.
    bases: usize,
    /// The phrases of `records`. Stale, or still `None`, while `bases` is 0.
    cut: Option<CutBatch>,
}

/// Parses the sources in order, with triggers of `window` bases. Returns the parse, the records'
/// names, and the range of records that each source holds. Records without bases are left out of
/// all three, with a warning. Fails if a whole source has no bases, or if the parse grows too long.
pub fn read(
    sources: &[Source],
    window: usize,
    pipeline: Pipeline,
) -> Result<(Parse, Names, Vec<Range<usize>>)> {
    let progress = Progress::new("read", "B", Source::total_size(sources));
    let mut reader = SourceReader {
        sources,
        open: None,
        records: Vec::new(),
        threads: pipeline.workers,
        counter: progress.counter(),
    };
    let mut parser = PhraseParser::new(window).about(ERROR_CONTEXT)?;
    let mut names = Names::default();
    let in_flight = AtomicUsize::new(0);
    pipeline.run(
        |work: &mut Work| {
            work.bases = 0;
            if in_flight.load(Relaxed) > MOST_IN_FLIGHT {
                thread::sleep(PAUSE);
                return Ok(true);
            }
            let has_more = reader.next_batch(&mut work.records)?;
            work.bases = work.records.all_bases().map(<[u8]>::len).sum();
            in_flight.fetch_add(work.bases, Relaxed);
            Ok(has_more)
        },
        || |work: &mut Work| work.cut(window).about(ERROR_CONTEXT),
        |work| {
            progress.tick();
            work.add_to(&mut parser, &mut names).about(ERROR_CONTEXT)?;
            in_flight.fetch_sub(work.bases, Relaxed);
            if work.bases > HUGE {
                *work = Work::default();
            }
            Ok(())
        },
    )?;
    Ok((parser.finish().about(ERROR_CONTEXT)?, names, reader.records))
}

impl Work {
    /// Cuts the records that have bases into phrases, in `self.cut`. Does nothing if `bases` is 0.
    fn cut(&mut self, window: usize) -> io::Result<()> {
        if self.bases > 0 {
            let mut cut = self.cut.take().map_or_else(CutBatch::new, Ok)?;
            cut.replace(self.records.all_bases().filter(|bases| !bases.is_empty()), window)?;
            self.cut = Some(cut);
        }
        Ok(())
    }

    /// Appends the phrases to `parser`, and the name and length of each record with bases to
    /// `names`. Does nothing if `bases` is 0.
    fn add_to(&self, parser: &mut PhraseParser, names: &mut Names) -> io::Result<()> {
        let Some(cut) = self.cut.as_ref().filter(|_| self.bases > 0) else { return Ok(()) };
        for (record, bases) in self.records.all_bases().enumerate() {
            if !bases.is_empty() {
                names.push(self.records.name(record), bases.len() as u64);
            }
        }
        parser.add(cut)
    }
}

/// Reads one source after another, and looks out for empty files and empty records.
struct SourceReader<'a> {
    /// The sources that are not finished. The first is being read.
    sources: &'a [Source],
    open: Option<OpenSource>,
    /// The range of records of each finished source.
    records: Vec<Range<usize>>,
    /// The number of threads that may decompress a source.
    threads: usize,
    /// Counts the bytes read from the sources, for the progress display.
    counter: Counter,
}

struct OpenSource {
    reader: Reader,
    /// The number of records with bases so far.
    records: usize,
    /// The name of the first record without bases, and the number of such records.
    empty: Option<(String, u64)>,
}

impl SourceReader<'_> {
    /// Fills `batch` with the next records of one source, or returns false once all are finished.
    /// A source that has ended is put to [`OpenSource::judge`], which may warn or fail, and gets
    /// its range in `records`.
    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        while let Some((source, rest)) = self.sources.split_first() {
            let current = match &mut self.open {
                Some(current) => current,
                closed => {
                    let input = source.open_bulk(self.threads, &self.counter)?;
                    let reader = Reader::new(input, Purpose::Reference, BATCH_BYTES);
                    closed.insert(OpenSource { reader, records: 0, empty: None })
                }
            };
            if current.reader.next_batch(batch)? {
                current.note(batch);
                return Ok(true);
            }
            current.judge(source)?;
            let first = self.records.last().map_or(0, |last| last.end);
            self.records.push(first..first + current.records);
            (self.sources, self.open) = (rest, None);
        }
        Ok(false)
    }
}

impl OpenSource {
    /// Counts the records of `batch` with bases, and those without.
    fn note(&mut self, batch: &Batch) {
        for (record, bases) in batch.all_bases().enumerate() {
            self.records += usize::from(!bases.is_empty());
            if bases.is_empty() {
                let first = || (String::from_utf8_lossy(batch.name(record)).into_owned(), 0);
                self.empty.get_or_insert_with(first).1 += 1;
            }
        }
    }

    /// At the end of the source: fails if it had no bases, and warns if it had empty records.
    fn judge(&self, source: &Source) -> Result<()> {
        // An empty file among many genomes is a failed download more often than not.
        if self.records == 0 {
            return Err(RunError::about(
                source,
                "it has no bases; check the file, or leave it out",
            ));
        }
        match &self.empty {
            Some((name, 1)) => {
                messages::warn(format_args!("{source}: left out the empty record {name}"));
            }
            Some((name, count)) => messages::warn(format_args!(
                "{source}: left out {count} empty records, of which the first is {name}"
            )),
            None => {}
        }
        Ok(())
    }
}
