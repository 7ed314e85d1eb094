//! A filter, and the fragments of reads.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use super::{Error, LOADER, check_room, in_batches};
use crate::filter::{BloomFilter, FilterFile};
use crate::fragment::{Sieve, Tuning};
use crate::kmer::KmerMode;
use crate::prepared::PreparedFile;

/// A Bloom filter of a reference's k-mers. Any number of threads may share one.
///
/// ```
/// let filter = kebab_stream::Filter::open("tests/indexes/v1.kbb")?;
/// let unrelated = ["GATTACAGGCTTAACGTTAGCCATGACCTAGGATCCAATGCTTAGACCTGA"];
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert!(filter.fragments(&unrelated, 40).unwrap()[0].is_empty()));
/// });
/// # Ok::<(), kebab_stream::Error>(())
/// ```
pub struct Filter(BloomFilter);

impl Filter {
    /// Reads and checks a `.kbb` file, or the filter within a `.kbx`. No suffix is added to `path`.
    ///
    /// ```
    /// use kebab_stream::{Error, Filter};
    ///
    /// assert!(Filter::open("tests/indexes/v2.kbx").is_ok());
    /// assert!(matches!(Filter::open("missing.kbb"), Err(Error::Io(_))));
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file = File::open(path)?;
        let file = match PreparedFile::is_one(&file) {
            true => PreparedFile::open(file, LOADER)?.filter()?,
            false => FilterFile::open(file)?,
        };
        if file.shape.mode == KmerMode::Forward {
            return Err(Error::ForwardOnly);
        }
        check_room(file.shape.bytes())?;
        Ok(Self(file.load(LOADER)?))
    }

    /// The length of the filter's k-mers.
    ///
    /// ```
    /// assert_eq!(kebab_stream::Filter::open("tests/indexes/v1.kbb")?.k(), 20);
    /// # Ok::<(), kebab_stream::Error>(())
    /// ```
    pub fn k(&self) -> usize {
        self.0.shape().k
    }

    /// The fragments of each read: its maximal pieces of at least `min_length` bases, all of whose
    /// k-mers the filter accepts. Every MEM of that length lies within one.
    ///
    /// Each is a range of the read, from 0, and they run from left to right; neighbours may
    /// overlap. `min_length` must exceed [`Self::k`]. A megabase or more at a time is the fastest.
    ///
    /// ```
    /// let filter = kebab_stream::Filter::open("tests/indexes/v1.kbb")?;
    /// let read = "TTTTTGGGGGTCTACGATTAAGTCACAACCAAACCATGGATTACGGTCTGCGTTGGAACCCCCAAAAA";
    /// assert_eq!(filter.fragments(&[read], 40)?[0], [10..58]);
    /// # Ok::<(), kebab_stream::Error>(())
    /// ```
    pub fn fragments(
        &self,
        reads: &[impl AsRef<[u8]>],
        min_length: u32,
    ) -> Result<Vec<Vec<Range<usize>>>, Error> {
        if min_length as usize <= self.k() {
            return Err(Error::MinLengthTooSmall { least: self.k() as u32 + 1 });
        }
        // No read is longer, and the sieve's sums of lengths must not overflow.
        let mut sieve = Sieve::new(&self.0, min_length.min(1 << 31), Tuning::default());
        in_batches(reads, |text, reads, results: &mut [Vec<_>]| {
            let mut fragments = reads.to_vec();
            sieve.find_all(text, &mut fragments);
            for fragment in fragments {
                results[fragment.read as usize]
                    .push(fragment.within(reads[fragment.read as usize]));
            }
            Ok(())
        })
    }
}
