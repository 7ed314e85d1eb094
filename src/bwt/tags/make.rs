//! Makes the document array. There are three ways to learn the tags of the marked rows, as each
//! serves a case that the others serve badly or not at all:
//!
//! - From **borders** ([`Borders`]), when a suffix sort has given the positions at the ends of all
//!   runs. `prepare` of 4 species of 512 strains then takes a quarter less time than by listing.
//! - From **owners** ([`Owners`]), when a survey walks through every row anyway and can note the
//!   record of each marked one. That takes four bytes a marked row, which a very repetitive index
//!   cannot spare. But it covers short runs too: on 27 bacterial genomes, owners make `classify`
//!   2.7 times as fast as listing does.
//! - By **listing** the positions of the marked rows in and around long runs, when there is no such
//!   groundwork. It is the only way for an index like that of the 512 strains when it comes from an
//!   `.fmd`, and makes `classify` 3 times as fast as with no tags.
//!
//! Whichever way they were found, the shortest ranges of one tag are then forgotten until the rest
//! fit in the room. Only borders give the tags of rows beyond CA at no further cost, so only then are
//! such rows marked: as many as fit with no range forgotten.

use std::io;
use std::ops::Range;

use super::entries::Entries;
use super::{Borders, DocumentArray, Labelling, MANY_ROWS, TASK, TagKeys, UNKNOWN, tasks};
use crate::bwt::map::SparseMap;
use crate::bwt::{Bwt, Dimensions, Owners, Pattern, RankLayout, SaInterval, SrIndex};
use crate::pipeline::Pipeline;
use crate::progress::Progress;
use crate::scale::Scale;
use crate::sys::cpu::{Cpu, hot_loop};

/// The most rows in a run that is listed, as all its positions are in memory at once.
const LONGEST_RUN: u64 = 1 << 24;
/// The most runs that are listed on each side of a long run, which earns one for every
/// [`MANY_ROWS`] of its rows. Rare alleles make such short runs beside long ones.
const MOST_NEIGHBOURS: usize = 64;
/// In how many stages the marked rows may grow from [`TagKeys::narrow`] to [`TagKeys::wide`].
const WIDTHS: u64 = 32;

/// What the making of the sr-index has already shown of the marked rows' tags.
pub enum Groundwork {
    Borders(Borders),
    Owners(Owners),
}

impl DocumentArray {
    /// Estimates the bytes of the groundwork, and the most bytes that [`Self::of`] needs beyond
    /// those, if the BWT takes `bwt_bytes` and the array may take `room` bytes. With
    /// `has_run_ends`, the groundwork is [`Borders`], and listing stands in if they fail. Without,
    /// it is [`Owners`].
    pub fn bytes_for(
        size: Dimensions,
        bwt_bytes: u64,
        room: u64,
        has_run_ends: bool,
    ) -> (u64, u64) {
        // About one row in fourteen starts with CA. The owners of more would dwarf the BWT.
        let owners =
            (size.rows / 14 * size_of::<u32>() as u64).min(2 * bwt_bytes) + 4 * size.strings;
        // An entry takes some two bytes in the map, and 16 while it is gathered, in two copies.
        let entries = (room / 2).min(size.rows / 14) + size.strings;
        let (groundwork, copies) = match has_run_ends {
            true => {
                let listed = entries.min(most_listed(bwt_bytes) + size.strings);
                // The entries of borders take only one copy.
                (Borders::bytes_for(size), (2 * listed).max(room / 2))
            }
            false => (owners, 2 * entries),
        };
        (groundwork, copies * size_of::<(u64, u64)>() as u64)
    }

    /// The rows whose owners a survey should note, which start with CA, and the bytes that this
    /// takes. `None` if the text repeats so much that this is over twice the BWT's bytes, or
    /// if [`Owners::bytes_for`] is `None`.
    pub fn worth_watching(bwt: &Bwt) -> Option<(SaInterval, u64)> {
        let marked = TagKeys::narrow(bwt).marked;
        let bytes = Owners::bytes_for(bwt, marked)?;
        (bytes <= 2 * bwt.bytes()).then_some((marked, bytes))
    }

    /// Makes the array of the longest ranges of one tag that fit in about `room` bytes. The tags of
    /// the strings' starts are always kept, and count towards the room. With no `groundwork`, tags
    /// are found by listing. `None` if no marked row's tag is found, or none fits.
    pub fn of(
        bwt: &Bwt,
        sr_index: &SrIndex,
        labelling: &Labelling,
        groundwork: Option<Groundwork>,
        room: u64,
        pipeline: Pipeline,
    ) -> io::Result<Option<Self>> {
        let narrow = TagKeys::narrow(bwt);
        let maker = Maker { bwt, sr_index, labelling, keys: narrow, scale: pipeline.scale };
        let Entries(strings) = maker.entries_of_strings(pipeline)?;
        let fits = |keys: TagKeys, len| {
            SparseMap::bytes_for(keys.limits(labelling.count), strings.len() as u64 + len) <= room
        };
        let most = SparseMap::most_within(narrow.limits(labelling.count), room);
        let (keys, mut entries) = match groundwork {
            Some(Groundwork::Borders(borders)) => {
                let further = TagKeys::wide(bwt).end() - narrow.end();
                let keys = (1..=WIDTHS)
                    .map(|width| narrow.widened(further * width / WIDTHS))
                    .rfind(|&keys| fits(keys, borders.entries_for(keys)))
                    .unwrap_or(narrow);
                (keys, borders.into_entries(keys))
            }
            Some(Groundwork::Owners(owners)) => {
                (narrow, maker.entries_of_owners(&owners, most, pipeline)?)
            }
            None => {
                let most = most.min(most_listed(bwt.bytes()));
                (narrow, maker.gather(most, pipeline, |rows| maker.entries_of_runs(rows))?)
            }
        };
        entries.thin_until(|len| fits(keys, len));
        if entries.are_all_unknown() {
            return Ok(None);
        }
        entries.0.reserve_exact(strings.len());
        entries.0.splice(..0, strings);
        let map = SparseMap::new(&entries.0, keys.limits(labelling.count))?;
        Ok(Some(Self { keys, map: map.with_note(keys.end() - narrow.end()) }))
    }
}

#[derive(Clone, Copy)]
struct Maker<'a> {
    bwt: &'a Bwt,
    sr_index: &'a SrIndex,
    labelling: &'a Labelling<'a>,
    keys: TagKeys,
    scale: Scale,
}

impl Maker<'_> {
    /// The entries of the marked rows, from their `owners`. `most` is as in [`Self::gather`].
    fn entries_of_owners(
        self,
        owners: &Owners,
        most: u64,
        pipeline: Pipeline,
    ) -> io::Result<Entries> {
        let Self { keys, labelling, .. } = self;
        let value = |record| labelling.value_at(labelling.names.position(record));
        let values = &Vec::from_iter((0..labelling.names.len()).map(value));
        self.gather(most, pipeline, |rows| {
            let mut entries = Entries::default();
            for row in rows.clone() {
                entries.set(keys.of_row(row), values[owners.record(row - keys.marked.start)]);
            }
            entries.set(keys.of_row(rows.end), UNKNOWN);
            entries
        })
    }

    /// The entries of all marked rows. Workers call `entries_of` with one task's rows at a time,
    /// and its last entry must be [`UNKNOWN`]. There is room for `most` entries in all. To bound
    /// the memory, a task forgets its shortest ranges until it has at most twice its share of
    /// those, so the result may still not fit.
    fn gather(
        self,
        most: u64,
        pipeline: Pipeline,
        entries_of: impl Fn(Range<u64>) -> Entries + Sync,
    ) -> io::Result<Entries> {
        let TagKeys { strings, marked } = self.keys;
        let share = most / marked.len().div_ceil(TASK.at(self.scale) as u64).max(1);
        let progress = &Progress::new("taxa", "rows", Some(marked.len()));
        let parts = pipeline.spread(tasks(marked.start..marked.end, self.scale), || {
            |rows: Range<u64>| {
                progress.advance(rows.end - rows.start);
                let mut entries = entries_of(rows);
                entries.thin_until(|len| len <= 2 * share);
                entries.0.shrink_to_fit();
                Ok(entries)
            }
        })?;
        let mut entries = Entries::default();
        entries.set(strings, UNKNOWN);
        parts.into_iter().for_each(|part| entries.append(part));
        Ok(entries)
    }

    /// The entries of the runs that start within some marked `rows` and are worth listing. A run is
    /// followed past `rows`, up to the last marked row. Rows in no such run are unknown.
    fn entries_of_runs(self, rows: Range<u64>) -> Entries {
        let (marked, mut found) = (self.keys.marked, Vec::new());
        let runs = worth_listing(
            &hot_loop!(find_runs, Cpu::best(), || self.runs_in(rows.clone())),
            MANY_ROWS.at(self.scale),
        );
        // A run's last row is a tail, so it has a sample close by and needs no bases.
        let patterns = runs.iter().map(|&rows| Pattern::whole(&[], rows));
        self.sr_index.locate(self.bwt, patterns, &mut found);
        let (mut entries, mut left) = (Entries::default(), &found[..]);
        hot_loop!(label_rows, Cpu::best(), || for run in &runs {
            let upwards = left.split_off(..run.len() as usize).expect("all were located");
            let end = run.end.min(marked.end);
            for (row, &position) in (run.start..end).zip(upwards.iter().rev()) {
                entries.set(self.keys.of_row(row), self.labelling.value_at(position));
            }
            entries.set(self.keys.of_row(end), UNKNOWN);
        });
        entries
    }

    /// The runs that start within `rows`; the last may reach beyond them. The first marked row
    /// counts as the start of a run, and each sentinel as a run of its own.
    #[inline(always)]
    fn runs_in(self, rows: Range<u64>) -> Vec<SaInterval> {
        let is_first = rows.start == self.keys.marked.start;
        let mut start = if is_first { rows.start } else { self.end_of_run(rows.start - 1) };
        let mut runs = Vec::new();
        while start < rows.end {
            let end = self.end_of_run(start);
            runs.push(SaInterval { start, end });
            start = end;
        }
        runs
    }

    /// The row just below the tail of the run that holds row `start`, by galloping search.
    #[inline(always)]
    fn end_of_run(self, start: u64) -> u64 {
        let (mut end, mut stride, mut is_growing) = (start + 1, 1, true);
        while stride > 0 {
            let rows = SaInterval { start, end: end + stride };
            let goes_on = rows.end <= self.bwt.all_rows().end
                && self.bwt.sole_extension(rows, self.bwt.request_lines(rows)).is_some();
            end = if goes_on { rows.end } else { end };
            is_growing &= goes_on;
            stride = if is_growing { 2 * stride } else { stride / 2 };
        }
        end
    }

    /// The values (tags plus one) of the strings' starts, as run-length entries over the first
    /// [`TagKeys`]. Each start is a sample, and samples are in the order of their rows, as the keys
    /// are. Panics if the sr-index lacks one.
    fn entries_of_strings(self, pipeline: Pipeline) -> io::Result<Entries> {
        let (samples, names) = (&self.sr_index.samples, self.labelling.names);
        let is_start = |&position: &u64| {
            names.string_offset_of(position).is_some_and(|place| place.offset == 0)
        };
        let starts = pipeline.spread(tasks(0..samples.len(), self.scale), || {
            |some: Range<u64>| {
                Ok(Vec::from_iter(some.map(|index| samples.value(index)).filter(is_start)))
            }
        })?;
        let starts = starts.concat();
        assert_eq!(starts.len() as u64, self.keys.strings);
        let mut entries = Entries::default();
        (0..).zip(starts).for_each(|(key, start)| entries.set(key, self.labelling.value_at(start)));
        Ok(entries)
    }
}

/// The most entries that listing aims for in a BWT of so many bytes. In a pangenome, as many as
/// there is room for would take several times the BWT's memory while they are gathered.
fn most_listed(bwt_bytes: u64) -> u64 {
    (bwt_bytes / 32).max(1 << 22)
}

/// The runs of at least `many` rows, each with one neighbour on either side for every `many` of its
/// rows, up to [`MOST_NEIGHBOURS`]. Runs of more than [`LONGEST_RUN`] rows are left out.
fn worth_listing(runs: &[SaInterval], many: u64) -> Vec<SaInterval> {
    let mut is_wanted = vec![false; runs.len()];
    for (index, run) in runs.iter().enumerate().filter(|(_, run)| run.len() >= many) {
        let reach = MOST_NEIGHBOURS.min((run.len() / many) as usize);
        is_wanted[index.saturating_sub(reach)..runs.len().min(index + reach + 1)].fill(true);
    }
    let wanted = runs
        .iter()
        .zip(is_wanted)
        .filter(|&(run, is_wanted)| is_wanted && run.len() <= LONGEST_RUN);
    wanted.map(|(&run, _)| run).collect()
}
