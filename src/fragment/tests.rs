use fastrand::Rng;

use super::*;
use crate::filter::{BloomFilter, Shape};
use crate::kmer::KmerMode;
use crate::share::Share;
use crate::testing::*;

/// The definition: ask about every k-mer, and keep the long runs.
fn literal_fragments(filter: &BloomFilter, text: &[u8], read: Span, min_length: u32) -> Vec<Span> {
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

/// From nearly empty to saturated.
fn random_filter(rng: &mut Rng, max_k: usize, reference: &[Vec<u8>]) -> BloomFilter {
    let mode = if rng.bool() { KmerMode::Canonical } else { KmerMode::Both };
    let shape = Shape { mode, ..random_shape(rng, max_k) };
    let bits = rng.choice([shape.bits, shape.bits, 1, 64, 1 << 22]).unwrap();
    filter_of(Shape { bits, ..shape }, reference)
}

#[test]
fn the_sparse_sieve_keeps_every_fragment_and_cuts_only_at_absent_kmers_in_any_batch() {
    let mut checked = 0;
    cases(1500, |rng| {
        let reference = repetitive_reference(rng);
        let filter = random_filter(rng, 70, &reference);
        let k = filter.shape().k;
        let min_length = random_min_length(rng, k);
        let reads: Vec<_> = (0..rng.usize(..20)).map(|_| read_from(rng, &reference)).collect();
        let (text, reads) = batch_of(rng, &reads);
        let mut together = reads.clone();
        Sieve::new(&filter, min_length, random_tuning(rng)).find_sparsely(&text, &mut together);
        assert!(together.is_sorted_by(|a, b| a.end < b.start + k as u32 - 1 || a.read < b.read));

        let mut sieve = Sieve::new(&filter, min_length, random_tuning(rng));
        for read in reads {
            let mut alone = vec![read];
            sieve.find_sparsely(&text, &mut alone);
            assert!(alone.iter().eq(together.iter().filter(|span| span.same_read(&read))));
            let is_absent = |start: usize| !filter.accepts(&text[start..start + k]);
            for span in &alone {
                assert!(span.len() >= min_length);
                assert!(span.start == read.start || is_absent(span.range().start - 1));
                assert!(span.end == read.end || is_absent(span.range().end + 1 - k));
            }
            for fragment in literal_fragments(&filter, &text, read, min_length) {
                assert!(
                    alone
                        .iter()
                        .any(|span| span.start <= fragment.start && fragment.end <= span.end)
                );
                checked += 1;
            }
        }
    });
    assert!(checked > 5000, "{checked}");
}

#[test]
fn the_mems_of_sparse_fragments_are_those_of_the_read() {
    let mut checked = 0;
    cases(800, |rng| {
        let reference = repetitive_reference(rng);
        let filter = random_filter(rng, 30, &reference);
        let min_length = random_min_length(rng, filter.shape().k);
        let read = read_from(rng, &reference);
        let mems_of = |span: Span| {
            let mems = brute_force_mems(&reference, &read[span.range()], min_length as usize, 1);
            let offset = span.start as usize;
            mems.into_iter().map(move |(mem, count)| (offset + mem.start, mem.len(), count))
        };
        let whole = Span { read: 0, start: 0, end: read.len() as u32 };
        let mut spans = vec![whole];
        Sieve::new(&filter, min_length, random_tuning(rng)).find_sparsely(&read, &mut spans);
        assert!(spans.into_iter().flat_map(mems_of).eq(mems_of(whole)));
        checked += mems_of(whole).count();
    });
    assert!(checked > 300);
}

#[test]
fn the_sparse_sieve_takes_few_probes_and_keeps_little_more() {
    let rng = &mut Rng::with_seed(1);
    let shape = Shape { k: 20, mode: KmerMode::Canonical, bits: 1 << 23, hashes: 1, rounded: true };
    let genome = random_bases(rng, 900_000);
    let filter = filter_of(shape, &[&genome]);
    for (error_rate, most_probes, most_kept) in
        [(0.005, 0.11, 1.01), (0.05, 0.19, 1.02), (0.1, 0.11, 1.03)]
    {
        let misread = |&base: &u8| if rng.f64() < error_rate { b'N' } else { base };
        let read: Vec<_> = genome.iter().map(misread).collect();
        let [(exact, _), (sparse, probes)] = [Sieve::find_all, Sieve::find_sparsely].map(|find| {
            let mut sieve = Sieve::new(&filter, 40, random_tuning(rng));
            let mut spans = vec![Span { read: 0, start: 0, end: read.len() as u32 }];
            find(&mut sieve, &read, &mut spans);
            (tally(&spans).bases_out as f64, sieve.take_probes() as f64)
        });
        assert!(
            sparse <= most_kept * exact && probes <= most_probes * read.len() as f64,
            "{error_rate}: {sparse} {exact} {probes}"
        );
    }
}

#[test]
fn every_long_mem_lies_in_a_fragment() {
    let mut checked = 0;
    cases(600, |rng| {
        let reference = repetitive_reference(rng);
        let mode = if rng.bool() { KmerMode::Canonical } else { KmerMode::Both };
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
    let shape = Shape { k: 20, mode: KmerMode::Canonical, bits: 1 << 20, hashes: 1, rounded: true };
    let filter = filter_of(shape, &[random_bases(rng, 110_000)]);
    let read = random_bases(rng, 1_000_000);
    let mut sieve = Sieve::new(&filter, 40, random_tuning(rng));
    sieve.find_all(&read, &mut vec![Span { read: 0, start: 0, end: 1_000_000 }]);
    assert!((47_000..66_000).contains(&sieve.take_probes()));
}

#[test]
fn the_screen_equals_the_literal_rule() {
    let mut verdicts = [0, 0];
    cases(1200, |rng| {
        let mut reference = repetitive_reference(rng);
        reference.extend([random_bases(rng, 400), random_bases(rng, 400).to_ascii_lowercase()]);
        let filter = filter_of(random_shape(rng, 40), &reference);
        let min_length = random_min_length(rng, filter.shape().k);
        let percent = rng.choice([0, 5, 100, rng.clone().usize(..100)]).unwrap();
        let share = Share::new(percent as f64 / 100.0).unwrap();
        let mates = rng.usize(1..=2);
        let ignore_simple = rng.u8(..4) == 0;
        let criterion = Criterion { min_length, min_cover: share, ignore_simple, mates };
        let mut screen = Screen::new(&filter, criterion, random_tuning(rng));
        for _batch in 0..3 {
            let reads: Vec<_> =
                (0..mates * rng.usize(..12)).map(|_| read_from(rng, &reference)).collect();
            let (text, mut reads) = batch_of(rng, &reads);
            let matches = |&read: &Span| {
                let mut fragments = Vec::new();
                let mut start = read.start;
                for bases in normalised(&text[read.range()]).split(|&base| base == b'N') {
                    let piece = Span { start, end: start + bases.len() as u32, ..read };
                    fragments.extend(literal_fragments(&filter, &text, piece, min_length));
                    start = piece.end + 1;
                }
                fragments.retain(|span| !(ignore_simple && is_simple(&text[span.range()])));
                let is_covered =
                    |at: &usize| fragments.iter().any(|span| span.range().contains(at));
                let covered = read.range().filter(is_covered).count();
                !fragments.is_empty() && 100 * covered >= percent * read.len() as usize
            };
            let expected: Vec<_> =
                reads.chunks(mates).map(|pair| pair.iter().any(matches)).collect();
            assert_eq!(screen.judge(&text, &mut reads), expected);
            expected.iter().for_each(|&is_match| verdicts[usize::from(is_match)] += 1);
        }
    });
    assert!(verdicts.iter().all(|&count| count > 3000), "{verdicts:?}");
}

#[test]
fn the_screen_leaves_most_of_a_matching_read_unprobed() {
    let rng = &mut Rng::with_seed(1);
    let read = [random_bases(rng, 20_000)];
    let shape = Shape { k: 20, mode: KmerMode::Canonical, bits: 1 << 18, hashes: 1, rounded: true };
    let filter = filter_of(shape, &read);
    let tuning = Tuning::default();
    let criterion = Criterion {
        min_length: 35,
        min_cover: Share::new(0.05).unwrap(),
        ignore_simple: false,
        mates: 1,
    };
    let mut screen = Screen::new(&filter, criterion, tuning);
    let (text, mut spans) = batch_of(rng, &read);
    assert_eq!(screen.judge(&text, &mut spans), [true]);
    assert!(screen.take_probes() < 2000);
}
