//! Ends the command with a message and the status of bad input, instead of an abort, when memory runs out.
//!
//! Every large allocation is sized by the user's data, in this crate or in a parser. One guard covers them all.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

/// For a front end to install as its global allocator.
pub struct Guarded;

fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        // Standard error has no buffer, so this allocates nothing.
        let megabytes = size.div_ceil(1 << 20);
        let _ = writeln!(
            std::io::stderr(),
            "error: there is not enough memory for this input: {megabytes} MiB more were refused"
        );
        std::process::exit(2);
    }
    block
}

#[allow(clippy::undocumented_unsafe_blocks, reason = "the one comment below holds for all")]
#[allow(unsafe_code, reason = "`GlobalAlloc` is unsafe")]
// SAFETY: each call is passed on to the system's allocator as it came, and none unwinds.
unsafe impl GlobalAlloc for Guarded {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
