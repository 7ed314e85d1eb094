use fastrand::Rng;

use super::cut::CutBatch;
use super::parse::PhraseParser;
use super::*;
use crate::testing::{cases, messy_bases, random_bases, reverse_complement};

/// Copies, prefixes and mirror images of one another, with runs, tandem repeats and tiny records.
fn awkward_records(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut records = vec![random_bases(rng, 300)];
    for _ in 0..rng.usize(..14) {
        let mut record = Vec::new();
        for _ in 0..rng.choice([1, 1, 2, 4]).unwrap() {
            let old = rng.choice(&records).unwrap();
            let cut = rng.usize(..old.len());
            record.extend(match rng.u8(..9) {
                0 => old.clone(),
                1 => old[..=cut].to_vec(),
                2 => old[cut..].to_vec(),
                3 => reverse_complement(old),
                4 => [&old[cut..], &reverse_complement(&old[cut..])].concat(),
                5 => [&old[..cut], &messy_bases(rng, 1..3), &old[cut + 1..]].concat(),
                6 => vec![rng.choice(*b"ATNC").unwrap(); rng.usize(1..200)],
                7 => messy_bases(rng, 1..12).repeat(rng.usize(1..100)),
                _ => messy_bases(rng, 1..20),
            });
        }
        record.truncate(700);
        records.push(record);
    }
    records.split_off(rng.usize(..records.len().min(3)))
}

#[test]
fn the_bwt_and_its_positions_are_those_of_sorting_all_suffixes() {
    cases(400, |rng| {
        let records = awkward_records(rng);
        twin::check(&Vec::from_iter(records.iter().map(Vec::as_slice)), |below| rng.usize(..below));
    });
}

#[test]
fn a_long_gap_takes_few_entries() {
    let record = [&b"ACGT"[..], &[b'N'; 100_000], b"TTGA"].concat();
    let (mut parser, mut cut) = (PhraseParser::new(WINDOW).unwrap(), CutBatch::new().unwrap());
    cut.replace([&record[..]].into_iter(), WINDOW).and_then(|()| parser.add(&cut)).unwrap();
    assert!(parser.finish().unwrap().len < 100);
}

#[test]
fn less_memory_means_more_passes_until_the_forecast_cannot_shrink() {
    let bases = random_bases(&mut Rng::with_seed(1), 1_000_000);
    let (mut parser, mut cut) = (PhraseParser::new(WINDOW).unwrap(), CutBatch::new().unwrap());
    cut.replace([&bases[..]].into_iter(), WINDOW).and_then(|()| parser.add(&cut)).unwrap();
    let parse = parser.finish().unwrap();
    let rows = 2 * (bases.len() as u64 + 1);
    let demand = Demand {
        rows,
        strings: 2,
        distinct_kmers: rows / 2,
        filter_bytes: 1 << 20,
        names_bytes: 20,
        has_positions: true,
        has_taxa: false,
        keeps_fmd: false,
        workers: 1,
    };
    let [ample, tight, none] =
        [1 << 40, 65_000_000, 0].map(|room| Forecast::of(&parse, demand, room));
    assert_eq!(ample.method.pass as u64, rows);
    assert!(tight.method.pass < ample.method.pass / 4 && tight.peak.1 < 65_000_000);
    assert!((1..tight.method.pass).contains(&none.method.pass) && none.peak.1 > 50_000_000);
    let [ample, tight] = [1 << 40, 300_000_000]
        .map(|room| Forecast::of(&parse, Demand { workers: 16, ..demand }, room));
    assert!(
        ample.workers == 16
            && (8..16).contains(&tight.workers)
            && tight.method.pass as u64 > rows / 20
    );
}
