//! Brings a scene back to the CPU.

use std::sync::{Arc, OnceLock};

use raykiln::AccelerationStructure;
use raykiln::internal::import_blocks;
use wgpu::{BufferAsyncError, BufferUsages, CommandEncoder};

use super::buffers::new_buffer;
use super::gpu::Gpu;
use super::scene::{Scene, Shape};
use crate::error::{Error, Result};

/// A copy of a scene that is on its way to the CPU; see [`Gpu::read_back`].
#[must_use = "`finish` gives the structure"]
pub struct Readback {
    device: wgpu::Device,
    buffer: wgpu::Buffer,
    shape: Arc<Shape>,
    mapping: Arc<OnceLock<std::result::Result<(), BufferAsyncError>>>,
}

impl Gpu {
    /// Records a copy of a scene, as it is at this point of the encoder, into memory that the CPU can read. Submit the
    /// encoder, and then call [`Readback::finish`].
    pub fn read_back(&self, encoder: &mut CommandEncoder, scene: &Scene) -> Readback {
        let usage = BufferUsages::COPY_DST | BufferUsages::MAP_READ;
        let buffer = new_buffer(&self.device, scene.shape.name(), scene.buffer().size(), usage);
        encoder.copy_buffer_to_buffer(scene.buffer(), 0, &buffer, 0, None);
        let mapping = Arc::new(OnceLock::new());
        let shared = Arc::clone(&mapping);
        encoder.map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., move |result| _ = shared.set(result));
        Readback { device: self.device.clone(), buffer, shape: scene.shape.clone(), mapping }
    }
}

impl Readback {
    /// Waits for the device, and makes a new hierarchy with the labels and the origins of the uploaded one.
    ///
    /// It is checked as a file is, and its boxes are fitted again by the CPU. So it gives the very hits that the uploaded
    /// structures would, had the CPU refitted them to the same vertices and transforms.
    ///
    /// # Errors
    /// [`Error::NotReady`] if the encoder has not been submitted, if this is a browser and the copy has not run yet, or
    /// if another thread is just polling the device: call again later. [`Error::Device`] if the device is lost, and
    /// [`Damaged`](raykiln::Error::Damaged) if something else has written to the scene's buffer.
    pub fn finish(&self) -> Result<AccelerationStructure> {
        if self.mapping.get().is_none() {
            self.device.poll(wgpu::PollType::wait_indefinitely()).map_err(device_error)?;
        }
        self.mapping.get().ok_or(Error::NotReady)?.as_ref().map_err(device_error)?;
        let bytes = self.buffer.get_mapped_range(..).map_err(device_error)?;
        let parts = self.shape.parts.iter();
        let blocks = parts.map(|part| (&part.facts, &bytes[4 * part.words().start..4 * part.words().end]));
        Ok(import_blocks(&Vec::from_iter(blocks))?.pop().expect("a hierarchy has a root"))
    }
}

impl std::fmt::Debug for Readback {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Readback").field("label", &self.shape.name()).finish_non_exhaustive()
    }
}

fn device_error(error: impl std::fmt::Display) -> Error {
    Error::Device { reason: error.to_string() }
}
