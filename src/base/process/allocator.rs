//! The allocator of the command and of the Python package.
//!
//! Expressions are very many small blocks, which mimalloc serves faster than the C library does. Larger
//! blocks stay with the system, which grows them without a copy and takes them back at once, as the
//! memory limit needs. Under a limit on mappings all blocks do, since mimalloc maps far more than it uses.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;

use mimalloc::MiMalloc;

use super::Fatal;
use crate::base::limits::memory;

/// A block is small if it has fewer bytes than this. It never changes, and finding it allocates nothing.
static SMALL_BYTES: LazyLock<usize> = LazyLock::new(|| match memory::mapping_limit() {
    Some(_) => 0,
    None => 8 << 10,
});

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
            true => unsafe { MiMalloc.alloc(layout) },
            false => unsafe { System.alloc(layout) },
        })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(match is_small(layout.size()) {
            true => unsafe { MiMalloc.alloc_zeroed(layout) },
            false => unsafe { System.alloc_zeroed(layout) },
        })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(match [layout.size(), size].map(is_small) {
            [true, true] => unsafe { MiMalloc.realloc(memory, layout, size) },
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
            true => unsafe { MiMalloc.dealloc(memory, layout) },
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
