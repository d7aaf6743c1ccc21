//! The encoder's calls that order commands or make resources resident.

use std::ffi::c_void;

use raykiln::command::{Fence, Stages};

use super::device::raykiln_device;
use super::encoder::raykiln_encoder;
use super::lists::allocations;
use crate::boundary::handle::{allocation, labelled_handle};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};

/// The stage of traces. The bits of the stages are Metal's.
pub const RAYKILN_STAGE_DISPATCH: u64 = 1 << 27;
/// The stage of copies and fills of buffers.
pub const RAYKILN_STAGE_BLIT: u64 = 1 << 28;
/// The stage of all other commands.
pub const RAYKILN_STAGE_ACCELERATION_STRUCTURE: u64 = 1 << 29;
/// All three.
pub const RAYKILN_STAGE_ALL: u64 = 7 << 27;

/// Orders the commands of two encoders on one queue.
pub struct raykiln_fence(Fence);

labelled_handle!(raykiln_fence);

/// The library checks the bits, or ignores those that Metal allows.
fn stages(bits: u64) -> Stages {
    Stages::from_bits_retain(bits)
}

/// Makes a fence that has not been updated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_fence(
    device: *mut raykiln_device,
    fence: *mut *mut raykiln_fence,
) -> raykiln_status {
    entry!({ create!(fence, raykiln_fence(object!(device).0.fence())) })
}

/// The set of `RAYKILN_STAGE_*` of the encoder's commands so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_stages(
    encoder: *const raykiln_encoder,
    stages: *mut u64,
) -> raykiln_status {
    entry!({ output!(stages).set(object!(encoder).with(|encoder| Ok(encoder.stages().bits()))?) })
}

/// Explicit model: this encoder's later commands in the stages `before` wait for its earlier ones in `after`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_barrier(
    encoder: *mut raykiln_encoder,
    after: u64,
    before: u64,
) -> raykiln_status {
    entry!({ object!(encoder).with(|encoder| encoder.barrier(stages(after), stages(before))) })
}

/// This encoder's later commands in the stages `before` wait for those of the queue's earlier encoders in `after`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_consumer_barrier(
    encoder: *mut raykiln_encoder,
    after: u64,
    before: u64,
) -> raykiln_status {
    entry!({ object!(encoder).with(|encoder| encoder.consumer_barrier(stages(after), stages(before))) })
}

/// Explicit model: the commands of the queue's later encoders in the stages `before` wait for all earlier commands
/// in `after`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_producer_barrier(
    encoder: *mut raykiln_encoder,
    after: u64,
    before: u64,
) -> raykiln_status {
    entry!({ object!(encoder).with(|encoder| encoder.producer_barrier(stages(after), stages(before))) })
}

/// Later waits for `fence` wait for this encoder's earlier commands in the stages `after`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_update_fence(
    encoder: *mut raykiln_encoder,
    fence: *mut raykiln_fence,
    after: u64,
) -> raykiln_status {
    entry!({
        let fence = &object!(fence).0;
        object!(encoder).with(|encoder| encoder.update_fence(fence, stages(after)))
    })
}

/// This encoder's later commands in the stages `before` wait for `fence`, which it must not have updated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_wait_for_fence(
    encoder: *mut raykiln_encoder,
    fence: *const raykiln_fence,
    before: u64,
) -> raykiln_status {
    entry!({
        let fence = &object!(fence).0;
        object!(encoder).with(|encoder| encoder.wait_for_fence(fence, stages(before)))
    })
}

/// Classic model: declares a buffer, a structure or a heap that this encoder's later commands reach without naming
/// it: by an id, by an address, or below a traced structure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_use_resource(
    encoder: *mut raykiln_encoder,
    resource: *const c_void,
) -> raykiln_status {
    entry!({
        let resource = allocation(resource)?;
        object!(encoder).with(|encoder| encoder.use_resource(resource))
    })
}

/// `raykiln_encoder_use_resource` for several. If one is refused, none is declared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_use_resources(
    encoder: *mut raykiln_encoder,
    resources: *const *const c_void,
    count: usize,
) -> raykiln_status {
    entry!({
        let resources = allocations(resources, count)?;
        object!(encoder).with(|encoder| encoder.use_resources(resources))
    })
}
