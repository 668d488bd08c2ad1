//! The allocator of the command and of the Python package.
//!
//! Expressions are very many small blocks, which mimalloc serves faster than the C library does. Larger
//! blocks stay with the system, which grows them without a copy and takes them back at once, as the
//! memory limit needs. Under a limit on mappings all blocks do, since mimalloc maps far more than it uses.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::LazyLock;

use mimalloc::MiMalloc;

use super::Fatal;
use crate::base::limits::memory;

/// A block is small if it has fewer bytes than this. It never changes, and finding it allocates nothing.
static SMALL_BYTES: LazyLock<usize> = LazyLock::new(|| match memory::mapping_limit() {
    Some(_) => 0,
    None => 8 << 10,
});

const CACHE_LINE: usize = 64;

thread_local! {
    static IS_APART: Cell<bool> = const { Cell::new(false) };
}

/// Runs `make`, whose small blocks get cache lines of their own. That is for the state of one of several threads:
/// mimalloc puts blocks of a size side by side, and threads that write to one line take it from each other.
pub fn apart<T>(make: impl FnOnce() -> T) -> T {
    let before = IS_APART.replace(true);
    let made = make();
    IS_APART.set(before);
    made
}

/// What is asked of mimalloc for a small block. It needs no size to move a block, or to take it back.
#[inline]
fn padded(layout: Layout) -> Layout {
    match IS_APART.get() {
        true => Layout::from_size_align(layout.size().next_multiple_of(CACHE_LINE), layout.align())
            .unwrap_or(layout),
        false => layout,
    }
}

/// An allocator whose refusal ends the process as a limit and not as a crash.
pub struct Allocator;

#[inline]
fn is_small(size: usize) -> bool {
    size < *SMALL_BYTES
}

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        Fatal::OutOfMemory.end();
    }
    memory
}

// SAFETY: both allocators keep this contract, and the size of a block always names the one that it is from.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(match is_small(layout.size()) {
            true => unsafe { MiMalloc.alloc(padded(layout)) },
            false => unsafe { System.alloc(layout) },
        })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(match is_small(layout.size()) {
            true => unsafe { MiMalloc.alloc_zeroed(padded(layout)) },
            false => unsafe { System.alloc_zeroed(layout) },
        })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(match [layout.size(), size].map(is_small) {
            [true, true] if !IS_APART.get() => unsafe { MiMalloc.realloc(memory, layout, size) },
            [false, false] => unsafe { System.realloc(memory, layout, size) },
            // SAFETY: the caller vouches for the new size, and both blocks hold what is copied.
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
                self.dealloc(memory, layout);
                moved
            },
        })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        match is_small(layout.size()) {
            true => unsafe { mimalloc::sys::mi_free(memory.cast()) },
            false => unsafe { System.dealloc(memory, layout) },
        }
    }
}

#[test]
fn a_block_keeps_its_bytes_on_the_way_between_the_two_allocators() {
    let layout = |size| Layout::from_size_align(size, 8).unwrap();
    let sizes = [16, 100, 1 << 20, 1 << 21, 64];
    // SAFETY: each call names the size that the block has then, and no size is below 16.
    unsafe {
        let mut block = Allocator.alloc_zeroed(layout(sizes[0]));
        block.add(15).write(7);
        for pair in sizes.windows(2) {
            block = Allocator.realloc(block, layout(pair[0]), pair[1]);
            assert_eq!([block.read(), block.add(15).read()], [0, 7]);
        }
        Allocator.dealloc(block, layout(64));
    }
}
