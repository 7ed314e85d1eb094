//! Large tables: on huge pages, so that random reads miss the TLB less, or mapped from a file.

use std::fs::File;
use std::io;
use std::ops::{Deref, DerefMut, Range};
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicU8;
use std::{ptr, slice};

use super::memory::{self, MemoryClaim};

pub const HUGE_PAGE: usize = 2 << 20;

/// How the tables of an index file are brought into memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Each table is read into memory of its own, and checked.
    Read,
    /// The file is mapped and used in place, which leaves the large tables unchecked.
    Map,
}

/// Bytes in a mapping of their own. Unless a file backs them, they count against the job's memory.
pub struct Pages {
    start: *mut u8,
    len: usize,
    /// The mapped bytes before `start`, as the mapping of a file must begin on a page.
    lead: usize,
    /// The mapped bytes from `start` on: at least `len`.
    capacity: usize,
    /// The share of the job's memory; `None` for a mapped file, which cannot be written to.
    claim: Option<MemoryClaim>,
}

// SAFETY: `Pages` owns its mapping as a `Box<[u8]>` owns its bytes.
unsafe impl Send for Pages {}
// SAFETY: a shared reference only reads.
unsafe impl Sync for Pages {}

impl Pages {
    pub fn zeroed(len: u64) -> io::Result<Self> {
        let mut claim = MemoryClaim::default();
        claim.resize(len)?;
        let (start, capacity) = map(len).ok_or_else(|| refused(len))?;
        Ok(Self { start, len: len as usize, lead: 0, capacity, claim: Some(claim) })
    }

    /// A part of a file, read as it is touched and shared with every process that maps it.
    pub fn of_file(file: &File, part: Range<u64>) -> io::Result<Self> {
        // The offset must be a multiple of the page size, as a huge page is on every machine.
        let lead = part.start as usize % HUGE_PAGE;
        let len = (part.end - part.start) as usize;
        let capacity = len.max(1);
        let offset = (part.start - lead as u64) as libc::off_t;
        let (size, descriptor) = (lead + capacity, file.as_raw_fd());
        // A writable mapping would count against `ulimit -d`.
        let (protection, flags) = (libc::PROT_READ, libc::MAP_SHARED);
        // SAFETY: a new mapping, placed by the kernel, overlaps nothing. We replace an index by
        // renaming, which leaves mappings as they are; if another program writes into it, its
        // readers take that as any other damage.
        let mapping =
            unsafe { libc::mmap(ptr::null_mut(), size, protection, flags, descriptor, offset) };
        if mapping == libc::MAP_FAILED {
            let cause = io::Error::last_os_error();
            let message = format!("cannot map it: {cause}; leave out -M to read it instead");
            return Err(io::Error::new(io::ErrorKind::Unsupported, message));
        }
        let start = mapping.cast::<u8>().wrapping_add(lead);
        Ok(Self { start, len, lead, capacity, claim: None })
    }

    /// An empty table with `len` bytes of address space set aside, if that costs nothing. Growing
    /// then need not move the table, which could break up its huge pages.
    pub fn with_room_for(len: u64) -> io::Result<Self> {
        let roomy = if memory::addresses_are_free() { map(len) } else { None };
        let (start, capacity) =
            roomy.or_else(|| map(0)).ok_or_else(|| refused(HUGE_PAGE as u64))?;
        Ok(Self { start, len: 0, lead: 0, capacity, claim: Some(MemoryClaim::default()) })
    }

    /// Appends `more` zero bytes, on Linux without a copy. `expected` is the final size in bytes,
    /// which an error says is needed.
    pub fn extend(&mut self, more: usize, expected: u64) -> io::Result<()> {
        let len = self.len + more;
        self.claim.as_mut().expect("a file does not grow").resize_towards(len as u64, expected)?;
        if len > self.capacity {
            self.remap(len.next_multiple_of(HUGE_PAGE)).ok_or_else(|| refused(expected))?;
        }
        self.len = len;
        Ok(())
    }

    /// Keeps only the first `len` bytes, which must be there, and unmaps the huge pages after them.
    /// The bytes that stay mapped beyond `len` become zeros, as [`Self::extend`] promises.
    pub(super) fn truncate(&mut self, len: usize) {
        assert!(len <= self.len);
        let claim = self.claim.as_mut().expect("a file does not shrink");
        claim.resize(len as u64).expect("less always fits");
        let capacity = len.max(1).next_multiple_of(HUGE_PAGE);
        // SAFETY: both ranges lie within our writable mapping, whose size is a multiple of a huge
        // page, and `&mut self` means that nothing borrows it.
        unsafe {
            self.start.add(len).write_bytes(0, self.len.min(capacity) - len);
            libc::munmap(self.start.add(capacity).cast(), self.capacity - capacity);
        }
        (self.len, self.capacity) = (len, capacity);
    }

    #[cfg(target_os = "linux")]
    fn remap(&mut self, capacity: usize) -> Option<()> {
        // SAFETY: this is the whole of our mapping, and `&mut self` means that nothing borrows it.
        let start = unsafe {
            libc::mremap(self.start.cast(), self.capacity, capacity, libc::MREMAP_MAYMOVE)
        };
        (start != libc::MAP_FAILED).then(|| (self.start, self.capacity) = (start.cast(), capacity))
    }

    #[cfg(not(target_os = "linux"))]
    fn remap(&mut self, capacity: usize) -> Option<()> {
        self.move_to_new_mapping(capacity)
    }

    /// Grows by copying, as only Linux can enlarge a mapping. The new mapping is at least twice the
    /// size, so copies are few.
    #[cfg(any(test, not(target_os = "linux")))]
    fn move_to_new_mapping(&mut self, capacity: usize) -> Option<()> {
        let (start, capacity) = map(capacity.max(2 * self.capacity) as u64)?;
        // SAFETY: two mappings do not overlap, and both have `len` bytes. The old one is the whole
        // of ours, and `&mut self` means that nothing borrows it.
        unsafe {
            ptr::copy_nonoverlapping(self.start, start, self.len);
            libc::munmap(self.start.cast(), self.capacity);
        }
        (self.start, self.capacity) = (start, capacity);
        Some(())
    }

    /// The address of the first byte, for values with uninitialised padding, which no slice of
    /// bytes may cover.
    #[inline(always)]
    pub(super) fn start(&self) -> *mut u8 {
        self.start
    }

    #[inline(always)]
    pub(super) fn bytes(&self) -> usize {
        self.len
    }

    /// The same bytes, for several threads to change at once.
    pub fn as_atomic(&mut self) -> &[AtomicU8] {
        let bytes = &mut self[..];
        // SAFETY: `AtomicU8` is laid out as `u8`, and `&mut self` excludes plain access meanwhile.
        unsafe { slice::from_raw_parts(bytes.as_mut_ptr().cast(), bytes.len()) }
    }
}

/// Maps at least `len` zero bytes, from a huge-page boundary on. Returns their start and their
/// number.
fn map(len: u64) -> Option<(*mut u8, usize)> {
    let capacity = (isize::try_from(len).ok()? as usize).max(1).next_multiple_of(HUGE_PAGE);
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    // The budget decides what fits, and not the kernel's guess from the size of one mapping.
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping, placed by the kernel, overlaps nothing.
    let mapping =
        unsafe { libc::mmap(ptr::null_mut(), capacity + HUGE_PAGE, protection, flags, -1, 0) };
    if mapping == libc::MAP_FAILED {
        return None;
    }
    let slack = mapping.addr().next_multiple_of(HUGE_PAGE) - mapping.addr();
    // SAFETY: all three ranges lie within the new mapping, which nothing else knows of.
    unsafe {
        let start = mapping.byte_add(slack);
        libc::munmap(mapping, slack);
        libc::munmap(start.byte_add(capacity), HUGE_PAGE - slack);
        #[cfg(target_os = "linux")]
        libc::madvise(start, capacity, libc::MADV_HUGEPAGE);
        Some((start.cast(), capacity))
    }
}

fn refused(len: u64) -> io::Error {
    memory::shortage(len, "the system refused it")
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
        assert!(self.claim.is_some(), "a mapped file is only read");
        // SAFETY: as in `deref`; the pages are writable, and `&mut self` makes the access
        // exclusive.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: this is the whole of our mapping, and no borrow outlives `self`.
        unsafe { libc::munmap(self.start.sub(self.lead).cast(), self.lead + self.capacity) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_for_more_than_the_machine_has_costs_nothing() {
        let mut pages = Pages::with_room_for(1 << 40).unwrap();
        pages.extend(10, 10).unwrap();
        assert_eq!(pages[..], [0; 10]);
    }

    #[test]
    fn growing_past_the_room_keeps_the_bytes_and_adds_zeros() {
        let mut pages = Pages::with_room_for(0).unwrap();
        for round in 1..=5 {
            let old = pages.len();
            if round % 2 == 0 {
                pages.move_to_new_mapping(old).unwrap();
            }
            pages.extend(HUGE_PAGE + 7, 0).unwrap();
            assert!(pages[old..].iter().all(|&byte| byte == 0));
            pages[old..].fill(round);
        }
        assert!(
            pages
                .chunks(HUGE_PAGE + 7)
                .zip(1..)
                .all(|(part, round)| part.iter().all(|&byte| byte == round))
        );
    }
}
