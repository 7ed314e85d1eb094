//! A ropebwt3 index as a source of k-mers, which all workers walk out of its BWT.

use std::sync::Arc;

use super::Pass;
use super::walk::{KmerSuffix, KmerWalker};
use crate::bwt::Bwt;
use crate::error::{About, Result, RunError};
use crate::progress::Progress;
use crate::ropebwt;
use crate::stream::Source;

/// The tasks that a walk is divided into: enough that a sample of them is a fair one, and that
/// dozens of workers finish together.
const TASKS: usize = 1 << 16;
const TASKS_AT_ONCE: usize = 16;
/// One task in this many is walked to guess the number of keys.
const SAMPLED: usize = 32;

pub struct FmdReference {
    pub source: Source,
    /// `None` until the BWT is first needed.
    pub bwt: Option<Arc<Bwt>>,
}

impl FmdReference {
    /// The numbers of records and of bases, or zeros until the BWT is loaded.
    pub fn totals(&self) -> (u64, u64) {
        self.bwt.as_deref().map_or((0, 0), Bwt::records_and_bases)
    }

    /// Gives the keys of all k-mers to `pass`. Fails if there are none.
    pub(super) fn walk(&mut self, pass: Pass) -> Result<()> {
        let (bwt, tasks) = self.tasks(pass)?;
        if walk(&bwt, &tasks, pass).about(&self.source)? == 0 {
            let cause = format!("no k-mer: no sequence has k = {} bases; lower -k", pass.k);
            return Err(RunError::about(&self.source, cause));
        }
        Ok(())
    }

    /// Estimates the number of distinct keys to within a few percent, from a sample of the tasks.
    pub(super) fn guess_keys(&mut self, pass: Pass) -> Result<u64> {
        let (bwt, tasks) = self.tasks(pass)?;
        let sample: Vec<_> = tasks.into_iter().skip(SAMPLED / 2).step_by(SAMPLED).collect();
        Ok((SAMPLED * walk(&bwt, &sample, pass).about(&self.source)?) as u64)
    }

    /// Loads the BWT if need be, and divides the walk through it into tasks.
    fn tasks(&mut self, pass: Pass) -> Result<(Arc<Bwt>, Vec<KmerSuffix>)> {
        let name = self.source.to_string();
        let bwt = match &mut self.bwt {
            Some(bwt) => bwt,
            unloaded => {
                let fmd =
                    self.source.open_file().and_then(|file| ropebwt::FmdFile::open(file, &name));
                unloaded.insert(fmd.and_then(|fmd| fmd.load(pass.pipeline)).about(name)?.into())
            }
        };
        // If k exceeds the number of bases, a walk would take long to find nothing.
        let may_have_kmer = pass.k as u64 <= bwt.records_and_bases().1;
        let tasks = may_have_kmer.then(|| KmerWalker::new(bwt, pass.k, pass.mode).tasks(TASKS));
        Ok((bwt.clone(), tasks.unwrap_or_default()))
    }
}

/// Walks `tasks` on all workers, gives their keys to `pass`, and returns the number of keys.
fn walk(bwt: &Bwt, tasks: &[KmerSuffix], pass: Pass) -> std::io::Result<usize> {
    let progress = &Progress::new(pass.label, "parts", Some(tasks.len() as u64));
    let counts = pass.pipeline.spread(tasks.chunks(TASKS_AT_ONCE), || {
        let mut walker = KmerWalker::new(bwt, pass.k, pass.mode);
        move |tasks: &[KmerSuffix]| {
            let keys = walker.walk(tasks, pass.take);
            progress.advance(tasks.len() as u64);
            Ok(keys)
        }
    })?;
    Ok(counts.into_iter().sum())
}
