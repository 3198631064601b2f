//! The binary's allocator: mimalloc, since fits and requests allocate from many threads at once.

use std::alloc::{GlobalAlloc, Layout};

use libmimalloc_sys::{mi_option_set_default, mi_option_t};
use mimalloc::MiMalloc;

/// Asks for huge pages under large blocks alone.
///
/// They speed up a pass over a large array. Under every block, as mimalloc would have them, a small fit
/// spends a third of its time clearing pages that it hardly uses.
pub struct Allocator;

/// Keeps freed memory for ten seconds, unless `MIMALLOC_PURGE_DELAY` says otherwise. After the usual one
/// second, a long fit would give back its working memory and fetch it again every few sweeps.
pub fn configure() {
    /// Its place in `mimalloc.h`, which the bindings do not name.
    const PURGE_DELAY: mi_option_t = 15;
    // SAFETY: no other thread runs yet.
    unsafe { mi_option_set_default(PURGE_DELAY, 10_000) };
}

// SAFETY: mimalloc does the work, and the advice changes no block's contents.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { MiMalloc.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[cfg(target_os = "linux")]
#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    const HUGE_PAGE: usize = 2 << 20;
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let skipped = block.addr().next_multiple_of(HUGE_PAGE) - block.addr();
        let whole = (size - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: those pages lie within the block. If the kernel refuses, nothing is lost.
        unsafe { libc::madvise(block.add(skipped).cast(), whole, libc::MADV_HUGEPAGE) };
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn advised(block: *mut u8, _size: usize) -> *mut u8 {
    block
}
