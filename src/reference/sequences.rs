//! FASTA and FASTQ as a source of k-mers. For a second pass, files are simply read again, and what
//! came from pipes is kept in memory.

use std::fmt::Display;
use std::sync::atomic::Ordering::Relaxed;

use super::Pass;
use crate::error::{Result, RunError};
use crate::kmer::Hasher;
use crate::messages::quantity;
use crate::progress::Progress;
use crate::records::{Batch, Inputs, Purpose};
use crate::stream::{BATCH_BYTES, Source};
use crate::sys::{cpu::Cpu, memory};

pub struct Sequences {
    /// The sources that the next pass is to read. Pipes drop out after the first.
    sources: Vec<Source>,
    /// The records from pipes that the last pass kept for the next.
    kept: Vec<Batch>,
    /// The claim on memory for `kept`.
    claim: memory::MemoryClaim,
    /// The numbers of records and of bases, once there has been a pass.
    pub totals: (u64, u64),
}

#[derive(Default)]
struct Work {
    records: Batch,
    from_pipe: bool,
}

impl Sequences {
    pub fn new(sources: Vec<Source>) -> Self {
        Self { sources, kept: Vec::new(), claim: memory::MemoryClaim::default(), totals: (0, 0) }
    }

    pub fn is_empty(&self) -> bool {
        self.sources.is_empty() && self.kept.is_empty()
    }

    /// Gives the keys of all k-mers to `pass`. With `keep_up_to`, it keeps the records from pipes
    /// for the next pass, and fails if they have more bases than that.
    pub(super) fn read(&mut self, pass: Pass, keep_up_to: Option<u64>) -> Result<()> {
        let Pass { label, k, mode, pipeline, take } = pass;
        let hasher = Hasher::new(k, mode, Cpu::best());
        let mut replay = std::mem::take(&mut self.kept);
        let size = |batch: &Batch| batch.text().len() as u64;
        let replayed: u64 = replay.iter().map(size).sum();
        let total = Source::total_size(&self.sources).map(|in_files| in_files + replayed);
        let progress = Progress::new(label, "B", total);
        let counter = progress.counter();
        let mut inputs = Inputs::new(
            &self.sources,
            Purpose::Kmers { k },
            BATCH_BYTES,
            pipeline.workers,
            counter.clone(),
        );
        let mut kept_bases = 0;
        pipeline.run(
            |work: &mut Work| {
                if let Some(records) = replay.pop() {
                    counter.fetch_add(size(&records), Relaxed);
                    *work = Work { records, from_pipe: false };
                    return Ok(true);
                }
                let more = inputs.next_batch(&mut work.records)?;
                work.from_pipe = inputs.current().is_some_and(|source| !source.is_rereadable());
                Ok(more)
            },
            || {
                let hasher = &hasher;
                let mut keys = Vec::new();
                move |work: &mut Work| {
                    hasher.stored_keys(work.records.all_bases(), &mut keys, take);
                    Ok(())
                }
            },
            |work| {
                progress.tick();
                let Some(most) = keep_up_to.filter(|_| work.from_pipe) else { return Ok(()) };
                let records = work.records.compacted(k);
                kept_bases += size(&records);
                self.kept.push(records);
                if kept_bases > most {
                    return Err(too_much_to_keep(format_args!(
                        "has over {}",
                        quantity(most, "bp")
                    )));
                }
                self.claim.resize(kept_bases).map_err(too_much_to_keep)
            },
        )?;
        // A second pass leaves out the pipes, so its totals are no greater.
        self.totals = self.totals.max((inputs.records, inputs.bases));
        self.sources.retain(Source::is_rereadable);
        Ok(())
    }
}

fn too_much_to_keep(cause: impl Display) -> RunError {
    let remedy =
        "give -m (`kebab-stream estimate` prints it), or name files, which can be read twice";
    RunError::Failure(format!("the piped reference, held to be read twice, {cause}; {remedy}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmer::KmerMode;
    use crate::pipeline::Pipeline;

    #[test]
    fn a_pipe_is_kept_up_to_the_limit_and_then_the_error_names_the_flag() {
        let keep_up_to = |most| {
            let folder = tempfile::tempdir().unwrap();
            let fifo = folder.path().join("fifo");
            assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
            let mut sequences = Sequences::new(vec![Source::Path(fifo.clone())]);
            std::thread::spawn(move || std::fs::write(fifo, ">a\nACGTAC\n>b\nGGGG\n"));
            let pipeline = Pipeline { workers: 2, ..Pipeline::ALONE };
            sequences.read(
                Pass { label: "", k: 3, mode: KmerMode::Both, pipeline, take: &|_| {} },
                Some(most),
            )
        };
        assert_eq!(keep_up_to(10), Ok(()));
        assert!(keep_up_to(9).unwrap_err().to_string().contains("over 9 bp; give -m"));
    }
}
