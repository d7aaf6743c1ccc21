//! The calls that concern the whole library, or any handle.

use std::ffi::{c_char, c_void};

use raykiln::Usage;
use raykiln::command::Limits;

use crate::boundary::failure::{self, c_string, check_flags};
use crate::boundary::memory::{Outputs, string};
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, handle, output};

/// The version of this header.
pub const RAYKILN_VERSION_MAJOR: u32 = 0;
/// See `RAYKILN_VERSION_MAJOR`.
pub const RAYKILN_VERSION_MINOR: u32 = 1;
/// See `RAYKILN_VERSION_MAJOR`.
pub const RAYKILN_VERSION_PATCH: u32 = 0;

/// The most that raykiln takes. It may grow.
#[repr(C)]
pub struct raykiln_limits {
    /// Primitives in one structure. With motion, fewer may fit.
    pub primitives: usize,
    /// Geometries in one structure.
    pub geometries: usize,
    /// Instances in one structure.
    pub instances: usize,
    /// Keyframes of one geometry.
    pub keyframes: usize,
    /// Levels of structures, the primitive structure included.
    pub levels: usize,
    /// Residency sets on one queue, and again on one command buffer.
    pub residency_sets: usize,
}

/// The version of the library that is running, such as "1.2.3". The string lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn raykiln_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Why the calling thread's last failed call failed, in UTF-8; empty if none has. The string may be read until
/// the thread ends, and stays the same until the thread has fetched 16 later messages. C evaluates arguments in any
/// order, so make the failing call first.
#[unsafe(no_mangle)]
pub extern "C" fn raykiln_error_message() -> *const c_char {
    failure::message()
}

/// Adds a reference to a handle of any type, which needs one more `raykiln_release`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_retain(handle: *const c_void) -> raykiln_status {
    entry!({ handle::retain(handle) })
}

/// Gives up a reference to a handle of any type. It never waits, and what other objects or committed
/// commands still need lives on. As with `free`, null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_release(handle: *const c_void) -> raykiln_status {
    entry!({ if handle.is_null() { Ok(()) } else { handle::release(handle) } })
}

/// Names an object in messages: a structure, a buffer, a heap, a residency set, a queue, a command buffer,
/// an encoder, a fence or an event. The label is copied; bytes that are not UTF-8 are replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_set_label(handle: *const c_void, label: *const c_char) -> raykiln_status {
    entry!({
        let object = handle::any(handle, "handle")?;
        object.relabel(Some(&string(label, "label")?.to_string_lossy())).map(drop)
    })
}

/// Gives the length of an object's label, and copies it as `snprintf` would: as much as fits, and a NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_get_label(
    handle: *const c_void,
    label: *mut c_char,
    capacity: usize,
    length: *mut usize,
) -> raykiln_status {
    entry!({
        let (room, length) = (Outputs::fixed(label.cast::<u8>(), capacity, "label")?, output!(length));
        let text = c_string(&handle::any(handle, "handle")?.relabel(None)?).into_bytes();
        length.set(text.len())?;
        room.fill(text.into_iter().take(capacity.saturating_sub(1)).chain([0]))
    })
}

/// The limits for a set of `RAYKILN_USAGE_*`, of which `RAYKILN_USAGE_EXTENDED_LIMITS` matters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_get_limits_sized(
    usage: u32,
    limits: *mut raykiln_limits,
    sizeof_limits: usize,
) -> raykiln_status {
    entry!({
        let usage = Usage::from_bits_retain(check_flags(usage, Usage::all().bits(), "usage")?);
        let Limits { primitives, geometries, instances, keyframes, levels, residency_sets, .. } =
            Limits::new(usage);
        let found = raykiln_limits { primitives, geometries, instances, keyframes, levels, residency_sets };
        Outputs::new(limits, 1, sizeof_limits, "limits")?.fill([found])
    })
}

#[test]
fn the_version_of_the_header_is_that_of_the_crate() {
    let version = format!("{RAYKILN_VERSION_MAJOR}.{RAYKILN_VERSION_MINOR}.{RAYKILN_VERSION_PATCH}");
    assert_eq!(version, env!("CARGO_PKG_VERSION"));
}
