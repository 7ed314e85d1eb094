//! Large zeroed tables on huge pages, so that random reads miss the TLB less.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU8;
use std::{ptr, slice};

const HUGE_PAGE: usize = 2 << 20;

/// Bytes that start on a huge-page boundary. Pages never written take no memory.
pub struct Pages {
    mapping: *mut u8,
    start: *mut u8,
    len: usize,
}

// SAFETY: `Pages` owns its mapping as a `Box<[u8]>` owns its bytes.
unsafe impl Send for Pages {}
// SAFETY: a shared reference only reads.
unsafe impl Sync for Pages {}

impl Pages {
    pub fn zeroed(len: u64) -> io::Result<Self> {
        let refused = || super::memory::shortage(len, "the system refused it");
        let len = isize::try_from(len).map_err(|_| refused())? as usize;
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping, placed by the kernel, overlaps nothing.
        let mapping =
            unsafe { libc::mmap(ptr::null_mut(), len + HUGE_PAGE, protection, flags, -1, 0) };
        if mapping == libc::MAP_FAILED {
            return Err(refused());
        }
        let mapping = mapping.cast::<u8>();
        let start = mapping.map_addr(|address| address.next_multiple_of(HUGE_PAGE));
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies within the mapping, and this advice changes no contents.
        unsafe {
            libc::madvise(start.cast(), len, libc::MADV_HUGEPAGE);
        }
        Ok(Self { mapping, start, len })
    }

    /// The same bytes, for several threads to change at once.
    pub fn as_atomic(&mut self) -> &[AtomicU8] {
        // SAFETY: `AtomicU8` is laid out as `u8`, and `&mut self` excludes plain access meanwhile.
        unsafe { slice::from_raw_parts(self.start.cast(), self.len) }
    }
}

impl Deref for Pages {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        // SAFETY: `len` bytes from `start` are mapped and initialised until `drop`.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }
}

impl DerefMut for Pages {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and `&mut self` makes the access exclusive.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: this is the whole of the mapping made in `zeroed`, and no borrow outlives `self`.
        unsafe { libc::munmap(self.mapping.cast(), self.len + HUGE_PAGE) };
    }
}
