use fastrand::Rng;

use super::*;
use crate::filter::{Filter, Shape};
use crate::kmer::Mode;
use crate::sys::cpu::Cpu;
use crate::testing::*;

/// The definition: ask about every k-mer, and keep the long runs.
fn literal_fragments(filter: &Filter, text: &[u8], read: Span, min_length: u32) -> Vec<Span> {
    let k = filter.shape().k;
    let answers: Vec<bool> =
        text[read.range()].windows(k).map(|kmer| filter.accepts(kmer)).collect();
    let mut fragments = Vec::new();
    let mut start = read.start;
    for run in answers.chunk_by(bool::eq) {
        let fragment = Span { read: read.read, start, end: start + (run.len() + k - 1) as u32 };
        if run[0] && fragment.len() >= min_length {
            fragments.push(fragment);
        }
        start += run.len() as u32;
    }
    fragments
}

fn random_tuning(rng: &mut Rng) -> Tuning {
    let cpu = if rng.bool() { Cpu::best() } else { Cpu::PORTABLE };
    Tuning { cpu, prefetching: rng.bool(), skipping: rng.u8(..8) > 0 }
}

fn random_min_length(rng: &mut Rng, k: usize) -> u32 {
    let most = rng.choice([3, 25, 150]).unwrap();
    k as u32 + rng.u32(1..=most)
}

#[test]
fn the_sieve_equals_the_definition() {
    let mut found = 0;
    cases(1200, |rng| {
        let reference = repetitive_reference(rng);
        let filter = filter_of(random_shape(rng, 70), &reference);
        let min_length = random_min_length(rng, filter.shape().k);
        let mut sieve = Sieve::new(&filter, min_length, random_tuning(rng));
        for _batch in 0..3 {
            let reads: Vec<_> = (0..rng.usize(..20)).map(|_| read_from(rng, &reference)).collect();
            let (text, reads) = batch_of(rng, &reads);
            let literal = |&read| literal_fragments(&filter, &text, read, min_length);
            let mut expected: Vec<_> = reads.iter().flat_map(literal).collect();
            let mut all = reads.clone();
            sieve.find_all(&text, &mut all);
            assert_eq!(all, expected);
            found += all.len();

            let mut some = reads.clone();
            let top = rng.usize(1..4);
            sieve.find_longest(&text, &mut some, top);
            let selection = Selection { top: Some(top), ..Selection::default() };
            let [some, expected] = [&mut some, &mut expected].map(|spans| {
                let reads = spans.chunk_by_mut(Span::same_read);
                reads.flat_map(|fragments| selection.apply(fragments).to_vec()).collect::<Vec<_>>()
            });
            assert_eq!(some, expected);
        }
    });
    assert!(found > 10_000);
}

#[test]
fn every_long_mem_lies_in_a_fragment() {
    let mut checked = 0;
    cases(600, |rng| {
        let reference = repetitive_reference(rng);
        let mode = if rng.bool() { Mode::Canonical } else { Mode::Both };
        let shape = Shape { mode, ..random_shape(rng, 40) };
        let filter = filter_of(shape, &reference);
        let read = read_from(rng, &reference);
        let min_length = random_min_length(rng, shape.k);
        let mut spans = vec![Span { read: 0, start: 0, end: read.len() as u32 }];
        Sieve::new(&filter, min_length, random_tuning(rng)).find_all(&read, &mut spans);
        for (mem, _) in brute_force_mems(&reference, &read, min_length as usize, 1) {
            assert!(
                spans
                    .iter()
                    .any(|span| span.range().start <= mem.start && mem.end <= span.range().end)
            );
            checked += 1;
        }
    });
    assert!(checked > 300);
}

#[test]
fn an_unrelated_read_takes_few_probes() {
    let rng = &mut Rng::with_seed(1);
    let shape = Shape { k: 20, mode: Mode::Canonical, bits: 1 << 20, hashes: 1, rounded: true };
    let filter = filter_of(shape, &[random_bases(rng, 110_000)]);
    let read = random_bases(rng, 1_000_000);
    let mut sieve = Sieve::new(&filter, 40, Tuning { skipping: true, ..random_tuning(rng) });
    sieve.find_all(&read, &mut vec![Span { read: 0, start: 0, end: 1_000_000 }]);
    assert!((47_000..66_000).contains(&sieve.take_probes()));
}
