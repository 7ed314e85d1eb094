use std::io::{Read, Seek};

use super::*;
use crate::bwt::{Bwt, KmerTable, Names, Survey};
use crate::filter::{Provenance, Shape};
use crate::fragment::{Span, Tuning};
use crate::kmer::KmerMode;
use crate::mem::{MemFinder, PlaceIndex, Placer, Query, Sampling};
use crate::pipeline::Crew;
use crate::sys::pages::Access;
use crate::testing::*;

fn prepared(bwt: &Bwt, names: Names) -> Vec<u8> {
    let shape = Shape { k: 5, mode: KmerMode::Canonical, bits: 64, hashes: 1, rounded: true };
    let positions = Survey::of(bwt, None, PIPELINE).unwrap().into_sr_index(PIPELINE).unwrap();
    let contents = Contents {
        filter: &filter_of(shape, &[b"GATTACA"]),
        provenance: Provenance::UNKNOWN,
        bwt,
        kmer_table: &KmerTable::quick(bwt, PIPELINE).unwrap(),
        places: Some(&(names, positions)),
        extras: &[b"taxa", b""],
    };
    let mut file = tempfile::tempfile().unwrap();
    let mut bytes = Vec::new();
    contents
        .write(&file)
        .and_then(|_| file.rewind())
        .and_then(|()| file.read_to_end(&mut bytes))
        .unwrap();
    bytes
}

#[test]
fn a_file_read_or_mapped_gives_the_mems_and_places_of_brute_force() {
    cases(60, |rng| {
        let reference = repetitive_reference(rng);
        let (bwt, _, names) = TestIndex::new(&reference, 8).load();
        let file = PreparedFile::open(file_holding(&prepared(&bwt, names)), PIPELINE).unwrap();
        file.verify().unwrap();
        let access = if rng.bool() { Access::Read } else { Access::Map };
        let bwt = file.bwt(access).unwrap();
        let kmer_table = file.kmer_table(&bwt, access).unwrap();
        let (names, positions) = file.places(&bwt, access).unwrap();
        let places = PlaceIndex { names, sampling: Sampling::SrIndex(positions) };

        let read = normalised(&read_from(rng, &reference));
        let query = Query { min_length: 4, min_count: 1, top: None };
        let mut finder = MemFinder::new(&bwt, &kmer_table, query, Tuning::default());
        let mems = finder.find(
            &read,
            &[Span { read: 0, start: 0, end: read.len() as u32 }],
            &Crew::new(1),
        );
        let mut expected = Vec::new();
        for (range, _) in brute_force_mems(&reference, &read, 4, 1) {
            let strands = [read[range.clone()].to_vec(), reverse_complement(&read[range.clone()])];
            for (record, bases) in reference.iter().enumerate() {
                for (leftmost, window) in (0..).zip(normalised(bases).windows(range.len())) {
                    let matching = [false, true]
                        .into_iter()
                        .filter(|&is_reverse| strands[usize::from(is_reverse)] == window);
                    expected.extend(matching.map(|is_reverse| (record, leftmost, is_reverse)));
                }
            }
        }
        let mut placer = Placer::new(&bwt, &places);
        let found = placer.place(&read, mems, u64::MAX).unwrap().iter();
        assert_eq!(
            Vec::from_iter(found.map(|at| (at.record, at.leftmost, at.is_reverse))),
            expected
        );
    });
}

#[test]
fn every_damaged_byte_and_every_cut_is_refused() {
    let (bwt, _, names) = TestIndex::new(&[b"GATTACAGATTTCA".to_vec()], 8).load();
    let whole = prepared(&bwt, names);
    let is_refused = |bytes: &[u8]| {
        PreparedFile::open(file_holding(bytes), PIPELINE).and_then(|file| file.verify()).is_err()
    };
    assert!(!is_refused(&whole));
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 1 << (at % 8);
        assert!(is_refused(&damaged) && is_refused(&whole[..at]), "byte {at}");
    }
}

#[test]
#[ignore = "walks 4.4 billion positions; `make test-large` runs it"]
fn places_are_right_past_four_billion_positions() {
    const COPIES: usize = 11_000;
    const LENGTH: usize = 100_000;
    // A record that is its own reverse complement can be copied by lengthening every run.
    let rng = &mut fastrand::Rng::with_seed(1);
    let halves = [(); 2].map(|()| random_bases(rng, LENGTH / 2));
    let records = halves.map(|half| [reverse_complement(&half), half].concat());
    let mut runs = TestIndex::new(&records, 8).runs;
    runs.iter_mut().for_each(|(_, length)| *length *= COPIES as u64);
    let bwt = open_fmd(&fmd_of_runs(&runs)).load(PIPELINE).unwrap();
    assert!(bwt.all_rows().end > 1 << 32);
    let mut names = Names::default();
    (0..2 * COPIES).for_each(|_| names.push(b"copy", LENGTH as u64));

    let file = PreparedFile::open(file_holding(&prepared(&bwt, names)), PIPELINE).unwrap();
    let bwt = file.bwt(Access::Map).unwrap();
    let kmer_table = file.kmer_table(&bwt, Access::Map).unwrap();
    let (names, positions) = file.places(&bwt, Access::Map).unwrap();
    let places = PlaceIndex { names, sampling: Sampling::SrIndex(positions) };
    let mut finder = MemFinder::new(
        &bwt,
        &kmer_table,
        Query { min_length: 40, min_count: 1, top: None },
        Tuning::default(),
    );
    for start in (0..LENGTH - 40).step_by(997) {
        let original = start % 2;
        let read = &records[original][start..start + 40];
        let mems = finder.find(read, &[Span { read: 0, start: 0, end: 40 }], &Crew::new(1));
        let mut strands = [(start as u64, false), ((LENGTH - 40 - start) as u64, true)];
        strands.sort_unstable();
        let copies = original * COPIES..(original + 1) * COPIES;
        let expected = copies.flat_map(|record| {
            strands.map(|(leftmost, is_reverse)| (record, leftmost, is_reverse))
        });
        let mut placer = Placer::new(&bwt, &places);
        let found = placer.place(read, mems, u64::MAX).unwrap().iter();
        assert!(found.map(|at| (at.record, at.leftmost, at.is_reverse)).eq(expected));
    }
}
