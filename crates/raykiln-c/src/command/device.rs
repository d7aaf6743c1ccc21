//! Devices, and their buffers and structures.

use std::ffi::c_void;

use raykiln::command::{AddressRange, Device, Tracking};

use crate::boundary::handle::{self, Handle, allocation};
use crate::boundary::memory::{Outputs, bytes, bytes_mut};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};
use crate::describe::descriptor::{Description, raykiln_descriptor};
use crate::describe::range::raykiln_range;
use crate::describe::records::raykiln_address_range;
use crate::objects::{raykiln_buffer, raykiln_structure};

/// A pool of threads, and the objects whose commands run on it. Those work only with others of the same device.
/// A structure that no device made joins the first that it is given to.
pub struct raykiln_device(pub(super) Device);

impl Handle for raykiln_device {}

/// The state of a device. It may grow.
#[repr(C)]
pub struct raykiln_device_info {
    /// The threads that run commands.
    pub threads: usize,
    /// The bytes of its live heaps, and of its buffers and structures outside heaps.
    pub allocated_size: usize,
}

/// Makes a device with this many threads; 0 means one for each core, or as many as `RAYON_NUM_THREADS` says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_create(
    threads: usize,
    device: *mut *mut raykiln_device,
) -> raykiln_status {
    entry!({ create!(device, raykiln_device(Device::with_threads(threads)?)) })
}

/// The state of a device.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_get_info_sized(
    device: *const raykiln_device,
    info: *mut raykiln_device_info,
    sizeof_device_info: usize,
) -> raykiln_status {
    entry!({
        let device = &object!(device).0;
        let found =
            raykiln_device_info { threads: device.threads(), allocated_size: device.allocated_size() };
        Outputs::new(info, 1, sizeof_device_info, "info")?.fill([found])
    })
}

/// Makes an empty, tracked structure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_structure(
    device: *mut raykiln_device,
    capacity: usize,
    structure: *mut *mut raykiln_structure,
) -> raykiln_status {
    entry!({ create!(structure, raykiln_structure(object!(device).0.structure(capacity)?)) })
}

/// Makes an empty, tracked structure with the capacity that a build of `descriptor` needs. The ranges and the
/// children may be left out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_structure_for_sized(
    device: *mut raykiln_device,
    descriptor: *const raykiln_descriptor,
    structure: *mut *mut raykiln_structure,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let descriptor = &Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.shape()?;
            raykiln_structure(object!(device).0.structure_for(descriptor)?)
        })
    })
}

/// Makes a tracked buffer of zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_buffer(
    device: *mut raykiln_device,
    length: usize,
    buffer: *mut *mut raykiln_buffer,
) -> raykiln_status {
    entry!({ create!(buffer, raykiln_buffer(object!(device).0.buffer(length)?)) })
}

/// Makes a tracked buffer with a copy of `data`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_buffer_from(
    device: *mut raykiln_device,
    data: *const c_void,
    length: usize,
    buffer: *mut *mut raykiln_buffer,
) -> raykiln_status {
    entry!({ create!(buffer, raykiln_buffer(object!(device).0.buffer_from(bytes(data, length, "data")?)?)) })
}

/// Whether classic queues order the commands that use a buffer, a structure or a heap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_is_tracked(
    device: *const raykiln_device,
    resource: *const c_void,
    is_tracked: *mut bool,
) -> raykiln_status {
    entry!({
        output!(is_tracked).set(object!(device).0.tracking(allocation(resource)?)? == Tracking::Tracked)
    })
}

/// Makes a buffer or a structure untracked, for good.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_untrack(
    device: *mut raykiln_device,
    resource: *const c_void,
) -> raykiln_status {
    entry!({ Ok(object!(device).0.untrack(allocation(resource)?)?) })
}

/// The range that an address names. Its `buffer` is a new handle; release that. The address 0, with a length
/// of 0 or `UINT64_MAX`, gives an absent range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_find_range(
    device: *const raykiln_device,
    address: raykiln_address_range,
    range: *mut raykiln_range,
) -> raykiln_status {
    entry!({
        let (place, raykiln_address_range { address, length }) = (output!(range), address);
        let found = object!(device).0.range(AddressRange { address, length })?;
        place.set(raykiln_range {
            data: std::ptr::null(),
            buffer: match found.is_none() {
                true => std::ptr::null(),
                false => handle::create(raykiln_buffer(found.buffer().clone())),
            },
            offset: found.offset(),
            length: found.length(),
            is_indirect: 0,
        })
    })
}

/// The number of bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_buffer_length(
    buffer: *const raykiln_buffer,
    length: *mut usize,
) -> raykiln_status {
    entry!({ output!(length).set(object!(buffer).0.length()) })
}

/// The number by which a `raykiln_address_range` names the first byte. It is no pointer, and is never reused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_buffer_address(
    buffer: *const raykiln_buffer,
    address: *mut u64,
) -> raykiln_status {
    entry!({ output!(address).set(object!(buffer).0.address()) })
}

/// Copies into a buffer. It fails with `RAYKILN_STATUS_IN_FLIGHT` if a command uses those bytes and the host has
/// not seen that command finish.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_buffer_write(
    buffer: *mut raykiln_buffer,
    offset: usize,
    data: *const c_void,
    length: usize,
) -> raykiln_status {
    entry!({ Ok(object!(buffer).0.write(offset, bytes(data, length, "data")?)?) })
}

/// Copies out of a buffer. It fails in the same way if a command writes those bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_buffer_read(
    buffer: *const raykiln_buffer,
    offset: usize,
    data: *mut c_void,
    length: usize,
) -> raykiln_status {
    entry!({ Ok(object!(buffer).0.read(offset, bytes_mut(data, length, "data")?)?) })
}
