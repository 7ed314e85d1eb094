//! Makes the sr-index from a BWT alone, by inverting it: all workers walk back through segments of
//! the text, which are then chained into strings to learn their positions.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::segment::{Findings, Note, Segment, SegmentStarts, Watched, walk_all};
use super::{Fingerprint, SrIndex, SrIndexSize};
use crate::bwt::map::{Limits, SparseMap};
use crate::bwt::{Bwt, Checkpoint, Dimensions, SaInterval};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scale;
use crate::sys::array::Array;

/// About how many segments are walked to foresee the memory.
const TRIAL_SEGMENTS: u64 = 512;

/// What a survey learns of one string, to check it against the record that it should be.
#[derive(Clone, Copy, Default)]
pub struct StringSummary {
    /// In bases, without the sentinel.
    pub length: u64,
    pub fingerprint: Fingerprint,
}

/// The record that each *watched* row lies in: each of the rows given to [`Survey::of`].
pub struct Owners {
    /// The segment of each watched row.
    segments: Array<u32>,
    /// The record of each segment.
    records: Vec<u32>,
}

impl Owners {
    /// The bytes that the owners of `rows` take. `None` if segments cannot be numbered in 32 bits.
    pub fn bytes_for(bwt: &Bwt, rows: SaInterval) -> Option<u64> {
        let segments = u32::try_from(SegmentStarts::of(bwt, Scale::Real).numbers().end).ok()?;
        Some(size_of::<u32>() as u64 * (rows.len() + u64::from(segments)))
    }

    /// The record of a watched row. `row` counts from the first watched row.
    #[inline(always)]
    pub fn record(&self, row: u64) -> usize {
        self.records[self.segments[row as usize] as usize] as usize
    }
}

/// The result of a walk through the whole text.
pub struct Survey {
    /// A summary of each string, in the order of the strings.
    pub strings: Vec<StringSummary>,
    /// The owners of the watched rows, if any rows were to be watched.
    pub owners: Option<Owners>,
    /// All segments, in the order of their numbers.
    segments: Vec<Segment>,
    /// The notes of each worker. Its segments have been moved to `segments`.
    findings: Vec<Findings>,
    rows: u64,
}

impl Survey {
    /// About the most memory that a survey and its sr-index take, for a BWT yet to be built.
    pub fn bytes_for(size: Dimensions) -> u64 {
        Self::bytes_with(
            SrIndexSize::expected(size),
            SegmentStarts::new(size.rows, size.strings, Scale::Real),
        )
    }

    /// As [`Self::bytes_for`], but for a BWT that is at hand. Walks up to [`TRIAL_SEGMENTS`] of its
    /// segments on all workers, and scales up the notes that they make.
    pub fn foresee_bytes(bwt: &Bwt, pipeline: Pipeline) -> io::Result<u64> {
        let stride = SegmentStarts::of(bwt, pipeline.scale).numbers().end.div_ceil(TRIAL_SEGMENTS);
        let sample = walk(bwt, stride, Watched::default(), pipeline)?;
        let walked: u64 = sample.iter().flat_map(|own| &own.segments).map(|own| own.rows).sum();
        let in_all = |count: fn(&Findings) -> usize| {
            let found: usize = sample.iter().map(count).sum();
            (found as f64 * bwt.all_rows().end as f64 / walked as f64) as u64
        };
        let samples = in_all(|own| own.samples.len());
        let phi_intervals = in_all(|own| own.heads.len() + own.stops.len());
        Ok(Self::bytes_with(
            SrIndexSize { rows: bwt.all_rows().end, samples, phi_intervals },
            SegmentStarts::of(bwt, pipeline.scale),
        ))
    }

    /// The bytes of the notes, the segments and the finished maps, for an sr-index of size
    /// `sampled`. [`Owners`] are not counted.
    fn bytes_with(sampled: SrIndexSize, starts: SegmentStarts) -> u64 {
        // There is a tail for each head, and half of a list is held twice while it is gathered.
        let SrIndexSize { samples, phi_intervals, .. } = sampled;
        let notes = samples + 2 * phi_intervals + samples.max(phi_intervals) / 2;
        let per_segment = 2 * size_of::<Segment>() + size_of::<StringSummary>();
        notes * size_of::<Note>() as u64
            + starts.numbers().end * per_segment as u64
            + sampled.bytes()
    }

    /// Walks the whole text, and notes the owners of the rows to `watch`. [`Owners::bytes_for`]
    /// must not be `None` for those. Fails if some rows belong to no string, as in a damaged BWT.
    pub fn of(bwt: &Bwt, watch: Option<SaInterval>, pipeline: Pipeline) -> io::Result<Self> {
        let rows = watch.unwrap_or_default();
        let mut numbers = Array::filled(rows.len() as usize, 0_u32)?;
        let watched = Watched { first: rows.start, numbers: numbers.as_atomic() };
        let mut findings = walk(bwt, 1, watched, pipeline)?;
        let mut segments =
            vec![Segment::default(); SegmentStarts::of(bwt, pipeline.scale).numbers().end as usize];
        for segment in findings.iter_mut().flat_map(|own| std::mem::take(&mut own.segments)) {
            segments[segment.number as usize] = segment;
        }
        let mut records = vec![0; segments.len()];
        let mut strings = Vec::new();
        let mut chain = Vec::new();
        let mut position = 0;
        for string in 0..bwt.strings() {
            chain.extend(std::iter::successors(Some(string), |&number| {
                segments[number as usize].next
            }));
            let start = position;
            let mut fingerprint = Fingerprint::default();
            for number in chain.drain(..).rev() {
                let segment = &mut segments[number as usize];
                position += segment.rows;
                segment.last_position = position - 1;
                records[number as usize] = (string / 2) as u32;
                fingerprint = segment.fingerprint.after(fingerprint);
            }
            strings.push(StringSummary { length: position - start - 1, fingerprint });
        }
        if position != bwt.all_rows().end {
            return Err(invalid("damaged .fmd index: some of its rows belong to no string"));
        }
        let owners = watch.map(|_| Owners { segments: numbers, records });
        Ok(Self { strings, owners, segments, findings, rows: position })
    }

    /// Takes the first row of each segment's walk and those at even distances from it, on both
    /// strands and in no order. A second call gives none.
    pub fn take_checkpoints(&mut self) -> Vec<Checkpoint> {
        let noted = self.take(|own| &mut own.checkpoints);
        noted.into_iter().map(|(row, position)| Checkpoint { position, row }).collect()
    }

    /// Sorts the notes into the two maps of the sr-index.
    pub fn into_sr_index(mut self, pipeline: Pipeline) -> io::Result<SrIndex> {
        let mut lists = [
            self.take(|own| &mut own.samples),
            self.take(|own| &mut own.heads),
            self.take(|own| &mut own.tails),
        ];
        let _step = Progress::step("sort", "places", lists.iter().map(Vec::len).sum());
        for list in &mut lists {
            pipeline.sort_by(list, Ord::cmp)?;
            list.dedup();
        }
        let [sampled, mut phi_intervals, tails] = lists;
        let samples = SparseMap::new(&sampled, Limits::both(self.rows))?;
        drop(sampled);

        // A long φ interval has both its head and the tail in the row above among the notes.
        let mut tails = tails.into_iter().peekable();
        for entry in &mut phi_intervals {
            let (row, position) = *entry;
            while tails.next_if(|&(tail, _)| tail + 1 < row).is_some() {}
            let above = tails.next_if(|&(tail, _)| tail + 1 == row);
            *entry = (position, above.map_or(0, |(_, above)| above.wrapping_sub(position)));
        }
        drop(tails);
        phi_intervals
            .extend(self.take(|own| &mut own.stops).into_iter().map(|(_, stop)| (stop, 0)));
        pipeline.sort_by(&mut phi_intervals, Ord::cmp)?;
        phi_intervals.dedup_by_key(|&mut (_, distance)| distance);
        Ok(SrIndex {
            samples,
            phi_intervals: SparseMap::new(&phi_intervals, Limits::both(self.rows))?,
        })
    }

    /// Takes one kind of note from all workers, as rows with their positions.
    fn take(&mut self, kind: fn(&mut Findings) -> &mut Vec<Note>) -> Vec<(u64, u64)> {
        let count = self.findings.iter_mut().map(|own| kind(own).len()).sum();
        let mut list = Vec::with_capacity(count);
        for own in &mut self.findings {
            list.extend(
                std::mem::take(kind(own)).into_iter().map(|note| note.placed(&self.segments)),
            );
        }
        list
    }
}

/// Walks every `stride`-th segment on all workers, with a display of progress, and gives what each
/// worker found.
fn walk(bwt: &Bwt, stride: u64, watched: Watched, pipeline: Pipeline) -> io::Result<Vec<Findings>> {
    let numbers = SegmentStarts::of(bwt, pipeline.scale).numbers();
    let progress = Progress::new("places", "bp", Some(bwt.all_rows().end / stride));
    let dealt = AtomicU64::new(0);
    let deal = || Some(dealt.fetch_add(stride, Relaxed)).filter(|number| numbers.contains(number));
    pipeline.spread(0..pipeline.workers, || {
        |_| {
            Ok(walk_all(bwt, std::iter::from_fn(deal), watched, pipeline.scale, |rows| {
                progress.advance(rows)
            }))
        }
    })
}
