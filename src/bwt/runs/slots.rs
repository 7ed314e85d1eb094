//! The 16-bit slots that most lines are made of.
//!
//! A slot holds its end, as an offset in the line, and starts where the slot before it ends. A
//! *short run* has one symbol. A *pair* is a run and one more base, which may differ:
//!
//! ```text
//! symbols     A A A C G G
//! short runs  (end 3, A)  (end 4, C)  (end 6, G)
//! pairs       (end 4, last C, run A)  (end 6, last G, run G)
//! ```

/// The byte at which a line's symbols start.
pub const PAYLOAD_AT: usize = 24;
/// The number of 16-bit slots in a line.
pub const SHORT_SLOTS: usize = 20;

/// How to read the slots of pairs or of short runs, so that one routine serves both. A short run is
/// read as a pair whose last base is that of its run.
pub struct SlotFormat {
    /// The lowest bit of the slot's end.
    pub end_shift: u32,
    /// The lowest bit of the last base's code. The run's code is always at bit 0.
    pub last_shift: u32,
    pub code_mask: u16,
    /// Each symbol's code, or 8, which matches nothing, if the format has no code for it.
    pub codes: [u16; 8],
    /// Each code's symbol.
    pub symbols: [u8; 8],
}

/// The format of short runs, and then that of pairs.
pub const SLOT_FORMATS: [SlotFormat; 2] = [
    SlotFormat {
        end_shift: 3,
        last_shift: 0,
        code_mask: 7,
        codes: [0, 1, 2, 3, 4, 5, 8, 8],
        symbols: [0, 1, 2, 3, 4, 5, 0, 0],
    },
    SlotFormat {
        end_shift: 4,
        last_shift: 2,
        code_mask: 3,
        codes: [8, 1, 2, 3, 0, 8, 8, 8],
        symbols: [4, 1, 2, 3, 0, 0, 0, 0],
    },
];
