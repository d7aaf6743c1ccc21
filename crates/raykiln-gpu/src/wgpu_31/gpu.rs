//! The kernels of one device.

use super::dispatch::{Kernel, STORAGE_BUFFERS, WORKGROUP_THREADS};
use crate::error::{Error, Result};
use crate::shader::{ARITHMETIC, BASICS, wgsl};

const JOB: &str = include_str!("../wgsl/job.wgsl");
const BATCH: &str = include_str!("../wgsl/batch.wgsl");
const REFIT: &str = concat!(include_str!("../wgsl/refit.wgsl"), include_str!("../wgsl/placement.wgsl"));

/// The calls on one device, and their shaders. Make it once: each shader is compiled at its first use.
///
/// Every scene, buffer and encoder that it is given must be of that device.
pub struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) batch: Kernel,
    pub(super) refit: Kernel,
}

impl Gpu {
    /// The device needs no feature.
    ///
    /// # Errors
    /// [`Error::NoAdapter`] if its limits allow no compute shader with three storage buffers, as under WebGL.
    pub fn new(device: &wgpu::Device) -> Result<Self> {
        Self::with_edited_shaders(device, |source| source)
    }

    /// For this crate's tests, which swap the arithmetic. It is not part of the supported API.
    #[doc(hidden)]
    pub fn with_edited_shaders(device: &wgpu::Device, edit: impl Fn(String) -> String) -> Result<Self> {
        let limits = device.limits();
        let threads = limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
        if threads < WORKGROUP_THREADS || limits.max_storage_buffers_per_shader_stage < STORAGE_BUFFERS {
            let reason = format!(
                "the device must allow compute shaders of {WORKGROUP_THREADS} threads and {STORAGE_BUFFERS} storage buffers"
            );
            return Err(Error::NoAdapter { reason });
        }
        Ok(Self {
            device: device.clone(),
            batch: Kernel::new("raykiln batch", edit([BATCH, JOB, &wgsl(0, 0)].join("\n")), false),
            refit: Kernel::new("raykiln refit", edit([REFIT, JOB, ARITHMETIC, BASICS].join("\n")), true),
        })
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Gpu").field("device", &self.device).finish_non_exhaustive()
    }
}
