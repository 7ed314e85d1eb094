//! A ropebwt3 index as a reference.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use super::Pass;
use super::walk::KmerWalker;
use crate::bwt::Bwt;
use crate::error::{About, Error, Result};
use crate::progress::Progress;
use crate::ropebwt;
use crate::stream::{Content, Source};

pub struct Fmd {
    path: PathBuf,
    /// Loaded by the first pass.
    bwt: Option<Bwt>,
}

#[derive(Default)]
struct Work {
    task: usize,
    keys: usize,
}

impl Fmd {
    /// A file that cannot be read is left to get its error from the FASTA reader.
    pub fn recognise(source: &Source) -> Option<Self> {
        let (Source::Path(path), true) = (source, source.is_rereadable()) else { return None };
        let mut head = [0; 4];
        File::open(path).and_then(|mut file| file.read_exact(&mut head)).ok()?;
        (Content::of(&head) == Content::Fmd).then(|| Self { path: path.clone(), bwt: None })
    }

    pub fn totals(&self) -> (u64, u64) {
        self.bwt.as_ref().map_or((0, 0), Bwt::records_and_bases)
    }

    pub(super) fn walk(&mut self, pass: Pass) -> Result<()> {
        let name = self.path.to_string_lossy();
        let bwt = match &mut self.bwt {
            Some(bwt) => &*bwt,
            unloaded => {
                let fmd = File::open(&self.path).and_then(|file| ropebwt::Fmd::open(file, &name));
                unloaded.insert(fmd.and_then(|fmd| fmd.load(pass.pipeline)).about(&name)?)
            }
        };
        // The walk would take long to find out what the length tells at once.
        let may_have_kmer = pass.k as u64 <= bwt.records_and_bases().1;
        let mut tasks = 0..if may_have_kmer { KmerWalker::tasks(pass.k) } else { 0 };
        let progress = Progress::new(pass.label, "parts", Some(tasks.end as u64));
        let mut keys = 0;
        pass.pipeline.run(
            |work: &mut Work| Ok(tasks.next().map(|task| work.task = task).is_some()),
            || {
                let mut walker = KmerWalker::new(bwt, pass.k, pass.mode);
                move |work: &mut Work| {
                    work.keys = walker.walk(work.task, pass.take);
                    Ok(())
                }
            },
            |work| {
                keys += work.keys;
                progress.advance(1);
                Ok(())
            },
        )?;
        if keys == 0 {
            return Err(Error::about(
                name,
                format_args!("no k-mer: no sequence has k = {} bases; lower -k", pass.k),
            ));
        }
        Ok(())
    }
}
