//! The vote against its plain twin.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::decoder;
use crate::bwt::{ConsensusTable, DocumentArray, Groundwork, KmerTable, Survey, symbol_of};
use crate::fragment::{Span, Tuning, is_simple, whole_reads};
use crate::mem::{FoundMem, MemFinder, PlaceIndex, Placer, Query, Sampling};
use crate::pipeline::Crew;
use crate::records::{Batch, Purpose, Reader};
use crate::scale::Scale;
use crate::share::Share;
use crate::taxa::support::Support;
use crate::taxa::tree::{ROOT, Taxon};
use crate::taxa::{Census, Rule, Taxa, Voter};
use crate::testing::*;

/// The rule as the manual states it, by searching every record.
fn literal_call(
    reference: &[Vec<u8>],
    taxa: &Taxa,
    mates: &[Vec<u8>],
    min_length: usize,
    rule: Rule,
) -> u64 {
    let mut mems = Vec::new();
    for (mate, read) in mates.iter().enumerate() {
        let found = brute_force_mems(reference, read, min_length, 1);
        mems.extend(found.into_iter().map(|(range, count)| (mate, range, count as u64)));
    }
    mems.sort_by_key(|(_, range, _)| std::cmp::Reverse(range.len()));
    let mut mems = Vec::from_iter((0..).map(|rank| rank < rule.top).zip(mems));
    mems.retain(|(_, (mate, range, _))| !is_simple(&mates[*mate][range.clone()]));
    mems.sort_by_key(|(is_cast, mem)| (!is_cast, mem.2));
    let ancestors = |taxon| {
        std::iter::successors(Some(taxon), |&taxon: &Taxon| {
            (taxon != ROOT).then(|| taxa.tree.nodes[taxon].parent)
        })
    };
    let are_under = |above, all: &[Taxon]| {
        !all.is_empty() && all.iter().all(|&own| ancestors(own).any(|taxon| taxon == above))
    };
    let [mut covered, mut within] = [(); 2].map(|()| vec![BTreeSet::new(); taxa.len()]);
    let mut places = 0;
    for (is_cast, (mate, range, count)) in mems {
        let bases = &mates[mate][range.clone()];
        let holds = |record: &usize| {
            let strands =
                [normalised(&reference[*record]), reverse_complement(&reference[*record])];
            strands.iter().any(|strand| strand.windows(bases.len()).any(|window| window == bases))
        };
        places += count;
        let holders = (0..reference.len()).filter(holds);
        let supported: Vec<_> = holders
            .filter_map(|record| taxa.of_record[record])
            .map(|taxon| if places <= rule.max_places { taxon } else { ROOT })
            .collect();
        for taxon in 0..taxa.len() {
            let bases = || range.clone().map(|at| (mate, at));
            covered[taxon].extend(bases().filter(|_| is_cast && supported.contains(&taxon)));
            within[taxon].extend(bases().filter(|_| are_under(taxon, &supported)));
        }
    }
    let score = |taxon: Taxon| covered[taxon].len() as u32;
    let best = (0..taxa.len()).map(score).max().unwrap();
    let leaders =
        Vec::from_iter((0..taxa.len()).filter(|&taxon| score(taxon) >= rule.tie.of(best).max(1)));
    let needed = rule.confidence.of(mates.concat().len() as u32) as usize;
    let is_call = |&above: &Taxon| are_under(above, &leaders) && within[above].len() >= needed;
    let call = leaders.first().and_then(|&leader| ancestors(leader).find(is_call));
    taxa.tree.id(call.filter(|_| best >= rule.min_bases))
}

const AMPLE_PLACES: u64 = 100_000;

fn random_rule(rng: &mut Rng) -> Rule {
    Rule {
        top: rng.usize(1..8),
        max_places: rng.choice([2, 6, AMPLE_PLACES, AMPLE_PLACES]).unwrap(),
        min_bases: rng.u32(1..50),
        tie: Share::new(rng.choice([0.0, 0.5, 0.9, 1.0]).unwrap()).unwrap(),
        confidence: Share::new(rng.choice([0.0, 0.0, 0.2, 0.6]).unwrap()).unwrap(),
    }
}

#[test]
fn calls_follow_the_rule_whatever_is_remembered() {
    let (mut kinds, mut tagged) = (BTreeSet::new(), 0);
    cases(150, |rng| {
        let mut reference = repetitive_reference(rng);
        reference.extend_from_within(..rng.usize(..=reference.len()));
        let (bwt, _, names) = TestIndex::new(&reference, 8).load();
        let labels = ["g;a", "g;b", "g", "h;a", ""];
        let row = |record: usize| format!("{record}\t{}\n", labels[rng.usize(..4 + record.min(1))]);
        let table: String = (0..reference.len()).map(row).collect();
        let mut taxa =
            Taxa::read(Some(decoder("", table)), None, None, &names, &mut Default::default(), None)
                .unwrap();
        let pipeline = random_pipeline(rng);
        let watch =
            DocumentArray::worth_watching(&bwt).map(|(rows, _)| rows).filter(|_| rng.bool());
        let mut survey = Survey::of(&bwt, watch, pipeline).unwrap();
        let groundwork = survey.owners.take().map(Groundwork::Owners);
        let positions = survey.into_sr_index(pipeline).unwrap();
        let rule = random_rule(rng);
        // Tags change what counts against a limit that binds.
        if rule.max_places == AMPLE_PLACES {
            let labelling = taxa.labelling(&names).unwrap();
            let room = rng.choice([0, 200, 10_000]).unwrap();
            taxa.tags = DocumentArray::of(&bwt, &positions, &labelling, groundwork, room, pipeline)
                .unwrap();
            tagged += usize::from(taxa.tags.is_some());
        }
        let places = PlaceIndex { names, sampling: Sampling::SrIndex(positions) };
        let kmer_table = KmerTable::quick(&bwt, pipeline).unwrap();
        let consensus = ConsensusTable::complete(&bwt, 1, pipeline).unwrap();

        let mates = rng.usize(1..=2);
        let query = Query { min_length: rng.u32(8..20), min_count: 1, top: rule.mems_needed() };
        let mut finder = MemFinder::new(
            &bwt,
            &kmer_table,
            query,
            Tuning { scale: pipeline.scale, ..Tuning::default() },
        );
        finder.note(taxa.notes());
        finder.use_consensus(rng.bool().then_some(&consensus));
        let census = Census::new(&taxa);
        let mut voter =
            Voter::new(&bwt, Placer::new(&bwt, &places), &taxa, rule, mates, pipeline.scale);
        let pool: Vec<_> = (0..6).map(|_| normalised(&read_from(rng, &reference))).collect();
        for _batch in 0..3 {
            let reads: Vec<_> =
                (0..4 * mates).map(|_| rng.choice(&pool).unwrap().clone()).collect();
            let fasta: Vec<_> =
                reads.iter().map(|read| [b">r\n", &read[..], b"\n"].concat()).collect();
            let mut batch = Batch::default();
            Reader::new(decoder("", fasta.concat()), Purpose::Reads, 1 << 16)
                .next_batch(&mut batch)
                .unwrap();
            let mems = finder.find(
                batch.text(),
                &Vec::from_iter(whole_reads(&batch).filter(|read| read.len() > 0)),
                &Crew::new(1),
            );
            let calls = voter.classify(&batch, mems).unwrap();
            census.count(calls);
            let calls = Vec::from_iter(calls.calls.iter().map(|call| taxa.tree.id(call.taxon)));

            let literal =
                |pair| literal_call(&reference, &taxa, pair, query.min_length as usize, rule);
            assert_eq!(calls, Vec::from_iter(reads.chunks(mates).map(literal)));
            kinds.extend(calls);
        }
        assert_eq!(census.classified() + census.unclassified(), 12);
    });
    assert!(kinds.len() >= 6 && tagged > 20, "{kinds:?}, {tagged}");
}

#[test]
fn a_repeat_of_a_batch_that_failed_is_not_remembered() {
    let reference = vec![b"GATTACAGGC".to_vec(); 4];
    let (bwt, samples, names) = TestIndex::new(&reference, 8).load();
    let table = decoder("", "0\ta\n1\ta\n2\tb\n3\tb\n");
    let taxa = Taxa::read(Some(table), None, None, &names, &mut Default::default(), None).unwrap();
    let places = PlaceIndex { names, sampling: Sampling::Ssa(samples) };
    let mut support = Support::new(&bwt, Placer::new(&bwt, &places), &taxa, Scale::Miniature);
    let rows = bwt.backward_search(reference[0].iter().rev().copied().map(symbol_of));
    let span = Span { read: 0, start: 0, end: 10 };
    let mems = [FoundMem::new(span, rows)];
    // The first batch ends before its sets are found, as it does on an error.
    let [_, set] = [(); 2].map(|()| {
        support.start_batch(&mems);
        support.ask(0, rows)
    });
    support.find(&reference[0], &mems).unwrap();
    assert_eq!(support.taxa(set).len(), 2);
}
