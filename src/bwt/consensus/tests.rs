use std::collections::BTreeMap;

use super::*;
use crate::bwt::{Bwt, SaInterval, Survey, symbol_of};
use crate::testing::*;

fn rows_of(bwt: &Bwt, bases: &[u8]) -> SaInterval {
    bwt.backward_search(bases.iter().rev().copied().map(symbol_of))
}

/// The planes of up to 128 `bases`.
fn planes_of(bases: &[u8]) -> [u128; 2] {
    let bit = |plane: usize, base: &u8| u128::from(plane_bits(*base)[plane]);
    [0, 1].map(|plane| bases.iter().rev().fold(0, |bits, base| 2 * bits + bit(plane, base)))
}

/// Checks that each base of `path` is a commonest one, and each prefix's rows. `bases` is its anchor.
fn check_path(bwt: &Bwt, path: ConsensusPath, mut bases: Vec<u8>) {
    assert_eq!(path.rows(0), rows_of(bwt, &bases));
    for len in 1..=path.len() {
        let longer = b"ACGT".map(|base| [&bases[..], &[base]].concat());
        let most = longer.iter().map(|bases| rows_of(bwt, bases).len()).max().unwrap();
        let agrees = |bases: &Vec<u8>| {
            path.common_prefix(planes_of(&bases[Anchor::BASES as usize..]).map(|bits| bits as u64))
                >= len
        };
        bases = longer.into_iter().find(agrees).unwrap();
        assert_eq!((path.rows(len), path.rows(len).len()), (rows_of(bwt, &bases), most));
    }
}

#[test]
fn paths_follow_the_commonest_bases_and_have_the_rows_of_backward_search() {
    let (mut common, mut found, mut bases) = (0, 0, 0);
    cases(60, |rng| {
        let (length, count) = rng.choice([(400, 3), (300, 30), (60, 2000)]).unwrap();
        let strains = alike_strains(rng, length, count);
        let bwt = TestIndex::new(&strains, 8).load().0;
        let least_rows = rng.u64(1..4);
        let table = ConsensusTable::complete(&bwt, least_rows, random_pipeline(rng)).unwrap();
        let mut counts = BTreeMap::new();
        for strand in strains.iter().flat_map(|own| [normalised(own), reverse_complement(own)]) {
            let kmers = strand.windows(Anchor::BASES as usize);
            for kmer in kmers.filter(|kmer| kmer.starts_with(b"CA") && !kmer.contains(&b'N')) {
                *counts.entry(kmer.to_vec()).or_insert(0) += 1;
            }
        }
        for (kmer, count) in counts {
            assert_eq!(Anchor::starts_in(planes_of(&kmer)) % 2, 1);
            let anchor = Anchor::at(planes_of(&kmer), 0);
            common += u32::from(count >= least_rows);
            let path = table.path_in_slot(anchor);
            if path.anchor() == anchor {
                assert!(count >= least_rows);
                check_path(&bwt, path, kmer);
                (found, bases) = (found + 1, bases + path.len());
            }
        }
    });
    assert!(
        found > 2000 && found > common * 9 / 10 && bases > 20 * found,
        "{common} {found} {bases}"
    );
}

#[test]
fn the_last_row_of_each_prefix_becomes_a_sample_with_its_position() {
    let mut added = 0;
    cases(40, |rng| {
        let (length, count) = rng.choice([(400, 3), (300, 30), (60, 300)]).unwrap();
        let (bwt, _, names) = TestIndex::new(&alike_strains(rng, length, count), 8).load();
        // Row i is the end of string i, and each step back from it lowers the position by one.
        let (mut positions, mut end) = (BTreeMap::new(), 0);
        for string in 0..bwt.strings() {
            end += names.length(string as usize / 2) + 1;
            let rows = std::iter::successors(Some(string), |&row| Some(bwt.lf_map(row)?.1));
            positions.extend(rows.zip((0..end).rev()));
        }
        let pipeline = random_pipeline(rng);
        let table = ConsensusTable::complete(&bwt, rng.u64(1..4), pipeline).unwrap();
        let mut sr_index =
            Survey::of(&bwt, None, pipeline).unwrap().into_sr_index(pipeline).unwrap();
        let mut expected = BTreeMap::from_iter(sr_index.samples.entries());
        for path in table.lines().iter().map(ConsensusPath).filter(|path| path.rows(0).len() > 0) {
            for row in (0..=path.len()).map(|bases| path.rows(bases).end - 1) {
                added += usize::from(expected.insert(row, positions[&row]).is_none());
            }
        }
        table.add_toeholds(&mut sr_index, &bwt, pipeline).unwrap();
        assert!(sr_index.samples.entries().eq(expected));
    });
    assert!(added > 1000, "{added}");
}

#[test]
fn a_drop_of_thousands_of_rows_is_exact_or_ends_the_path() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let genome = [b"CA", &random_bases(rng, 30)[..]].concat();
    for (variants, len) in [(3000, 16), (9000, 4)] {
        let mut strains = vec![genome.clone(); 2 * variants + 1];
        strains[..variants]
            .iter_mut()
            .for_each(|own| own[20] = reverse_complement(&own[20..21])[0]);
        let bwt = TestIndex::new(&strains, 8).load().0;
        let table = ConsensusTable::complete(&bwt, 1, PIPELINE).unwrap();
        let path = table.path_in_slot(Anchor::at(planes_of(&genome), 0));
        assert_eq!(path.len(), len);
        check_path(&bwt, path, genome[..Anchor::BASES as usize].to_vec());
    }
}
