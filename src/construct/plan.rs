//! Forecasts the memory of each stage once the reference is read, and chooses how to sort it: with
//! how many workers, in how many batches and passes, and with or without positions. Each stage has
//! its own estimate beside its code; this file adds them up.

use super::buckets::{MOST_BUCKET_BITS, Suffix};
use super::dictionary::{Dictionary, own_suffixes};
use super::parse::Parse;
use super::sort::{SortMethod, scratch_bytes};
use super::strands::LONGEST_BATCH;
use super::text::PackedText;
use crate::bwt::{
    BwtBuilder, Checkpoints, ConsensusTable, Dimensions, DocumentArray, KmerTable, RunEnds,
    SrIndex, Survey,
};
use crate::ropebwt::EncodedFmd;

/// With at least this many rows for each suffix of the dictionary, the sr-index is taken from the
/// sort and not from a walk through every row.
///
/// That pays only for a repetitive reference. On 4 species of 512 strains it makes `prepare` 8
/// times as fast as the walk does, while on 27 bacterial genomes it takes 1.4 times as long and 1.7
/// times the memory.
const REPETITIVE: u64 = 6;
/// The suffixes wanted in a bucket: so few that it is sorted within the second-level cache.
const BUCKET: u64 = 1 << 13;
/// The time of the sort itself, in units of the scan of the dictionary that each pass costs.
const SORT_IN_PASSES: u64 = 50;
/// About the most passes that are made where memory is ample.
const USUAL_PASSES: u64 = 20;
/// The most passes or batches that are planned, however little memory there is. A pass takes whole
/// buckets, so more may be made.
const MOST_PASSES: u64 = 400;
/// A pass may always take this much memory if it fits, which spares a small reference passes.
const MODEST_BYTES: u64 = 256 << 20;
/// A batch of the parse may always have so many entries if they fit.
const MODEST_BATCH: u64 = 1 << 23;
/// The stack, buffers and batches of one thread: a worker, the reader or the writer.
const THREAD_BYTES: u64 = 16 << 20;

/// What the index is to hold, as far as that decides the memory to make it.
#[derive(Clone, Copy)]
pub struct Demand {
    /// The length of the BWT: the bases and sentinels of both strands.
    pub rows: u64,
    /// The number of strings: two for each record.
    pub strings: u64,
    /// The distinct k-mers for a k of about 20, counting a k-mer and its reverse complement as one.
    pub distinct_kmers: u64,
    pub filter_bytes: u64,
    pub names_bytes: u64,
    /// Whether the index is to have an sr-index, be it taken from the sort or from a walk.
    pub has_positions: bool,
    pub has_taxa: bool,
    /// Whether the `.fmd` is to be written too, and so stays in memory to the end.
    pub keeps_fmd: bool,
    /// The most workers that may be used.
    pub workers: usize,
}

pub struct Forecast {
    pub method: SortMethod,
    /// The workers to use: fewer than were offered, if their memory is better spent on larger
    /// passes.
    pub workers: usize,
    /// The name of the stage that takes the most memory, and its bytes. They include the parse, but
    /// not the records' names.
    pub peak: (&'static str, u64),
}

/// The most workers, but at least one, that leave half of `room` bytes for the reference while it
/// is read. The number of processors plays no part.
pub fn affordable_workers(room: u64) -> usize {
    (room / 2 / THREAD_BYTES).saturating_sub(2).max(1) as usize
}

impl Forecast {
    /// Chooses how to sort `parse` within `room`, the bytes that can be had beside the parse. Even
    /// where room is ample, it accepts about [`USUAL_PASSES`] to keep the peak low. It does not
    /// fail where nothing fits: the caller must check [`Self::peak`].
    pub fn of(parse: &Parse, demand: Demand, room: u64) -> Self {
        let own = |&phrase| own_suffixes(&parse.text, phrase, parse.window) as u64;
        let suffixes = 2 * parse.phrases.iter().map(own).sum::<u64>();
        let odd_phrases = parse.phrases.iter().filter(|phrase| !phrase.is_plain()).count() as u64;
        let Demand { rows, strings, filter_bytes, .. } = demand;
        // On each of the two strands, a distinct k-mer starts a run three times in four: whenever
        // the base before it differs from that of the row above. A sentinel is a run, and may split
        // another.
        let runs = (demand.distinct_kmers * 3 / 2 + 2 * strings).clamp(1, rows);
        let near_repeats = suffixes.saturating_sub(2 * demand.distinct_kmers);
        let size = Dimensions {
            rows,
            strings,
            runs,
            runs_of_sentinel_or_n: strings + 3 * odd_phrases,
            near_repeats,
        };
        let has_positions = demand.has_positions && rows >= REPETITIVE * suffixes;
        let sorted =
            if has_positions { RunEnds::bytes_for(size) } else { EncodedFmd::bytes_for(size) };
        let text = PackedText::bytes_for(2 * parse.text.len() as u64);
        let last_stage = filter_bytes + bytes_after_sort(size, demand, has_positions, text);
        // The parse's BWT has a run for each phrase. Strains that recombine, and so share a phrase
        // but not what lies around it, add a few for every thousand entries.
        let (phrases, entries) = (2 * parse.phrases.len() as u64, 2 * parse.len);
        let parse_runs = entries.min(phrases * 9 / 8 + strings + entries / 50);
        let dictionary = Dictionary::bytes_for(parse, parse_runs, has_positions)
            + Checkpoints::bytes_for(rows) / 2;
        // An eighth of the room is held back for all that is not counted.
        let usable = (room / 8 * 7).saturating_add(parse.bytes());

        let all = suffixes * size_of::<Suffix>() as u64;
        let threads = |workers| THREAD_BYTES * (workers as u64 + 2);
        // The bytes that the sort takes apart from the suffixes of a pass.
        let beside_pass = |workers| {
            dictionary
                + sorted
                + threads(workers)
                + scratch_bytes(size, suffixes, odd_phrases, has_positions, workers)
        };
        // The bytes to give to the suffixes of the last pass. The earlier ones also get the bytes
        // that the runs have yet to fill: on average, half.
        let pass = |workers| {
            let fitting = usable.saturating_sub(beside_pass(workers));
            // Memory that the last stage takes anyway does not raise the peak.
            // With the ends of runs, that stage has taken a sixth less than its forecast.
            let surely_taken = if has_positions { last_stage / 6 * 5 } else { last_stage };
            let free = surely_taken.saturating_sub(beside_pass(workers));
            (all / USUAL_PASSES)
                .saturating_sub(sorted / 2)
                .max(MODEST_BYTES)
                .max(free)
                .min(fitting)
                .min(all)
        };
        let time = |&workers: &usize| {
            let passes = all as f64 / (pass(workers) + sorted / 2).max(1) as f64;
            // Where nothing fits, the fewest workers come closest to it.
            if pass(workers) < all / MOST_PASSES {
                f64::MAX
            } else {
                (SORT_IN_PASSES as f64 + passes) / workers as f64
            }
        };
        let workers = (1..=demand.workers).min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(1);
        let pass = pass(workers).max(all / MOST_PASSES);
        // Outside the sort, a thread's buffers are smaller.
        let stacks = threads(workers) / 2;
        let ordering = |batch_len| {
            stacks + Dictionary::peak_bytes(parse, parse_runs, has_positions, batch_len)
        };
        // Each batch costs a pass over the phrases and the runs, so it should be about as large.
        let mut batch_len = parse_runs.clamp(MODEST_BATCH, LONGEST_BATCH);
        while ordering(batch_len) > usable && batch_len > entries / MOST_PASSES {
            batch_len = batch_len * 3 / 4;
        }
        let stages = [
            ("ordering them", ordering(batch_len)),
            ("sorting them", beside_pass(workers) + pass),
            ("making the filter", stacks + text + sorted + filter_bytes),
            ("making the index", stacks + last_stage),
        ];
        let method = SortMethod {
            bucket_bits: (suffixes / BUCKET).max(2).ilog2().min(MOST_BUCKET_BITS),
            batch_len: batch_len as usize,
            spare: sorted as usize / size_of::<Suffix>(),
            pass: pass as usize / size_of::<Suffix>(),
            has_positions,
        };
        let peak = stages.into_iter().max_by_key(|&(_, bytes)| bytes).expect("there are stages");
        Self { method, workers, peak }
    }
}

/// The peak bytes of making the rank structure, the positions, the tags and the file. They include
/// what the sort hands over, but not the filter. With `has_run_ends`, the positions come from the
/// sort, and need no walk, but the dictionary's text, of `text` bytes, stays until the checkpoints
/// are found.
fn bytes_after_sort(size: Dimensions, demand: Demand, has_run_ends: bool, text: u64) -> u64 {
    let when = |is_needed: bool, bytes: u64| if is_needed { bytes } else { 0 };
    let fmd = EncodedFmd::bytes_for(size);
    let rank = BwtBuilder::bytes_for(size, fmd);
    let run_ends = when(has_run_ends, RunEnds::bytes_for(size));
    let finding = match has_run_ends {
        true => run_ends + RunEnds::bytes_for_sr_index(size, demand.workers),
        false => when(demand.has_positions, Survey::bytes_for(size)),
    };
    // The names are copied to be written.
    let finished = KmerTable::most_bytes(rank)
        + when(demand.has_positions, SrIndex::bytes_for(size) + demand.names_bytes);
    let tags = (rank + finished + demand.filter_bytes) / 10;
    let (groundwork, tagging) = DocumentArray::bytes_for(size, rank, tags, has_run_ends);
    // A BWT that turns out smaller may get a table where one of the size foreseen would not.
    let [foreseen, smaller] =
        [rank, rank / 5 * 4].map(|rank| ConsensusTable::bytes_for(size.rows, rank));
    let consensus = match foreseen.max(smaller) {
        0 => 0,
        // By the time of the table, the tags have taken the place of their groundwork.
        bytes => bytes + when(demand.has_taxa, tags.saturating_sub(groundwork)),
    };
    let after_loading = when(demand.keeps_fmd, fmd + demand.names_bytes)
        + when(demand.has_taxa, groundwork)
        + finding.max(finished + when(demand.has_taxa, tagging).max(consensus));
    let checkpoints = when(demand.has_positions, Checkpoints::bytes_for(size.rows));
    rank + checkpoints + after_loading.max(fmd + run_ends + when(has_run_ends, text))
}
