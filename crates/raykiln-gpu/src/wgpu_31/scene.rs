//! A hierarchy on the GPU: its upload, and its copies.

use std::collections::HashMap;
use std::sync::Arc;

use raykiln::AccelerationStructure;
use wgpu::util::{BufferInitDescriptor, DeviceExt};
use wgpu::{BufferUsages, CommandEncoder};

use super::buffers::new_buffer;
use super::gpu::Gpu;
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::layout::Part;
use crate::pack::{MAX_BYTES, check_size, pack_words};

const USAGE: BufferUsages = BufferUsages::STORAGE.union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);

/// A hierarchy in one buffer on the GPU. It keeps none of the structures that it was made of alive.
pub struct Scene {
    buffer: wgpu::Buffer,
    pub(super) shape: Arc<Shape>,
}

/// What no refit changes, and all copies share.
pub(super) struct Shape {
    /// Children come before their parents.
    pub(super) parts: Vec<Part>,
    pub(super) schedules: Vec<Schedule>,
    /// Among the parts, by resource id.
    pub(super) positions: HashMap<u64, usize>,
}

impl Shape {
    pub(super) fn name(&self) -> &str {
        &self.parts[self.parts.len() - 1].facts.name
    }
}

impl Scene {
    /// The buffer to bind for the module from [`wgsl`](crate::wgsl), whole and as read-only storage. A refit changes it in
    /// place, so your bind groups stay valid.
    pub fn buffer(&self) -> &wgpu::Buffer {
        &self.buffer
    }
}

impl std::fmt::Debug for Scene {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Scene");
        fields.field("label", &self.shape.name()).field("bytes", &self.buffer.size()).finish_non_exhaustive()
    }
}

impl Gpu {
    /// Copies a hierarchy into a new buffer, which any later command may use.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if that is more than the device can bind, and those of [`pack`](crate::pack).
    pub fn upload(&self, root: &AccelerationStructure) -> Result<Scene> {
        let limits = self.device.limits();
        let max_bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(MAX_BYTES);
        let (mut words, parts) = pack_words(root, max_bytes)?;
        let schedules = parts.iter().map(|part| Schedule::append(&mut words, part)).collect();
        words.resize(words.len().next_multiple_of(4), 0);
        let positions = parts.iter().map(|part| part.facts.resource_id).zip(0..).collect();
        let shape = Arc::new(Shape { parts, schedules, positions });
        check_size(shape.name(), words.len() as u64, max_bytes)?;
        let (label, contents) = (Some(shape.name()), bytemuck::cast_slice(&words));
        let buffer = self.device.create_buffer_init(&BufferInitDescriptor { label, contents, usage: USAGE });
        Ok(Scene { buffer, shape })
    }

    /// Records a copy of a scene into a new one. Each can then be refitted without the other.
    pub fn copied(&self, encoder: &mut CommandEncoder, source: &Scene) -> Scene {
        let buffer = new_buffer(&self.device, source.shape.name(), source.buffer.size(), USAGE);
        encoder.copy_buffer_to_buffer(&source.buffer, 0, &buffer, 0, None);
        Scene { buffer, shape: source.shape.clone() }
    }

    /// Records a copy of a scene over another that stems from the same upload, as to keep the last frame's.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the destination stems from another upload, or is the source.
    pub fn copy(&self, encoder: &mut CommandEncoder, source: &Scene, destination: &Scene) -> Result<()> {
        let refuse = |reason| Err(Error::Mismatch { label: destination.shape.name().into(), reason });
        if !Arc::ptr_eq(&source.shape, &destination.shape) {
            return refuse("stems from another upload than the source of the copy");
        }
        if source.buffer == destination.buffer {
            return refuse("is both the source and the destination of the copy");
        }
        encoder.copy_buffer_to_buffer(&source.buffer, 0, &destination.buffer, 0, None);
        Ok(())
    }
}
