//! Adds up the memory of each stage once the reference is read, and chooses how to sort it. Each
//! stage states its own bytes, beside its code.

use super::buckets::{MOST_BUCKET_BITS, Suffix};
use super::dictionary::{Dictionary, own_suffixes};
use super::parse::Parse;
use super::sort::{SortMethod, scratch_bytes};
use super::text::PackedText;
use crate::bwt::{BwtBuilder, Dimensions, DocumentArray, KmerTable, RunEnds, SrIndex, Survey};
use crate::ropebwt::Encoded;

/// With so many rows to a suffix, positions cost less time from the sort than from a walk through
/// every row, and no more memory.
const REPETITIVE: u64 = 6;
/// A bucket is sorted within the second-level cache.
const BUCKET: u64 = 1 << 13;
/// Each pass costs a scan of the dictionary, and sorting it costs about as much as so many.
const SORT_IN_PASSES: u64 = 50;
const USUAL_PASSES: u64 = 20;
const MOST_PASSES: u64 = 400;
/// This much is worth taking to spare passes.
const MODEST_BYTES: u64 = 256 << 20;
/// For the stack, buffers and batches of each worker, the reader and the writer.
const THREAD_BYTES: u64 = 16 << 20;

/// What is to be made.
#[derive(Clone, Copy)]
pub struct Demand {
    pub rows: u64,
    pub strings: u64,
    /// Of about 20 bases, counting the two strands as one.
    pub distinct_kmers: u64,
    pub filter_bytes: u64,
    pub names_bytes: u64,
    pub has_positions: bool,
    pub has_taxa: bool,
    pub keeps_fmd: bool,
    /// The most that may be used.
    pub workers: usize,
}

pub struct Forecast {
    pub method: SortMethod,
    /// Fewer than were offered, where their memory is better spent on sparing passes.
    pub workers: usize,
    /// The stage that takes the most, and its bytes, with those of the parse but not of the names.
    pub peak: (&'static str, u64),
}

/// Up to so many workers leave half of `room` for the reference while it is read.
pub fn affordable_workers(room: u64) -> usize {
    (room / 2 / THREAD_BYTES).saturating_sub(2).max(1) as usize
}

impl Forecast {
    /// `room` is the memory that can be had beside the parse.
    pub fn of(parse: &Parse, demand: Demand, room: u64) -> Self {
        let own = |&phrase| own_suffixes(&parse.text, phrase, parse.window) as u64;
        let suffixes = 2 * parse.phrases.iter().map(own).sum::<u64>();
        let odd_phrases = parse.phrases.iter().filter(|phrase| !phrase.is_plain()).count() as u64;
        let Demand { rows, strings, filter_bytes, .. } = demand;
        // A new k-mer, on each strand, has another base before it than the last three times in four.
        // A sentinel is a run, and may part another.
        let runs = (demand.distinct_kmers * 3 / 2 + 2 * strings).clamp(1, rows);
        let near_repeats = suffixes.saturating_sub(2 * demand.distinct_kmers);
        let size =
            Dimensions { rows, strings, runs, odd_runs: strings + 3 * odd_phrases, near_repeats };
        let has_positions = demand.has_positions && rows >= REPETITIVE * suffixes;
        let sorted =
            Encoded::bytes_for(size) + if has_positions { RunEnds::bytes_for(size) } else { 0 };
        let last_stage = filter_bytes + bytes_after_sort(size, demand, has_positions);
        let (ordering, dictionary) = Dictionary::bytes_for(parse);

        let all = suffixes * size_of::<Suffix>() as u64;
        let threads = |workers| THREAD_BYTES * (workers as u64 + 2);
        let beside_pass = |workers| {
            dictionary
                + sorted
                + threads(workers)
                + scratch_bytes(size, suffixes, odd_phrases, has_positions, workers)
        };
        let pass = |workers| {
            // What is left over stands in for all that is not counted.
            let fitting =
                (room / 8 * 7).saturating_add(parse.bytes()).saturating_sub(beside_pass(workers));
            // What the last stage takes anyway is free to spare passes with.
            let free = last_stage.saturating_sub(beside_pass(workers));
            (all / USUAL_PASSES).max(MODEST_BYTES).max(free).min(fitting).min(all)
        };
        let time = |&workers: &usize| {
            let passes = all as f64 / pass(workers).max(1) as f64;
            // Where nothing fits, the fewest workers come closest to it.
            if passes > MOST_PASSES as f64 {
                f64::MAX
            } else {
                (SORT_IN_PASSES as f64 + passes) / workers as f64
            }
        };
        let workers = (1..=demand.workers).min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(1);
        let pass = pass(workers).max(all / MOST_PASSES);
        // Outside the sort, a thread's buffers are smaller.
        let stacks = threads(workers) / 2;
        let stages = [
            ("ordering them", stacks + ordering),
            ("sorting them", beside_pass(workers) + pass),
            (
                "making the filter",
                stacks + PackedText::bytes_for(2 * parse.text.len() as u64) + sorted + filter_bytes,
            ),
            ("making the index", stacks + last_stage),
        ];
        let method = SortMethod {
            bucket_bits: (suffixes / BUCKET).max(2).ilog2().min(MOST_BUCKET_BITS),
            pass: pass as usize / size_of::<Suffix>(),
            has_positions,
        };
        let peak = stages.into_iter().max_by_key(|&(_, bytes)| bytes).expect("there are stages");
        Self { method, workers, peak }
    }
}

/// The most that making the rank structure, the positions, the tags and the file takes.
fn bytes_after_sort(size: Dimensions, demand: Demand, has_run_ends: bool) -> u64 {
    let when = |is_needed: bool, bytes: u64| if is_needed { bytes } else { 0 };
    let fmd = Encoded::bytes_for(size);
    let rank = BwtBuilder::bytes_for(size, fmd);
    let run_ends = when(has_run_ends, RunEnds::bytes_for(size));
    let finding = match has_run_ends {
        true => run_ends + RunEnds::bytes_for_positions(size),
        false => when(demand.has_positions, Survey::bytes_for(size)),
    };
    // The names are copied to be written.
    let finished = KmerTable::most_bytes(rank)
        + when(demand.has_positions, SrIndex::bytes_for(size) + demand.names_bytes);
    let (groundwork, tagging) =
        DocumentArray::bytes_for(size, rank, (rank + finished + demand.filter_bytes) / 10);
    let after_loading = when(demand.keeps_fmd, fmd + demand.names_bytes)
        + when(demand.has_taxa, groundwork)
        + finding.max(finished + when(demand.has_taxa, tagging));
    rank + after_loading.max(fmd + run_ends)
}
