//! Reads a reference once, keeping only its parse and its names.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::cut::CutBatch;
use super::parse::{Parse, PhraseParser};
use crate::bwt::{IndexedText, Names, Stretch};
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

/// A part of the reference.
pub enum Input<'a> {
    Sequences(&'a Source),
    /// An index, and how to load it.
    Index(&'a Source, Box<dyn Fn() -> Result<IndexedText> + Sync + 'a>),
}

#[derive(Default)]
struct Work<'a> {
    records: Batch,
    /// Records of an index, which take the place of `records`.
    indexed: Option<IndexedRecords<'a>>,
    /// The number of bases in the records, or 0 if the reader has paused and they are stale.
    bases: usize,
    /// The phrases of the records. Stale, or still `None`, while `bases` is 0.
    cut: Option<CutBatch>,
}

/// Some consecutive records of an index, yet to be spelt.
struct IndexedRecords<'a> {
    source: &'a Source,
    text: Arc<IndexedText>,
    records: Range<usize>,
    /// The pieces in which `text` spells those records, in order.
    stretches: Vec<Stretch>,
}

/// Parses the inputs in order, with triggers of `window` bases, and shows its progress. Returns the
/// parse, the records' names, and the range of records that each input holds. A file's records
/// without bases are left out of all three, with a warning.
///
/// Fails if an input cannot be read, a file has no bases, an index has a record that is empty or
/// too long, or the parse grows too long.
pub fn read(
    inputs: &[Input],
    window: usize,
    pipeline: Pipeline,
) -> Result<(Parse, Names, Vec<Range<usize>>)> {
    let file = |input: &Input| match input {
        Input::Sequences(source) => Some((*source).clone()),
        Input::Index(..) => None,
    };
    let files: Option<Vec<_>> = inputs.iter().map(file).collect();
    let progress = Progress::new("read", "B", files.and_then(|files| Source::total_size(&files)));
    let mut reader = InputReader {
        inputs,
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
            // An index is loaded only once the batches that hold the last one are done.
            let most = if reader.is_at_index() { 0 } else { MOST_IN_FLIGHT };
            if in_flight.load(Relaxed) > most {
                thread::sleep(PAUSE);
                return Ok(true);
            }
            let has_more = reader.next_batch(work)?;
            in_flight.fetch_add(work.bases, Relaxed);
            Ok(has_more)
        },
        || |work: &mut Work| work.cut(window),
        |work| {
            progress.advance(if work.indexed.is_some() { work.bases as u64 } else { 0 });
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

impl Work<'_> {
    /// Cuts the records that have bases into phrases, in `self.cut`, unless `bases` is 0. The
    /// records of an index are spelt first, which can fail. A failure leaves `bases` at 0.
    fn cut(&mut self, window: usize) -> Result<()> {
        // The writer must not take a failed batch's phrases.
        let bases = std::mem::take(&mut self.bases);
        if bases == 0 {
            return Ok(());
        }
        let mut cut = self.cut.take().map_or_else(CutBatch::new, Ok).about(ERROR_CONTEXT)?;
        let outcome = match &self.indexed {
            Some(IndexedRecords { source, text, records, stretches }) => {
                let mut letters = Vec::new();
                text.spell(stretches, &mut letters).about(source)?;
                let mut left = &letters[..];
                let take = |record| left.split_off(..text.names.length(record) as usize);
                cut.replace(records.clone().filter_map(take), window)
            }
            None => cut.replace(self.records.all_bases().filter(|bases| !bases.is_empty()), window),
        };
        outcome.about(ERROR_CONTEXT).map(|()| (self.cut, self.bases) = (Some(cut), bases))
    }

    /// Appends the phrases to `parser`, and the name and length of each record with bases to
    /// `names`, unless `bases` is 0. Lets go of any index, so that it is freed after its last
    /// batch. Fails as [`PhraseParser::add`] does.
    fn add_to(&mut self, parser: &mut PhraseParser, names: &mut Names) -> io::Result<()> {
        let indexed = self.indexed.take();
        let Some(cut) = self.cut.as_ref().filter(|_| self.bases > 0) else { return Ok(()) };
        if let Some(IndexedRecords { text, records, .. }) = indexed {
            records
                .for_each(|record| names.push(text.names.name(record), text.names.length(record)));
        } else {
            for (record, bases) in self.records.all_bases().enumerate() {
                if !bases.is_empty() {
                    names.push(self.records.name(record), bases.len() as u64);
                }
            }
        }
        parser.add(cut)
    }
}

/// Reads one input after another, and looks out for empty files and empty records.
struct InputReader<'a> {
    /// The inputs that are not finished. The first is being read.
    inputs: &'a [Input<'a>],
    open: Option<CurrentInput<'a>>,
    /// The range of records of each finished input.
    records: Vec<Range<usize>>,
    /// The number of threads that may decompress a source.
    threads: usize,
    /// Counts the bytes read from the sources, for the progress display.
    counter: Counter,
}

enum CurrentInput<'a> {
    Sequences(&'a Source, Box<OpenSource>),
    /// An index, and the number of its records that have been dealt out.
    Index(&'a Source, Arc<IndexedText>, usize),
}

struct OpenSource {
    reader: Reader,
    /// The number of records with bases so far.
    records: usize,
    /// The name of the first record without bases, and the number of such records.
    empty: Option<(String, u64)>,
}

impl<'a> InputReader<'a> {
    /// Fills `work` with the next records of one input, or leaves it without any just before an
    /// index, so the caller must first set `work.bases` to 0. Returns false once all inputs are
    /// finished. An input that ends gets its range in `records`; a file must first pass
    /// [`OpenSource::judge`].
    fn next_batch(&mut self, work: &mut Work<'a>) -> Result<bool> {
        while let Some((input, rest)) = self.inputs.split_first() {
            let open = self.open.take().map_or_else(|| self.start(input), Ok)?;
            let records = match self.open.insert(open) {
                CurrentInput::Sequences(source, open) => {
                    if open.reader.next_batch(&mut work.records)? {
                        open.note(&work.records);
                        work.bases = work.records.all_bases().map(<[u8]>::len).sum();
                        return Ok(true);
                    }
                    open.judge(source).map(|()| open.records)?
                }
                CurrentInput::Index(source, text, dealt) if *dealt < text.names.len() => {
                    let indexed = work.indexed.insert(IndexedRecords::next(source, text, *dealt)?);
                    work.bases = indexed.stretches.iter().map(Stretch::len).sum();
                    *dealt = indexed.records.end;
                    return Ok(true);
                }
                CurrentInput::Index(.., dealt) => *dealt,
            };
            let first = self.records.last().map_or(0, |last| last.end);
            self.records.push(first..first + records);
            (self.inputs, self.open) = (rest, None);
            if self.is_at_index() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the next batch would have to load an index.
    fn is_at_index(&self) -> bool {
        self.open.is_none() && matches!(self.inputs, [Input::Index(..), ..])
    }

    /// Opens a file of sequences, or loads a whole index into memory.
    fn start(&self, input: &Input<'a>) -> Result<CurrentInput<'a>> {
        Ok(match input {
            Input::Sequences(source) => {
                let input = source.open_bulk(self.threads, &self.counter)?;
                let reader = Reader::new(input, Purpose::Reference, BATCH_BYTES);
                CurrentInput::Sequences(
                    source,
                    Box::new(OpenSource { reader, records: 0, empty: None }),
                )
            }
            Input::Index(source, load) => CurrentInput::Index(source, Arc::new(load()?), 0),
        })
    }
}

impl<'a> IndexedRecords<'a> {
    /// As many records of `text` from the `first` on as make a worker's task. Fails, naming
    /// `source`, at a record that is empty or longer than a reference's may be.
    fn next(source: &'a Source, text: &Arc<IndexedText>, first: usize) -> Result<Self> {
        let (mut records, mut stretches, mut bases) = (first..first, Vec::new(), 0);
        while records.end < text.names.len() && !Stretch::fill_a_task(stretches.len(), bases) {
            let length = text.names.length(records.end);
            if !(1..=Purpose::Reference.max_bases()).contains(&length) {
                let cause = format!(
                    "record {} has {length} bases, which cannot be sorted",
                    records.end + 1
                );
                return Err(RunError::about(source, cause));
            }
            stretches.extend(text.stretches(records.end, 0..length));
            (records.end, bases) = (records.end + 1, bases + length);
        }
        Ok(Self { source, text: text.clone(), records, stretches })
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
