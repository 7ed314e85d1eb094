//! Reads several inputs one after another. Each has its own format and its own line numbers.

use super::{Batch, Purpose, Reader};
use crate::error::{Error, Result};
use crate::progress::Counter;
use crate::stream::Source;

pub struct Inputs<'a> {
    /// The first is being read.
    sources: &'a [Source],
    reader: Option<Reader>,
    has_kmer: bool,
    purpose: Purpose,
    batch_bytes: usize,
    threads: usize,
    counter: Counter,
    /// Totals of the inputs that have ended.
    pub records: u64,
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
        Self {
            sources,
            reader: None,
            has_kmer: false,
            purpose,
            batch_bytes,
            threads,
            counter,
            records: 0,
            bases: 0,
        }
    }

    /// Where the last batch came from.
    pub fn current(&self) -> Option<&'a Source> {
        self.sources.first()
    }

    /// False when all inputs have ended. When an input is slow, a batch may be small or empty.
    pub fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        while let Some(source) = self.current() {
            let reader = match &mut self.reader {
                Some(reader) => reader,
                unopened => {
                    let input = source.open_bulk(self.threads, &self.counter)?;
                    unopened.insert(Reader::new(input, self.purpose, self.batch_bytes))
                }
            };
            let more = reader.next_batch(batch)?;
            if let Purpose::Kmers { k } = self.purpose {
                self.has_kmer = self.has_kmer || batch.all_bases().any(|bases| bases.len() >= k);
                // An empty file among many references is a failed download more often than not.
                if !more && !std::mem::take(&mut self.has_kmer) {
                    let cause = format!(
                        "no k-mer: no sequence has k = {k} bases; check the file, or lower -k"
                    );
                    return Err(Error::about(source, cause));
                }
            }
            if more {
                if let Purpose::Lines = self.purpose {
                    batch.name_by_number(
                        self.records + reader.totals().records - batch.len() as u64,
                    );
                }
                return Ok(true);
            }
            self.records += reader.totals().records;
            self.bases += reader.totals().bases;
            self.sources = &self.sources[1..];
            self.reader = None;
        }
        Ok(false)
    }
}
