//! Ends the program with a message and status 1 when the system refuses memory, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, process, thread};

/// A file that is being written, and that such an end must not leave behind.
pub static UNFINISHED_FILE: Mutex<Option<PathBuf>> = Mutex::new(None);

struct ExitOnFailure;

#[global_allocator]
static ALLOCATOR: ExitOnFailure = ExitOnFailure;

// SAFETY: every request goes to the system's allocator unchanged, and a failure ends the process without unwinding.
unsafe impl GlobalAlloc for ExitOnFailure {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.realloc(pointer, layout, size) }, size)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[inline]
fn checked(pointer: *mut u8, bytes: usize) -> *mut u8 {
    if pointer.is_null() { exit(bytes) } else { pointer }
}

#[cold]
fn exit(bytes: usize) -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread_local!(static HAS_FAILED: Cell<bool> = const { Cell::new(false) });
    if HAS_FAILED.replace(true) {
        // Removing a file with a long name allocates.
    } else if IS_ENDING.swap(true, Ordering::Relaxed) {
        // The first thread to fail ends the process, unless it waits for a lock that this one holds.
        thread::sleep(Duration::from_secs(2));
    } else {
        _ = writeln!(io::stderr(), "error: out of memory: the system refused {bytes} more bytes");
        if let Ok(Some(path)) = UNFINISHED_FILE.try_lock().as_deref() {
            _ = fs::remove_file(path);
        }
    }
    process::exit(1)
}
