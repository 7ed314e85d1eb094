//! A phrase or its suffix, as one word that points into the text.

/// A short range of a text, and whether it is *plain*: free of `$` and N.
#[derive(Clone, Copy, Default)]
pub struct Substring(u64);

impl Substring {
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

    /// A suffix of a piece that is not plain does not count as plain either.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        self.0 % 2 == 1
    }

    #[inline(always)]
    pub fn suffix(self, offset: usize) -> Self {
        Self::new(self.start() + offset, self.len() - offset, self.is_plain())
    }

    /// What two equal pieces have in common.
    #[inline(always)]
    pub fn shape(self) -> u16 {
        self.0 as u16
    }

    /// The same symbols in another place.
    pub fn ending_at(self, end: usize) -> Self {
        Self::new(end - self.len(), self.len(), self.is_plain())
    }
}
