//! LF-mapping without a rank: the move structure of Nishimoto and Tabei.
//!
//! The rows of a run stay together under LF-mapping. So a row is held as an offset in a *piece* of
//! a run, and each piece knows where its first row goes. For the BWT `TT$A$ATA`:
//!
//! ```text
//! piece  rows  symbol  its first row goes to
//!   0    0..2    T     row 5: piece 4, offset 0
//!   1    2..3    $
//!   2    3..4    A     row 2: piece 1, offset 0
//!   3    4..5    $
//!   4    5..6    A     row 3: piece 2, offset 0
//!   5    6..7    T     row 7: piece 6, offset 0
//!   6    7..8    A     row 4: piece 3, offset 0
//! ```
//!
//! Row 1 is offset 1 of piece 0, so it goes to offset 1 of piece 4. That piece has only one row, so
//! the walk *fast-forwards* to offset 0 of piece 5. A step takes one cache miss and a few
//! instructions, but the table takes 8 bytes a piece, several times what the BWT does.

use std::hint::select_unpredictable;
use std::io;
use std::ops::ControlFlow;

use super::Reader;
use crate::bwt::{Bwt, Counts, RankTables, SENTINEL, Symbol, first_rows};
use crate::scale::{Scale, Scaled};
use crate::sys::array::Array;
use crate::sys::cpu::{Cpu, hot_loop, prefetch};

/// The least mean length of a run from which a table is worth its memory.
const LEAST_MEAN_RUN: Scaled<u64> = Scaled { real: 32, miniature: 1 };
/// Runs are cut into pieces of at most this many times their mean length. That adds at most a
/// quarter to the table, and keeps a step to a few fast-forwards on average.
const MEAN_RUNS_IN_PIECE: u64 = 4;
/// The bits of a piece's length, and of an offset in it.
const LEN_BITS: u32 = 15;
/// The bits of a piece's number.
const PIECE_BITS: u32 = 31;
/// The first row of every so many pieces is kept.
const PIECES_IN_BLOCK: usize = 64;

/// A row, as an offset from the start of a piece. It may lie beyond that piece's end.
#[derive(Clone, Copy, PartialEq)]
pub struct Cursor {
    piece: usize,
    offset: u64,
}

/// From the low bits up: a piece's length, its symbol, and the offset and the piece that its first
/// row goes to.
#[derive(Clone, Copy)]
struct Piece(u64);

impl Piece {
    fn new(symbol: Symbol, len: u64) -> Self {
        Self((symbol as u64) << LEN_BITS | len)
    }

    fn going_to(self, Cursor { piece, offset }: Cursor) -> Self {
        Self(((piece as u64) << LEN_BITS | offset) << (LEN_BITS + 3) | self.0)
    }

    #[inline(always)]
    fn len(self) -> u64 {
        self.0 % (1 << LEN_BITS)
    }

    #[inline(always)]
    fn symbol(self) -> Symbol {
        (self.0 >> LEN_BITS) as Symbol % 8
    }

    #[inline(always)]
    fn target(self) -> Cursor {
        let bits = self.0 >> (LEN_BITS + 3);
        Cursor { piece: (bits >> LEN_BITS) as usize, offset: bits % (1 << LEN_BITS) }
    }
}

pub struct MoveTable {
    pieces: Array<Piece>,
    /// The first row of each block of pieces.
    block_rows: Vec<u64>,
}

impl MoveTable {
    /// Makes the table of `bwt`. `None` if its runs are too short for that to pay, if the table
    /// could take over `most_bytes`, or if the BWT is damaged.
    pub fn of(bwt: &Bwt, most_bytes: u64, scale: Scale) -> io::Result<Option<Self>> {
        let RankTables::Runs(lines) = &bwt.tables else { return Ok(None) };
        let rows = bwt.all_rows().end;
        let most_pieces = (most_bytes / size_of::<Piece>() as u64).min(1 << PIECE_BITS);
        let most_runs = (rows / LEAST_MEAN_RUN.at(scale)).min(most_pieces);
        let (mut runs, mut counts) = (0, Counts::default());
        let _ = hot_loop!(count_runs, Cpu::best(), || lines.each_run(|symbol, len| {
            runs += 1;
            counts[symbol] += len;
            if runs > most_runs { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }));
        if runs > most_runs || counts != bwt.counts() {
            return Ok(None);
        }
        let longest = (MEAN_RUNS_IN_PIECE * rows / runs).min((1 << LEN_BITS) - 1);
        if runs + rows / longest > most_pieces {
            return Ok(None);
        }

        let mut table = Self { pieces: Array::new()?, block_rows: Vec::new() };
        let mut row = 0;
        let pushed = hot_loop!(cut_runs, Cpu::best(), || lines.each_run(|symbol, len| {
            let end = row + len;
            while row < end {
                if table.pieces.len().is_multiple_of(PIECES_IN_BLOCK) {
                    table.block_rows.push(row);
                }
                let len = longest.min(end - row);
                if let Err(error) = table.pieces.push(Piece::new(symbol, len)) {
                    return ControlFlow::Break(error);
                }
                row += len;
            }
            ControlFlow::Continue(())
        }));
        pushed.break_value().map_or(Ok(()), Err)?;
        table.link(counts);
        Ok(Some(table))
    }

    /// Tells each piece where it goes. Those of one symbol go to consecutive rows, in their order.
    fn link(&mut self, counts: Counts) {
        let last_row = counts.iter().sum::<u64>() - 1;
        let mut targets = first_rows(counts).map(|row| self.cursor_at(row.min(last_row)));
        for index in 0..self.pieces.len() {
            let piece = self.pieces[index];
            let (target, _) = self.fast_forward(targets[piece.symbol()]);
            self.pieces[index] = piece.going_to(target);
            targets[piece.symbol()] = Cursor { offset: target.offset + piece.len(), ..target };
        }
    }

    /// The same row as an offset in the piece that holds it, and that piece.
    #[inline(always)]
    fn fast_forward(&self, mut cursor: Cursor) -> (Cursor, Piece) {
        // Most steps need up to two fast-forwards, and a branch on how many would be mispredicted.
        for _ in 0..2 {
            let len = self.pieces[cursor.piece].len();
            let later = Cursor { piece: cursor.piece + 1, offset: cursor.offset.wrapping_sub(len) };
            cursor = select_unpredictable(cursor.offset >= len, later, cursor);
        }
        loop {
            let piece = self.pieces[cursor.piece];
            let Some(offset) = cursor.offset.checked_sub(piece.len()) else {
                return (cursor, piece);
            };
            cursor = Cursor { piece: cursor.piece + 1, offset };
        }
    }
}

impl Reader for MoveTable {
    type Cursor = Cursor;

    fn cursor_at(&self, row: u64) -> Cursor {
        let block = self.block_rows.partition_point(|&first| first <= row) - 1;
        let offset = row - self.block_rows[block];
        self.fast_forward(Cursor { piece: block * PIECES_IN_BLOCK, offset }).0
    }

    fn row_of(&self, Cursor { piece, offset }: Cursor) -> u64 {
        let block = piece / PIECES_IN_BLOCK;
        let earlier = self.pieces[block * PIECES_IN_BLOCK..piece].iter();
        self.block_rows[block] + earlier.map(|piece| piece.len()).sum::<u64>() + offset
    }

    #[inline(always)]
    fn request(&self, cursor: Cursor) {
        prefetch(&self.pieces, cursor.piece);
        // Fast-forwarding may lead into the next cache line.
        prefetch(&self.pieces, cursor.piece + 7);
    }

    #[inline(always)]
    fn prepare(&self, _: &mut Cursor) {}

    #[inline(always)]
    fn step_back(&self, cursor: Cursor) -> Option<(Symbol, Cursor)> {
        let (Cursor { offset, .. }, piece) = self.fast_forward(cursor);
        let target = piece.target();
        let before = Cursor { offset: target.offset + offset, ..target };
        (piece.symbol() != SENTINEL).then_some((piece.symbol(), before))
    }
}
