//! Backward extension of many patterns in lockstep, in the layout of planes.
//!
//! After a dozen bases a pattern has few rows, which nearly always lie in one line. So the loops
//! over all lanes read only the line of the interval's start. The few intervals that go past that
//! line have their ends found one by one.

use std::ops::Range;

use super::line::{FLAG, LINE_ROWS, PlaneLine, RowSet};
use super::{EPOCH_BITS, PlaneLines, widen};
use crate::bwt::layout::{
    IntervalColumns, LANES, LINE_LEN, LaneColumn, LineGuess, LockstepRank, RankLayout, SaInterval,
    flagged,
};
use crate::bwt::{LETTERS, N};
use crate::sys::cpu::prefetch;

/// What the stages hand on, for each lane. An array of two has the interval's start and its end.
#[derive(Default)]
pub struct PlaneScratch {
    /// The number of the start's line.
    lines: LaneColumn<u32>,
    /// Both ends as offsets in that line, cut off at its end.
    offsets: [LaneColumn<u32>; 2],
    /// 1 if the interval's end was cut off.
    goes_past: LaneColumn<u8>,
    /// The line's count for the base.
    counts: LaneColumn<u32>,
    /// The line's rows before each offset that have the base's code.
    matches: [LaneColumn<RowSet>; 2],
    /// The number of `matches`.
    within: [LaneColumn<u32>; 2],
    /// The full count for the base at the first line of the epoch.
    floors: LaneColumn<u64>,
}

impl LockstepRank for PlaneLines {
    type Scratch = PlaneScratch;

    #[inline(always)]
    fn start_all(&self, lanes: usize, rows: &IntervalColumns, scratch: &mut PlaneScratch) {
        let PlaneScratch { lines, offsets, goes_past, .. } = scratch;
        goes_past.fill(0);
        for lane in 0..lanes.min(LANES) {
            let SaInterval { start, end } = rows.get(lane);
            // In 32 bits, vectors can divide.
            lines[lane] = (start / 64) as u32 / (LINE_ROWS / 64) as u32;
            let first_row = u64::from(lines[lane]) * LINE_ROWS;
            offsets[0][lane] = start.wrapping_sub(first_row) as u32;
            let reach = end.wrapping_sub(first_row).cast_signed();
            offsets[1][lane] = reach.min(LINE_ROWS as i64) as u32;
            goes_past[lane] = u8::from(reach > LINE_ROWS as i64);
        }
        for lane in flagged(goes_past) {
            prefetch(self.lines.as_chunks::<LINE_LEN>().0, (rows.ends[lane] / LINE_ROWS) as usize);
        }
    }

    /// Prefetches the line of each interval's start. `start_all` has requested that of an end which
    /// lies beyond it.
    #[inline(always)]
    fn request_lanes(&self, lanes: Range<usize>, scratch: &mut PlaneScratch) {
        for lane in lanes {
            prefetch(self.lines.as_chunks::<LINE_LEN>().0, scratch.lines[lane % LANES] as usize);
        }
    }

    #[inline(always)]
    fn extend_all_backward(
        &self,
        bases: &[u32],
        rows: &IntervalColumns,
        longer: &mut IntervalColumns,
        [scratch, next]: [&mut PlaneScratch; 2],
    ) {
        let PlaneScratch { lines, offsets, goes_past, counts, matches, within, floors } = scratch;
        let lanes = 0..bases.len().min(LANES);
        let (table, epochs) = (self.lines.as_chunks::<LINE_LEN>().0, &self.epochs[..]);
        let code_in = |lane: usize| bases[lane].wrapping_sub(1) as usize % 4;
        // Within the first epoch the counts are whole, so the floors can stay 0.
        if epochs.len() > 1 {
            for lane in lanes.clone() {
                floors[lane] = epochs[(lines[lane] >> EPOCH_BITS) as usize][code_in(lane)];
            }
        }
        for lane in lanes.clone() {
            prefetch(table, next.lines[lane] as usize);
            let (line, code) = (PlaneLine(&table[lines[lane] as usize]), code_in(lane));
            let (count, all) = (line.count_before_line(code), line.rows_with(code));
            let [first, second] = [offsets[0][lane], offsets[1][lane]];
            counts[lane] = count;
            matches[0][lane] = all.before(first as u8);
            matches[1][lane] = all.before(second as u8);
        }
        for lane in lanes.clone() {
            // The same prefetch again, in case the processor dropped the first.
            prefetch(table, next.lines[lane] as usize);
            within[0][lane] = matches[0][lane].len();
            within[1][lane] = matches[1][lane].len();
        }
        let mut unusual = [0; LANES];
        let all_rows = self.first_rows[LETTERS.len()];
        for lane in lanes {
            let [before, through] = [within[0][lane], within[1][lane]];
            let start = widen(counts[lane].wrapping_add(before), floors[lane]);
            let end = start + u64::from(through.wrapping_sub(before));
            longer.set(lane, SaInterval { start, end });
            unusual[lane] = u8::from(
                (counts[lane] >= FLAG)
                    | (bases[lane] == N as u32)
                    | (end.cast_signed() > all_rows.cast_signed()),
            );
        }
        for lane in flagged(goes_past) {
            let end = self.step_from(rows.ends[lane], bases[lane] as usize);
            longer.ends[lane] = end.min(all_rows).max(longer.starts[lane]);
        }
        for lane in flagged(&unusual) {
            longer.set(
                lane,
                self.extend_backward(bases[lane] as usize, rows.get(lane), LineGuess::default()),
            );
        }
    }
}
