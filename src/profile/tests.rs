//! The counting of k-mers against its plain twin, and the estimates against what was simulated.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;

use super::sampling::{Sampler, spell};
use super::seen::{PLACEMENTS, Seen, Sighting, Witness};
use super::spectrum::Spectrum;
use super::*;
use crate::bwt::KmerTable;
use crate::filter::Shape;
use crate::fragment::is_simple;
use crate::kmer::KmerMode;
use crate::mem::{PlaceIndex, Sampling, SearchIndex};
use crate::stream::Decoder;
use crate::taxa::Taxa;
use crate::testing::*;

/// Records 0 and 1 are strains of one species, 2 is its relative, and 3 has no taxon.
const TAXA: &str = "0\tg__G;s__G a;t__one\n1\tg__G;s__G a;t__two\n2\tg__G;s__G b\n";

#[test]
fn workers_count_what_one_map_of_all_kmers_would() {
    let mut sets = BTreeSet::new();
    cases(25, |rng| {
        let ancestor = random_bases(rng, 1500);
        let reference = Vec::from_iter((0..4).map(|_| {
            let mut record = [&ancestor[..], &[b'A'; 40], &random_bases(rng, 300)].concat();
            (0..15).for_each(|_| record[rng.usize(..1500)] = b'C');
            record
        }));
        let (bwt, samples, names) = TestIndex::new(&reference, 8).load();
        let table = Decoder::new(Cursor::new(TAXA), String::new(), 1);
        let taxa =
            Taxa::read(Some(table), None, None, &names, &mut Default::default(), None).unwrap();
        let pipeline = random_pipeline(rng);
        let shape = Shape { mode: KmerMode::Canonical, ..random_shape(rng, 35) };
        let index = SearchIndex {
            name: String::new(),
            kmer_table: KmerTable::quick(&bwt, pipeline).unwrap(),
            consensus: None,
            bwt,
            filter: rng.bool().then(|| (String::new(), filter_of(shape, &reference))),
            places: Some(PlaceIndex { names, sampling: Sampling::Ssa(samples) }),
        };
        let (species, mates) = (Species::new(&index, &taxa), rng.usize(1..=2));
        let batches = Vec::from_iter((0..8).map(|_| {
            let reads = Vec::from_iter((0..20).map(|_| read_from(rng, &reference)));
            batch_of(rng, &reads)
        }));

        let counts = Counts::new(&species, pipeline).unwrap();
        let new_worker = || {
            let mut count = counts.worker(mates);
            move |(text, reads): &(Vec<u8>, Vec<_>)| count(text, reads)
        };
        pipeline.spread(batches.iter(), new_worker).unwrap();
        let mut found = BTreeMap::new();
        for group in counts.into_groups() {
            let entry =
                |seen: &Seen| (seen.kmer, (Seen { owners: 0, ..*seen }, group.owners.clone()));
            found.extend(group.kmers.iter().map(entry));
            sets.insert(group.owners);
        }

        let strands = Vec::from_iter(
            reference.iter().map(|record| [&record[..], &reverse_complement(record)].join(&b'$')),
        );
        let owners_of = |kmer| {
            let mut letters = Vec::new();
            drop(spell([kmer].into_iter(), &mut letters));
            let holds = |&record: &usize| {
                !is_simple(&letters[..K])
                    && strands[record].windows(K).any(|own| *own == letters[..K])
            };
            let taxa = (0..4).filter(holds).filter_map(|record| taxa.of_record(record));
            Vec::from_iter(BTreeSet::from_iter(taxa.map(|taxon| species.of_taxon[taxon])))
        };
        let mut expected = BTreeMap::new();
        for (text, reads) in &batches {
            Sampler::new(random_cpu(rng)).sample(text, reads, mates, |sighting| {
                let first = || (Seen::first(sighting, 0), owners_of(sighting.kmer));
                expected
                    .entry(sighting.kmer)
                    .and_modify(|(seen, _): &mut (Seen, _)| seen.add(sighting))
                    .or_insert_with(first);
            });
        }
        expected.retain(|_, (_, owners)| !owners.is_empty());
        assert_eq!(found, expected);

        let of_strains = species.of_taxon[taxa.of_record(0).unwrap()];
        let kmers =
            found.iter().filter(|(_, own)| own.1.contains(&of_strains)).map(|(&kmer, _)| kmer);
        assert_eq!(species.genome_length(of_strains, kmers).unwrap(), 1840.0);
    });
    assert_eq!(sets.len(), 3);
}

#[test]
fn a_spectrum_gives_back_the_depth_and_the_extent_it_was_drawn_with() {
    cases(24, |rng| {
        let (depth, copies) = (0.2 * 2000_f64.powf(rng.f64()), rng.u32(1..4));
        let extent = (40_000.0 / depth).max(500.0) as usize;
        let mut kmers = vec![Seen::default(); extent];
        for _ in 0..(depth * extent as f64) as usize {
            let sighting = Sighting {
                kmer: 0,
                witness: Witness::default(),
                placement: rng.u8(..PLACEMENTS as u8),
            };
            let seen = &mut kmers[rng.usize(..extent)];
            (0..copies).for_each(|_| seen.add(sighting));
        }
        let spectrum = Spectrum::from_iter(kmers.iter().filter(|seen| seen.count() > 0));
        let duplication = if depth < 30.0 { spectrum.duplication() } else { copies.into() };
        let found = spectrum.depth(1.0, duplication).likely;
        for ratio in
            [found / depth, spectrum.extent(found) / extent as f64, duplication / f64::from(copies)]
        {
            assert!((ratio - 1.0).abs() < 0.05, "{ratio} at depth {depth}");
        }
    });
}
