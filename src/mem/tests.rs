use std::collections::BTreeSet;
use std::ops::Range;

use super::*;
use crate::bwt::{Bwt, ConsensusTable, KmerTable, Survey, Toehold};
use crate::filter::Shape;
use crate::fragment::{Sieve, Span, Tuning};
use crate::kmer::KmerMode;
use crate::pipeline::Crew;
use crate::ropebwt::Locator;
use crate::testing::*;

fn found(finder: &mut MemFinder, text: &[u8], fragments: &[Span]) -> Vec<(Range<usize>, usize)> {
    let crew = Crew::new(3);
    let _seat = crew.seat();
    finder
        .find(text, fragments, &crew)
        .iter()
        .map(|mem| (mem.span.range(), mem.rows.len() as usize))
        .collect()
}

/// The row that a `toehold` stands for.
fn row_after_steps_back(bwt: &Bwt, toehold: Toehold) -> Option<u64> {
    (0..toehold.ahead).try_fold(toehold.row, |row, _| Some(bwt.lf_map(row)?.1))
}

#[test]
fn search_equals_brute_force_with_or_without_a_filter_and_early_stopping() {
    let mut checked = 0;
    let mut steps_saved = 0;
    cases(250, |rng| {
        let mut reference = repetitive_reference(rng);
        if rng.bool() {
            // The quickest lines have no N.
            reference.iter_mut().for_each(|bases| bases.retain(|base| b"ACGT".contains(base)));
            reference.retain(|bases| !bases.is_empty());
        }
        let bwt = TestIndex::new(&reference, 3).load().0.with_cpu(random_cpu(rng));
        let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
        let min_length = rng.choice([1, 2, 5, 12, 20, 40]).unwrap();
        let query = Query { min_length, min_count: rng.choice([1, 1, 2, 4]).unwrap(), top: None };
        let top = rng.usize(1..4);
        let [mut all, mut best] = [None, Some(top)].map(|top| {
            MemFinder::new(&bwt, &kmer_table, Query { top, ..query }, random_tuning(rng))
        });
        for read_count in [60, 3] {
            let reads: Vec<_> =
                (0..rng.usize(..read_count)).map(|_| read_from(rng, &reference)).collect();
            let (text, mut spans) = batch_of(rng, &reads);
            let mut expected = Vec::new();
            let mut expected_best = Vec::new();
            for (read, span) in reads.iter().zip(&spans) {
                let mut mems = brute_force_mems(
                    &reference,
                    read,
                    min_length as usize,
                    query.min_count as usize,
                );
                let offset = span.start as usize;
                mems.iter_mut()
                    .for_each(|(range, _)| *range = offset + range.start..offset + range.end);
                expected.extend(mems.clone());
                mems.sort_by_key(|(range, _)| std::cmp::Reverse(range.len()));
                expected_best.extend(mems.into_iter().take(top));
            }
            expected_best.sort_by_key(|(range, _)| range.start);
            if min_length > 1 && rng.bool() {
                let shape = Shape {
                    mode: KmerMode::Canonical,
                    ..random_shape(rng, min_length as usize - 1)
                };
                let tuning = Tuning::default();
                Sieve::new(&filter_of(shape, &reference), min_length, tuning)
                    .find_sparsely(&text, &mut spans);
            }
            let is_sieved = rng.bool();
            all.expect_sieved(is_sieved);
            best.expect_sieved(is_sieved);
            assert_eq!(found(&mut all, &text, &spans), expected);
            assert_eq!(found(&mut best, &text, &spans), expected_best);
            checked += expected.len();
            steps_saved += all.take_steps() as i64 - best.take_steps() as i64;
        }
    });
    assert!(checked > 50_000 && steps_saved > 0, "{checked} {steps_saved}");
}

#[test]
fn head_starts_change_nothing_but_the_number_of_steps() {
    let (mut steps, mut mirrored) = ([0; 2], 0);
    cases(150, |rng| {
        let count = rng.choice([1, 10, 100]).unwrap();
        let strains = alike_strains(rng, 500, count);
        let bwt = TestIndex::new(&strains, 8).load().0;
        let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
        let table = ConsensusTable::complete(&bwt, rng.u64(1..3), PIPELINE).unwrap();
        let mut reads = Vec::from_iter((0..rng.usize(..300)).map(|_| read_from(rng, &strains)));
        for read in reads.iter_mut().filter(|read| read.len() > 30) {
            read.truncate(read.len() - 2);
            let at = read.len() - rng.usize(1..read.len());
            read[at] = if rng.u8(..8) == 0 { b'N' } else { read[at].to_ascii_lowercase() };
        }
        let (text, spans) = batch_of(rng, &reads);
        let query = Query {
            min_length: rng.choice([5, 16, 25, 40]).unwrap(),
            min_count: rng.choice([1, 1, 3, 70]).unwrap(),
            top: rng.bool().then(|| rng.usize(1..3)),
        };
        let marked = bwt.marked_rows();
        let notes = [Notes::OnlyCounts, Notes::Nothing, Notes::Watched(marked), Notes::Toeholds];
        let (notes, tuning, is_sieved) =
            (rng.choice(notes).unwrap(), random_tuning(rng), rng.bool());
        let [mut plain, mut fast] = [None, Some(&table)].map(|table| {
            let mut finder = MemFinder::new(&bwt, &kmer_table, query, tuning);
            finder.use_consensus(table);
            finder.note(notes);
            finder.expect_sieved(is_sieved);
            finder
        });
        let crew = Crew::new(3);
        let _seat = crew.seat();
        let mut expected = plain.find(&text, &spans, &crew).to_vec();
        let found = fast.find(&text, &spans, &crew).to_vec();
        steps = [steps[0] + plain.take_steps(), steps[1] + fast.take_steps()];
        // A mirrored MEM must be what the plain search makes of its reverse complement.
        for (mem, own) in expected.iter_mut().zip(&found).filter(|(_, own)| own.is_mirrored) {
            assert!(matches!(notes, Notes::OnlyCounts | Notes::Watched(_)));
            let (other_strand, mut spelt) = (reverse_complement(&text[mem.span.range()]), vec![]);
            own.spell(&text, &mut spelt);
            assert_eq!(spelt, other_strand);
            let whole = Span { read: 0, start: 0, end: mem.span.len() };
            let [image] = *plain.find(&other_strand, &[whole], &crew) else { panic!() };
            *mem = FoundMem { span: mem.span, is_mirrored: true, ..image };
            // Only a longer pattern lets the k-mer table skip its marked suffixes.
            if whole.len() <= kmer_table.bases() {
                mem.last_watched = own.last_watched;
            }
            mirrored += 1;
        }
        for (mem, own) in expected.iter_mut().zip(&found).filter(|_| notes == Notes::Toeholds) {
            assert_eq!(row_after_steps_back(&bwt, own.toehold), Some(own.rows.end - 1));
            mem.toehold = own.toehold;
        }
        assert_eq!(expected, found);
    });
    assert!(steps[1] < steps[0] * 49 / 50 && mirrored > 500, "{steps:?} {mirrored}");
}

#[test]
fn the_strand_that_gives_a_mems_taxa_does_not_depend_on_the_batch() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let genome = vec![random_bases(rng, 20_000)];
    let bwt = TestIndex::new(&genome, 8).load().0;
    let shape = Shape { k: 20, bits: 1 << 20, hashes: 1, rounded: true, mode: KmerMode::Canonical };
    let index = SearchIndex {
        name: String::new(),
        kmer_table: KmerTable::quick(&bwt, PIPELINE).unwrap(),
        consensus: Some(ConsensusTable::complete(&bwt, 1, PIPELINE).unwrap()),
        filter: Some((String::new(), filter_of(shape, &genome))),
        places: None,
        bwt,
    };
    let marked = index.bwt.marked_rows();
    let (query, crew) = (Query { min_length: 25, min_count: 1, top: None }, Crew::new(1));
    // The first reads of a batch decide whether the others are worth sieving.
    let [amid_exact, amid_foreign] = [genome[0].clone(), random_bases(rng, 20_000)].map(|first| {
        let mut reads = Vec::from_iter(first.chunks(500).map(<[u8]>::to_vec));
        reads.extend(genome[0].chunks(100).map(|own| [own, b"NACGT"].concat()));
        let (text, spans) = batch_of(&mut rng.clone(), &reads);
        let mut searcher =
            Searcher::new(&index, query, Tuning::default(), &crew).noting(Notes::Watched(marked));
        let (mems, _) = searcher.search(&text, spans.into_iter());
        Vec::from_iter(mems.iter().filter(|mem| mem.span.read >= 40).map(|mem| mem.is_mirrored))
    });
    assert_eq!(amid_exact, amid_foreign);
    assert!(amid_exact.contains(&true) && amid_exact.contains(&false));
}

#[test]
fn a_damaged_consensus_table_gives_only_rows_that_exist() {
    cases(100, |rng| {
        let strains = alike_strains(rng, 500, 5);
        let bwt = TestIndex::new(&strains, 8).load().0;
        let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
        let whole = ConsensusTable::complete(&bwt, 1, PIPELINE).unwrap();
        let mut damaged = pages_of(whole.table());
        for byte in damaged.iter_mut() {
            *byte = if rng.u8(..16) == 0 { rng.u8(..) } else { *byte };
        }
        let table = ConsensusTable::from_table(damaged).unwrap();
        let reads = Vec::from_iter((0..100).map(|_| read_from(rng, &strains)));
        let (text, spans) = batch_of(rng, &reads);
        let query = Query { min_length: 20, min_count: 1, top: None };
        let mut finder = MemFinder::new(&bwt, &kmer_table, query, Tuning::default());
        finder.use_consensus(Some(&table));
        let mems = finder.find(&text, &spans, &Crew::new(1));
        assert!(!mems.is_empty() && mems.iter().all(|mem| mem.rows.end <= bwt.all_rows().end));
    });
}

#[test]
fn a_query_that_is_one_enormous_mem_is_searched_once() {
    let record = random_bases(&mut fastrand::Rng::with_seed(1), 20_000);
    let (bwt, ..) = TestIndex::new(std::slice::from_ref(&record), 8).load();
    let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
    let query = Query { min_length: 30, min_count: 1, top: None };
    let mut finder = MemFinder::new(&bwt, &kmer_table, query, Tuning::default());
    let read = [b"NN", &record[..], b"NN"].concat();
    let whole = Span { read: 0, start: 0, end: read.len() as u32 };
    assert_eq!(found(&mut finder, &read, &[whole]), [(2..20_002, 1)]);
    assert!(finder.take_steps() < 20_100);
}

#[test]
fn a_spoilt_base_at_the_end_of_a_fragment_needs_no_scout() {
    let record = random_bases(&mut fastrand::Rng::with_seed(1), 2000);
    let (bwt, ..) = TestIndex::new(std::slice::from_ref(&record), 8).load();
    let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
    let query = Query { min_length: 60, min_count: 1, top: None };
    let mut finder = MemFinder::new(&bwt, &kmer_table, query, Tuning::default());
    let read = [&record[..100], &reverse_complement(&record[100..101])].concat();
    let fragment = Span { read: 0, start: 0, end: 101 };
    let [whole, sieved] = [false, true].map(|is_sieved| {
        finder.expect_sieved(is_sieved);
        assert_eq!(found(&mut finder, &read, &[fragment]), [(0..100, 1)]);
        finder.take_steps()
    });
    assert!(sieved + 50 < whole, "{sieved} {whole}");
}

#[test]
fn counts_are_exact_in_a_text_of_trillions() {
    // The index of one record of n A's.
    let n = 5_000_000_000_000;
    let fmd = fmd_of_runs(&[(1, 1), (4, 1), (1, n - 1), (0, 1), (4, n - 1), (0, 1)]);
    let bwt = open_fmd(&fmd).load(PIPELINE).unwrap();
    let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
    let read = [&[b'A'; 30][..], b"C", &[b'T'; 50]].concat();
    let mut finder = MemFinder::new(
        &bwt,
        &kmer_table,
        Query { min_length: 20, min_count: 1, top: None },
        Tuning::default(),
    );
    let mems = found(&mut finder, &read, &[Span { read: 0, start: 0, end: 81 }]);
    assert_eq!(mems, [(0..30, n as usize - 29), (31..81, n as usize - 49)]);
}

#[test]
fn every_place_listed_is_a_distinct_true_occurrence() {
    cases(200, |rng| {
        let reference = repetitive_reference(rng);
        let (bwt, samples, names) = TestIndex::new(&reference, rng.u32(..9)).load();
        Locator::new(&bwt, &samples, &names).check().unwrap();
        let sampling = match rng.bool() {
            true => Sampling::Ssa(samples),
            false => Sampling::SrIndex(
                Survey::of(&bwt, None, PIPELINE).unwrap().into_sr_index(PIPELINE).unwrap(),
            ),
        };
        let places = PlaceIndex { names, sampling };
        let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
        let read = normalised(&read_from(rng, &reference));
        let most = rng.choice([1, 3, 10_000]).unwrap();
        let whole = Span { read: 0, start: 0, end: read.len() as u32 };
        let mut finder = MemFinder::new(
            &bwt,
            &kmer_table,
            Query { min_length: 4, min_count: 1, top: None },
            Tuning::default(),
        );
        finder.note(rng.choice([Notes::Nothing, Notes::Toeholds]).unwrap());
        let mems = finder.find(&read, &[whole], &Crew::new(1));
        let mut out = Vec::new();
        Report::Places(Placer::new(&bwt, &places), most)
            .write(&mut out, &read, [(&b"r"[..], whole)].into_iter(), mems)
            .unwrap();
        let out = String::from_utf8(out).unwrap();
        assert_eq!(out.lines().count(), mems.len());
        for (line, mem) in out.lines().zip(mems) {
            let places: BTreeSet<_> = line.split('\t').skip(5).collect();
            assert_eq!(places.len() as u64, mem.rows.len().min(most));
            for place in places {
                let [record, strand, at] = place.split(':').collect::<Vec<_>>()[..] else {
                    panic!("{place}")
                };
                let bases = &reference[record.parse::<usize>().unwrap()][at.parse().unwrap()..]
                    [..mem.span.len() as usize];
                let bases =
                    if strand == "+" { normalised(bases) } else { reverse_complement(bases) };
                assert_eq!(bases, read[mem.span.range()]);
            }
        }
    });
}

#[test]
fn a_toehold_lies_as_far_after_the_last_row_as_it_says() {
    let mut noted = 0;
    cases(100, |rng| {
        let reference = repetitive_reference(rng);
        let bwt = TestIndex::new(&reference, 3).load().0.with_cpu(random_cpu(rng));
        let kmer_table = KmerTable::quick(&bwt, PIPELINE).unwrap();
        let query = Query { min_length: 4, min_count: rng.u64(1..3), top: None };
        let mut finder = MemFinder::new(&bwt, &kmer_table, query, random_tuning(rng));
        finder.note(Notes::Toeholds);
        let reads = Vec::from_iter((0..10).map(|_| read_from(rng, &reference)));
        let (text, spans) = batch_of(rng, &reads);
        for FoundMem { rows, toehold, .. } in finder.find(&text, &spans, &Crew::new(1)) {
            assert_eq!(row_after_steps_back(&bwt, *toehold), Some(rows.end - 1));
            noted += usize::from(toehold.ahead > 0);
        }
    });
    assert!(noted > 1000, "{noted}");
}
