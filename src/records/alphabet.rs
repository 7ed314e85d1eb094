//! Notices input that is not plain DNA, which would otherwise just fail to match.

use memchr::memchr2;

use super::Batch;

/// How many letters are examined at the start of an input of reads.
const SAMPLE_OF_READS: usize = 10_000;
/// How many letters are examined at the start of each record of a reference.
const SAMPLE_OF_RECORD: usize = 200;
/// Fewer letters than this prove nothing.
const MIN_SAMPLE: usize = 20;

const PROTEIN: &str = "this looks like protein; every letter but A, C, G and T counts as N";
const RNA: &str =
    "this looks like RNA; U counts as N and does not match T (`seqkit seq --rna2dna` converts it)";
const ALIGNED: &str = "this looks like an alignment; its gaps (- and .) count as N, \
    so no match crosses them (`seqkit seq -g` removes them)";

/// A warning, if the first reads of a batch look like RNA or protein.
pub fn doubt_about_reads(reads: &Batch) -> Option<&'static str> {
    doubt_about_letters(reads.all_bases().flatten().take(SAMPLE_OF_READS))
}

/// A warning for each record that looks like RNA, protein or a row of an alignment. Every record is
/// judged, as references are often many files joined.
pub fn doubts_about_reference(records: &Batch) -> impl Iterator<Item = &'static str> {
    records.all_bases().filter_map(|bases| {
        let gaps = || memchr2(b'-', b'.', bases).map(|_| ALIGNED);
        doubt_about_letters(bases.iter().take(SAMPLE_OF_RECORD)).or_else(gaps)
    })
}

fn doubt_about_letters<'a>(letters: impl Iterator<Item = &'a u8>) -> Option<&'static str> {
    let (mut total, mut amino_acids, mut uracils) = (0, 0, 0);
    for letter in letters.map(u8::to_ascii_uppercase) {
        total += 1;
        // No nucleotide code uses these letters, which make up about a third of a protein.
        amino_acids += usize::from(matches!(letter, b'E' | b'F' | b'I' | b'L' | b'P' | b'Q'));
        uracils += usize::from(letter == b'U');
    }
    match total {
        ..MIN_SAMPLE => None,
        _ if amino_acids * 10 > total => Some(PROTEIN),
        _ => (uracils * 20 > total).then_some(RNA),
    }
}
