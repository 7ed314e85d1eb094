//! Notices input that is not DNA, which would otherwise just fail to match.

/// Letters looked at, from the start of each input.
const SAMPLE: usize = 10_000;
/// Fewer letters than this prove nothing.
const MIN_SAMPLE: usize = 20;

/// A warning, if the first of these sequences look like RNA or protein.
pub fn doubt<'a>(sequences: impl Iterator<Item = &'a [u8]>) -> Option<&'static str> {
    let mut counts = [0; 256];
    for letter in sequences.flatten().take(SAMPLE) {
        counts[usize::from(letter.to_ascii_uppercase())] += 1;
    }
    let count =
        |letters: &[u8]| letters.iter().map(|&letter| counts[usize::from(letter)]).sum::<usize>();
    let total: usize = counts.iter().sum();
    if total < MIN_SAMPLE {
        None
    } else if count(b"EFILPQ") * 10 > total {
        // No nucleotide code uses these, and they make up about a third of a protein.
        Some("this looks like protein; every letter but A, C, G and T counts as N")
    } else if count(b"U") * 20 > total {
        Some(
            "this looks like RNA; U counts as N and does not match T (`seqkit seq --rna2dna` converts it)",
        )
    } else {
        None
    }
}
