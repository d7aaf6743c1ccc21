//! The arrays of handles that the calls for several objects take.

use std::ffi::c_void;

use raykiln::command::Allocation;

use crate::boundary::failure::Result;
use crate::boundary::handle::{Handle, allocation, object};
use crate::boundary::memory::{Inputs, room};

unsafe fn each<P, T>(
    list: *const P,
    count: usize,
    name: &'static str,
    open: impl Fn(P) -> Result<T>,
) -> Result<Vec<T>> {
    // SAFETY: the caller's promise.
    let (given, mut opened) = (unsafe { Inputs::fixed(list, count, name) }?, room(count)?);
    for position in 0..count {
        opened.push(
            open(given.get(position)?).map_err(|failure| failure.within(&format!("{name}[{position}]")))?,
        );
    }
    Ok(opened)
}

pub(super) unsafe fn objects<'a, T: Handle>(
    list: *const *mut T,
    count: usize,
    name: &'static str,
) -> Result<Vec<&'a T>> {
    // SAFETY: the caller's promise.
    unsafe { each(list, count, name, |handle| object(handle, "the item")) }
}

pub(super) unsafe fn allocations(resources: *const *const c_void, count: usize) -> Result<Vec<Allocation>> {
    // SAFETY: the caller's promise.
    unsafe { each(resources, count, "resources", |handle| allocation(handle)) }
}
