//! Instructions beyond the baseline, chosen at run time, and prefetching.

use std::sync::LazyLock;

/// The instruction set to run with. A value is proof that the processor has what it says.
#[derive(Clone, Copy, Debug)]
pub struct Cpu(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
enum Level {
    Portable,
    Avx2,
    Avx512,
}

/// Proof that the processor has all that [`Cpu::has_avx2`] stands for. A function that takes this
/// proof is quick only inside a `hot_loop!`.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Cpu {
    /// The best instruction set that this processor has and `KEBAB_STREAM_DISABLE` leaves on.
    pub fn best() -> Self {
        static BEST: LazyLock<Level> = LazyLock::new(|| match detect() {
            _ if super::is_disabled("vector") => Level::Portable,
            level if super::is_disabled("avx512") => level.min(Level::Avx2),
            level => level,
        });
        Self(*BEST)
    }

    /// Every instruction set that this processor can run; the best stands in for those it cannot.
    #[cfg(test)]
    pub fn all() -> [Self; 3] {
        [Level::Portable, Level::Avx2, Level::Avx512].map(|level| Self(level.min(Self::best().0)))
    }

    /// True only if AVX2, BMI1, BMI2, LZCNT and POPCNT are all there.
    pub fn has_avx2(self) -> bool {
        self.0 >= Level::Avx2
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx2(self) -> Option<Avx2> {
        self.has_avx2().then_some(Avx2(()))
    }

    /// True only if AVX-512 F, BW, DQ, VL, VBMI2 and VPOPCNTDQ are there, as well as AVX2. Asking
    /// for the last two leaves out the early processors, which slow their clock for AVX-512.
    pub fn has_avx512(self) -> bool {
        self.0 >= Level::Avx512
    }
}

/// `hot_loop!(name, cpu, || work)` runs `work` compiled for `cpu`, in a function that a profile
/// shows as `name`. That reaches only the code inlined into the closure, so mark its hot callees
/// `#[inline(always)]`, and prefer `for` to adaptors.
///
/// The plain form compiles for AVX2. `hot_loop!(wide name, ...)` compiles for AVX-512, and falls
/// back to portable code, so ask [`Cpu::has_avx512`] first. `hot_loop!(widest name, ...)` compiles
/// both, and picks the best at run time.
macro_rules! hot_loop {
    ($name:ident, $cpu:expr, $work:expr) => {
        hot_loop!(@ "avx2,bmi1,bmi2,lzcnt,popcnt", has_avx2, $name, $cpu, $work)
    };
    (widest $name:ident, $cpu:expr, $work:expr) => {
        match $crate::sys::cpu::Cpu::has_avx512($cpu) {
            true => hot_loop!(wide $name, $cpu, $work),
            false => hot_loop!($name, $cpu, $work),
        }
    };
    (wide $name:ident, $cpu:expr, $work:expr) => {
        hot_loop!(
            @ "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi2,avx512vpopcntdq",
            has_avx512, $name, $cpu, $work
        )
    };
    (@ $features:literal, $has:ident, $name:ident, $cpu:expr, $work:expr) => {{
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = $features))]
        #[allow(unsafe_code)]
        unsafe fn $name<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        let has_features = $crate::sys::cpu::Cpu::$has($cpu);
        let work = $crate::sys::cpu::once(
            #[inline(always)]
            $work,
        );
        #[allow(unsafe_code)]
        // SAFETY: a `Cpu` has these features only if `detect` found them.
        if has_features { unsafe { $name(work) } } else { work() }
    }};
}
pub(crate) use hot_loop;

/// Returns `work` unchanged. `hot_loop!` needs this because a closure can take an attribute only
/// where it is an argument.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

fn detect() -> Level {
    #[cfg(target_arch = "x86_64")]
    {
        macro_rules! has {
            ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
        }
        if has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
            let is_wide = has!(
                "avx512f",
                "avx512bw",
                "avx512dq",
                "avx512vl",
                "avx512vbmi2",
                "avx512vpopcntdq"
            );
            return if is_wide { Level::Avx512 } else { Level::Avx2 };
        }
    }
    Level::Portable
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
