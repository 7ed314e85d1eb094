//! An index, and the MEMs of reads with their places.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use super::{Error, LOADER, check_room, in_batches};
use crate::fragment::Tuning;
use crate::mem::{Notes, Placer, Query, SearchIndex, Searcher};
use crate::pipeline::Crew;
use crate::prepared::{PreparedFile, SearchParts};
use crate::sys::pages::Access;

/// The index that `kebab-stream prepare` makes. Any number of threads may share one.
///
/// ```
/// let index = kebab_stream::Index::open("tests/indexes/v2.kbx")?;
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert!(index.mems(&["ACGT"], 40, 0).unwrap()[0].is_empty()));
/// });
/// # Ok::<(), kebab_stream::Error>(())
/// ```
pub struct Index(SearchIndex);

/// A maximal exact match: a piece of a read that occurs in the reference, on either strand, and
/// stops doing so if a base is added at either end. ropebwt3 calls it an SMEM.
///
/// ```
/// # let index = kebab_stream::Index::open("tests/indexes/v2.kbx")?;
/// let read = "TTTTTGGGGGTCTACGATTAAGTCACAACCAAACCATGGATTACGGTCTGCGTTGGAACCCCCAAAAA";
/// let mem = &index.mems(&[read], 40, 2)?[0][0];
/// assert_eq!((mem.range.clone(), mem.count, mem.places.len()), (10..58, 4, 2));
/// # Ok::<(), kebab_stream::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mem {
    /// Its bases in the read, from 0 and without the end.
    pub range: Range<usize>,
    /// How often it occurs in the reference, counting both strands.
    pub count: u64,
    /// As many of those occurrences as were asked for, in order.
    pub places: Vec<Place>,
}

/// An occurrence of a [`Mem`] in the reference.
///
/// ```
/// # let index = kebab_stream::Index::open("tests/indexes/v2.kbx")?;
/// let read = "TTTTTGGGGGTCTACGATTAAGTCACAACCAAACCATGGATTACGGTCTGCGTTGGAACCCCCAAAAA";
/// let place = index.mems(&[read], 40, 10)?[0][0].places[3];
/// assert_eq!((place.record, place.start, place.is_reverse), (3, 11, false));
/// # Ok::<(), kebab_stream::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Place {
    /// The record's number, from 0, in the order in which `prepare` read the records.
    pub record: usize,
    /// The match's leftmost base on the record's forward strand, from 0, whichever strand it is on.
    pub start: u64,
    /// Whether it is the MEM's reverse complement that lies there.
    pub is_reverse: bool,
}

impl Index {
    /// Reads and checks a `.kbx` file of any released version. No suffix is added to `path`.
    ///
    /// ```
    /// assert!(kebab_stream::Index::open("tests/indexes/v1.kbx").is_ok());
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file = File::open(&path)?;
        if !PreparedFile::is_one(&file) {
            return Err(Error::Invalid(
                "not a .kbx index; make one with `kebab-stream prepare`".into(),
            ));
        }
        let file = PreparedFile::open(file, LOADER)?;
        let wanted = SearchParts { filter: true, places: file.has_positions() };
        check_room(file.search_bytes(wanted)?)?;
        Ok(Self(file.search_index(&path.as_ref().to_string_lossy(), wanted, Access::Read)?))
    }

    /// The MEMs of each read that have at least `min_length` bases, from left to right, each with
    /// up to `max_places` of its places. They are those of
    /// `kebab-stream mem -l min_length -p max_places`.
    ///
    /// Every letter but A, C, G and T, of either case, counts as N, which matches N. The search
    /// runs on the calling thread, and hides its cache misses behind other reads, so give it a
    /// megabase or more at a time.
    ///
    /// ```
    /// let index = kebab_stream::Index::open("tests/indexes/v2.kbx")?;
    /// let reads = ["TTTTTGGGGGTCTACGATTAAGTCACAACCAAACCATGGATTACGGTCTGCGTTGGAACCCCCAAAAA", "ACGT"];
    /// let mems = index.mems(&reads, 40, 0)?;
    /// assert_eq!((mems[0].len(), mems[1].len()), (1, 0));
    /// # Ok::<(), kebab_stream::Error>(())
    /// ```
    pub fn mems(
        &self,
        reads: &[impl AsRef<[u8]>],
        min_length: u32,
        max_places: u32,
    ) -> Result<Vec<Vec<Mem>>, Error> {
        let (Self(index), most) = (self, u64::from(max_places));
        if min_length == 0 {
            return Err(Error::MinLengthTooSmall { least: 1 });
        }
        let places =
            (most > 0).then(|| index.places.as_ref().ok_or(Error::NoPlaces)).transpose()?;
        let mut placer = places.map(|places| Placer::new(&index.bwt, places));
        // No read is longer, and the sieve's sums of lengths must not overflow.
        let query = Query { min_length: min_length.min(1 << 31), min_count: 1, top: None };
        let crew = Crew::new(1);
        let notes = if most > 0 { index.notes_for_places() } else { Notes::OnlyCounts };
        let mut searcher = Searcher::new(index, query, Tuning::default(), &crew).noting(notes);
        in_batches(reads, |text, reads, results: &mut [Vec<_>]| {
            let (mems, _) = searcher.search(text, reads.iter().copied());
            let places =
                placer.as_mut().map(|placer| placer.place(text, mems, most)).transpose()?;
            let mut places = places.unwrap_or_default().iter().map(|place| Place {
                record: place.record,
                start: place.leftmost,
                is_reverse: place.is_reverse,
            });
            for mem in mems {
                let (read, count) = (mem.span.read as usize, mem.rows.len());
                let places = places.by_ref().take(count.min(most) as usize).collect();
                results[read].push(Mem { range: mem.span.within(reads[read]), count, places });
            }
            Ok(())
        })
    }

    /// The name of a [`Place::record`]: its header up to the first white space. `None` if there is
    /// no such record, or the index was prepared with `--no-positions`.
    ///
    /// ```
    /// let index = kebab_stream::Index::open("tests/indexes/v2.kbx")?;
    /// assert_eq!(index.record_name(3), Some(&b"a3"[..]));
    /// assert_eq!(index.record_name(8), None);
    /// # Ok::<(), kebab_stream::Error>(())
    /// ```
    pub fn record_name(&self, record: usize) -> Option<&[u8]> {
        let names = &self.0.places.as_ref()?.names;
        (record < names.len()).then(|| names.name(record))
    }
}
