use super::*;
use crate::bwt::{SaInterval, symbol_of};
use crate::pipeline::Pipeline;
use crate::testing::*;

#[test]
fn positions_equal_those_of_a_plain_search_of_the_text() {
    cases(200, |rng| {
        let mut reference = repetitive_reference(rng);
        for _ in 0..rng.usize(..8) {
            let mut copy = rng.choice(&reference).unwrap().clone();
            let changed = rng.usize(..copy.len());
            copy[changed] = b'A';
            reference.push(copy);
        }
        let (bwt, ..) = TestIndex::new(&reference, 8).load();
        let pipeline = random_pipeline(rng);
        let survey = |workers| Survey::of(&bwt, None, Pipeline { workers, ..pipeline }).unwrap();
        let strands: Vec<_> = reference
            .iter()
            .flat_map(|bases| [normalised(bases), reverse_complement(bases)])
            .collect();
        for (found, bases) in survey(3).strings.iter().zip(&strands) {
            assert_eq!(found.length, bases.len() as u64);
            assert_eq!(found.fingerprint.forward, Fingerprint::forward_of(bases));
            assert_eq!(
                found.fingerprint.reverse,
                Fingerprint::forward_of(&reverse_complement(bases))
            );
        }
        let [positions, again] =
            [1, 4].map(|workers| survey(workers).into_sr_index(pipeline).unwrap());
        assert_eq!(positions.tables(), again.tables());

        let text = strands.join(&b'$');
        let piece = |_| {
            let strand = rng.choice(&strands).unwrap();
            let start = rng.usize(..strand.len());
            let longest = rng.choice([3, 12, 300]).unwrap();
            &strand[start..strand.len().min(start + rng.usize(1..longest))]
        };
        let patterns: Vec<_> = (0..100).map(piece).map(|bases| whole(&bwt, bases)).collect();
        let mut found = Vec::new();
        positions.locate(&bwt, patterns.iter().copied(), &mut found);
        for Pattern { bases, wanted, .. } in patterns {
            let mut own: Vec<_> = found.drain(..wanted as usize).collect();
            own.sort_unstable();
            let expected = (0..text.len()).filter(|&at| text[at..].starts_with(bases));
            assert!(own.into_iter().eq(expected.map(|at| at as u64)));
        }
    });
}

fn whole<'a>(bwt: &Bwt, bases: &'a [u8]) -> Pattern<'a> {
    let rows: SaInterval = bwt.backward_search(bases.iter().rev().map(|&letter| symbol_of(letter)));
    Pattern::whole(bases, rows)
}

#[test]
fn rows_that_belong_to_no_string_are_an_error() {
    let bwt = open_fmd(&fmd_of_runs(&[(0, 2), (1, 500), (4, 500)]))
        .decode(crate::bwt::LayoutKind::Runs, PIPELINE)
        .unwrap();
    assert!(Survey::of(&bwt, None, PIPELINE).err().unwrap().to_string().contains("no string"));
}
