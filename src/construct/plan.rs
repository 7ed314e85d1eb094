//! Foresees the memory of each stage once the reference is read, and chooses how to sort it.

use super::buckets::{MOST_BUCKET_BITS, Suffix};
use super::dictionary::{Occurrence, Phrase, own_suffixes};
use super::parse::Parse;
use super::piece::Piece;
use super::sort::{Method, SCRATCH_BYTES};
use super::text::Text;
use crate::bwt::RunEnds;

/// With so many rows to a suffix, positions cost less time from the sort than from a walk through
/// every row, and no more memory.
const REPETITIVE: u64 = 6;
/// A bucket is sorted within the second-level cache.
const BUCKET: u64 = 1 << 13;
/// Each pass costs a scan of the dictionary, which is about a fiftieth of sorting it.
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
    pub has_positions: bool,
    pub has_taxa: bool,
    pub keeps_fmd: bool,
    pub workers: usize,
}

pub struct Forecast {
    pub method: Method,
    /// The bytes that the parse takes now.
    pub held: u64,
    /// The stage that takes the most, and its bytes.
    pub peak: (&'static str, u64),
}

impl Forecast {
    /// `room` is the memory that can be had beside the parse.
    pub fn of(parse: &Parse, demand: Demand, room: u64) -> Self {
        let own = |&phrase| own_suffixes(&parse.text, phrase, parse.window) as u64;
        let suffixes = 2 * parse.phrases.iter().map(own).sum::<u64>();
        let [phrases, entries] = [parse.phrases.len(), parse.len].map(|len| 2 * len as u64);
        let text = Text::bytes_for(2 * parse.text.len() as u64);
        let held = (text + bytes::<Piece>(phrases)) / 2 + size_of_val(&parse.entries[..]) as u64;
        let has_positions = demand.has_positions && demand.rows >= REPETITIVE * suffixes;
        let result = Foreseen::of(demand, has_positions);

        let dictionary = text + bytes::<Phrase>(phrases) + bytes::<Occurrence>(entries);
        let ordering = dictionary + bytes::<[u32; 4]>(phrases) + bytes::<[u32; 4]>(entries);
        // The ends of strings crowd into a few buckets, of which each worker may hold one.
        let ends = parse.phrases.iter().filter(|phrase| !phrase.is_plain()).count() as u64;
        let workers = demand.workers as u64;
        let scratch = THREAD_BYTES * (workers + 2) + SCRATCH_BYTES * ends * (1 + workers.min(4));
        let beside_pass = dictionary + result.sorted + scratch;
        let all = bytes::<Suffix>(suffixes);
        // What is left over stands in for all that is not counted.
        let fitting = (room / 8 * 7).saturating_add(held).saturating_sub(beside_pass);
        let last_stage = result.finished + demand.filter_bytes;
        // What the last stage takes anyway is free to spare passes with.
        let wanted =
            (all / USUAL_PASSES).max(MODEST_BYTES).max(last_stage.saturating_sub(beside_pass));
        let pass = wanted.min(fitting).clamp(all / MOST_PASSES, all);
        let stages = [
            ("ordering them", ordering),
            ("sorting them", beside_pass + pass),
            ("making the filter", text + result.sorted + demand.filter_bytes),
            ("making the index", last_stage),
        ];
        let method = Method {
            bucket_bits: (suffixes / BUCKET).max(2).ilog2().min(MOST_BUCKET_BITS),
            pass: (pass / bytes::<Suffix>(1)) as usize,
            has_positions,
        };
        let peak = stages.into_iter().max_by_key(|&(_, bytes)| bytes).expect("there are stages");
        Self { method, held, peak }
    }
}

/// Bytes, by rules of thumb that hold from random bases to pangenomes.
struct Foreseen {
    sorted: u64,
    /// At the height of making the rank structure, the positions and the seeds.
    finished: u64,
}

impl Foreseen {
    fn of(demand: Demand, has_run_ends: bool) -> Self {
        let rows = demand.rows;
        // A new k-mer, on each strand, has another base before it than the last three times in four.
        let runs = (demand.distinct_kmers * 3 / 2 + demand.strings).clamp(1, rows);
        let fmd = (runs as f64 * (0.8 + 0.28 * (rows as f64 / runs as f64).log2())) as u64;
        let rank = (rows / 3).min(2 * fmd);
        let samples = (rows / 32).min(runs / 4);
        let run_ends = if has_run_ends { RunEnds::bytes_for(runs) } else { 0 };
        // Four bytes for about one row in fourteen, unless that would dwarf the rank structure.
        let owners = if demand.has_taxa { (rows * 2 / 7).min(2 * rank) } else { 0 };
        let positions = match (demand.has_positions, has_run_ends) {
            (false, _) => 0,
            // Each sample is listed, copied to be sorted, and packed. Each string has its own walk.
            (true, false) => 38 * samples + 540 * demand.strings + owners,
            (true, true) => run_ends + rows / 8 + 22 * samples,
        };
        let after_loading = positions.max(rank / 3) + if demand.keeps_fmd { fmd } else { 0 };
        Self { sorted: fmd + run_ends, finished: rank + after_loading.max(fmd + run_ends) }
    }
}

fn bytes<T>(count: u64) -> u64 {
    count * size_of::<T>() as u64
}
