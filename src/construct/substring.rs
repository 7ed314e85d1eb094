//! A phrase or a suffix of one, as one word that points into a packed text.

/// A short range of a text, and whether it is *plain*: known to be free of `$` and N.
///
/// From the top bit down, it has 48 bits of start, 15 of length, and the flag.
#[derive(Clone, Copy, Default)]
pub struct Substring(u64);

impl Substring {
    /// The greatest length, in symbols.
    pub const LONGEST: usize = super::words::LONGEST;

    #[inline(always)]
    pub fn new(start: usize, len: usize, is_plain: bool) -> Self {
        Self((start as u64) << 16 | (len as u64) << 1 | u64::from(is_plain))
    }

    #[inline(always)]
    pub fn start(self) -> usize {
        (self.0 >> 16) as usize
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        usize::from(self.shape() / 2)
    }

    #[inline(always)]
    pub fn end(self) -> usize {
        self.start() + self.len()
    }

    /// Whether the substring is known to be free of `$` and N. A suffix inherits this flag, so it
    /// may be free of them and still not count as plain.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        self.0 % 2 == 1
    }

    /// All but the first `offset` symbols, with the same flag. `offset` is at most the length.
    #[inline(always)]
    pub fn suffix(self, offset: usize) -> Self {
        Self::new(self.start() + offset, self.len() - offset, self.is_plain())
    }

    /// The length and the flag, which two equal phrases have in common wherever they lie.
    #[inline(always)]
    pub fn shape(self) -> u16 {
        self.0 as u16
    }

    /// A substring of the same length and flag that ends at `end`: a copy, or a reverse complement.
    pub fn ending_at(self, end: usize) -> Self {
        Self::new(end - self.len(), self.len(), self.is_plain())
    }
}
