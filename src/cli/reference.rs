//! The keys of a reference's k-mers, for `build` and `estimate`, in one pass or two.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::args::{Args, Flag, flag};
use super::progress::Progress;
use crate::error::{About, Error, Result};
use crate::fastx::{Batch, Inputs, Purpose};
use crate::filter::MAX_K;
use crate::kmer::{Hasher, Mode, Sketch};
use crate::mem::{Bwt, KmerWalker, is_ropebwt3_index};
use crate::messages::quantity;
use crate::pipeline::Pipeline;
use crate::stream::{BATCH_BYTES, Source};
use crate::sys::{cpu::Cpu, memory};

pub const KMER_SIZE: Flag = flag("-k", "--kmer-size", "N", "k-mer length [20]");
pub const KMER_MODE: Flag =
    flag("", "--kmer-mode", "MODE", "canonical, both or forward [canonical]");

/// Bases from pipes that are held in memory between two passes.
const MOST_KEPT: u64 = 4_000_000_000;

pub struct Reference {
    pub k: usize,
    pub mode: Mode,
    pipeline: Pipeline,
    /// What is left to read, and what has been kept of the inputs that cannot be read again.
    sources: Vec<Source>,
    kept: Vec<Batch>,
    /// The inputs that are ropebwt3 indexes; they are loaded by the first pass.
    fmd_paths: Vec<PathBuf>,
    bwts: Vec<Bwt>,
    /// Totals, once there has been a pass.
    pub records: u64,
    pub bases: u64,
}

#[derive(Default)]
struct Work {
    records: Batch,
    from_pipe: bool,
}

impl Reference {
    pub fn new(args: &Args, pipeline: Pipeline, mut sources: Vec<Source>) -> Result<Self> {
        let k = args.count(KMER_SIZE, 1..=MAX_K)?.unwrap_or(20);
        let named = |text: &str| {
            Mode::ALL
                .into_iter()
                .find(|&mode| text == mode.name() || text == (mode as u8).to_string())
        };
        let mode =
            args.parsed(KMER_MODE, "canonical, both or forward", named)?.unwrap_or(Mode::Canonical);
        let mut fmd_paths = Vec::new();
        sources.retain(|source| match source {
            Source::Path(path) if source.is_rereadable() && holds_ropebwt3_index(path) => {
                fmd_paths.push(path.clone());
                false
            }
            _ => true,
        });
        if let (Some(path), Mode::Forward) = (fmd_paths.first(), mode) {
            let cause = "holds both strands alike, so --kmer-mode forward needs the FASTA";
            return Err(Error::Usage(format!("{} {cause}", path.display())));
        }
        Ok(Self {
            k,
            mode,
            pipeline,
            sources,
            kept: Vec::new(),
            fmd_paths,
            bwts: Vec::new(),
            records: 0,
            bases: 0,
        })
    }

    /// The number of distinct keys. With `reread`, another pass can follow.
    pub fn estimate(&mut self, reread: bool) -> Result<u64> {
        let sketch = Sketch::new();
        let keep_up_to = reread.then_some(MOST_KEPT);
        self.pass("count", keep_up_to, &|keys| sketch.insert(keys))?;
        Ok(sketch.estimate())
    }

    pub fn last_pass(&mut self, take: impl Fn(&[u64]) + Sync) -> Result<()> {
        self.pass("build", None, &take)
    }

    fn pass(
        &mut self,
        label: &'static str,
        keep_up_to: Option<u64>,
        take: &(dyn Fn(&[u64]) + Sync),
    ) -> Result<()> {
        let (mut records, mut bases) = self.read_sequences(label, keep_up_to, take)?;
        for (index, path) in self.fmd_paths.iter().enumerate() {
            let name = path.to_string_lossy();
            if index == self.bwts.len() {
                self.bwts.push(Bwt::load(&File::open(path).about(&name)?, &name, self.pipeline)?);
            }
            let bwt = &self.bwts[index];
            if !self.walk(label, bwt, take)? {
                return Err(Error::about(
                    name,
                    format_args!("no k-mer: no sequence has k = {} bases", self.k),
                ));
            }
            records += bwt.strings() / 2;
            bases += (bwt.all_rows().end - bwt.strings()) / 2;
        }
        // A second pass leaves out the pipes, so its totals are no greater.
        (self.records, self.bases) = (self.records.max(records), self.bases.max(bases));
        Ok(())
    }

    /// Returns whether there was any k-mer.
    fn walk(&self, label: &'static str, bwt: &Bwt, take: &(dyn Fn(&[u64]) + Sync)) -> Result<bool> {
        let mut tasks = 0..KmerWalker::tasks(self.k);
        let (mut progress, mut found) =
            (Progress::new(label, "parts", Some(tasks.end as u64), None), false);
        self.pipeline.run(
            |(task, _): &mut (usize, bool)| Ok(tasks.next().map(|next| *task = next).is_some()),
            || {
                let mut walker = KmerWalker::new(bwt, self.k, self.mode);
                move |(task, found): &mut (usize, bool)| {
                    *found |= walker.walk(*task, take) > 0;
                    Ok(())
                }
            },
            |(_, any)| {
                found |= *any;
                progress.advance(1);
                Ok(())
            },
        )?;
        Ok(found)
    }

    /// Returns the numbers of records and bases read.
    fn read_sequences(
        &mut self,
        label: &'static str,
        keep_up_to: Option<u64>,
        take: &(dyn Fn(&[u64]) + Sync),
    ) -> Result<(u64, u64)> {
        let (k, hasher) = (self.k, Hasher::new(self.k, self.mode, Cpu::best()));
        let mut replay = std::mem::take(&mut self.kept);
        let size = |batch: &Batch| batch.text().len() as u64;
        let mut progress =
            Progress::through(label, &self.sources, None).plus(replay.iter().map(size).sum());
        let counter = progress.counter();
        let mut inputs = Inputs::new(
            &self.sources,
            Purpose::Kmers { k },
            BATCH_BYTES,
            self.pipeline.workers,
            counter.clone(),
        );
        let (mut kept_bases, memory) = (0, memory::Limit::of_this_job());
        self.pipeline.run(
            |work: &mut Work| {
                if let Some(records) = replay.pop() {
                    counter.fetch_add(size(&records), std::sync::atomic::Ordering::Relaxed);
                    *work = Work { records, from_pipe: false };
                    return Ok(true);
                }
                let more = inputs.next_batch(&mut work.records)?;
                work.from_pipe = inputs.current().is_some_and(|source| !source.is_rereadable());
                Ok(more)
            },
            || {
                let (hasher, mut keys) = (&hasher, Vec::new());
                move |work: &mut Work| {
                    Ok(hasher.stored_keys(work.records.all_bases(), &mut keys, take))
                }
            },
            |work| {
                progress.tick();
                let Some(most) = keep_up_to.filter(|_| work.from_pipe) else { return Ok(()) };
                let records = work.records.compacted(k);
                kept_bases += size(&records);
                self.kept.push(records);
                match memory.admit(kept_bases) {
                    Ok(()) if kept_bases <= most => Ok(()),
                    Ok(()) => {
                        Err(too_much_to_keep(format_args!("has over {}", quantity(most, "bp"))))
                    }
                    Err(shortage) => Err(too_much_to_keep(shortage)),
                }
            },
        )?;
        let totals = (inputs.records, inputs.bases);
        self.sources.retain(Source::is_rereadable);
        Ok(totals)
    }
}

/// A file that cannot be read gets its error from the FASTA reader.
fn holds_ropebwt3_index(path: &Path) -> bool {
    let mut head = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok()
        && is_ropebwt3_index(&head)
}

fn too_much_to_keep(cause: impl std::fmt::Display) -> Error {
    let remedy =
        "give -m (`kebab-stream estimate` prints it), or name files, which can be read twice";
    Error::Failure(format!("the piped reference, held to be read twice, {cause}; {remedy}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pipe_is_kept_up_to_the_limit_and_then_the_error_names_the_flag() {
        let keep_up_to = |most| {
            let folder = tempfile::tempdir().unwrap();
            let fifo = folder.path().join("fifo");
            assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
            let (pipeline, sources) =
                (Pipeline { workers: 2, pinned: false }, vec![Source::Path(fifo.clone())]);
            std::thread::spawn(move || std::fs::write(fifo, ">a\nACGTAC\n>b\nGGGG\n"));
            Reference {
                k: 3,
                mode: Mode::Both,
                pipeline,
                sources,
                kept: Vec::new(),
                fmd_paths: Vec::new(),
                bwts: Vec::new(),
                records: 0,
                bases: 0,
            }
            .pass("", Some(most), &|_| {})
        };
        assert_eq!(keep_up_to(10), Ok(()));
        assert!(keep_up_to(9).unwrap_err().to_string().contains("over 9 bp; give -m"));
    }
}
