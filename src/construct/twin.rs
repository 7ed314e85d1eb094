//! Holds the construction to its plain twin, which sorts all suffixes.

use super::cut::CutBatch;
use super::parse::PhraseParser;
use super::sort::SortMethod;
use super::{Dictionary, find_rows, sort};
use crate::bwt::{Bwt, Checkpoint, Pattern, SENTINEL, Symbol, complement, symbol_of};
use crate::pipeline::Pipeline;
use crate::ropebwt::FmdEncoder;
use crate::scale::Scale;

/// Builds the BWT of `records` with settings that `choose` picks, and panics if it, its positions
/// or its checkpoints differ from the twin's. Positions and checkpoints are checked only if the
/// settings ask for positions, and those inside runs only for the rows of some patterns. `choose`
/// gives a number below its argument. No record may be empty.
pub fn check(records: &[&[u8]], mut choose: impl FnMut(usize) -> usize) {
    let window = [9, 10, 12, 17, 31, 32, 33, 70, super::WINDOW][choose(9)];
    let method = SortMethod {
        bucket_bits: [1, 2, 3, 5, 8, 11][choose(6)],
        pass: [50, 300, usize::MAX][choose(3)],
        spare: [0, 500][choose(2)],
        batch_len: [1, 40, 300, usize::MAX][choose(4)],
        has_positions: choose(2) == 0,
    };
    let pipeline = Pipeline {
        workers: 1 + choose(3),
        pinned: false,
        scale: [Scale::Real, Scale::Miniature][choose(2)],
    };
    let (mut parser, mut cut) = (PhraseParser::new(window).unwrap(), CutBatch::new().unwrap());
    for batch in records.chunks(1 + choose(4)) {
        cut.replace(batch.iter().copied(), window).and_then(|()| parser.add(&cut)).unwrap();
    }
    let dictionary = Dictionary::of(parser.finish().unwrap(), method, pipeline).unwrap();
    let (fmd, ends) = sort(&dictionary, method, pipeline).unwrap().finish().unwrap();

    let strings: Vec<_> = records.iter().flat_map(|record| strands(record)).collect();
    let rows = sorted_suffixes(&strings);
    let mut expected = FmdEncoder::new().unwrap();
    expected.extend(rows.iter().map(|&(_, before)| (before, 1))).unwrap();
    assert!(fmd.bytes() == expected.finish().unwrap().bytes(), "{window}, {method:?}");
    if let Some(ends) = ends {
        for run in (0..ends.chunks()).flat_map(|chunk| ends.chunk(chunk)) {
            let expected = [run.rows.start, run.rows.end - 1].map(|row| rows[row as usize].0);
            assert_eq!([run.head, run.tail], expected, "{window}, {method:?}");
        }
        let bwt = fmd.load(pipeline).unwrap();
        let (text, chosen) = dictionary.into_text();
        for Checkpoint { position, row } in find_rows(&chosen, &text, &bwt, pipeline).unwrap() {
            assert_eq!(rows[row as usize].0, position);
        }
        let positions = ends.into_sr_index(&bwt, pipeline).unwrap();
        let patterns = patterns(records, &bwt, choose);
        let mut found = Vec::new();
        positions.locate(&bwt, patterns.iter().copied(), &mut found);
        let upwards = patterns.iter().flat_map(|own| (own.rows.start..own.rows.end).rev());
        assert_eq!(found, Vec::from_iter(upwards.map(|row| rows[row as usize].0)));
    }
}

/// The symbols of an ASCII `record` and of its reverse complement, without sentinels.
fn strands(record: &[u8]) -> [Vec<Symbol>; 2] {
    let forward = record.iter().map(|&letter| symbol_of(letter));
    [forward.clone().collect(), forward.rev().map(complement).collect()]
}

/// The position of each row, and its symbol. `strings` come without their sentinels, which get rows
/// too.
fn sorted_suffixes(strings: &[Vec<Symbol>]) -> Vec<(u64, Symbol)> {
    let suffixes = strings.iter().flat_map(|string| {
        let before = std::iter::once(SENTINEL).chain(string.iter().copied());
        before.enumerate().map(|(at, before)| (&string[at..], before))
    });
    let mut rows: Vec<_> =
        suffixes.zip(0..).map(|((rest, before), at)| (rest, at, before)).collect();
    rows.sort_unstable();
    rows.into_iter().map(|(_, position, before)| (position, before)).collect()
}

/// Sixty pieces of `records` that `choose` picks, of up to 2, 12 and 200 bases in turn, each with
/// all its rows wanted.
fn patterns<'a>(
    records: &[&'a [u8]],
    bwt: &Bwt,
    mut choose: impl FnMut(usize) -> usize,
) -> Vec<Pattern<'a>> {
    let pattern = |index: usize| {
        let record = records[choose(records.len())];
        let rest = &record[choose(record.len())..];
        let bases = &rest[..rest.len().min(1 + choose([2, 12, 200][index % 3]))];
        let rows = bwt.backward_search(bases.iter().rev().map(|&letter| symbol_of(letter)));
        Pattern::whole(bases, rows)
    };
    (0..60).map(pattern).collect()
}
