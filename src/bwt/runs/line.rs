//! Consecutive rows of the BWT in one cache line, with all that a rank among them needs.
//!
//! | Bytes    | Content |
//! |----------|---------|
//! | 0 to 3   | the [`Coding`] in two bits; above them, the low 30 bits of the line's first row |
//! | 4 to 23  | the low 32 bits of the number of A, C, G, T and N above that row |
//! | 24 to 63 | the symbols |
//!
//! An *offset* counts rows from the line's first. Any 64 bytes give some answer, without a panic,
//! as a mapped file may be damaged.

#[cfg(target_arch = "x86_64")]
use super::avx2;
use super::slots::{PAYLOAD_AT, SHORT_SLOTS, SLOT_FORMATS, SlotFormat};
use crate::bwt::layout::LINE_LEN;
use crate::bwt::{N, Symbol};
use crate::bytes::{u16_at, u32_at, u64_at};
use crate::sys::cpu::Cpu;

/// A line knows its first row only modulo this, and covers fewer than half so many rows.
pub const ROW_RANGE: u64 = 1 << 30;

/// How a line holds its symbols. A slot's end is an offset, and unused slots repeat the last end. A
/// two-bit code is the low bits of the base's symbol, which leaves no code for `$` or N.
#[derive(Clone, Copy, PartialEq)]
pub enum Coding {
    /// Two bit planes of up to 128 bases, and in the last 32 bits the length, shifted left by
    /// three.
    Planes = 0,
    /// 20 slots: 12 bits of end, the last base, and the base of the run before that. In a
    /// pangenome every other run is a single base, so this holds up to 40 runs.
    Pairs = 1,
    /// 20 slots: 13 bits of end, and the run's symbol.
    ShortRuns = 2,
    /// 10 slots: 29 bits of end, and the run's symbol.
    LongRuns = 3,
}

impl Coding {
    /// Whether the line with these [`RunLine::outer_words`] has this coding.
    #[inline(always)]
    pub fn is_that_of(self, [first, _]: [u32; 2]) -> bool {
        first % 4 == self as u32
    }

    /// The format of the slots. It means nothing unless they are pairs or short runs.
    #[inline(always)]
    fn slot_format(self) -> &'static SlotFormat {
        &SLOT_FORMATS[self as usize % 2]
    }
}

/// The number of 32-bit slots in a line of [`Coding::LongRuns`].
pub const LONG_SLOTS: usize = 10;

/// How far `row` is past the first row of the line with these [`RunLine::outer_words`], modulo
/// [`ROW_RANGE`].
#[inline(always)]
pub fn offset_of([first, _]: [u32; 2], row: u64) -> u32 {
    (row as u32).wrapping_sub(first >> 2) % ROW_RANGE as u32
}

/// The rows in the line with these outer words. Every coding ends with that number, each at a shift
/// of its own.
#[inline(always)]
pub fn len([first, last]: [u32; 2]) -> u32 {
    const SHIFTS: u32 = u32::from_le_bytes([3, 16 + 4, 16 + 3, 3]);
    last.wrapping_shr(SHIFTS >> (8 * (first % 4)))
}

#[derive(Clone, Copy)]
pub struct RunLine<'a>(pub &'a [u8; LINE_LEN]);

impl RunLine<'_> {
    /// Stands in for a line that a damaged file lacks.
    pub const EMPTY: Self = Self(&[0; LINE_LEN]);

    /// How far `row` is past the line's first row, modulo [`ROW_RANGE`].
    #[inline(always)]
    pub fn offset_of(self, row: u64) -> u32 {
        offset_of(self.outer_words(), row)
    }

    /// The number of rows that the line covers.
    #[inline(always)]
    pub fn len(self) -> u32 {
        len(self.outer_words())
    }

    /// The line's first and last 32 bits, which give its coding and the rows that it covers.
    #[inline(always)]
    pub fn outer_words(self) -> [u32; 2] {
        [u32_at(self.0, 0), u32_at(self.0, LINE_LEN - 4)]
    }

    /// The low 32 bits of the rank of `base` at the line's first row. `base` may be N, but no line
    /// counts the sentinel.
    #[inline(always)]
    pub fn count_before_line(self, base: Symbol) -> u32 {
        u32_at(self.0, 4 * (base % 8))
    }

    /// The low 32 bits of the rank of `base` at each of two `offsets`, which are at most `len`.
    #[inline(always)]
    pub fn ranks(self, base: Symbol, offsets: [u32; 2], cpu: Cpu) -> [u32; 2] {
        let [first, second] = self.count_within(self.coding(), base, offsets, cpu);
        let before = self.count_before_line(base);
        [before.wrapping_add(first), before.wrapping_add(second)]
    }

    /// How often `base` occurs before each of two `offsets`, not counting earlier lines. `coding`
    /// must be the line's. Where it is a constant, the count has no branch and fewer instructions.
    #[inline(always)]
    pub fn count_within(
        self,
        coding: Coding,
        base: Symbol,
        offsets: [u32; 2],
        cpu: Cpu,
    ) -> [u32; 2] {
        match coding {
            Coding::Pairs | Coding::ShortRuns => {
                self.count_in_slots(coding.slot_format(), base, offsets, cpu)
            }
            Coding::Planes => self.count_in_planes(base, offsets, cpu),
            Coding::LongRuns => self.count_in_long_runs(base, offsets, cpu),
        }
    }

    /// The symbol at `offset`, which must be below `len`.
    #[inline(always)]
    pub fn symbol_at(self, offset: u32, cpu: Cpu) -> Symbol {
        match self.coding() {
            Coding::Pairs | Coding::ShortRuns => {
                let format = self.coding().slot_format();
                let slot = self.slot(self.slots_before(offset, cpu).min(SHORT_SLOTS - 1));
                let is_last = u32::from(slot >> format.end_shift) == offset + 1;
                let code = slot >> (format.last_shift * u32::from(is_last)) & format.code_mask;
                format.symbols[usize::from(code) % 8].into()
            }
            Coding::Planes => {
                let bit = |plane: usize| {
                    self.0[PAYLOAD_AT + 16 * plane + offset as usize / 8 % 16] >> (offset % 8) & 1
                };
                usize::from(bit(0) + 2 * bit(1) + 3) % 4 + 1
            }
            Coding::LongRuns => {
                let earlier = self.long_slots_before(offset, cpu);
                let slot = u32_at(self.0, PAYLOAD_AT + 4 * earlier.min(LONG_SLOTS - 1));
                (slot as Symbol % 8).min(N)
            }
        }
    }

    /// An offset after `offset` up to which the symbol stays the same: the end of its slot, or of
    /// the run in its pair. `offset` must be below `len`.
    #[inline(always)]
    pub fn end_of_slot(self, offset: u32, cpu: Cpu) -> u32 {
        let end = match self.coding() {
            Coding::Planes => 0,
            coding @ (Coding::Pairs | Coding::ShortRuns) => {
                let slot = self.slot(self.slots_before(offset, cpu).min(SHORT_SLOTS - 1));
                let end = u32::from(slot >> self.coding().slot_format().end_shift);
                end.saturating_sub((coding == Coding::Pairs).into())
            }
            Coding::LongRuns => {
                let slot = self.long_slots_before(offset, cpu).min(LONG_SLOTS - 1);
                u32_at(self.0, PAYLOAD_AT + 4 * slot) >> 3
            }
        };
        end.max(offset + 1)
    }

    #[inline(always)]
    fn coding(self) -> Coding {
        match self.0[0] % 4 {
            0 => Coding::Planes,
            1 => Coding::Pairs,
            2 => Coding::ShortRuns,
            _ => Coding::LongRuns,
        }
    }

    /// How often `base` occurs before each of two `offsets` in a line of [`Coding::Planes`], not
    /// counting earlier lines. For N that is 0.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn count_in_planes(self, base: Symbol, offsets: [u32; 2], cpu: Cpu) -> [u32; 2] {
        let differs = |plane: usize, half: usize| {
            u64_at(self.0, PAYLOAD_AT + 16 * plane + 8 * half)
                ^ (base as u64 >> plane & 1).wrapping_neg()
        };
        let is_possible = u64::from(base != N).wrapping_neg();
        let low = is_possible & !(differs(0, 0) | differs(1, 0));
        let high = is_possible & !(differs(0, 1) | differs(1, 1));
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = cpu.avx2() {
            return avx2::count_in_bits(proof, [low, high], offsets);
        }
        let bits = u128::from(high) << 64 | u128::from(low);
        offsets.map(|offset| (bits & !u128::MAX.checked_shl(offset).unwrap_or(0)).count_ones())
    }

    /// How often `base` occurs before each of two `offsets` in a line of pairs or of short runs,
    /// not counting earlier lines.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn count_in_slots(
        self,
        format: &SlotFormat,
        base: Symbol,
        offsets: [u32; 2],
        cpu: Cpu,
    ) -> [u32; 2] {
        let offsets = offsets.map(|offset| offset as u16);
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = cpu.avx2() {
            return avx2::count_in_slots(proof, self.0, format, base, offsets);
        }
        offsets.map(|offset| self.count_slot_by_slot(format, base, offset).into())
    }

    /// The portable count of `base` before `offset`. It takes the line's last 24 half-words and
    /// masks the first four, as the compiler can make whole vectors of those.
    #[cfg_attr(target_arch = "x86_64", inline(never))]
    fn count_slot_by_slot(self, format: &SlotFormat, base: Symbol, offset: u16) -> u16 {
        const LANES: usize = 24;
        const FIRST: usize = LANES - SHORT_SLOTS;
        let &SlotFormat { end_shift, last_shift, code_mask, codes, .. } = format;
        let mask = |keep: bool| u16::from(keep).wrapping_neg();
        let mut count = 0_u16;
        for lane in 0..LANES {
            let at = LINE_LEN - 2 * (LANES - lane);
            let slot = u16_at(self.0, at);
            let start = (u16_at(self.0, at - 2) & mask(lane > FIRST)) >> end_shift;
            let end = slot >> end_shift;
            let is_run = mask(slot & code_mask == codes[base % 8]);
            let is_last = mask(slot >> last_shift & code_mask == codes[base % 8]);
            let share = end.min(offset).saturating_sub(start) & is_run;
            let correction = is_run.wrapping_sub(is_last) & mask(end <= offset);
            count = count.wrapping_add(share.wrapping_add(correction) & mask(lane >= FIRST));
        }
        count
    }

    /// How many slots end at or before `offset`: the index of the slot that holds it.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn slots_before(self, offset: u32, cpu: Cpu) -> usize {
        let format = self.coding().slot_format();
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = cpu.avx2() {
            return avx2::slots_before(proof, self.0, format, offset);
        }
        (0..SHORT_SLOTS)
            .filter(|&index| u32::from(self.slot(index) >> format.end_shift) <= offset)
            .count()
    }

    #[inline(always)]
    fn slot(self, index: usize) -> u16 {
        u16_at(self.0, PAYLOAD_AT + 2 * index)
    }

    #[inline(always)]
    fn long_slots(self) -> impl Iterator<Item = u32> {
        self.0[PAYLOAD_AT..].chunks_exact(4).map(|slot| u32_at(slot, 0))
    }

    /// How many slots of long runs end at or before `offset`.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn long_slots_before(self, offset: u32, cpu: Cpu) -> usize {
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = cpu.avx2() {
            return avx2::long_slots_before(proof, self.0, offset);
        }
        self.long_slots().filter(|slot| slot >> 3 <= offset).count()
    }

    /// How often `base` occurs before each of two `offsets` in a line of [`Coding::LongRuns`], not
    /// counting earlier lines.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn count_in_long_runs(self, base: Symbol, offsets: [u32; 2], cpu: Cpu) -> [u32; 2] {
        #[cfg(target_arch = "x86_64")]
        if let Some(proof) = cpu.avx2() {
            return avx2::count_in_long_runs(proof, self.0, base, offsets);
        }
        offsets.map(|offset| {
            let (mut start, mut count) = (0, 0_u32);
            for slot in self.long_slots() {
                let end = (slot >> 3).min(offset);
                let is_run = u32::from(slot % 8 == base as u32);
                (start, count) = (end, count.wrapping_add(end.wrapping_sub(start) * is_run));
            }
            count
        })
    }
}
