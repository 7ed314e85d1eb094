use fastrand::Rng;

use super::*;
use crate::sys::cpu::hot_loop;
use crate::testing::*;

/// Stretches of runs on very different scales.
fn random_runs(rng: &mut Rng, widest: u32) -> Vec<(Symbol, u64)> {
    let mut runs = Vec::new();
    for _ in 0..rng.usize(1..8) {
        let bits = rng.u32(0..=widest) * rng.u32(0..2);
        let symbols = rng.choice([0..6, 1..5]).unwrap();
        for _ in 0..rng.usize(1..if bits > 24 { 10 } else { 1500 }) {
            runs.push((rng.usize(symbols.clone()), 1 + (rng.u64(..1 << bits) >> rng.u32(..=bits))));
        }
    }
    balanced(runs)
}

/// Adds runs so that the counts are those of two strands.
fn balanced(mut runs: Vec<(Symbol, u64)>) -> Vec<(Symbol, u64)> {
    let count = |symbol| runs.iter().filter(|run| run.0 == symbol).map(|run| run.1).sum::<u64>();
    let balance =
        [0, 1, 2, 3, 4].map(|symbol| (symbol, 2 + count(if symbol == 0 { 0 } else { N - symbol })));
    runs.extend(balance);
    runs
}

fn check_ranks(rng: &mut Rng, runs: &[(Symbol, u64)], kind: LayoutKind) {
    let bwt = open_fmd(&fmd_of_runs(runs)).decode(kind, random_pipeline(rng)).unwrap();
    let first_row = |base| runs.iter().filter(|run| run.0 < base).map(|run| run.1).sum::<u64>();
    let (mut expected, mut start): (Counts, _) = (std::array::from_fn(first_row), 0);
    let cpu = random_cpu(rng);
    let bwt = bwt.with_cpu(cpu);
    for &(symbol, length) in runs {
        let offset = rng.u64(..length);
        let rows = SaInterval { start: start + offset, end: start + length };
        let mut extensions = bwt.extensions(rows, bwt.request_lines(rows));
        let longer =
            SaInterval { start: expected[symbol] + offset, end: expected[symbol] + length };
        assert_eq!(std::mem::take(&mut extensions[symbol]), longer);
        assert!(extensions.iter().all(|rows| rows.len() == 0));
        for offset in [0, offset, length - 1] {
            let step = (symbol != SENTINEL).then(|| (symbol, expected[symbol] + offset));
            assert_eq!(bwt.lf_map(start + offset), step);
        }
        for (base, &before) in expected.iter().enumerate().skip(1) {
            let [start, end] =
                [offset, length].map(|within| before + if base == symbol { within } else { 0 });
            let found = hot_loop!(extend_backward, cpu, || bwt.extend_backward(
                base,
                rows,
                bwt.request_lines(rows)
            ));
            assert_eq!(found, SaInterval { start, end });
        }
        expected[symbol] += length;
        start += length;
    }
    for (base, &end) in expected.iter().enumerate().skip(1) {
        assert_eq!(
            bwt.backward_search([base].into_iter()),
            SaInterval { start: first_row(base), end }
        );
    }
    with_layout!(bwt, |layout| check_steps(rng, layout, bwt.all_rows().end));
}

fn step_all<L: LockstepRank>(
    layout: &L,
    bases: &[u32],
    rows: &IntervalColumns,
    longer: &mut IntervalColumns,
    scratch: &mut L::Scratch,
) {
    layout.start_all(bases.len(), rows, scratch);
    layout.request_lanes(0..bases.len(), scratch);
    layout.extend_all_backward(bases, rows, longer, [scratch, &mut L::Scratch::default()]);
}

/// All lanes at once must give what each gives alone.
fn check_steps<L: LockstepRank>(rng: &mut Rng, layout: &L, all_rows: u64) {
    let mut scratch = L::Scratch::default();
    let (mut rows, mut longer) = (IntervalColumns::EMPTY, IntervalColumns::EMPTY);
    for _ in 0..40 {
        let bases = Vec::from_iter((0..rng.usize(1..=LANES)).map(|_| rng.u32(1..=N as u32)));
        for lane in 0..bases.len() {
            let start = rng.u64(..=all_rows).saturating_sub(rng.u64(..2) << rng.u32(..40));
            rows.set(
                lane,
                SaInterval {
                    start,
                    end: (start + (rng.u64(..1 << 36) >> rng.u32(..=40))).min(all_rows),
                },
            );
        }
        step_all(layout, &bases, &rows, &mut longer, &mut scratch);
        for (lane, &base) in bases.iter().enumerate() {
            let alone = layout.extend_backward(
                base as usize,
                rows.get(lane),
                layout.request_lines(rows.get(lane)),
            );
            assert_eq!(longer.get(lane), alone);
        }
    }
}

#[test]
fn damaged_tables_give_only_rows_that_exist() {
    cases(300, |rng| {
        let kind = rng.choice([LayoutKind::Runs, LayoutKind::Planes]).unwrap();
        let whole = open_fmd(&fmd_of_runs(&random_runs(rng, 4))).decode(kind, PIPELINE).unwrap();
        let damaged = whole.tables().map(|table| {
            let mut copy = pages_of(table);
            for _ in 0..table.len() >> rng.u32(..8) {
                copy[rng.usize(..table.len())] = rng.u8(..) | rng.u8(..);
            }
            copy
        });
        let bwt = Bwt::from_tables(&whole.summary(), damaged).unwrap().with_cpu(random_cpu(rng));
        let all_rows = bwt.all_rows().end;
        let (mut rows, mut longer) = (IntervalColumns::EMPTY, IntervalColumns::EMPTY);
        let bases = [(); LANES].map(|()| rng.u32(1..=N as u32));
        for lane in 0..LANES {
            let start = rng.u64(..all_rows);
            rows.set(lane, SaInterval { start, end: (start + rng.u64(1..300)).min(all_rows) });
        }
        with_layout!(bwt, |layout| {
            step_all(layout, &bases, &rows, &mut longer, &mut Default::default())
        });
        for lane in 0..LANES {
            let guess = bwt.request_lines(rows.get(lane));
            let mut found = bwt.extensions(rows.get(lane), guess)[1..].to_vec();
            found.push(longer.get(lane));
            found.extend(bwt.sole_extension(rows.get(lane), guess).map(|(_, rows)| rows));
            assert!(found.iter().all(|rows| rows.start <= rows.end && rows.end <= all_rows));
        }
    });
}

#[test]
fn rank_equals_counting_for_runs_of_any_length() {
    cases(450, |rng| {
        let layouts = [(LayoutKind::Runs, &[2, 8, 16, 34][..]), (LayoutKind::Planes, &[2, 8, 11])];
        let (kind, widths) = rng.choice(layouts).unwrap();
        let widest = *rng.choice(widths).unwrap();
        let runs = random_runs(rng, widest);
        check_ranks(rng, &runs, kind);
    });
}

#[test]
#[ignore = "takes 4 GB; `make test-large` runs it"]
fn planes_count_past_four_billion_rows() {
    cases(1, |rng| {
        let mut runs = Vec::new();
        for long in [1, 2, 1, 1, 4, 1, 1].map(|base| (base, 500_000_000)) {
            runs.push(long);
            runs.extend(random_runs(rng, 8));
        }
        check_ranks(rng, &[runs, vec![(2, 1 << 31)]].concat(), LayoutKind::Planes);
    });
}

#[test]
fn the_smaller_layout_is_chosen() {
    let rng = &mut Rng::with_seed(1);
    for (longest, symbols, expected) in [
        (3, 1..5, LayoutKind::Planes),
        (12, 1..5, LayoutKind::Planes),
        (60, 1..5, LayoutKind::Runs),
        (12, 0..5, LayoutKind::Runs),
    ] {
        let run = |_| (rng.usize(symbols.clone()), rng.u64(1..longest));
        let fmd = open_fmd(&fmd_of_runs(&balanced((0..100_000).map(run).collect())[..100_001]));
        let bytes = |kind| fmd.decode(kind, PIPELINE).unwrap().bytes();
        assert_eq!(fmd.best_layout().unwrap(), expected, "{longest}");
        assert_eq!(bytes(expected), bytes(LayoutKind::Runs).min(bytes(LayoutKind::Planes)));
    }
}

/// Lines shorter than a cell end anywhere, so now and then one holds a single symbol.
#[test]
fn every_row_has_its_symbol_where_dense_stretches_lie_amid_long_runs() {
    cases(8, |rng| {
        let mut runs = Vec::new();
        for _ in 0..5000 {
            runs.extend((0..rng.usize(20..200)).map(|_| (rng.usize(..6), rng.u64(1..3))));
            runs.push((rng.usize(1..5), rng.u64(1..400)));
        }
        let runs = balanced(runs);
        let bwt = open_fmd(&fmd_of_runs(&runs)).decode(LayoutKind::Runs, PIPELINE).unwrap();
        let symbols = runs.iter().flat_map(|&(symbol, length)| (0..length).map(move |_| symbol));
        for (row, symbol) in (0_u64..).zip(symbols) {
            let early = bwt.request_lines(SaInterval::one(row.saturating_sub(1)));
            assert_eq!(bwt.symbol_of_first_row(SaInterval::one(row), early), symbol, "row {row}");
            assert_eq!(bwt.symbol_of_last_row(SaInterval::one(row)), symbol, "row {row}");
        }
    });
}

#[test]
fn one_strand_is_noticed_even_if_the_counts_balance() {
    let fmd = TestIndex::of_strings(&[b"AACCACAAAC".to_vec(), b"TGTGTTTGGT".to_vec()], 0).fmd;
    let error = open_fmd(&fmd).load(PIPELINE).err().unwrap();
    assert!(error.to_string().contains("both strands"));
}

#[test]
fn a_step_back_knows_the_ends_of_its_run() {
    cases(60, |rng| {
        let (runs, kind) =
            (random_runs(rng, 4), rng.choice([LayoutKind::Runs, LayoutKind::Planes]).unwrap());
        let bwt =
            open_fmd(&fmd_of_runs(&runs)).decode(kind, PIPELINE).unwrap().with_cpu(random_cpu(rng));
        let symbols =
            Vec::from_iter(runs.iter().flat_map(|&(symbol, len)| vec![symbol; len as usize]));
        for (at, row) in (0..symbols.len()).zip(0..) {
            let plain = bwt.lf_map(row).map(|(base, row)| {
                let differs = |other: usize| symbols.get(other) != Some(&base);
                layout::LfStep {
                    base,
                    row,
                    is_head: differs(at.wrapping_sub(1)),
                    is_tail: differs(at + 1),
                }
            });
            assert_eq!(bwt.lf_map_in_run(row, bwt.request_lines(bwt.around(row))), plain);
        }
    });
}
