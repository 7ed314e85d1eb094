//! Seeded inputs for the unit tests.

mod bam;
mod ropebwt;

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;

pub use bam::{BAM_HEADER, bam_record};
use fastrand::Rng;
pub use ropebwt::{PIPELINE, TestIndex, fmd_of_runs, open_fmd};

use crate::filter::{BloomFilter, Shape};
use crate::fragment::{Span, Tuning};
use crate::kmer::{Hasher, KmerMode};
use crate::pipeline::Pipeline;
use crate::scale::Scale;
use crate::sys::cpu::Cpu;
use crate::sys::pages::Pages;

/// Runs `case` with each seed below `count`, and names the seed of one that fails.
pub fn cases(count: u64, mut case: impl FnMut(&mut Rng)) {
    struct NameOnPanic(u64);
    impl Drop for NameOnPanic {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed with seed {}", self.0);
            }
        }
    }
    for seed in 0..count {
        let _guard = NameOnPanic(seed);
        case(&mut Rng::with_seed(seed));
    }
}

pub fn random_bases(rng: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| b"ACGT"[rng.usize(..4)]).collect()
}

/// Bases with lower case, N and other letters among them.
pub fn messy_bases(rng: &mut Rng, length: Range<usize>) -> Vec<u8> {
    (0..rng.usize(length)).map(|_| *rng.choice(b"AAAACCCCGGGGTTTTacgtNnUR").unwrap()).collect()
}

/// The bases in upper case, with N for all but A, C, G and T, so that equal letters are a match.
pub fn normalised(bases: &[u8]) -> Vec<u8> {
    bases
        .iter()
        .map(u8::to_ascii_uppercase)
        .map(|base| if b"ACGT".contains(&base) { base } else { b'N' })
        .collect()
}

pub fn reverse_complement(bases: &[u8]) -> Vec<u8> {
    let complement =
        |base: &u8| b"ACGTN".iter().position(|x| x == base).map(|i| b"TGCAN"[i]).unwrap();
    normalised(bases).iter().rev().map(complement).collect()
}

/// A few related records, with repeats, long runs of one letter and N.
pub fn repetitive_reference(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut records = vec![messy_bases(rng, 100..400)];
    for _ in 0..rng.usize(..4) {
        let mut record = read_from(rng, &records);
        record.extend(vec![*rng.choice(b"AN").unwrap(); rng.usize(1..60)]);
        record.extend(read_from(rng, &records));
        records.push(record);
    }
    records
}

/// So many strains of a genome of about this `length`. Each is a copy of an earlier one, mostly with
/// a base changed, and some are cut short.
pub fn alike_strains(rng: &mut Rng, length: usize, count: usize) -> Vec<Vec<u8>> {
    let mut strains = vec![random_bases(rng, length)];
    while strains.len() < count {
        let mut strain = rng.choice(&strains).unwrap().clone();
        let at = rng.usize(..strain.len());
        strain[at] = messy_bases(rng, 1..2)[0];
        strain.truncate(rng.usize(length / 2..20 * length));
        strains.push(strain);
    }
    strains
}

/// A read made of pieces of either strand of `records`, with a little noise between them.
pub fn read_from(rng: &mut Rng, records: &[Vec<u8>]) -> Vec<u8> {
    let mut read = Vec::new();
    for _ in 0..rng.usize(..6) {
        let record = rng.choice(records).unwrap();
        let start = rng.usize(..record.len());
        let most = rng.choice([30, 30, 200]).unwrap();
        let piece = &record[start..record.len().min(start + rng.usize(most / 2..most))];
        read.extend(if rng.bool() { piece.to_vec() } else { reverse_complement(piece) });
        read.extend(messy_bases(rng, 0..3));
    }
    read
}

/// Lays out reads as in a batch, with junk between them. Returns the text and each read's span.
pub fn batch_of(rng: &mut Rng, reads: &[Vec<u8>]) -> (Vec<u8>, Vec<Span>) {
    let mut text = Vec::new();
    let mut spans = Vec::new();
    for (read, bases) in (0..).zip(reads) {
        text.extend(messy_bases(rng, 1..4));
        spans.push(Span { read, start: text.len() as u32, end: (text.len() + bases.len()) as u32 });
        text.extend(bases);
    }
    (text, spans)
}

pub fn random_cpu(rng: &mut Rng) -> Cpu {
    rng.choice(Cpu::all()).unwrap()
}

pub fn random_scale(rng: &mut Rng) -> Scale {
    if rng.u8(..3) == 0 { Scale::Real } else { Scale::Miniature }
}

pub fn random_pipeline(rng: &mut Rng) -> Pipeline {
    Pipeline { workers: rng.usize(1..5), pinned: false, scale: random_scale(rng) }
}

pub fn random_tuning(rng: &mut Rng) -> Tuning {
    Tuning { cpu: random_cpu(rng), prefetching: rng.bool(), scale: random_scale(rng) }
}

pub fn random_shape(rng: &mut Rng, max_k: usize) -> Shape {
    let rounded = rng.bool();
    let bits = if rounded { 1 << rng.u32(8..16) } else { rng.u64(200..30_000) };
    Shape {
        k: rng.usize(1..=max_k),
        mode: KmerMode::ALL[rng.usize(..3)],
        bits,
        hashes: rng.usize(1..5),
        rounded,
    }
}

pub fn filter_of(shape: Shape, records: &[impl AsRef<[u8]>]) -> BloomFilter {
    let mut filter = BloomFilter::empty(shape).unwrap();
    let hasher = Hasher::new(shape.k, shape.mode, Cpu::best());
    let inserter = filter.inserter();
    hasher
        .stored_keys(records.iter().map(AsRef::as_ref), &mut vec![], |keys| inserter.insert(keys));
    filter
}

pub fn pages_of(bytes: &[u8]) -> Pages {
    let mut pages = Pages::zeroed(bytes.len() as u64).unwrap();
    pages.copy_from_slice(bytes);
    pages
}

pub fn file_holding(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).and_then(|()| file.rewind()).unwrap();
    file
}

/// The MEMs of `read` of at least `min_length` bases that occur at least `min_count` times on
/// either strand of `records`, each with its count. Tries every start in every string.
pub fn brute_force_mems(
    records: &[Vec<u8>],
    read: &[u8],
    min_length: usize,
    min_count: usize,
) -> Vec<(Range<usize>, usize)> {
    let strands =
        records.iter().flat_map(|record| [normalised(record), reverse_complement(record)]);
    let text = strands.collect::<Vec<_>>().join(&b'$');
    let read = normalised(read);
    let mut mems = Vec::new();
    let mut covered = 0;
    for start in 0..read.len() {
        let match_at =
            |at: usize| text[at..].iter().zip(&read[start..]).take_while(|(a, b)| a == b).count();
        let mut lengths: Vec<_> =
            (0..text.len()).map(match_at).filter(|&length| length >= min_length).collect();
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        if let Some(&length) = lengths.get(min_count - 1).filter(|&length| start + length > covered)
        {
            covered = start + length;
            mems.push((start..covered, lengths.iter().filter(|&&other| other >= length).count()));
        }
    }
    mems
}

/// Delivers bytes as an awkward pipe would: in pieces of any size, with pauses.
pub struct Trickle {
    bytes: io::Cursor<Vec<u8>>,
    rng: Rng,
    /// The most bytes that one read delivers.
    most: usize,
}

impl Trickle {
    pub fn new(rng: &mut Rng, bytes: &[u8]) -> Self {
        Self { bytes: io::Cursor::new(bytes.to_vec()), rng: rng.fork(), most: 1 << rng.usize(..20) }
    }
}

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rng.u8(..8) == 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let len = self.rng.usize(1..=self.most).min(buffer.len());
        self.bytes.read(&mut buffer[..len])
    }
}
