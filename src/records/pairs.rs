//! Brings mates side by side, from two inputs or from one that has them in turn.
//!
//! Two files never fill their batches at the same record, so the mates are copied into new ones.

use std::time::Instant;

use super::ahead::{ReadAhead, Status};
use super::format::{PADDING, Totals};
use super::mates::{MateVerdict, NameCheck};
use super::{Batch, Origin, describe};
use crate::error::{Result, RunError};
use crate::stream::PATIENCE;

/// Makes batches of whole pairs, and checks that the mates are in step.
#[derive(Default)]
pub struct Pairs {
    /// One input of interleaved mates, or one input for each mate.
    inputs: Vec<ReadAhead>,
    batch_bytes: usize,
    name_check: Option<NameCheck>,
    /// The error to give if the second pair shows that the first two reads were no mates.
    first_pair: Option<RunError>,
    /// At most one record: a first mate that waits for its second.
    held: Batch,
    /// How the inputs ended, held back until the pairs before the end have been handed over.
    ending: Option<Result<()>>,
    pub totals: Totals,
}

impl Pairs {
    pub fn new(inputs: Vec<ReadAhead>, batch_bytes: usize, checks_names: bool) -> Self {
        let name_check = checks_names.then(NameCheck::default);
        Self { inputs, batch_bytes, name_check, ..Self::default() }
    }

    /// Like [`super::Reader::next_batch`]. Records `2i` and `2i + 1` are mates.
    pub fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        batch.clear(self.batch_bytes);
        if self.held.len() == 1 {
            batch.push_copy(&self.held, 0);
        }
        let deadline = Instant::now() + PATIENCE;
        // The first pair is proven only by the second, so a batch is not full with fewer than two.
        while self.ending.is_none() && (batch.text.len() < self.batch_bytes || batch.len() < 4) {
            match self.take_next(batch, deadline) {
                Ok(Status::Ready) => {}
                Ok(Status::Waiting) => break,
                outcome => self.ending = Some(outcome.map(drop)),
            }
        }
        self.held.clear(self.batch_bytes);
        if batch.len() % 2 == 1 {
            self.held.push_copy(batch, batch.len() - 1);
            batch.truncate(batch.len() - 1);
        }
        batch.text.extend([0; PADDING]);
        match &mut self.ending {
            Some(ending) if batch.len() == 0 => std::mem::replace(ending, Ok(())).map(|()| false),
            _ => Ok(true),
        }
    }

    /// Adds one record to `batch`, if it has come by the deadline.
    fn take_next(&mut self, batch: &mut Batch, deadline: Instant) -> Result<Status> {
        let first = (batch.len() % 2 == 1).then(|| batch.name(batch.len() - 1));
        let side = usize::from(first.is_some()) % self.inputs.len();
        match (self.inputs[side].wait(deadline)?, first) {
            (Status::Ready, _) => {}
            (Status::Waiting, _) => {
                if self.inputs.len() == 2 {
                    self.inputs[1 - side].make_way_for(&self.inputs[side])?;
                }
                return Ok(Status::Waiting);
            }
            (Status::Ended, None) => return self.check_that_both_ended(deadline),
            (Status::Ended, Some(first)) => return Err(self.no_mate(0, first)),
        }
        if first.is_some() {
            self.check_names(batch)?;
        }
        let (source, record) = (&self.inputs[side].batch, self.inputs[side].next);
        if u32::try_from(batch.text.len() + source.extent(record).len() + PADDING).is_err() {
            let name = source.name(record);
            return Err(RunError::about(self.describe(1, name), "the pair takes more than 4 GiB"));
        }
        batch.push_copy(source, record);
        self.totals.records += 1;
        self.totals.bases += source.bases_range(record).len() as u64;
        self.inputs[side].next += 1;
        Ok(Status::Ready)
    }

    /// Checks that the last read in `batch` and the read that is ready to follow it are mates.
    fn check_names(&mut self, batch: &mut Batch) -> Result<()> {
        let Some(check) = &mut self.name_check else { return Ok(()) };
        let first = batch.name(batch.len() - 1);
        let second = self.inputs[self.inputs.len() - 1].next_name();
        match check.judge(first, second) {
            MateVerdict::Mates if self.totals.records == 1 => {
                self.first_pair = Some(self.not_mates(first, second));
                Ok(())
            }
            MateVerdict::Mates => Ok(()),
            MateVerdict::Strangers => Err(self.not_mates(first, second)),
            MateVerdict::NeverInStep => {
                batch.truncate(0);
                self.first_pair.take().map_or(Ok(()), Err)
            }
        }
    }

    /// Called when the first input has ended between pairs. Fails if the second has a read left.
    fn check_that_both_ended(&mut self, deadline: Instant) -> Result<Status> {
        let last = self.inputs.len() - 1;
        match self.inputs[last].wait(deadline)? {
            Status::Ready => Err(self.no_mate(1, self.inputs[last].next_name())),
            status => Ok(status),
        }
    }

    fn not_mates(&self, first: &[u8], second: &[u8]) -> RunError {
        let [first, second] = [self.describe(0, first), self.describe(1, second)];
        RunError::Failure(match self.advice_on_lone_reads() {
            Some(advice) => format!("{first} has no mate: next is {second}; {advice}"),
            None => {
                let two_files =
                    if self.inputs.len() == 1 { "for two files use -1 and -2; " } else { "" };
                format!(
                    "{second} is not the mate of {first}; {two_files}if mates are in step but named apart, give --no-name-check"
                )
            }
        })
    }

    /// The error for a read whose mate's input has ended. `mate` is 0 for a first read, or else 1.
    fn no_mate(&self, mate: usize, name: &[u8]) -> RunError {
        let other = &self.inputs[(1 - mate) % self.inputs.len()].name;
        let advice =
            self.advice_on_lone_reads().map_or(String::new(), |advice| format!("; {advice}"));
        RunError::Failure(format!(
            "{} has no mate: {other} ends early{advice}",
            self.describe(mate, name)
        ))
    }

    /// What to do about a read without its mate, if there is one input and it is BAM. Mates always
    /// share their name there, so `--no-name-check` is no remedy.
    fn advice_on_lone_reads(&self) -> Option<&'static str> {
        let [input] = &self.inputs[..] else { return None };
        match input.batch.origin {
            Origin::Text => None,
            Origin::UnsortedBam if self.totals.records < 2 => Some(
                "if mates lie apart, pipe it through `samtools collate -O`; `samtools fastq -s LONE.fq` sets lone reads aside",
            ),
            Origin::Bam | Origin::UnsortedBam => {
                Some("pipe it through `samtools fastq -s LONE.fq`, which sets such reads aside")
            }
            Origin::SortedBam => {
                Some("it is sorted by position, so pipe it through `samtools collate -O`")
            }
        }
    }

    /// Names the first (`mate` 0) or second (1) read of the pair that is being made, with its
    /// number in its input, for an error message.
    fn describe(&self, mate: usize, name: &[u8]) -> String {
        let files = self.inputs.len();
        let number = (self.totals.records / 2 * 2 + mate as u64) / files as u64 + 1;
        format!("{} of {}", describe(number, name), self.inputs[mate % files].name)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{self, Read};

    use fastrand::Rng;

    use super::*;
    use crate::records::{Named, Purpose, Reader, read_all};
    use crate::scale::Scale;
    use crate::stream::Decoder;
    use crate::testing::{Trickle, cases, random_bases};

    fn ahead(input: impl Read + Send + 'static, name: &str, batch_bytes: usize) -> ReadAhead {
        let reader = Reader::new(Decoder::new(input, name.into(), 1), Purpose::Copies, batch_bytes);
        ReadAhead::start(reader, Some(Box::new(io::empty())), Scale::Miniature).unwrap()
    }

    fn read(rng: &mut Rng, files: &[Vec<u8>]) -> (Vec<Named>, Option<String>) {
        let mut batch_bytes = || 1 << rng.usize(..12);
        let sizes = [batch_bytes(), batch_bytes(), batch_bytes()];
        let open = |(side, text): (usize, &Vec<u8>)| {
            ahead(Trickle::new(rng, text), ["r1", "r2"][side], sizes[side])
        };
        let mut pairs = Pairs::new(files.iter().enumerate().map(open).collect(), sizes[2], true);
        read_all(|batch| pairs.next_batch(batch).inspect(|_| assert_eq!(batch.len() % 2, 0)))
    }

    fn record(rng: &mut Rng, name: String) -> Named {
        let length = rng.choice([0, 1, 30, 150, 900]).unwrap();
        let bases = random_bases(rng, length);
        let text = String::from_utf8_lossy(&bases);
        let copy = match rng.bool() {
            true => format!("@{name} 1:N\n{text}\n+\n{}\n", "F".repeat(length)),
            false => format!(">{name}\n{text}\n"),
        };
        (copy.into_bytes(), bases)
    }

    fn random_pairs(rng: &mut Rng) -> Vec<Named> {
        let marks = rng.choice([["", ""], ["/1", "/2"], [".1", ".3"], ["/2", "/1"]]).unwrap();
        let name = |read: usize| format!("p{}{}", read / 2, marks[read % 2]);
        (0..2 * rng.usize(1..40)).map(|read| record(rng, name(read))).collect()
    }

    fn dealt(records: &[Named], files: usize) -> Vec<Vec<u8>> {
        let file = |side| records.iter().skip(side).step_by(files).flat_map(|(copy, _)| copy);
        (0..files).map(|side| file(side).copied().collect()).collect()
    }

    #[test]
    fn mates_stay_together_across_any_batch_edges() {
        cases(400, |rng| {
            let records = random_pairs(rng);
            let files = dealt(&records, rng.usize(1..=2));
            assert_eq!(read(rng, &files), (records, None));
        });
    }

    #[test]
    fn a_stray_or_missing_mate_is_an_error_after_the_earlier_pairs() {
        cases(200, |rng| {
            let earlier = random_pairs(rng);
            let next = earlier.len() / 2 + 1;
            let [x, y] = ["x/1", "y/2"].map(|name| record(rng, name.into()).0);
            let [r1, r2] = <[_; 2]>::try_from(dealt(&earlier, 2)).unwrap();
            let both = dealt(&earlier, 1).remove(0);
            let then = |start: &[u8], more: &[u8]| [start, more].concat();
            let lone = format!("record {} (x/1) of r1", 2 * next - 1);
            for (files, expected) in [
                (
                    vec![then(&r1, &x), then(&r2, &y)],
                    format!(
                        "record {next} (y/2) of r2 is not the mate of record {next} (x/1) of r1"
                    ),
                ),
                (
                    vec![then(&r1, &x), r2.clone()],
                    format!("record {next} (x/1) of r1 has no mate: r2 ends"),
                ),
                (
                    vec![r1.clone(), then(&r2, &y)],
                    format!("record {next} (y/2) of r2 has no mate: r1 ends"),
                ),
                (vec![r1.clone(), then(&r2, b"@z\nA\n")], format!("r2: record {next} (z)")),
                (vec![then(&both, &x)], format!("{lone} has no mate")),
                (
                    vec![then(&both, &then(&x, &y))],
                    format!("{} (y/2) of r1 is not the mate of {lone}", 2 * next),
                ),
            ] {
                let (records, error) = read(rng, &files);
                assert_eq!(records, earlier);
                assert!(error.as_ref().is_some_and(|error| error.contains(&expected)), "{error:?}");
            }
        });
    }

    #[test]
    fn reads_that_are_merely_numbered_give_no_pair() {
        cases(20, |rng| {
            let reads = Vec::from_iter((1..=4).map(|read| record(rng, format!("S.{read}"))));
            let (records, error) = read(rng, &dealt(&reads, 1));
            assert_eq!(records, []);
            assert!(error.unwrap().starts_with("record 2 (S.2) of r1 is not the mate of record 1"));
        });
    }

    #[test]
    fn an_input_that_stays_silent_while_the_other_runs_on_is_an_error() {
        struct Silent;
        impl Read for Silent {
            fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
                std::thread::sleep(PATIENCE);
                Err(io::ErrorKind::WouldBlock.into())
            }
        }
        let long = io::Cursor::new(b">a\nACGT\n".repeat(20_000));
        let mut pairs = Pairs::new(vec![ahead(long, "r1", 8), ahead(Silent, "r2", 8)], 8, true);
        let error = read_all(|batch| pairs.next_batch(batch)).1.unwrap();
        assert!(error.starts_with("r2: nothing has come") && error.contains("r1 is far ahead"));
    }
}
