//! A reference's k-mers, counted or put into a filter. They come from sequences, from a BWT, or
//! from the phrases of a prefix-free parse.
//!
//! A filter's size depends on the number of distinct keys. Unless that is given, one pass estimates
//! it with HyperLogLog, and a second fills the filter.

mod fmd;
mod phrases;
mod sequences;
mod walk;

use std::sync::Arc;

use fmd::FmdReference;
pub use phrases::Phrases;
use sequences::Sequences;
#[cfg(any(test, fuzzing))]
pub use walk::KmerWalker;

use crate::bwt::Bwt;
use crate::error::{About, Result, RunError};
use crate::filter::{BloomFilter, Provenance, Shape, Sizing};
use crate::kmer::{KmerMode, Sketch};
use crate::pipeline::Pipeline;
use crate::ropebwt;
use crate::stream::Source;

/// The most bases from pipes that are held in memory between two passes.
const MOST_KEPT: u64 = 4_000_000_000;

pub struct Reference<'a> {
    k: usize,
    mode: KmerMode,
    pipeline: Pipeline,
    sequences: Sequences,
    indexes: Vec<FmdReference>,
    phrases: Option<Phrases<'a>>,
    /// The number of distinct keys as guessed from a sample of an index: only for a likely shape.
    guessed_keys: Option<u64>,
    /// The number of distinct keys as estimated by an earlier full pass; see [`Self::counted`].
    counted_keys: Option<u64>,
}

/// One pass over all keys.
#[derive(Clone, Copy)]
struct Pass<'a> {
    /// What the progress display calls the pass.
    label: &'static str,
    k: usize,
    mode: KmerMode,
    pipeline: Pipeline,
    /// Gets the keys, a buffer at a time, from all workers at once. A key may come many times.
    take: &'a (dyn Fn(&[u64]) + Sync),
}

impl<'a> Reference<'a> {
    pub fn new(sources: Vec<Source>, k: usize, mode: KmerMode, pipeline: Pipeline) -> Result<Self> {
        let (fmds, sequences): (Vec<_>, Vec<_>) = sources.into_iter().partition(ropebwt::is_fmd);
        if let (Some(fmd), KmerMode::Forward) = (fmds.first(), mode) {
            let cause = "holds both strands alike, so --kmer-mode forward needs the FASTA";
            return Err(RunError::Usage(format!("{fmd} {cause}")));
        }
        let indexes = fmds.into_iter().map(|source| FmdReference { source, bwt: None }).collect();
        Ok(Self { sequences: Sequences::new(sequences), indexes, ..Self::empty(k, mode, pipeline) })
    }

    /// The reference of a BWT that is already loaded. `source` names it in errors, and `mode`
    /// cannot be forward, as the BWT holds both strands.
    pub fn of_bwt(
        source: Source,
        bwt: Arc<Bwt>,
        k: usize,
        mode: KmerMode,
        pipeline: Pipeline,
    ) -> Self {
        let indexes = vec![FmdReference { source, bwt: Some(bwt) }];
        Self { indexes, ..Self::empty(k, mode, pipeline) }
    }

    pub fn of_phrases(phrases: Phrases<'a>, k: usize, mode: KmerMode, pipeline: Pipeline) -> Self {
        Self { phrases: Some(phrases), ..Self::empty(k, mode, pipeline) }
    }

    fn empty(k: usize, mode: KmerMode, pipeline: Pipeline) -> Self {
        Self {
            k,
            mode,
            pipeline,
            sequences: Sequences::new(Vec::new()),
            indexes: Vec::new(),
            phrases: None,
            guessed_keys: None,
            counted_keys: None,
        }
    }

    /// Sets the number of distinct keys, if an earlier [`Self::estimate`] has given it, which
    /// spares [`Self::build`] a pass.
    pub fn counted(self, keys: Option<u64>) -> Self {
        Self { counted_keys: keys, ..self }
    }

    /// Estimates the number of distinct keys in one pass. With `reread`, what comes from pipes is
    /// kept in memory, so that another pass can follow.
    pub fn estimate(&mut self, reread: bool) -> Result<u64> {
        let sketch = Sketch::new();
        self.pass("count", reread.then_some(MOST_KEPT), &|keys| sketch.insert(keys))?;
        Ok(sketch.estimate())
    }

    /// The shape that [`Self::build`] is likely to choose, if that can be told without a full pass.
    pub fn likely_shape(&mut self, sizing: Sizing) -> Result<Option<Shape>> {
        let Self { k, mode, pipeline, .. } = *self;
        let known = sizing.expected_kmers.or(self.counted_keys);
        let is_unknown = known.or(self.guessed_keys).is_none();
        if let ([index], true) = (&mut self.indexes[..], is_unknown && self.sequences.is_empty()) {
            let pass = Pass { label: "size", k, mode, pipeline, take: &|_| {} };
            self.guessed_keys = Some(index.guess_keys(pass)?);
        }
        Ok(known.or(self.guessed_keys).map(|keys| sizing.shape(k, mode, keys)))
    }

    /// Sizes a filter and fills it with all keys. `name` is what an error calls the filter.
    pub fn build(&mut self, sizing: Sizing, name: &str) -> Result<(BloomFilter, Provenance)> {
        // Walking an index is slow, so one walk both counts its keys and fills a filter of the
        // likely size. Rounding to a power of two nearly always makes that the right size.
        let likely = if sizing.rounded { self.likely_shape(sizing)? } else { None };
        let mut attempt = None;
        let expected_kmers = match (sizing.expected_kmers.or(self.counted_keys), likely) {
            (Some(known), _) => known,
            (None, None) => self.estimate(true)?,
            (None, Some(shape)) => {
                let sketch = Sketch::new();
                attempt = Some(self.fill(shape, name, |keys| sketch.insert(keys))?);
                sketch.estimate()
            }
        };
        let shape = sizing.shape(self.k, self.mode, expected_kmers);
        let filter = match attempt.filter(|filter| filter.shape() == shape) {
            Some(filter) => filter,
            None => self.fill(shape, name, |_| {})?,
        };
        let provenance = Provenance {
            expected_kmers,
            estimated: sizing.expected_kmers.is_none(),
            wanted_rate: sizing.false_positive_rate,
            bases: self.totals().1,
            merged: false,
        };
        Ok((filter, provenance))
    }

    /// The numbers of records and of bases, once there has been a pass.
    pub fn totals(&self) -> (u64, u64) {
        let add = |sum: (u64, u64), more: (u64, u64)| (sum.0 + more.0, sum.1 + more.1);
        let phrases = self.phrases.map(|phrases| phrases.totals);
        self.indexes
            .iter()
            .map(FmdReference::totals)
            .chain(phrases)
            .fold(self.sequences.totals, add)
    }

    /// Fills a new filter in one pass. `also` gets all the keys too.
    fn fill(
        &mut self,
        shape: Shape,
        name: &str,
        also: impl Fn(&[u64]) + Sync,
    ) -> Result<BloomFilter> {
        let mut filter =
            BloomFilter::empty(shape).about(format_args!("{name} (sized by -m and -e)"))?;
        let inserter = filter.inserter();
        self.pass("build", None, &|keys| {
            inserter.insert(keys);
            also(keys);
        })?;
        Ok(filter)
    }

    /// Gives `take` the keys of every source. For `keep_up_to`, see [`Sequences::read`].
    fn pass(
        &mut self,
        label: &'static str,
        keep_up_to: Option<u64>,
        take: &(dyn Fn(&[u64]) + Sync),
    ) -> Result<()> {
        let pass = Pass { label, k: self.k, mode: self.mode, pipeline: self.pipeline, take };
        self.sequences.read(pass, keep_up_to)?;
        self.phrases.iter().try_for_each(|phrases| phrases.read(pass)).about(label)?;
        self.indexes.iter_mut().try_for_each(|index| index.walk(pass))
    }
}
