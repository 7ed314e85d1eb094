//! Seeded genomes and reads.

use std::fs::File;
use std::io::{BufWriter, Write};

use fastrand::Rng;

use crate::Result;

/// The bases of each record of a FASTA file, in upper case.
pub fn read_fasta(path: &str) -> Result<Vec<Vec<u8>>> {
    let text = std::fs::read_to_string(path)?;
    let bases = |record: &str| {
        record.lines().skip(1).flat_map(str::bytes).map(|base| base.to_ascii_uppercase()).collect()
    };
    Ok(text.split("\n>").map(bases).collect())
}

pub fn write_fasta(path: &str, records: impl Iterator<Item = (String, Vec<u8>)>) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    for (name, bases) in records {
        writeln!(out, ">{name}")?;
        bases.chunks(80).try_for_each(|line| out.write_all(line).and_then(|()| writeln!(out)))?;
    }
    Ok(out.flush()?)
}

pub fn random_bases(rng: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| b"ACGT"[rng.usize(..4)]).collect()
}

/// Errors are 40% substitutions, 30% insertions and 30% deletions.
pub fn with_errors(rng: &mut Rng, bases: &[u8], rate: f64) -> Vec<u8> {
    let mut copy = Vec::with_capacity(bases.len());
    for &base in bases {
        match rng.f64() / rate {
            1.0.. => copy.push(base),
            0.6.. => {
                copy.extend(b"ACGT".iter().filter(|&&other| other != base).nth(rng.usize(..3)))
            }
            0.3.. => copy.extend([b"ACGT"[rng.usize(..4)], base]),
            _ => {}
        }
    }
    copy
}

#[derive(Clone, Copy)]
pub struct Reads {
    /// Long reads vary about this as a gamma distribution of shape 2; short ones do not.
    pub mean_length: usize,
    pub error_rate: f64,
    pub total_bases: usize,
}

impl Reads {
    /// Appends FASTQ reads from either strand of `records`, named `PREFIX` and a number.
    pub fn write(
        self,
        rng: &mut Rng,
        records: &[Vec<u8>],
        prefix: &str,
        out: &mut impl Write,
    ) -> Result<()> {
        let ends: Vec<usize> = records
            .iter()
            .scan(0, |end, record| Some(*end + record.len()).inspect(|&next| *end = next))
            .collect();
        let mut written = 0;
        let mut number = 0;
        while written < self.total_bases {
            let spread = if self.mean_length < 1000 {
                1.0
            } else {
                -((1.0 - rng.f64()) * (1.0 - rng.f64())).ln() / 2.0
            };
            let length = ((self.mean_length as f64 * spread) as usize).max(100);
            let place = rng.usize(..ends[ends.len() - 1]);
            let record = ends.partition_point(|&end| end <= place);
            let start = records[record].len() - (ends[record] - place);
            // Spare bases make up for deletions. Assembly gaps are not sequenced.
            let source = records[record].get(start..start + length + length / 10);
            let Some(source) = source.filter(|bases| !bases.contains(&b'N')) else { continue };
            let mut read = with_errors(rng, source, self.error_rate);
            read.truncate(length);
            if rng.bool() {
                read = read.iter().rev().map(|&base| complement(base)).collect();
            }
            // Random qualities, so that the file compresses as real ones do.
            let qualities: Vec<u8> = read.iter().map(|_| rng.u8(b'+'..=b'I')).collect();
            writeln!(out, "@{prefix}{number}")?;
            [&read[..], b"\n+\n", &qualities, b"\n"]
                .iter()
                .try_for_each(|part| out.write_all(part))?;
            (written, number) = (written + read.len(), number + 1);
        }
        Ok(())
    }
}

fn complement(base: u8) -> u8 {
    match base {
        b'A' => b'T',
        b'C' => b'G',
        b'G' => b'C',
        b'T' => b'A',
        _ => b'N',
    }
}
