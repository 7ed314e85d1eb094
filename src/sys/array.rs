//! A growing table of any plain values, on huge pages and within the job's memory.

use std::io;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::slice;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::pages::Pages;

/// The bytes of address space that are set aside, so that most arrays grow without moving.
const ROOM: u64 = 1 << 33;
/// The fewest bytes to grow by, so that the budget is seldom asked.
const STEP: usize = 64 << 10;

/// A vector whose growth can fail. All bytes after its values are zero.
pub struct Array<T> {
    pages: Pages,
    len: usize,
    values: PhantomData<T>,
}

impl<T: Copy> Array<T> {
    pub fn new() -> io::Result<Self> {
        Ok(Self { pages: Pages::with_room_for(ROOM)?, len: 0, values: PhantomData })
    }

    pub fn filled(len: usize, value: T) -> io::Result<Self> {
        let pages = Pages::zeroed((len as u64).saturating_mul(size_of::<T>() as u64))?;
        let mut array = Self { pages, len: 0, values: PhantomData };
        array.fill_up_to(len, value)?;
        Ok(array)
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) -> io::Result<()> {
        self.fill_up_to(self.len + 1, value)
    }

    /// Appends copies of `value` until there are `len` values. Does nothing if there are that many
    /// already.
    #[inline(always)]
    pub fn fill_up_to(&mut self, len: usize, value: T) -> io::Result<()> {
        self.reserve(len)?;
        let start = self.start();
        for index in self.len..len {
            // SAFETY: there is room for `len` values, and the pages are writable.
            unsafe { start.add(index).write(value) };
        }
        self.len = self.len.max(len);
        Ok(())
    }

    /// Keeps only the first `len` values, and gives the memory of the others back.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.len = len;
            self.pages.truncate(len * size_of::<T>());
        }
    }

    /// Makes room for `len` values in all.
    #[inline(always)]
    fn reserve(&mut self, len: usize) -> io::Result<()> {
        let bytes = len.checked_mul(size_of::<T>()).ok_or(io::ErrorKind::OutOfMemory)?;
        match bytes.saturating_sub(self.pages.bytes()) {
            0 => Ok(()),
            more => self.pages.extend(more.max(STEP), bytes as u64),
        }
    }
}

impl<T> Array<T> {
    #[inline(always)]
    fn start(&self) -> *mut T {
        const { assert!(align_of::<T>() <= 4096, "a mapping starts on a page") };
        self.pages.start().cast()
    }
}

/// The types of which zero bytes are known to be a value.
trait Unsigned: Copy {}
impl Unsigned for u8 {}
impl Unsigned for u32 {}
impl Unsigned for u64 {}

#[expect(private_bounds, reason = "a type that another module added could be unsound")]
impl<T: Unsigned> Array<T> {
    /// Like [`Self::fill_up_to`] with zeros, which take no memory until they are written to.
    #[inline(always)]
    pub fn pad_to(&mut self, len: usize) -> io::Result<()> {
        self.reserve(len)?;
        self.len = self.len.max(len);
        Ok(())
    }
}

impl Array<u64> {
    /// The same values, for several threads to change at once.
    pub fn as_atomic(&mut self) -> &[AtomicU64] {
        // SAFETY: the two types have one size, a page is aligned for either, and `&mut self`
        // excludes plain access meanwhile.
        unsafe { slice::from_raw_parts(self.start().cast(), self.len) }
    }
}

impl Array<u32> {
    /// The same values, for several threads to change at once.
    pub fn as_atomic(&mut self) -> &[AtomicU32] {
        // SAFETY: as for `u64`.
        unsafe { slice::from_raw_parts(self.start().cast(), self.len) }
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` values are mapped and aligned, and were written or are zero
        // words.
        unsafe { slice::from_raw_parts(self.start(), self.len) }
    }
}

impl<T> DerefMut for Array<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`; the pages are writable, and `&mut self` makes the access
        // exclusive.
        unsafe { slice::from_raw_parts_mut(self.start(), self.len) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn an_array_grows_as_a_vector_does() {
        cases(20, |rng| {
            let mut plain = vec![7; rng.usize(..3)];
            let mut array = Array::filled(plain.len(), 7_u64).unwrap();
            for _ in 0..20 {
                let (len, value) = (rng.usize(..400_000), rng.u64(..2));
                let kept = rng.usize(..=2 * plain.len());
                array.truncate(kept);
                plain.truncate(kept);
                array.push(len as u64).unwrap();
                if value == 0 { array.pad_to(len) } else { array.fill_up_to(len, value) }.unwrap();
                plain.push(len as u64);
                plain.resize(len.max(plain.len()), value);
            }
            assert!(array[..] == plain);
        });
    }
}
