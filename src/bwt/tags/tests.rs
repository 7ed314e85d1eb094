use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::BTreeSet;

use fastrand::Rng;

use super::entries::Entries;
use super::*;
use crate::bwt::{Names, Owners, Pattern, RankLayout, RunEnds, SrIndex, Survey, symbol_of};
use crate::pipeline::Pipeline;
use crate::testing::*;

/// Strains of a few species, some of them in contigs.
fn strains(rng: &mut Rng) -> Vec<(Tag, Vec<u8>)> {
    let mut records = Vec::new();
    let mut ancestor = Vec::new();
    for species in 0..rng.u32(1..4) {
        ancestor.truncate(rng.usize(..=ancestor.len()));
        ancestor.extend(random_bases(rng, 120));
        for _ in 0..rng.usize(1..12) {
            let mut strain = ancestor[rng.choice([0, 0, 30]).unwrap()..].to_vec();
            for _ in 0..rng.usize(..3) {
                let at = rng.usize(..strain.len());
                strain.splice(at..at + 1, normalised(&messy_bases(rng, 1..4)));
            }
            records.push((if rng.u8(..12) == 0 { 3 } else { species }, strain));
        }
    }
    // Now and then no row starts with CA.
    if rng.u8(..10) == 0 {
        let bases = records.iter_mut().flat_map(|(_, strain)| strain);
        bases.filter(|base| b"AT".contains(base)).for_each(|base| *base = b"CG"[rng.usize(..2)]);
    }
    rng.shuffle(&mut records);
    records
}

fn surveyed(bwt: &Bwt, pipeline: Pipeline) -> (SrIndex, Owners) {
    let mut survey = Survey::of(bwt, Some(TagKeys::narrow(bwt).marked), pipeline).unwrap();
    let owners = survey.owners.take().unwrap();
    (survey.into_sr_index(pipeline).unwrap(), owners)
}

/// Also the position of each row.
fn run_ends(bwt: &Bwt, positions: &SrIndex, scale: Scale) -> (RunEnds, Vec<u64>) {
    let (rows, mut found) = (bwt.all_rows(), Vec::new());
    positions.locate(bwt, [Pattern::whole(&[], rows)].into_iter(), &mut found);
    found.reverse();
    let mut ends = RunEnds::new(rows.len(), scale).unwrap();
    for (row, &position) in (0..).map(SaInterval::one).zip(&found) {
        ends.push(bwt.symbol_of_first_row(row, bwt.request_lines(row)), 1, [position; 2]).unwrap();
    }
    (ends, found)
}

#[test]
fn borders_and_owners_are_those_of_locating_every_marked_row() {
    let (mut compared, mut given_up) = (0, 0);
    cases(300, |rng| {
        let (mut tags_of, records): (Vec<_>, Vec<_>) = strains(rng).into_iter().unzip();
        if rng.u8(..5) == 0 {
            tags_of = Vec::from_iter(0..records.len() as Tag);
        }
        let (bwt, _, names) = TestIndex::new(&records, 8).load();
        let pipeline = random_pipeline(rng);
        let (positions, owners) = surveyed(&bwt, pipeline);
        let (ends, of_rows) = run_ends(&bwt, &positions, Scale::Miniature);
        let labelling = Labelling::new(&names, |record| tags_of[record], 40).unwrap();
        let (narrow, wide) = (TagKeys::narrow(&bwt), TagKeys::wide(&bwt));
        let keys = narrow.widened(rng.u64(..=wide.end() - narrow.end()));
        let keys = rng.choice([narrow, keys, wide]).unwrap();
        let [one, many] = [1, 4].map(|workers| {
            let borders = Borders::of(&bwt, &ends, &labelling, Pipeline { workers, ..pipeline });
            borders.unwrap().map(|own| (own.entries_for(keys), own.into_entries(keys).0))
        });
        assert_eq!(one, many);
        let Some((len, found)) = one else { return given_up += 1 };
        let record_of =
            |row: u64| names.string_offset_of(of_rows[row as usize]).unwrap().string as usize / 2;
        for row in narrow.marked.start..narrow.marked.end {
            assert_eq!(owners.record(row - narrow.marked.start), record_of(row));
        }
        let mut expected = Entries::default();
        for row in keys.marked.start..keys.marked.end {
            expected.set(keys.of_row(row), u64::from(tags_of[record_of(row)]) + 1);
        }
        expected.set(keys.end(), UNKNOWN);
        assert_eq!((len, found), (expected.0.len() as u64, expected.0));
        compared += 1;
    });
    assert!(compared > 120 && given_up > 10, "{compared}, {given_up}");
}

#[test]
fn the_borders_of_identical_strains_are_found_in_few_steps() {
    let rng = &mut Rng::with_seed(1);
    let species = [(); 2].map(|()| random_bases(rng, 200));
    let records = Vec::from_iter((0..120).map(|record| species[record / 60].clone()));
    let (bwt, _, names) = TestIndex::new(&records, 8).load();
    let pipeline = Pipeline { scale: Scale::Real, ..PIPELINE };
    let (ends, _) = run_ends(&bwt, &surveyed(&bwt, pipeline).0, Scale::Real);
    let labelling = Labelling::new(&names, |record| record as Tag / 60, 2).unwrap();
    assert!(Borders::of(&bwt, &ends, &labelling, pipeline).unwrap().is_some());
}

#[test]
fn tags_and_rests_together_are_those_of_searching_every_record() {
    let (mut spared, mut listed, mut widths) = (0, 0, BTreeSet::new());
    cases(200, |rng| {
        let (tags_of, records): (Vec<_>, Vec<_>) = strains(rng).into_iter().unzip();
        let (bwt, _, names): (_, _, Names) = TestIndex::new(&records, 8).load();
        let pipeline = random_pipeline(rng);
        let (positions, owners) = surveyed(&bwt, pipeline);
        let labelling = Labelling::new(&names, |record| tags_of[record], 4).unwrap();
        let room = rng.choice([90, 130, 200, 10_000]).unwrap();
        let (ends, _) = run_ends(&bwt, &positions, Scale::Miniature);
        let borders = Borders::of(&bwt, &ends, &labelling, pipeline).unwrap();
        let groundworks =
            [borders.map(Groundwork::Borders), Some(Groundwork::Owners(owners)), None];
        let groundwork = rng.choice(groundworks).unwrap();
        let tags =
            DocumentArray::of(&bwt, &positions, &labelling, groundwork, room, pipeline).unwrap();
        let tags = tags.map(|tags| {
            assert!(tags.table().len() as u64 <= room);
            let loaded = DocumentArray::from_table(pages_of(tags.table()), &bwt, 4).unwrap();
            assert_eq!(loaded.marked(), tags.marked());
            let bounds = [TagKeys::narrow(&bwt), TagKeys::wide(&bwt)];
            widths.insert(bounds.map(|bound| loaded.keys.end().cmp(&bound.end())));
            loaded
        });

        let count = rng.choice([20, 20, 20, 300]).unwrap();
        let pattern = |_| {
            let record = rng.choice(&records).unwrap();
            let rest = &record[rng.usize(..record.len())..];
            &rest[..rest.len().min(rng.usize(1..30))]
        };
        let patterns = Vec::from_iter((0..count).map(pattern));
        let rows_of =
            |bases: &&[u8]| bwt.backward_search(bases.iter().rev().copied().map(symbol_of));
        let mut tracer = Tracer::new(&bwt, tags.as_ref(), pipeline.scale);
        let marked_suffix = |bases: &[u8]| {
            let marked = tags.as_ref().map(DocumentArray::marked).unwrap_or_default();
            let met = (0..bases.len()).filter(|start| start % 3 > 0);
            let mut suffixes = met.map(|start| rows_of(&&bases[start..]));
            suffixes.find(|rows| rows.lie_within(marked)).unwrap_or_default()
        };
        tracer.trace(&patterns, |bases| [rows_of(bases), marked_suffix(bases)]);
        for (index, &bases) in patterns.iter().enumerate() {
            let mut found = BTreeSet::from_iter(tracer.tags(index));
            assert_eq!(found.len(), tracer.tags(index).count());
            spared += found.len();
            for (rows, letters) in tracer.rests(index) {
                let (bases, mut places) = (&[letters, bases].concat()[..], Vec::new());
                assert_eq!(rows_of(&bases), rows);
                positions.locate(&bwt, [Pattern::whole(bases, rows)].into_iter(), &mut places);
                found.extend(
                    places.iter().map(|&at| {
                        tags_of[names.string_offset_of(at).unwrap().string as usize / 2]
                    }),
                );
                listed += usize::from(!letters.is_empty());
            }
            let has = |strand: &[u8]| strand.windows(bases.len()).any(|window| window == bases);
            let holders = records
                .iter()
                .zip(&tags_of)
                .filter(|(record, _)| has(record) || has(&reverse_complement(record)));
            assert_eq!(found, holders.map(|(_, &tag)| tag).collect());
        }
    });
    assert!(spared > 1000 && listed > 100, "{spared}, {listed}");
    let (narrow, between, wide) = ([Equal, Less], [Greater, Less], [Greater, Equal]);
    assert!(widths.is_superset(&[narrow, between, wide].into()), "{widths:?}");
}

#[test]
fn a_table_that_marks_more_rows_than_there_are_is_refused() {
    let (bwt, ..) = TestIndex::new(&[b"GATTACACC".to_vec()], 8).load();
    let keys = TagKeys::narrow(&bwt);
    for further in [bwt.all_rows().end, u64::MAX] {
        let map = SparseMap::new(&[(0, 1)], keys.limits(1)).unwrap().with_note(further);
        let error = DocumentArray::from_table(pages_of(map.table()), &bwt, 1).err().unwrap();
        assert!(error.to_string().contains("more rows than there are"));
    }
}
