//! Residency sets.

use std::ffi::c_void;

use raykiln::command::ResidencySet;

use super::device::raykiln_device;
use super::lists::allocations;
use crate::boundary::handle::{allocation, labelled_handle};
use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};

/// Buffers, structures and heaps that commands may use, once the set is committed and attached to their queue or
/// their command buffer. It keeps its members alive, and orders nothing. For a command that waits for an event, it
/// is enough that the set is committed before that event is signalled.
pub struct raykiln_residency_set(pub(super) ResidencySet);

labelled_handle!(raykiln_residency_set);

/// The state of a residency set. It may grow.
#[repr(C)]
pub struct raykiln_residency_set_info {
    /// The members, as they will be after the next commit.
    pub count: usize,
    /// The bytes of the members as of the last commit.
    pub allocated_size: usize,
}

/// Makes an empty residency set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_residency_set(
    device: *mut raykiln_device,
    set: *mut *mut raykiln_residency_set,
) -> raykiln_status {
    entry!({ create!(set, raykiln_residency_set(object!(device).0.residency_set())) })
}

/// Adds a buffer, a structure or a heap at the next commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_add(
    set: *mut raykiln_residency_set,
    resource: *const c_void,
) -> raykiln_status {
    entry!({ Ok(object!(set).0.add(allocation(resource)?)?) })
}

/// Removes one at the next commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_remove(
    set: *mut raykiln_residency_set,
    resource: *const c_void,
) -> raykiln_status {
    entry!({ Ok(object!(set).0.remove(allocation(resource)?)?) })
}

/// Adds several at the next commit. If one is refused, none is added.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_add_many(
    set: *mut raykiln_residency_set,
    resources: *const *const c_void,
    count: usize,
) -> raykiln_status {
    entry!({ Ok(object!(set).0.add_many(allocations(resources, count)?)?) })
}

/// Removes several at the next commit. If one is refused, none is removed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_remove_many(
    set: *mut raykiln_residency_set,
    resources: *const *const c_void,
    count: usize,
) -> raykiln_status {
    entry!({ Ok(object!(set).0.remove_many(allocations(resources, count)?)?) })
}

/// Removes all at the next commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_remove_all(set: *mut raykiln_residency_set) -> raykiln_status {
    entry!({
        object!(set).0.remove_all();
        Ok(())
    })
}

/// Applies the additions and removals.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_commit(set: *mut raykiln_residency_set) -> raykiln_status {
    entry!({
        object!(set).0.commit();
        Ok(())
    })
}

/// Whether something will be a member after the next commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_contains(
    set: *const raykiln_residency_set,
    resource: *const c_void,
    is_member: *mut bool,
) -> raykiln_status {
    entry!({ output!(is_member).set(object!(set).0.contains(allocation(resource)?)) })
}

/// The state of a residency set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_residency_set_get_info_sized(
    set: *const raykiln_residency_set,
    info: *mut raykiln_residency_set_info,
    sizeof_residency_set_info: usize,
) -> raykiln_status {
    entry!({
        let set = &object!(set).0;
        let found = raykiln_residency_set_info {
            count: set.allocations().len(),
            allocated_size: set.allocated_size(),
        };
        Outputs::new(info, 1, sizeof_residency_set_info, "info")?.fill([found])
    })
}
