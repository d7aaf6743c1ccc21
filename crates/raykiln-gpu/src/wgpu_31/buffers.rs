//! Checks and binds the caller's buffers.

use wgpu::{BufferBinding, BufferSize, BufferSlice, BufferUsages};

use crate::error::{Error, Result, check_limit};

/// The binding of a slice. It may have to start a little before that.
pub(super) struct Window<'a> {
    pub(super) binding: BufferBinding<'a>,
    /// The words before the slice.
    pub(super) skipped: u32,
}

/// Binds the first `bytes` of a slice. `other` is a buffer of the same dispatch that it may not share.
pub(super) fn window<'a>(
    device: &wgpu::Device,
    (what, slice): (&'static str, BufferSlice<'a>),
    bytes: u64,
    other: &wgpu::Buffer,
) -> Result<Window<'a>> {
    let (buffer, offset, limits) = (slice.buffer(), slice.offset(), device.limits());
    require(buffer.usage().contains(BufferUsages::STORAGE), what, || "lacks the usage STORAGE".into())?;
    require(buffer != other, what, || "is also another of the call's buffers".into())?;
    require(offset % 4 == 0, what, || format!("starts at byte {offset}, which is no multiple of 4"))?;
    require(bytes <= slice.size(), what, || format!("has {} bytes, but needs {bytes}", slice.size()))?;
    let skipped = offset % u64::from(limits.min_storage_buffer_offset_alignment);
    let limit = limits.max_storage_buffer_binding_size.min(u32::MAX.into());
    check_limit(what, "the size of the binding in bytes", skipped + bytes, limit)?;
    let binding = BufferBinding { buffer, offset: offset - skipped, size: BufferSize::new(skipped + bytes) };
    Ok(Window { binding, skipped: skipped as u32 / 4 })
}

pub(super) fn require(holds: bool, what: &'static str, reason: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::InvalidBuffer { what, reason: reason() }) }
}

/// It starts as zeros.
pub(super) fn new_buffer(device: &wgpu::Device, label: &str, size: u64, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some(label),
        size,
        usage,
        mapped_at_creation: false,
    })
}
