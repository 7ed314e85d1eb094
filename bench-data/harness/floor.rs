//! What no scan can beat on this machine. Written apart from the product, which it is to judge.

use std::hint::black_box;
use std::io::{BufRead, BufReader};
use std::time::Instant;

use crate::Result;
use crate::process::median;

const DISTANCE: usize = 32;

/// Nanoseconds for a random probe into `bytes` of huge pages, prefetched as the scan does.
pub fn probe_nanoseconds(bytes: usize) -> f64 {
    let table = huge_table(bytes);
    let mut rng = fastrand::Rng::with_seed(1);
    let samples = (0..300).map(|_| {
        let places: Vec<usize> = (0..1 << 15).map(|_| rng.usize(..bytes)).collect();
        let started = Instant::now();
        black_box(probe_all(table, &places));
        started.elapsed().as_secs_f64() * 1e9 / places.len() as f64
    });
    median(samples.collect())
}

#[allow(unsafe_code)]
pub fn huge_table(bytes: usize) -> &'static [u8] {
    const HUGE_PAGE: usize = 2 << 20;
    let memory = vec![0_u8; bytes + HUGE_PAGE].leak();
    let offset = memory.as_ptr().align_offset(HUGE_PAGE);
    let table = &mut memory[offset..][..bytes];
    #[cfg(target_os = "linux")]
    // SAFETY: the range is ours, and this advice changes no contents.
    unsafe {
        libc::madvise(table.as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE);
    }
    table.fill(1);
    table
}

#[allow(unsafe_code)]
fn probe_all(table: &[u8], places: &[usize]) -> u64 {
    let mut sum = 0;
    for (index, &place) in places.iter().enumerate() {
        #[cfg(target_arch = "x86_64")]
        if let Some(&ahead) = places.get(index + DISTANCE) {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            let address = table.as_ptr().wrapping_add(ahead).cast();
            // SAFETY: SSE is part of x86-64, and a prefetch never faults.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(address) }
        }
        sum += u64::from(table[place]);
    }
    sum
}

/// The probes a base that the plain skipping scan makes: every w-th k-mer, and from each hit
/// outwards to the first miss. For a canonical, rounded filter with one hash function.
pub fn needed_probes(index: &str, fastq: &str, min_length: usize) -> Result<f64> {
    const SEEDS: [u64; 4] =
        [0x668C9689C1A9287C, 0x3260979910886E71, 0x5BCAA0C13EE6F2BD, 0x93619763BF5F2651];
    let file = std::fs::read(index)?;
    let k = usize::from(file[4]);
    let bits = u64::from_le_bytes(file[16..24].try_into()?);
    let accepts = |kmer: &[u8]| {
        let mut forward = 0;
        let mut reverse = 0;
        for (i, base) in kmer.iter().enumerate() {
            if let Some(code) = b"ACGT".iter().position(|letter| letter == base) {
                forward ^= SEEDS[code].rotate_left((k - 1 - i) as u32);
                reverse ^= SEEDS[3 - code].rotate_left(i as u32);
            }
        }
        let bit =
            u64::min(forward, reverse).wrapping_mul(0x153C67147CEBD9C1) >> (64 - bits.ilog2());
        file[32 + bit as usize / 8] >> (bit % 8) & 1 == 1
    };

    let w = min_length - k + 1;
    let mut probes = 0;
    let mut bases = 0;
    for read in BufReader::new(std::fs::File::open(fastq)?).lines().skip(1).step_by(4) {
        let read = read?.into_bytes();
        let kmers = (read.len() + 1).saturating_sub(k);
        let mut answers = vec![None; kmers];
        let mut hit =
            |at: &usize| *answers[*at].get_or_insert_with(|| accepts(&read[*at..*at + k]));
        for anchor in (w - 1..kmers).step_by(w) {
            if hit(&anchor) {
                (anchor + 1 - w..anchor).rev().take_while(&mut hit).for_each(drop);
                (anchor + 1..kmers.min(anchor + w)).take_while(&mut hit).for_each(drop);
            }
        }
        probes += answers.iter().flatten().count();
        bases += read.len();
        // A sample of this size fixes the rate to within a percent or two.
        if bases > 20_000_000 {
            break;
        }
    }
    Ok(probes as f64 / bases as f64)
}
