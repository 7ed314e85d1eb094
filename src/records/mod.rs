//! FASTA, FASTQ, BAM and bare lines, from bytes to batches of records.

mod ahead;
mod alignment;
mod alphabet;
mod bam;
mod batch;
mod format;
mod inputs;
mod lines;
mod mates;
mod pairs;
mod parser;
mod preamble;
mod reader;
mod tidy;

pub use batch::Batch;
use batch::{CopyRanges, Origin, RecordRanges, narrow};
pub use inputs::{Inputs, MateLayout};
pub use mates::pair_name;
pub use preamble::starts_as_sequences;
pub use reader::Reader;

/// The longest name that a record may have, in bytes.
const MAX_NAME: usize = 1 << 20;

/// What the records are wanted for, which decides what is kept of them and what is checked.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    /// Every record comes with its name and all its bases.
    #[default]
    Reads,
    /// Like `Reads`, for a reference: every record is checked for letters that are not plain DNA.
    Reference,
    /// Like `Reads`, with the whole header and the qualities, so that a record can be written out
    /// again.
    Copies,
    /// Every line is a read, named by its number.
    Lines,
    /// Only the k-mers are wanted. A long record comes in pieces that overlap by k - 1 bases, so
    /// that each k-mer is in just one.
    Kmers { k: usize },
}

impl Purpose {
    /// The most bases that a record may have, which keeps the offsets into a batch within 32 bits.
    pub fn max_bases(self) -> u64 {
        match self {
            Self::Reads | Self::Reference | Self::Lines => i32::MAX as u64,
            Self::Copies => 1 << 30,
            Self::Kmers { .. } => u64::MAX,
        }
    }
}

/// A name and its bases.
#[cfg(any(test, fuzzing))]
type Named = (Vec<u8>, Vec<u8>);

#[cfg(any(test, fuzzing))]
fn read_all(
    mut next_batch: impl FnMut(&mut Batch) -> crate::error::Result<bool>,
) -> (Vec<Named>, Option<String>) {
    let mut batch = Batch::default();
    let mut records = Vec::new();
    loop {
        match next_batch(&mut batch) {
            Ok(true) => records.extend(batch.all_bases().enumerate().map(|(record, bases)| {
                if batch.extras.is_empty() {
                    return (batch.name(record).into(), bases.into());
                }
                let mut copy = crate::stream::Outgoing::default();
                batch.write_copy(record, &mut copy);
                (copy.pieces(batch.text()).concat(), bases.into())
            })),
            outcome => return (records, outcome.err().map(|error| error.to_string())),
        }
    }
}

/// A record's number and the start of its name, for an error message.
fn describe(number: u64, name: &[u8]) -> String {
    match String::from_utf8_lossy(&name[..name.len().min(60)]) {
        name if name.is_empty() => format!("record {number}"),
        name => format!("record {number} ({name})"),
    }
}

#[cfg(test)]
mod tests;
