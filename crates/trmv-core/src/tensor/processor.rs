//! Chooses, at run time, the vector instructions that the kernels use.

/// What a processor can do, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Vectors {
    Plain,
    /// It multiplies and adds in one instruction: AVX2 with FMA, or NEON.
    Fused,
    /// It also holds eight numbers in one register: AVX-512.
    Wide,
}

#[cfg(test)]
thread_local! {
    /// Lets a test take the paths of a lesser processor.
    pub(crate) static MOST: std::cell::Cell<Vectors> = const { std::cell::Cell::new(Vectors::Wide) };
}

impl Vectors {
    #[inline(always)]
    pub fn available() -> Self {
        #[cfg(test)]
        if MOST.get() < Self::detect() {
            return MOST.get();
        }
        Self::detect()
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn detect() -> Self {
        use std::arch::is_x86_feature_detected as has;
        if has!("avx512f") && has!("avx512vl") && has!("avx512dq") {
            Self::Wide
        } else if has!("avx2") && has!("fma") {
            Self::Fused
        } else {
            Self::Plain
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    fn detect() -> Self {
        if cfg!(target_arch = "aarch64") { Self::Fused } else { Self::Plain }
    }
}

/// Runs `work` with the widest vectors that are available. Only what is inlined into `work` benefits.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    super::yielding::tick();
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512vl,avx512dq")]
        fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        #[target_feature(enable = "avx2,fma")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has the features of each.
        match Vectors::available() {
            Vectors::Wide => return unsafe { with_avx512(work) },
            Vectors::Fused => return unsafe { with_avx2(work) },
            Vectors::Plain => {}
        }
    }
    work()
}

/// Starts to fetch `values[at]`, if there is one, from memory.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it is only a hint, which may name any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(at).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, at);
}
