//! What crosses the boundary, and the checks on it.
//!
//! Every function here that is `unsafe` asks the same of its pointers as the header asks of C: each is null,
//! or valid for what it is said to point to.

pub(crate) mod failure;
pub(crate) mod handle;
pub(crate) mod memory;
mod message;
#[cfg(windows)]
mod resident;
pub mod status;

/// Runs the body of an exported function, and turns its failure or its panic into a status.
macro_rules! entry {
    ($body:block) => {
        $crate::boundary::failure::guard(
            #[inline(always)]
            || {
                // SAFETY: the body hands its arguments to the functions of this module, whose needs the C
                // caller has promised to meet. Whatever else it needs is argued where it happens.
                unsafe { $body }
            },
        )
    };
}

/// The object behind a handle that is an argument.
macro_rules! object {
    ($pointer:ident) => {
        $crate::boundary::handle::object($pointer, stringify!($pointer))?
    };
}

/// The value, of a fixed layout, to which an argument points.
macro_rules! input {
    ($pointer:ident) => {
        $crate::boundary::memory::required($pointer, stringify!($pointer))?.read_unaligned()
    };
}

/// The place of a result of a fixed layout.
macro_rules! output {
    ($pointer:ident) => {
        $crate::boundary::memory::Output::new($pointer, stringify!($pointer))?
    };
}

/// Stores a new handle to `$object`, or null if making that fails.
macro_rules! create {
    ($pointer:ident, $object:expr) => {{
        let place = $crate::boundary::output!($pointer);
        place.set(std::ptr::null_mut())?;
        place.set($crate::boundary::handle::create($object))
    }};
}

/// Checks, when compiling, that a struct of the header is laid out as one of the library.
macro_rules! same_layout {
    ($ours:ty = $theirs:ty: $($field:ident)*) => {
        const _: () = {
            assert!(size_of::<$ours>() == size_of::<$theirs>() && align_of::<$ours>() == align_of::<$theirs>());
            $(assert!(std::mem::offset_of!($ours, $field) == std::mem::offset_of!($theirs, $field));)*
        };
    };
}

pub(crate) use {create, entry, input, object, output, same_layout};
