//! Writes ropebwt3's files for the tests, the slow and obvious way.

use super::{file_holding, normalised, reverse_complement};
use crate::bwt::{Bwt, Counts, LETTERS, LayoutKind, Names, Symbol};
use crate::pipeline::Pipeline;
use crate::ropebwt::{self, FmdFile, SsaSamples};

pub const PIPELINE: Pipeline = Pipeline { workers: 2, ..Pipeline::ALONE };

pub fn open_fmd(bytes: &[u8]) -> FmdFile {
    FmdFile::open(file_holding(bytes), "test").unwrap()
}

/// An `.fmd` file of any runs. Its frames are more uneven than ropebwt3's: some blocks have two.
pub fn fmd_of_runs(runs: &[(Symbol, u64)]) -> Vec<u8> {
    let mut data = Vec::new();
    let mut totals = Counts::default();
    let mut previous = Counts::default();
    let mut runs = runs;
    let mut frames = Vec::new();
    loop {
        for _ in 0..[1, 0, 0, 2, 0][data.len() / 64 % 5] {
            frames.extend(
                [data.len() as u64 / 8].into_iter().chain(totals).flat_map(u64::to_le_bytes),
            );
        }
        let total: u64 = previous.iter().sum();
        let (kind, width, len) = match total {
            0..0x4000 => (0, 2, 16),
            0x4000..0x4000_0000 => (1, 4, 32),
            _ => (2, 8, 56),
        };
        let mut header: Vec<u8> = [total]
            .iter()
            .chain(&previous)
            .flat_map(|n| n.to_le_bytes()[..width].to_vec())
            .collect();
        header.resize(len, 0);
        header[7] |= kind << 6;
        data.extend(header);
        if runs.is_empty() {
            break;
        }
        let mut bits = String::new();
        let room = 8 * (64 - len);
        previous = Counts::default();
        while let [(symbol, length), rest @ ..] = runs {
            let length_bits = format!("{length:b}");
            let width_bits = format!("{:b}", length_bits.len());
            let code = format!(
                "{}{width_bits}{}{symbol:03b}",
                "0".repeat(width_bits.len() - 1),
                &length_bits[1..]
            );
            if bits.len() + code.len() >= room {
                break;
            }
            bits += &code;
            previous[*symbol] += length;
            totals[*symbol] += length;
            runs = rest;
        }
        let bits = format!("{bits:0<room$}");
        data.extend(
            (0..room)
                .step_by(64)
                .flat_map(|at| u64::from_str_radix(&bits[at..at + 64], 2).unwrap().to_le_bytes()),
        );
    }
    let words = [0, data.len() as u64, frames.len() as u64 / 56]
        .into_iter()
        .chain(totals)
        .flat_map(u64::to_le_bytes);
    b"RLD\x03\x03\0\x06\0".iter().copied().chain(words).chain(data).chain(frames).collect()
}

/// The contents of the files that ropebwt3 would make of a reference.
pub struct TestIndex {
    /// The BWT, as each run's symbol and length.
    pub runs: Vec<(Symbol, u64)>,
    pub fmd: Vec<u8>,
    pub ssa: Vec<u8>,
    /// The text of the `.len.gz` file, not compressed.
    pub lengths: String,
}

impl TestIndex {
    /// The index of both strands of `records`, which are named by their numbers. One row in
    /// 2^`spacing_bits` is a sample.
    pub fn new(records: &[Vec<u8>], spacing_bits: u32) -> Self {
        let strands =
            records.iter().flat_map(|record| [normalised(record), reverse_complement(record)]);
        let mut index = Self::of_strings(&strands.collect::<Vec<_>>(), spacing_bits);
        index.lengths = records
            .iter()
            .enumerate()
            .map(|(name, bases)| format!("{name}\t{}\n", bases.len()))
            .collect();
        index
    }

    /// The index of exactly these strings, with no reverse complements added and no names.
    pub fn of_strings(strings: &[Vec<u8>], spacing_bits: u32) -> Self {
        let symbol = |letter: &u8| LETTERS.iter().position(|other| other == letter).unwrap();
        let strings: Vec<Vec<Symbol>> =
            strings.iter().map(|string| string.iter().map(symbol).collect()).collect();
        let mut suffixes: Vec<_> = (0..strings.len())
            .flat_map(|i| (0..=strings[i].len()).map(move |at| (i, at)))
            .collect();
        suffixes.sort_by_key(|&(string, at)| (&strings[string][at..], string));
        let text: Vec<_> = suffixes
            .iter()
            .map(|&(string, at)| at.checked_sub(1).map_or(0, |at| strings[string][at]))
            .collect();
        let runs: Vec<_> =
            text.chunk_by(Symbol::eq).map(|run| (run[0], run.len() as u64)).collect();

        let string_bits = strings.len().next_power_of_two().ilog2();
        let starts = suffixes.iter().filter(|(_, at)| *at == 0).map(|(string, _)| *string);
        let samples = suffixes[strings.len()..]
            .iter()
            .step_by(1 << spacing_bits)
            .map(|(string, at)| at << string_bits | string);
        let words = [strings.len(), samples.len()].into_iter().chain(starts).chain(samples);
        let mut ssa = [*b"SSA\x01", spacing_bits.to_le_bytes(), string_bits.to_le_bytes()].concat();
        ssa.extend(words.flat_map(|word| (word as u64).to_le_bytes()));
        Self { fmd: fmd_of_runs(&runs), runs, ssa, lengths: String::new() }
    }

    /// Loads the files. The parity of the number of runs picks the layout, so that tests meet both.
    pub fn load(&self) -> (Bwt, SsaSamples, Names) {
        let kind = [LayoutKind::Runs, LayoutKind::Planes][self.runs.len() % 2];
        let bwt = open_fmd(&self.fmd).decode(kind, PIPELINE).unwrap();
        let samples = SsaSamples::read(&file_holding(&self.ssa), &bwt, PIPELINE).unwrap();
        let names = ropebwt::read_names(self.lengths.as_bytes(), &bwt).unwrap();
        (bwt, samples, names)
    }
}
