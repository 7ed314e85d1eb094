//! Instructions beyond the baseline, chosen at run time, and prefetching.

use std::sync::LazyLock;

/// The instruction set to run with. A value that says AVX2 is proof that the processor has it.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub struct Cpu {
    avx2: bool,
}

impl Cpu {
    #[cfg(test)]
    pub const PORTABLE: Self = Self { avx2: false };

    pub fn best() -> Self {
        static AVX2: LazyLock<bool> =
            LazyLock::new(|| detect_avx2() && !super::is_disabled("vector"));
        Self { avx2: *AVX2 }
    }

    /// True only if AVX2, BMI1, BMI2, LZCNT and POPCNT are all there.
    #[cfg(target_arch = "x86_64")]
    pub fn has_avx2(self) -> bool {
        self.avx2
    }

    /// Runs `work` compiled for this instruction set. That reaches only the code inlined into it,
    /// so mark the closure and its hot callees `#[inline(always)]`, and prefer `for` to adaptors.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
            unsafe fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: `avx2` is true only when `detect_avx2` found these features.
            return unsafe { with_avx2(work) };
        }
        work()
    }
}

fn detect_avx2() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Starts loading `items[index]`; an index out of range is harmless.
///
/// The load stops at the second-level cache, which can wait on more misses at once than the first.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
