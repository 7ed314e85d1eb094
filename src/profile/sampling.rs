//! Picks one k-mer in [`SAMPLING`] from a batch of reads, the same ones from either strand.
//!
//! A k-mer is picked by a hash of its middle 15 bases: that of their first eight, plus that of the
//! reverse complement of their last eight. On the other strand the two terms change places. The hash
//! has 16 bits, so that a vector takes many offsets at once.
//!
//! A base is bits 1 and 2 of its letter, in either case: A is 0, C 1, T 2 and G 3. Any other letter
//! counts as one of these, and so as an error of sequencing at worst.

use super::mates::beyond;
use super::seen::{PLACEMENTS, Sighting, Witness};
use super::{K, SAMPLING};
use crate::bytes::{MIXER, gather_low_bits, u64_at};
use crate::fragment::Span;
use crate::sys::cpu::{Cpu, hot_loop};

/// The bases of a k-mer's flank, and of the start by which a read is hashed.
pub const FLANK: usize = 16;
/// The offsets whose hashes are computed together, in the first-level cache.
const BLOCK: usize = 2048;
/// Where the two groups of eight bases start in a k-mer.
const LEFT: usize = 8;
const RIGHT: usize = K - LEFT - 8;

/// One worker's means of sampling.
pub struct Sampler {
    cpu: Cpu,
    /// A bit for each offset of the text, set if the k-mer that starts there would be picked.
    picked: Vec<u8>,
    /// The sightings of the current read or pair.
    own: Vec<Sighting>,
}

impl Sampler {
    pub fn new(cpu: Cpu) -> Self {
        Self { cpu, picked: Vec::new(), own: Vec::new() }
    }

    /// Gives `take` the sightings of `reads`, which lie in `text`. Each `mates` of them in a row are
    /// a read or a pair, and a pair has each k-mer only once.
    pub fn sample(
        &mut self,
        text: &[u8],
        reads: &[Span],
        mates: usize,
        mut take: impl FnMut(Sighting),
    ) {
        let Self { cpu, picked, own } = self;
        hot_loop!(pick_kmers, *cpu, || pick(text, picked));
        hot_loop!(sight_kmers, *cpu, || for pair in reads.chunks(mates) {
            let first = &text[pair[0].range()];
            sight(first, pair[0].start as usize, picked, own);
            if let Some(second) = pair.get(1) {
                sight(beyond(first, &text[second.range()]), second.start as usize, picked, own);
                // The sort is stable, so that the first mate's sighting is the one to stay.
                own.sort_by_key(|sighting| sighting.kmer);
                own.dedup_by_key(|sighting| sighting.kmer);
            }
            let read = Witness::of_read(hash_of_read(first), own.len());
            for sighting in own.drain(..) {
                take(Sighting { witness: read.with_flank_of(sighting.witness), ..sighting });
            }
        });
    }
}

/// Sets a bit of `picked` for each offset of `text`. It is quicker to take the names and qualities
/// too than to start afresh at each short read.
#[inline(always)]
fn pick(text: &[u8], picked: &mut Vec<u8>) {
    picked.clear();
    let mut padded = [0; BLOCK + K];
    for start in (0..text.len()).step_by(BLOCK) {
        let letters = text[start..].first_chunk().unwrap_or_else(|| {
            padded[..text.len() - start].copy_from_slice(&text[start..]);
            &padded
        });
        let flags = pick_block(letters);
        picked.extend(
            flags.as_chunks().0.iter().map(|&eight| gather_low_bits(u64::from_le_bytes(eight))),
        );
    }
    picked.extend([0; 8]);
}

/// 1 for each k-mer of a block that is picked, and else 0.
#[inline(always)]
fn pick_block(letters: &[u8; BLOCK + K]) -> [u8; BLOCK] {
    // The four bases from each offset, and their reverse complement.
    let (mut forward, mut reverse) = ([0; BLOCK + K], [0; BLOCK + K]);
    for at in 0..BLOCK + K - 3 {
        let base = |index: usize| letters[at + index] >> 1 & 3;
        forward[at] = base(0) | base(1) << 2 | base(2) << 4 | base(3) << 6;
        reverse[at] = (base(3) | base(2) << 2 | base(1) << 4 | base(0) << 6) ^ 0xAA;
    }
    let mut flags = [0; BLOCK];
    for (at, flag) in flags.iter_mut().enumerate() {
        let left = u16::from(forward[at + LEFT]) | u16::from(forward[at + LEFT + 4]) << 8;
        let right = u16::from(reverse[at + RIGHT + 4]) | u16::from(reverse[at + RIGHT]) << 8;
        *flag = is_picked(left, right).into();
    }
    flags
}

#[inline(always)]
fn is_picked(left: u16, right: u16) -> bool {
    let mix = |bases: u16| {
        let once = (bases ^ 0x5A17).wrapping_mul(0x88B5);
        (once ^ once >> 7).wrapping_mul(0xDB2D)
    };
    mix(left).wrapping_add(mix(right)) <= u16::MAX / SAMPLING as u16
}

/// Appends the sightings of a read, whose `bases` start at this offset of `picked`. Their witnesses
/// have only their flanks.
#[inline(always)]
fn sight(bases: &[u8], offset: usize, picked: &[u8], sightings: &mut Vec<Sighting>) {
    /// The bits that a word is sure to have after its first byte has been shifted.
    const AT_ONCE: usize = 56;
    let kmers = (bases.len() + 1).saturating_sub(K);
    for first in (0..kmers).step_by(AT_ONCE) {
        let bit = offset + first;
        let mut bits =
            u64_at(picked, bit / 8) >> (bit % 8) & ((1 << AT_ONCE.min(kmers - first)) - 1);
        while bits != 0 {
            sightings.push(sighting_at(bases, first + bits.trailing_zeros() as usize));
            bits &= bits - 1;
        }
    }
}

#[inline(always)]
fn sighting_at(bases: &[u8], start: usize) -> Sighting {
    let flank_at = |at: usize| bases.get(at..)?.first_chunk().map(pack);
    let half = |at| u64::from(flank_at(at).expect("the k-mer lies within the read"));
    let forward = half(start) | half(start + K - FLANK) << (2 * (K - FLANK));
    let reverse = reverse_complement(forward, K);
    let is_reverse = reverse < forward;
    let flank = flank_at(if is_reverse { start.wrapping_sub(FLANK) } else { start + K });
    let flank = flank.map_or(0, |flank| {
        let flank = if is_reverse { reverse_complement(flank.into(), FLANK) } else { flank.into() };
        ((flank.wrapping_mul(MIXER) >> 56) as u8).max(1)
    });
    Sighting {
        kmer: forward.min(reverse),
        witness: Witness::default().with_flank(flank),
        placement: ((start as u32 + u32::from(is_reverse) * PLACEMENTS / 2) % PLACEMENTS) as u8,
    }
}

/// A hash of a read's length, its start and its middle. Many reads start with one adapter.
#[inline(always)]
fn hash_of_read(bases: &[u8]) -> u32 {
    let [start, middle] = [0, bases.len() / 2].map(|at| bases[at..].first_chunk().map_or(0, pack));
    let word = (u64::from(start) << 32 | u64::from(middle)).wrapping_add(bases.len() as u64);
    (word.wrapping_mul(MIXER) >> 32) as u32
}

/// Two bits for each base, with the first base lowest.
#[inline(always)]
fn pack(letters: &[u8; FLANK]) -> u32 {
    let eight = |at| {
        let mut bases = u64_at(letters, at) >> 1 & 0x0303_0303_0303_0303;
        bases = (bases | bases >> 6) & 0x000F_000F_000F_000F;
        bases = (bases | bases >> 12) & 0x0000_00FF_0000_00FF;
        (bases | bases >> 24) as u32 & 0xFFFF
    };
    eight(0) | eight(8) << 16
}

/// The other strand of so many packed `bases`.
#[inline(always)]
fn reverse_complement(packed: u64, bases: usize) -> u64 {
    let swap = |word: u64, mask: u64, shift| (word & mask) << shift | word >> shift & mask;
    let reversed =
        swap(swap(packed.swap_bytes(), 0x0F0F_0F0F_0F0F_0F0F, 4), 0x3333_3333_3333_3333, 2);
    (reversed ^ 0xAAAA_AAAA_AAAA_AAAA) >> (64 - 2 * bases)
}

/// Replaces `text` by the letters of `kmers`, and returns a span for each, as if it were a read.
pub fn spell<I: Iterator<Item = u64>>(
    kmers: I,
    text: &mut Vec<u8>,
) -> impl Iterator<Item = Span> + use<I> {
    /// The letters of each four bases.
    static FOURS: [[u8; 4]; 256] = {
        let (mut fours, mut at) = ([[0; 4]; 256], 0);
        while at < 1024 {
            fours[at / 4][at % 4] = b"ACTG"[(at / 4) >> (2 * (at % 4)) & 3];
            at += 1;
        }
        fours
    };
    const EACH: u32 = u64::BITS / 2;
    text.clear();
    for kmer in kmers {
        text.extend_from_slice(
            kmer.to_le_bytes().map(|four| FOURS[usize::from(four)]).as_flattened(),
        );
    }
    (0..text.len() as u32 / EACH).map(|read| Span {
        read,
        start: EACH * read,
        end: EACH * read + K as u32,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, batch_of, cases, random_bases, random_cpu};

    fn packed(letters: &[u8]) -> u64 {
        letters.iter().rev().fold(0, |bases, letter| bases << 2 | u64::from(letter >> 1 & 3))
    }

    /// Each sampled k-mer of a read with its placement and its flank, base by base.
    fn plainly(read: &[u8]) -> Vec<(u64, u8, Option<u64>)> {
        let strands = [read.to_vec(), testing::reverse_complement(read)];
        let sighting = |start: usize| {
            let own = [&strands[0][start..], &strands[1][read.len() - K - start..]];
            let [left, right] = own.map(|bases| packed(&bases[LEFT..LEFT + 8]) as u16);
            let strand = usize::from(packed(&own[1][..K]) < packed(&own[0][..K]));
            let flank = own[strand].get(K..K + FLANK).map(packed);
            is_picked(left, right)
                .then(|| (packed(&own[strand][..K]), (start + 32 * strand) as u8 % 64, flank))
        };
        (0..(read.len() + 1).saturating_sub(K)).filter_map(sighting).collect()
    }

    #[test]
    fn sampling_a_batch_equals_taking_each_kmer_by_itself() {
        let (mut sampled, mut bases) = (0, 0);
        cases(200, |rng| {
            let mates = rng.usize(1..=2);
            let lengths = Vec::from_iter(
                (0..2 * rng.usize(..4)).map(|_| rng.usize(..4000) >> rng.usize(..8)),
            );
            let mut reads =
                Vec::from_iter(lengths.into_iter().map(|length| random_bases(rng, length)));
            if reads.len() > 2 {
                reads[1] = testing::reverse_complement(&reads[0][reads[0].len() / 2..]);
                reads[2].make_ascii_lowercase();
            }
            let mut expected = Vec::new();
            for pair in reads.chunks(mates) {
                let mut own = plainly(&pair[0]);
                if mates == 2 {
                    own.extend(plainly(beyond(&pair[0], &pair[1])));
                    own.sort_by_key(|sighting| sighting.0);
                    own.dedup_by_key(|sighting| sighting.0);
                }
                let read = Witness::of_read(hash_of_read(&pair[0]), own.len());
                expected.extend(own.into_iter().map(|(kmer, placement, flank)| {
                    let flank =
                        flank.map_or(0, |flank| ((flank.wrapping_mul(MIXER) >> 56) as u8).max(1));
                    Sighting { kmer, placement, witness: read.with_flank(flank) }
                }));
            }
            let (text, spans) = batch_of(rng, &reads);
            let mut found = Vec::new();
            Sampler::new(random_cpu(rng))
                .sample(&text, &spans, mates, |sighting| found.push(sighting));
            assert_eq!(found, expected);

            let mut letters = Vec::new();
            let spans = spell(found.iter().map(|sighting| sighting.kmer), &mut letters);
            assert!(
                spans
                    .map(|span| packed(&letters[span.range()]))
                    .eq(found.iter().map(|own| own.kmer))
            );
            sampled += reads.iter().map(|read| plainly(read).len()).sum::<usize>();
            bases += reads.iter().map(|read| read.len().saturating_sub(K - 1)).sum::<usize>();
        });
        assert!(bases.abs_diff(SAMPLING * sampled) < bases / 20, "{sampled} of {bases}");
    }
}
