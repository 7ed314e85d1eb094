//! The keys of a reference's k-mers, for `build` and `estimate`, in one pass or two.

mod check;
mod fmd;
mod sequences;
mod walk;

pub use check::check_filter;
use fmd::Fmd;
use sequences::Sequences;
#[cfg(any(test, fuzzing))]
pub use walk::KmerWalker;

use crate::error::{Error, Result};
use crate::kmer::{Mode, Sketch};
use crate::pipeline::Pipeline;
use crate::stream::Source;

/// Bases from pipes that are held in memory between two passes.
const MOST_KEPT: u64 = 4_000_000_000;

pub struct Reference {
    k: usize,
    mode: Mode,
    pipeline: Pipeline,
    sequences: Sequences,
    indexes: Vec<Fmd>,
}

/// One pass over all keys.
#[derive(Clone, Copy)]
struct Pass<'a> {
    label: &'static str,
    k: usize,
    mode: Mode,
    pipeline: Pipeline,
    take: &'a (dyn Fn(&[u64]) + Sync),
}

impl Reference {
    pub fn new(sources: Vec<Source>, k: usize, mode: Mode, pipeline: Pipeline) -> Result<Self> {
        let mut sequences = Vec::new();
        let mut indexes = Vec::new();
        for source in sources {
            match Fmd::recognise(&source) {
                Some(_) if mode == Mode::Forward => {
                    let cause = "holds both strands alike, so --kmer-mode forward needs the FASTA";
                    return Err(Error::Usage(format!("{source} {cause}")));
                }
                Some(index) => indexes.push(index),
                None => sequences.push(source),
            }
        }
        Ok(Self { k, mode, pipeline, sequences: Sequences::new(sequences), indexes })
    }

    /// The number of distinct keys. With `reread`, another pass can follow.
    pub fn estimate(&mut self, reread: bool) -> Result<u64> {
        let sketch = Sketch::new();
        self.pass("count", reread.then_some(MOST_KEPT), &|keys| sketch.insert(keys))?;
        Ok(sketch.estimate())
    }

    pub fn last_pass(&mut self, take: impl Fn(&[u64]) + Sync) -> Result<()> {
        self.pass("build", None, &take)
    }

    /// The numbers of records and of bases, once there has been a pass.
    pub fn totals(&self) -> (u64, u64) {
        let add = |sum: (u64, u64), more: (u64, u64)| (sum.0 + more.0, sum.1 + more.1);
        self.indexes.iter().map(Fmd::totals).fold(self.sequences.totals, add)
    }

    fn pass(
        &mut self,
        label: &'static str,
        keep_up_to: Option<u64>,
        take: &(dyn Fn(&[u64]) + Sync),
    ) -> Result<()> {
        let pass = Pass { label, k: self.k, mode: self.mode, pipeline: self.pipeline, take };
        self.sequences.read(pass, keep_up_to)?;
        self.indexes.iter_mut().try_for_each(|index| index.walk(pass))
    }
}
