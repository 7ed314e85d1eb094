//! The public face of the sieve and the search, for those who write classifiers.
//!
//! All that is public here is released for good, so it stays small, and shows no inner type.

mod error;
mod filter;
mod index;

use std::io;

pub use error::Error;
pub use filter::Filter;
pub use index::{Index, Mem, Place};

use crate::fragment::Span;
use crate::messages::quantity;
use crate::pipeline::Pipeline;
use crate::scale::Scale;
use crate::stream::BATCH_BYTES;
use crate::sys::memory;

/// A file is loaded by one thread, which is not pinned: the CPUs are the caller's to share out.
const LOADER: Pipeline = Pipeline { workers: 1, pinned: false, scale: Scale::Real };

/// Fails if so many bytes cannot fit in the job's memory, where the system would kill it instead.
fn check_room(bytes: u64) -> Result<(), Error> {
    let limit = memory::limit();
    if bytes > limit {
        let [bytes, limit] = [bytes, limit].map(|bytes| quantity(bytes, "B"));
        let cause = format!("it needs {bytes} of memory, but this job has {limit}");
        return Err(Error::Io(io::Error::new(io::ErrorKind::OutOfMemory, cause)));
    }
    Ok(())
}

/// Gives one result for each of `reads`, by laying them out in batches as the commands' reader
/// does.
///
/// `work` gets a batch's text, the span of each read in it, and the results of those reads to
/// fill in.
fn in_batches<T: Default>(
    reads: &[impl AsRef<[u8]>],
    mut work: impl FnMut(&[u8], &[Span], &mut [T]) -> Result<(), Error>,
) -> Result<Vec<T>, Error> {
    let mut results = Vec::from_iter(reads.iter().map(|_| T::default()));
    let (mut text, mut spans) = (Vec::new(), Vec::new());
    for (number, read) in reads.iter().map(AsRef::as_ref).enumerate() {
        let length = i32::try_from(read.len()).map_err(|_| Error::ReadTooLong)?;
        text.push(b'\n');
        let start = text.len() as u32;
        spans.push(Span { read: spans.len() as u32, start, end: start + length as u32 });
        text.extend_from_slice(read);
        if text.len() >= 2 * BATCH_BYTES || number + 1 == reads.len() {
            work(&text, &spans, &mut results[number + 1 - spans.len()..=number])?;
            text.clear();
            spans.clear();
        }
    }
    Ok(results)
}
