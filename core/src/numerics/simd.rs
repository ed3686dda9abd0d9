//! Run-time choice of the vector width.
//!
//! A kernel is plain Rust over eight lanes, compiled once for each width. The compiler may neither reorder nor fuse
//! floating-point operations, so all copies give the same bits.

/// Every sum has this many lanes on every target, which fixes its order.
pub(crate) const LANES: usize = 8;

/// Runs `kernel` at the widest width that the processor and the operating system support. The closure and what it
/// calls must be `#[inline(always)]`, or they stay at the baseline width.
#[inline(always)]
pub(crate) fn widest<T>(kernel: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    return x86::widest(kernel);
    #[cfg(not(target_arch = "x86_64"))]
    kernel()
}

/// Caps the width in bits for the whole process, and returns the width now in use.
#[cfg(any(test, feature = "internals"))]
pub fn limit_width(bits: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    return x86::limit(bits);
    #[cfg(not(target_arch = "x86_64"))]
    bits.min(128)
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code, reason = "calling a function with target features is unsafe")]
mod x86 {
    use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

    // cpufeatures also asks whether the operating system saves the wide registers.
    cpufeatures::new!(has_avx2, "avx2");
    cpufeatures::new!(has_avx512, "avx2", "fma", "avx512f");

    /// Zero until first asked, and never above what is supported.
    static WIDTH: AtomicU32 = AtomicU32::new(0);

    #[cold]
    pub fn limit(bits: u32) -> u32 {
        let width = match bits {
            512.. if has_avx512::get() => 512,
            256.. if has_avx2::get() => 256,
            _ => 128,
        };
        WIDTH.store(width, Relaxed);
        width
    }

    #[target_feature(enable = "avx2")]
    fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

    #[target_feature(enable = "avx512f")]
    fn with_avx512<T>(kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

    #[inline(always)]
    pub fn widest<T>(kernel: impl FnOnce() -> T) -> T {
        let known = WIDTH.load(Relaxed);
        match if known == 0 { limit(512) } else { known } {
            // SAFETY: `limit` stores 512 only after detecting AVX-512F.
            512 => unsafe { with_avx512(kernel) },
            // SAFETY: `limit` stores 256 only after detecting AVX2.
            256 => unsafe { with_avx2(kernel) },
            _ => kernel(),
        }
    }
}
