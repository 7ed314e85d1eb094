//! Walks the whole text once, on all workers, and puts its segments together.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::segment::{Note, Segment, Starts, Watched, walk_all};
use super::{Fingerprint, Positions};
use crate::bwt::map::{Limits, SparseMap};
use crate::bwt::{Bwt, Rows};
use crate::error::invalid;
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::sys::array::Array;

/// Segments that are walked to foresee the memory.
const SAMPLED: u64 = 512;

/// One of the index's strings.
#[derive(Clone, Copy, Default)]
pub struct Strand {
    pub length: u64,
    pub fingerprint: Fingerprint,
}

/// The records that some rows lie in.
pub struct Owners {
    /// Of each row.
    segments: Array<u32>,
    /// Of each segment.
    records: Vec<u32>,
}

impl Owners {
    /// `None` if there are too many segments to number.
    pub fn bytes_for(bwt: &Bwt, rows: Rows) -> Option<u64> {
        let segments = u32::try_from(Starts::of(bwt).numbers().end).ok()?;
        Some(size_of::<u32>() as u64 * (rows.len() + u64::from(segments)))
    }

    /// The rows are counted from 0.
    #[inline(always)]
    pub fn record(&self, row: u64) -> usize {
        self.records[self.segments[row as usize] as usize] as usize
    }
}

pub struct Survey {
    pub strands: Vec<Strand>,
    /// Of the rows that it was to watch.
    pub owners: Option<Owners>,
    /// Each with the position of its first row.
    segments: Vec<(Segment, u64)>,
    rows: u64,
}

impl Survey {
    /// About the most memory that it takes to make the positions.
    pub fn foresee_bytes(bwt: &Bwt, pipeline: Pipeline) -> io::Result<u64> {
        let stride = Starts::of(bwt).numbers().end.div_ceil(SAMPLED);
        let sample = walk(bwt, stride, Watched::default(), pipeline)?;
        let rows = bwt.all_rows().end;
        let walked: u64 = sample.iter().map(|segment| segment.rows).sum();
        let in_all = |count: fn(&Segment) -> usize| {
            (sample.iter().map(count).sum::<usize>() as f64 * rows as f64 / walked as f64) as u64
        };
        let samples = in_all(|segment| segment.samples.len());
        let stretches = in_all(|segment| segment.heads.len() + segment.stops.len());
        let notes = samples + stretches + in_all(|segment| segment.tails.len());
        // The notes are copied to be sorted, and the allocator may keep the first memory.
        let working = 2 * notes * size_of::<Note>() as u64
            + 2 * Starts::of(bwt).numbers().end * size_of::<Segment>() as u64;
        Ok(working
            + SparseMap::bytes_for(Limits::both(rows), samples)
            + SparseMap::bytes_for(Limits::both(rows), stretches))
    }

    /// [`Owners::bytes_for`] must allow the rows to `watch`.
    pub fn of(bwt: &Bwt, watch: Option<Rows>, pipeline: Pipeline) -> io::Result<Self> {
        let rows = watch.unwrap_or_default();
        let mut numbers = Array::filled(rows.len() as usize, 0_u32)?;
        let watched = Watched { first: rows.start, numbers: numbers.as_atomic() };
        let mut segments: Vec<_> =
            walk(bwt, 1, watched, pipeline)?.into_iter().map(|segment| (segment, 0)).collect();
        segments.sort_unstable_by_key(|(segment, _)| segment.number);
        let mut records = vec![0; segments.len()];
        let mut strands = Vec::new();
        let mut chain = Vec::new();
        let mut position = 0;
        for string in 0..bwt.strings() {
            chain.extend(std::iter::successors(Some(string), |&number| {
                segments[number as usize].0.next
            }));
            let start = position;
            let mut fingerprint = Fingerprint::default();
            for number in chain.drain(..).rev() {
                let (segment, first_position) = &mut segments[number as usize];
                position += segment.rows;
                *first_position = position - 1;
                records[number as usize] = (string / 2) as u32;
                fingerprint = segment.fingerprint.after(fingerprint);
            }
            strands.push(Strand { length: position - start - 1, fingerprint });
        }
        if position != bwt.all_rows().end {
            return Err(invalid("damaged .fmd index: some of its rows belong to no string"));
        }
        let owners = watch.map(|_| Owners { segments: numbers, records });
        Ok(Self { strands, owners, segments, rows: position })
    }

    pub fn into_positions(mut self, pipeline: Pipeline) -> io::Result<Positions> {
        let mut lists = [
            self.take(|segment| &mut segment.samples),
            self.take(|segment| &mut segment.heads),
            self.take(|segment| &mut segment.tails),
        ];
        let _step = Progress::step("sort", "places", lists.iter().map(Vec::len).sum());
        for list in &mut lists {
            pipeline.sort_by(list, Ord::cmp)?;
            list.dedup();
        }
        let [samples, mut stretches, tails] = lists;
        let samples = SparseMap::new(&samples, Limits::both(self.rows))?;

        // A long stretch has both its head and the tail above that among the notes.
        let mut tails = tails.into_iter().peekable();
        for entry in &mut stretches {
            let (row, position) = *entry;
            while tails.next_if(|&(tail, _)| tail + 1 < row).is_some() {}
            let above = tails.next_if(|&(tail, _)| tail + 1 == row);
            *entry = (position, above.map_or(0, |(_, above)| above.wrapping_sub(position)));
        }
        drop(tails);
        for (segment, first_position) in self.segments {
            stretches.extend(segment.stops.iter().map(|steps| (first_position - steps, 0)));
        }
        pipeline.sort_by(&mut stretches, Ord::cmp)?;
        stretches.dedup_by_key(|&mut (_, distance)| distance);
        Ok(Positions { samples, stretches: SparseMap::new(&stretches, Limits::both(self.rows))? })
    }

    /// One kind of note from all segments, as rows with their positions.
    fn take(&mut self, kind: fn(&mut Segment) -> &mut Vec<Note>) -> Vec<(u64, u64)> {
        let count = self.segments.iter_mut().map(|(segment, _)| kind(segment).len()).sum();
        let mut list = Vec::with_capacity(count);
        for (segment, first_position) in &mut self.segments {
            let notes = std::mem::take(kind(segment)).into_iter();
            list.extend(notes.map(|note| (note.row, *first_position - note.steps)));
        }
        list
    }
}

/// Every `stride`-th segment, in no order.
fn walk(bwt: &Bwt, stride: u64, watched: Watched, pipeline: Pipeline) -> io::Result<Vec<Segment>> {
    let numbers = Starts::of(bwt).numbers();
    let progress = Progress::new("places", "bp", Some(bwt.all_rows().end / stride));
    let dealt = AtomicU64::new(0);
    let deal = || Some(dealt.fetch_add(stride, Relaxed)).filter(|number| numbers.contains(number));
    let shares = pipeline.spread(0..pipeline.workers, || {
        |_| {
            let mut segments = Vec::new();
            walk_all(bwt, std::iter::from_fn(deal), watched, |segment| {
                progress.advance(segment.rows);
                segments.push(segment);
            });
            Ok(segments)
        }
    })?;
    Ok(shares.into_iter().flatten().collect())
}
