//! Keeps the DLL loaded after `FreeLibrary`, since its threads still run its code. On Unix, `build.rs` asks the
//! linker for the same.

use std::ffi::{c_char, c_void};

const PIN: u32 = 1;
const UNCHANGED_COUNT: u32 = 2;
const FROM_ADDRESS: u32 = 4;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn GetModuleHandleExW(flags: u32, address: *const c_void, module: *mut *mut c_void) -> i32;
    fn GetProcAddress(module: *mut c_void, name: *const c_char) -> *mut c_void;
}

/// The C runtime calls the functions in this section when it loads the module.
#[used]
#[unsafe(link_section = ".CRT$XCU")]
static ON_LOAD: extern "C" fn() = pin;

extern "C" fn pin() {
    let (address, mut module) = ((&raw const ON_LOAD).cast(), std::ptr::null_mut());
    // SAFETY: the address lies in this module, which is loaded, and the name ends in a zero.
    unsafe {
        // A plug-in that has linked the static library does not export this, and is its host's to unload.
        if GetModuleHandleExW(FROM_ADDRESS | UNCHANGED_COUNT, address, &mut module) != 0
            && !GetProcAddress(module, c"raykiln_version".as_ptr()).is_null()
        {
            GetModuleHandleExW(FROM_ADDRESS | PIN, address, &mut module);
        }
    }
}
