//! What C writes into buffers. The library reads these as bytes, so they exist here for the header.

use crate::boundary::same_layout;

/// Places a child in a structure of instances: Metal's default record. Its 64 bytes are fixed.
/// Zeros make one that is never hit; `raykiln_make_instance` gives the defaults.
#[repr(C)]
pub struct raykiln_instance {
    /// From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    pub transform: [[f32; 3]; 4],
    /// A set of `RAYKILN_INSTANCE_*`.
    pub options: u32,
    /// A ray sees the instance only if their masks share a bit: one of the low 8, without extended limits.
    pub mask: u32,
    /// The instance's term in the index into a function table.
    pub function_offset: u32,
    /// The child's position in the descriptor's list.
    pub child: u32,
}

/// Metal's record with a user id. Its 68 bytes are fixed.
#[repr(C)]
pub struct raykiln_user_id_instance {
    /// From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    pub transform: [[f32; 3]; 4],
    /// A set of `RAYKILN_INSTANCE_*`.
    pub options: u32,
    /// A ray sees the instance only if their masks share a bit.
    pub mask: u32,
    /// The instance's term in the index into a function table.
    pub function_offset: u32,
    /// The child's position in the descriptor's list.
    pub child: u32,
    /// Any number; hits report it.
    pub user_id: u32,
}

/// Metal's record of an instance that moves. Its 44 bytes are fixed.
#[repr(C)]
pub struct raykiln_motion_instance {
    /// A set of `RAYKILN_INSTANCE_*`.
    pub options: u32,
    /// A ray sees the instance only if their masks share a bit.
    pub mask: u32,
    /// The instance's term in the index into a function table.
    pub function_offset: u32,
    /// The child's position in the descriptor's list.
    pub child: u32,
    /// Any number; hits report it.
    pub user_id: u32,
    /// The position of the first keyframe among the descriptor's motion transforms.
    pub first_transform: u32,
    /// The number of keyframes. With 1 the instance stands still.
    pub transform_count: u32,
    /// A `RAYKILN_BORDER_*`, for the time before the start.
    pub start_border: u32,
    /// A `RAYKILN_BORDER_*`, for the time after the end.
    pub end_border: u32,
    /// The time of the first keyframe.
    pub start_time: f32,
    /// The time of the last keyframe.
    pub end_time: f32,
}

/// Metal's record that names its child by id. Its 72 bytes are fixed.
#[repr(C)]
pub struct raykiln_indirect_instance {
    /// From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    pub transform: [[f32; 3]; 4],
    /// A set of `RAYKILN_INSTANCE_*`.
    pub options: u32,
    /// A ray sees the instance only if their masks share a bit.
    pub mask: u32,
    /// The instance's term in the index into a function table.
    pub function_offset: u32,
    /// Any number; hits report it.
    pub user_id: u32,
    /// The child's resource id. With 0 the instance is inactive.
    pub resource_id: u64,
}

/// Metal's record of an instance that moves and names its child by id. Its 48 bytes are fixed.
#[repr(C)]
pub struct raykiln_indirect_motion_instance {
    /// A set of `RAYKILN_INSTANCE_*`.
    pub options: u32,
    /// A ray sees the instance only if their masks share a bit.
    pub mask: u32,
    /// The instance's term in the index into a function table.
    pub function_offset: u32,
    /// Any number; hits report it.
    pub user_id: u32,
    /// The child's resource id. With 0 the instance is inactive.
    pub resource_id: u64,
    /// The position of the first keyframe among the descriptor's motion transforms.
    pub first_transform: u32,
    /// The number of keyframes. With 1 the instance stands still.
    pub transform_count: u32,
    /// A `RAYKILN_BORDER_*`, for the time before the start.
    pub start_border: u32,
    /// A `RAYKILN_BORDER_*`, for the time after the end.
    pub end_border: u32,
    /// The time of the first keyframe.
    pub start_time: f32,
    /// The time of the last keyframe.
    pub end_time: f32,
}

/// A keyframe of an instance that turns, as `MTLComponentTransform`. Its 64 bytes are fixed.
/// It takes p to `rotation * (S * p + pivot) + translation`, where S is upper triangular.
#[repr(C)]
pub struct raykiln_component_transform {
    /// The diagonal of S.
    pub scale: [f32; 3],
    /// The rest of S: xy, xz and yz.
    pub shear: [f32; 3],
    /// Added before the rotation.
    pub pivot: [f32; 3],
    /// A unit quaternion x, y, z, w.
    pub rotation: [f32; 4],
    /// Added last.
    pub translation: [f32; 3],
}

/// A range of a buffer as plain numbers, as `MTL4BufferRange`. Its 16 bytes are fixed.
#[repr(C)]
pub struct raykiln_address_range {
    /// A buffer's address, plus an offset.
    pub address: u64,
    /// The number of bytes. `UINT64_MAX` means all to the end of the buffer.
    pub length: u64,
}

same_layout!(raykiln_instance = raykiln::DefaultInstance:
    transform options mask function_offset child);
same_layout!(raykiln_user_id_instance = raykiln::Instance:
    transform options mask function_offset child user_id);
same_layout!(raykiln_motion_instance = raykiln::MotionInstance:
    options mask function_offset child user_id first_transform transform_count start_border end_border
    start_time end_time);
same_layout!(raykiln_indirect_instance = raykiln::IndirectInstance:
    transform options mask function_offset user_id resource_id);
same_layout!(raykiln_indirect_motion_instance = raykiln::IndirectMotionInstance:
    options mask function_offset user_id resource_id first_transform transform_count start_border
    end_border start_time end_time);
same_layout!(raykiln_component_transform = raykiln::ComponentTransform:
    scale shear pivot rotation translation);
same_layout!(raykiln_address_range = raykiln::command::AddressRange:
    address length);
