//! Runs the kernels with the vector instructions that pulp chooses for this processor.

use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

/// Runs `work` with the widest vectors that are available. Only what is inlined into `work` benefits.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// How many `f64` one register holds under [`vectorised`]: 8 with AVX-512, 4 with AVX2, 2 with NEON
/// and otherwise 1. From 2 on, the processor also multiplies and adds in one instruction.
#[inline(always)]
pub(crate) fn register_width() -> usize {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    static WIDTH: LazyLock<usize> = LazyLock::new(|| Arch::new().dispatch(Width));
    #[cfg(test)]
    if TEST_WIDTH.get() < *WIDTH {
        return TEST_WIDTH.get();
    }
    *WIDTH
}

#[cfg(test)]
thread_local! {
    /// Lets a test take the paths of a processor with narrower registers.
    pub(crate) static TEST_WIDTH: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}
