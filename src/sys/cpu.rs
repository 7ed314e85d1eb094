//! Instructions beyond the baseline, chosen at run time, and prefetching.

use std::sync::LazyLock;

/// The instruction set to run with. A value that says AVX2 is proof that the processor has it.
#[derive(Clone, Copy, Debug)]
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
    pub fn has_avx2(self) -> bool {
        self.avx2
    }
}

/// `hot_loop!(name, cpu, || work)` runs `work` compiled for `cpu`, in a function that a profile
/// shows as `name`. That reaches only the code inlined into the closure, so mark its hot callees
/// `#[inline(always)]`, and prefer `for` to adaptors.
macro_rules! hot_loop {
    ($name:ident, $cpu:expr, $work:expr) => {{
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt"))]
        #[allow(unsafe_code)]
        unsafe fn $name<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        let has_avx2 = $crate::sys::cpu::Cpu::has_avx2($cpu);
        let work = $crate::sys::cpu::once(
            #[inline(always)]
            $work,
        );
        #[allow(unsafe_code)]
        // SAFETY: `has_avx2` is true only when `detect_avx2` found these features.
        if has_avx2 { unsafe { $name(work) } } else { work() }
    }};
}
pub(crate) use hot_loop;

/// A closure can take an attribute only as an argument.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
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
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every aarch64 has this hint, which never faults and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
