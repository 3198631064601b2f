//! The binary's allocator: mimalloc, since fits and requests allocate from many threads at once.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// Asks for huge pages under large blocks alone.
///
/// They speed up a pass over a large array. Under every block, as mimalloc would have them, a small fit
/// spends a third of its time clearing pages that it hardly uses.
pub struct Allocator;

// SAFETY: mimalloc does the work, and the advice changes no block's contents.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller meets the conditions of `alloc`, which are the same for mimalloc.
        advised(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller meets the conditions of `alloc_zeroed`, which are the same for mimalloc.
        advised(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` came from this allocator, and so from mimalloc, with this layout.
        advised(unsafe { MiMalloc.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from this allocator, and so from mimalloc, with this layout.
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
