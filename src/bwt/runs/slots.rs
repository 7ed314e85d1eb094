//! The 16-bit slots that most lines are made of.

/// Where a line's symbols start.
pub const PAYLOAD_AT: usize = 24;
pub const SHORT_SLOTS: usize = 20;

/// How to read the slots of pairs and of short runs, so that one code serves both.
/// A short run is a pair whose last base is the same.
pub struct SlotFormat {
    pub end_shift: u32,
    pub last_shift: u32,
    pub code_mask: u16,
    /// Each symbol's code, or one that matches nothing.
    pub codes: [u16; 8],
    pub symbols: [u8; 8],
}

/// For short runs, and for pairs.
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
