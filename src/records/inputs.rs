//! Reads several inputs one after another. Each has its own format and its own line numbers.

use super::ahead::ReadAhead;
use super::format::Totals;
use super::mates::{MateVerdict, NameCheck, look_like_mates};
use super::pairs::Pairs;
use super::{Batch, Purpose, Reader};
use crate::error::{Result, RunError};
use crate::messages;
use crate::progress::Counter;
use crate::scale::Scale;
use crate::stream::Source;

/// Where the mates of pairs are.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum MateLayout {
    /// The command treats every read alone, so pairs make no difference.
    #[default]
    Any,
    /// Pairs were not asked for, so inputs that seem to hold some get a warning.
    Single,
    Paired {
        /// Whether the inputs come in twos; otherwise each read is followed by its mate.
        split: bool,
        /// Whether the names of two mates must agree.
        checks_names: bool,
    },
}

impl MateLayout {
    /// The number of reads that are judged together: 1 or 2.
    pub fn mates(self) -> usize {
        if matches!(self, Self::Any | Self::Single) { 1 } else { 2 }
    }

    pub fn inputs_at_once(self) -> usize {
        if matches!(self, Self::Paired { split: true, .. }) { 2 } else { 1 }
    }
}

/// The input that is being read, or the two inputs of split pairs.
enum Open {
    Single(Reader),
    Paired(Pairs),
}

/// The records of several inputs, as one stream of batches. No batch spans two inputs, but for the
/// two that hold the mates of pairs.
#[derive(Default)]
pub struct Inputs<'a> {
    /// The sources that have not ended; the first is being read.
    sources: &'a [Source],
    layout: MateLayout,
    open: Option<Open>,
    /// Under [`Purpose::Kmers`], whether the current input has had a sequence of k bases.
    has_kmer: bool,
    /// The first name in the previous input, to notice if the next input holds its mates.
    first_name: Option<Vec<u8>>,
    purpose: Purpose,
    batch_bytes: usize,
    /// How many threads may inflate BGZF.
    threads: usize,
    /// Counts the raw bytes read, for the progress display.
    counter: Counter,
    /// The records of the inputs that have ended.
    pub records: u64,
    /// The bases of the inputs that have ended.
    pub bases: u64,
}

impl<'a> Inputs<'a> {
    pub fn new(
        sources: &'a [Source],
        purpose: Purpose,
        batch_bytes: usize,
        threads: usize,
        counter: Counter,
    ) -> Self {
        Self { sources, purpose, batch_bytes, threads, counter, ..Self::default() }
    }

    pub fn laid_out(self, layout: MateLayout) -> Self {
        Self { layout, ..self }
    }

    /// The source that the last batch came from.
    pub fn current(&self) -> Option<&'a Source> {
        self.sources.first()
    }

    /// Fills `batch`, or returns false when all inputs have ended. When an input is slow, a batch
    /// may be small or empty.
    pub fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        while let Some(source) = self.current() {
            let open = match self.open {
                Some(ref mut open) => open,
                None => self.open.insert(self.open_next()?),
            };
            let (more, totals) = match open {
                Open::Single(reader) => (reader.next_batch(batch)?, reader.totals()),
                Open::Paired(pairs) => (pairs.next_batch(batch)?, pairs.totals),
            };
            if let Purpose::Kmers { k } = self.purpose {
                self.has_kmer = self.has_kmer || batch.all_bases().any(|bases| bases.len() >= k);
                // An empty file among many references is a failed download more often than not.
                if !more && !std::mem::take(&mut self.has_kmer) {
                    let cause = format!(
                        "no k-mer: no sequence has k = {k} bases; check the file, or lower -k"
                    );
                    return Err(RunError::about(source, cause));
                }
            }
            if more {
                self.finish_batch(batch, source, totals);
                return Ok(true);
            }
            self.records += totals.records;
            self.bases += totals.bases;
            self.sources = &self.sources[self.layout.inputs_at_once()..];
            self.open = None;
        }
        Ok(false)
    }

    fn open_next(&self) -> Result<Open> {
        let at_once = &self.sources[..self.layout.inputs_at_once()];
        let threads = self.threads.div_ceil(at_once.len());
        let reader = |input| Reader::new(input, self.purpose, self.batch_bytes);
        let MateLayout::Paired { checks_names, .. } = self.layout else {
            return Ok(Open::Single(reader(at_once[0].open_bulk(threads, &self.counter)?)));
        };
        let ahead = |source: &Source| {
            let (input, drain) = source.open_with_drain(threads, &self.counter)?;
            ReadAhead::start(reader(input), drain, Scale::Real)
        };
        let inputs = at_once.iter().map(ahead).collect::<Result<_>>()?;
        Ok(Open::Paired(Pairs::new(inputs, self.batch_bytes, checks_names)))
    }

    /// Names bare lines, or warns if an input's first batch seems to hold pairs that were not asked
    /// for. `totals` are the counts of `source` so far, this batch included.
    fn finish_batch(&mut self, batch: &mut Batch, source: &Source, totals: Totals) {
        let earlier = totals.records.saturating_sub(batch.len() as u64);
        if self.purpose == Purpose::Lines {
            batch.name_by_number(self.records + earlier);
        } else if self.layout == MateLayout::Single && earlier == 0 && batch.len() > 0 {
            let last_input = self.first_name.replace(batch.name(0).to_vec());
            if holds_pairs(batch) {
                messages::warn(format_args!(
                    "{source} seems to hold pairs, whose mates are judged apart without --interleaved"
                ));
            } else if last_input.is_some_and(|first| look_like_mates(&first, batch.name(0))) {
                messages::warn(format_args!(
                    "{source} seems to hold the mates of the input before it, which are judged apart without -1 and -2"
                ));
            }
        }
    }
}

/// Whether the names in a batch suggest interleaved pairs.
fn holds_pairs(batch: &Batch) -> bool {
    let has_mark = |mark: &&[u8; 2]| (0..batch.len()).any(|read| batch.name(read).ends_with(*mark));
    let mut check = NameCheck::default();
    let is_pair =
        |first| check.judge(batch.name(first), batch.name(first + 1)) == MateVerdict::Mates;
    // SRA numbers single reads `.1`, `.2` and on, so one pair of names proves nothing.
    [b"/1", b"/2"].iter().all(has_mark) || (batch.len() >= 4 && [0, 2].into_iter().all(is_pair))
}
