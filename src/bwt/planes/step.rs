//! A step of many searches at once.

use super::line::{FLAG, LINE_ROWS, Line, RowSet};
use super::{EPOCH_BITS, Planes, widen};
use crate::bwt::layout::{Column, Columns, Guess, InStep, LANES, LINE_LEN, Layout, Rows, flagged};
use crate::bwt::{LETTERS, N};
use crate::sys::cpu::prefetch;

/// The pairs are for the two ends of the rows.
#[derive(Default)]
pub struct Scratch {
    lines: [Column<u32>; 2],
    offsets: [Column<u32>; 2],
    counts: [Column<u32>; 2],
    matches: [Column<RowSet>; 2],
    within: [Column<u32>; 2],
    floors: Column<u64>,
}

impl InStep for Planes {
    type Scratch = Scratch;

    #[inline(always)]
    fn start_all(&self, lanes: usize, rows: &Columns, scratch: &mut Scratch) {
        let Scratch { lines, offsets, .. } = scratch;
        let lanes = 0..lanes.min(LANES);
        for (end, rows) in [&rows.starts, &rows.ends].into_iter().enumerate() {
            for lane in lanes.clone() {
                // In 32 bits, vectors can divide.
                let line = (rows[lane] / 64) as u32 / (LINE_ROWS / 64) as u32;
                lines[end][lane] = line;
                offsets[end][lane] =
                    (rows[lane] as u32).wrapping_sub(line.wrapping_mul(LINE_ROWS as u32));
            }
        }
    }

    #[inline(always)]
    fn request_lane(&self, lane: usize, scratch: &mut Scratch) {
        for lines in &scratch.lines {
            prefetch(self.lines.as_chunks::<LINE_LEN>().0, lines[lane % LANES] as usize);
        }
    }

    #[inline(always)]
    fn prepend_all(
        &self,
        bases: &[u32],
        rows: &Columns,
        longer: &mut Columns,
        scratch: &mut Scratch,
        mut meanwhile: impl FnMut(),
    ) {
        let Scratch { lines, offsets, counts, matches, within, floors } = scratch;
        let lanes = 0..bases.len().min(LANES);
        let (table, epochs, cpu) =
            (self.lines.as_chunks::<LINE_LEN>().0, &self.epochs[..], self.cpu);
        let code_in = |lane: usize| bases[lane].wrapping_sub(1) as usize % 4;
        for lane in lanes.clone() {
            floors[lane] = epochs[(lines[0][lane] >> EPOCH_BITS) as usize][code_in(lane)];
        }
        for lane in lanes.clone() {
            meanwhile();
            for end in 0..2 {
                let line = Line(&table[lines[end][lane] as usize]);
                counts[end][lane] = line.count_before_line(code_in(lane));
                matches[end][lane] = line.rows_before(code_in(lane), offsets[end][lane] as u8, cpu);
            }
        }
        for end in 0..2 {
            for lane in lanes.clone() {
                within[end][lane] = matches[end][lane].len();
            }
        }
        let mut unusual = [0; LANES];
        let all_rows = self.first_rows[LETTERS.len()];
        for lane in lanes {
            let [before, through] =
                [0, 1].map(|end| counts[end][lane].wrapping_add(within[end][lane]));
            let start = widen(before, floors[lane]);
            let end = start + u64::from(through.wrapping_sub(before) % FLAG);
            longer.set(lane, Rows { start, end });
            let lines_apart = lines[1][lane].wrapping_sub(lines[0][lane]);
            unusual[lane] = u8::from(
                ((counts[0][lane] | counts[1][lane]) >= FLAG)
                    | (lines_apart >> EPOCH_BITS > 0)
                    | (bases[lane] == N as u32)
                    | (end.cast_signed() > all_rows.cast_signed()),
            );
        }
        for lane in flagged(&unusual) {
            longer.set(lane, self.prepend(bases[lane] as usize, rows.get(lane), Guess::default()));
        }
    }
}
