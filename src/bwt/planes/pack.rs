//! Packs runs into planes.
//!
//! A chunk has every line from that of its first row through that of the row after its last, with
//! zeros for the rows of other chunks. The counts of its first line are zeros too, unless it starts
//! at row 0: an earlier chunk has them. So a line that chunks share is joined by an OR.

use std::io;
use std::ops::Range;

use super::exceptions::{self, ExceptionRecord, RECORD_LEN};
use super::line::{FLAG, LINE_ROWS, PREFIXES, PlaneLine, WORDS, count_at, plane_at};
use super::{A, PlaneLines, lines_len};
use crate::bwt::layout::{FirstRows, LINE_LEN};
use crate::bwt::{BwtChunk, Counts, N, PackedRun, SENTINEL, Symbol, is_plain_base, sum};
use crate::bytes::u64_at;
use crate::pipeline::Pipeline;
use crate::sys::pages::Pages;

/// Adds `runs` to the lines and exceptions of `chunk`; see [`crate::bwt::Packer::pack`].
#[inline(always)]
pub fn pack_all(
    runs: &[PackedRun],
    before: Counts,
    after: Counts,
    first_rows: &FirstRows,
    chunk: &mut BwtChunk,
) -> bool {
    let positions = sum(before)..sum(after);
    let first_line = positions.start / LINE_ROWS;
    let skipped = (first_line - chunk.rows.start / LINE_ROWS) as usize;
    let mut words = vec![[0; 2]; (positions.end / LINE_ROWS + 1 - first_line) as usize * WORDS];
    let known = chunk.exceptions.len();
    fill_planes(runs, positions.start, &mut words, &mut chunk.exceptions);
    chunk.lines.resize((skipped + words.len() / WORDS) * LINE_LEN, 0);

    let mut counts = before;
    let mut exceptions = &chunk.exceptions[known..];
    let mut counted_to = positions.start;
    let lines = chunk.lines.as_chunks_mut::<LINE_LEN>().0[skipped..].iter_mut();
    for ((line, words), number) in lines.zip(words.as_chunks::<WORDS>().0).zip(first_line..) {
        if number > first_line || positions.start == 0 {
            for code in 0..4 {
                line[count_at(code)..][..4].copy_from_slice(
                    &((first_rows[code + 1] + counts[code + 1]) as u32 % FLAG).to_le_bytes(),
                );
            }
        }
        for (word, &[low, high]) in words.iter().enumerate() {
            for (at, bits) in [(plane_at(0, word), low), (plane_at(1, word), high)] {
                let all = u64_at(line, at) | bits;
                line[at..at + 8].copy_from_slice(&all.to_le_bytes());
            }
            for (count, rows) in counts[2..N].iter_mut().zip([low & !high, !low & high, low & high])
            {
                *count += u64::from(rows.count_ones());
            }
        }
        let end = ((number + 1) * LINE_ROWS).min(positions.end);
        while let Some((rows, symbol)) = exceptions.first().filter(|(rows, _)| rows.start < end) {
            counts[*symbol] += rows.end.min(end) - rows.start.max(counted_to);
            if rows.end > end {
                break;
            }
            exceptions = &exceptions[1..];
        }
        counts[A + 1] += end - sum(counts);
        counted_to = end;
    }
    counts == after
}

/// Sets the two bits of each row of `runs`, which begin at row `start`, and appends the runs of `$`
/// or N to `exceptions`. `words` must be zeroed. It holds both planes, 64 rows to an element, from
/// the first row of the line of `start` through the row after the runs.
#[inline(always)]
fn fill_planes(
    runs: &[PackedRun],
    mut start: u64,
    words: &mut [[u64; 2]],
    exceptions: &mut Vec<(Range<u64>, Symbol)>,
) {
    const BITS: [[u64; 2]; 8] =
        [[0, 0], [0, 0], [!0, 0], [0, !0], [!0, !0], [0, 0], [0, 0], [0, 0]];
    let origin = start / LINE_ROWS * LINE_ROWS;
    // Each change of code flips the rest of its word. Then each word passes its last row on.
    let mut change = |at: u64, from: Symbol, to: Symbol| {
        let word = &mut words[((at - origin) / 64) as usize];
        for plane in 0..2 {
            word[plane] ^= (BITS[from][plane] ^ BITS[to][plane]) << (at % 64);
        }
    };
    let mut previous = SENTINEL;
    for &run in runs {
        let symbol = run as Symbol % 8;
        change(start, previous, symbol);
        if !is_plain_base(run) {
            exceptions.push((start..run >> 3, symbol));
        }
        (start, previous) = (run >> 3, symbol);
    }
    change(start, previous, SENTINEL);
    let mut carried = [0; 2];
    for word in words {
        for plane in 0..2 {
            word[plane] ^= carried[plane];
            carried[plane] = (word[plane] >> 63).wrapping_neg();
        }
    }
}

/// Gathers packed chunks, in the order of their rows, into [`PlaneLines`].
pub struct PlaneLinesBuilder {
    lines: Pages,
    exceptions: Pages,
    /// The number of N in the rows appended so far.
    count_of_n: u64,
}

impl PlaneLinesBuilder {
    pub fn new(rows: u64) -> io::Result<Self> {
        let len = lines_len(rows);
        Ok(Self {
            lines: Pages::zeroed(len)?,
            exceptions: Pages::with_room_for(len)?,
            count_of_n: 0,
        })
    }

    /// Adds the lines and exception records of the next `chunks`, whose rows must follow on from
    /// one another and from those so far. Workers copy the lines.
    pub fn append(&mut self, chunks: &[BwtChunk], pipeline: Pipeline) -> io::Result<()> {
        let chunks = || chunks.iter().filter(|chunk| !chunk.lines.is_empty());
        let line_at = |chunk: &BwtChunk| (chunk.rows.start / LINE_ROWS) as usize * LINE_LEN;
        let Some(first) = chunks().next() else { return Ok(()) };
        // A chunk's first line may be shared with the chunk before. Workers copy the others.
        let mut rest = &mut self.lines[line_at(first) + LINE_LEN..];
        let tasks = chunks().map(|chunk| {
            let own = &chunk.lines[LINE_LEN..];
            (own, rest.split_off_mut(..own.len()).expect("there is a line for every row"))
        });
        pipeline.spread(tasks, || {
            |(from, to): (_, &mut [u8])| {
                to.copy_from_slice(from);
                Ok(())
            }
        })?;
        for chunk in chunks() {
            let shared = self.lines[line_at(chunk)..].iter_mut().zip(&chunk.lines[..LINE_LEN]);
            shared.for_each(|(all, own)| *all |= own);
            for (rows, symbol) in &chunk.exceptions {
                self.add_exceptions(rows.clone(), *symbol)?;
            }
        }
        Ok(())
    }

    /// Makes the layout, once all rows are appended. Each line with `$` or N hands its count for A
    /// to its exception record, and gets `FLAG` plus that record's number instead. `counts` are
    /// those of the whole BWT.
    pub fn finish(mut self, counts: Counts) -> PlaneLines {
        let lines = self.lines.as_chunks_mut().0;
        for (record, number) in self.exceptions.as_chunks_mut().0.iter_mut().zip(0..) {
            let line = &mut lines[ExceptionRecord(record).line() as usize];
            exceptions::set_count_of_a(record, PlaneLine(line).count_before_line(A));
            line[count_at(A)..][..4].copy_from_slice(&(FLAG + number).to_le_bytes());
        }
        PlaneLines::new(self.lines, self.exceptions, counts)
    }

    /// Adds `rows` of `$` or N to the exception records. Calls must come in the order of the rows.
    fn add_exceptions(&mut self, mut rows: Range<u64>, symbol: Symbol) -> io::Result<()> {
        while !rows.is_empty() {
            let line = (rows.start / LINE_ROWS) as u32;
            if self.exceptions.last_chunk().is_none_or(|last| ExceptionRecord(last).line() < line) {
                self.exceptions.extend(RECORD_LEN, (self.exceptions.len() + RECORD_LEN) as u64)?;
                let record = self.exceptions.last_chunk_mut().expect("it was just added");
                exceptions::start(record, line, self.count_of_n);
            }
            let offset = rows.start % LINE_ROWS;
            let len = (rows.end - rows.start).min(LINE_ROWS - offset);
            let [before, through] = [offset, offset + len].map(|rows| PREFIXES[rows as usize]);
            let record = self.exceptions.last_chunk_mut().expect("there is one by now");
            exceptions::add_rows(record, symbol, before, through);
            self.count_of_n += if symbol == N { len } else { 0 };
            rows.start += len;
        }
        Ok(())
    }
}
