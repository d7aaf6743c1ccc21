//! Heaps, whose members share one memory.

use std::ffi::c_void;

use raykiln::command::{Heap, HeapType, Tracking};

use super::device::raykiln_device;
use crate::boundary::failure::check_flags;
use crate::boundary::handle::{allocation, labelled_handle};
use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};
use crate::describe::descriptor::{Description, raykiln_descriptor};
use crate::objects::{raykiln_buffer, raykiln_structure};

/// You choose where the heap's members lie, and they may overlap. Otherwise the heap chooses.
pub const RAYKILN_HEAP_PLACEMENT: u32 = 1;
/// Classic queues order the commands that use the heap's members. As in Metal, by default they do not.
pub const RAYKILN_HEAP_TRACKED: u32 = 2;

/// Memory from which buffers and structures are cut. Making it resident covers all its members.
pub struct raykiln_heap(Heap);

labelled_handle!(raykiln_heap, Allocation);

/// The state of a heap. It may grow.
#[repr(C)]
pub struct raykiln_heap_info {
    /// The number of bytes, rounded up to the alignment.
    pub size: usize,
    /// The bytes that the heap has handed out. A placement heap hands out none.
    pub used_size: usize,
    /// The size of the largest member that can be made now.
    pub max_available_size: usize,
    /// 1 for a placement heap, or else 0.
    pub is_placement: usize,
}

/// The room that a buffer of this length or a structure of this capacity takes in a heap, and what its offset is
/// a multiple of.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_heap_size_and_align(
    device: *const raykiln_device,
    bytes: usize,
    size: *mut usize,
    align: *mut usize,
) -> raykiln_status {
    entry!({
        let (size, align, room) =
            (output!(size), output!(align), object!(device).0.heap_size_and_align(bytes)?);
        size.set(room.size).and(align.set(room.align))
    })
}

/// The same for a structure that is built from `descriptor`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_heap_size_and_align_for_sized(
    device: *const raykiln_device,
    descriptor: *const raykiln_descriptor,
    size: *mut usize,
    align: *mut usize,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        let (size, align) = (output!(size), output!(align));
        let descriptor = &Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.shape()?;
        let room = object!(device).0.heap_size_and_align_for(descriptor)?;
        size.set(room.size).and(align.set(room.align))
    })
}

/// Makes an empty heap. `flags` is a set of `RAYKILN_HEAP_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_heap(
    device: *mut raykiln_device,
    size: usize,
    flags: u32,
    heap: *mut *mut raykiln_heap,
) -> raykiln_status {
    entry!({
        create!(heap, {
            check_flags(flags, RAYKILN_HEAP_PLACEMENT | RAYKILN_HEAP_TRACKED, "flags of the heap")?;
            let heap_type =
                if flags & RAYKILN_HEAP_PLACEMENT == 0 { HeapType::Automatic } else { HeapType::Placement };
            let tracking =
                if flags & RAYKILN_HEAP_TRACKED == 0 { Tracking::Untracked } else { Tracking::Tracked };
            raykiln_heap(object!(device).0.heap(size, heap_type, tracking)?)
        })
    })
}

/// The state of a heap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_get_info_sized(
    heap: *const raykiln_heap,
    info: *mut raykiln_heap_info,
    sizeof_heap_info: usize,
) -> raykiln_status {
    entry!({
        let heap = &object!(heap).0;
        Outputs::new(info, 1, sizeof_heap_info, "info")?.fill([raykiln_heap_info {
            size: heap.size(),
            used_size: heap.used_size(),
            max_available_size: heap.max_available_size(),
            is_placement: (heap.heap_type() == HeapType::Placement).into(),
        }])
    })
}

/// Makes a buffer where the heap chooses. It holds whatever was there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_buffer(
    heap: *mut raykiln_heap,
    length: usize,
    buffer: *mut *mut raykiln_buffer,
) -> raykiln_status {
    entry!({ create!(buffer, raykiln_buffer(object!(heap).0.buffer(length)?)) })
}

/// Makes a buffer at `offset` in a placement heap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_buffer_at(
    heap: *mut raykiln_heap,
    length: usize,
    offset: usize,
    buffer: *mut *mut raykiln_buffer,
) -> raykiln_status {
    entry!({ create!(buffer, raykiln_buffer(object!(heap).0.buffer_at(length, offset)?)) })
}

/// Makes an empty structure where the heap chooses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_structure(
    heap: *mut raykiln_heap,
    capacity: usize,
    structure: *mut *mut raykiln_structure,
) -> raykiln_status {
    entry!({ create!(structure, raykiln_structure(object!(heap).0.structure(capacity)?)) })
}

/// Makes an empty structure at `offset` in a placement heap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_structure_at(
    heap: *mut raykiln_heap,
    capacity: usize,
    offset: usize,
    structure: *mut *mut raykiln_structure,
) -> raykiln_status {
    entry!({ create!(structure, raykiln_structure(object!(heap).0.structure_at(capacity, offset)?)) })
}

/// `raykiln_heap_structure` with the capacity that a build of `descriptor` needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_structure_for_sized(
    heap: *mut raykiln_heap,
    descriptor: *const raykiln_descriptor,
    structure: *mut *mut raykiln_structure,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let descriptor = &Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.shape()?;
            raykiln_structure(object!(heap).0.structure_for(descriptor)?)
        })
    })
}

/// `raykiln_heap_structure_at` with the capacity that a build of `descriptor` needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_structure_for_at_sized(
    heap: *mut raykiln_heap,
    descriptor: *const raykiln_descriptor,
    offset: usize,
    structure: *mut *mut raykiln_structure,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let descriptor = &Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.shape()?;
            raykiln_structure(object!(heap).0.structure_for_at(descriptor, offset)?)
        })
    })
}

/// Where a buffer or a structure lies in its heap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_offset_of(
    heap: *const raykiln_heap,
    resource: *const c_void,
    offset: *mut usize,
) -> raykiln_status {
    entry!({ output!(offset).set(object!(heap).0.offset_of(allocation(resource)?)?) })
}

/// Gives up a member for good, so that the heap can hand out its range again. Its handle must still be released.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_heap_make_aliasable(
    heap: *mut raykiln_heap,
    resource: *const c_void,
) -> raykiln_status {
    entry!({ Ok(object!(heap).0.make_aliasable(allocation(resource)?)?) })
}
