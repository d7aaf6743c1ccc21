//! Traces rays from one buffer into another.

use raykiln::{Cull, HitRecord, Ray, Winding};
use wgpu::{BufferSlice, CommandEncoder};

use super::buffers::{require, window};
use super::dispatch::Job;
use super::gpu::Gpu;
use super::scene::Scene;
use crate::error::Result;

/// Which triangles the rays of a batch see. The default is both sides of all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TraceOptions {
    cull: Cull,
    winding: Winding,
}

impl TraceOptions {
    /// As [`Tracer::cull`](raykiln::Tracer::cull).
    #[must_use]
    pub fn cull(self, cull: Cull) -> Self {
        Self { cull, ..self }
    }

    /// As [`Tracer::winding`](raykiln::Tracer::winding).
    #[must_use]
    pub fn winding(self, winding: Winding) -> Self {
        Self { winding, ..self }
    }

    /// Those of a `RaykilnRay`.
    fn flags(self) -> u32 {
        u32::from(self.cull == Cull::Front)
            | u32::from(self.cull == Cull::Back) << 1
            | u32::from(self.winding == Winding::CounterClockwise) << 2
    }
}

/// The steps of `wgsl/batch.wgsl`.
#[derive(Clone, Copy)]
enum Query {
    Closest = 0,
    Any = 1,
}

impl Gpu {
    /// Records a search for the nearest hit of each [`Ray`] in `rays`, which writes a [`HitRecord`] for each to `hits`.
    ///
    /// They are two buffers with the usage `STORAGE`, and their slices may start at any multiple of 4 bytes.
    ///
    /// # Errors
    /// [`InvalidBuffer`](crate::Error::InvalidBuffer) if they are not, if the rays are not whole, or if the hits do not fit;
    /// [`LimitExceeded`](crate::Error::LimitExceeded) if either is more than the device can bind.
    pub fn closest_hits(
        &self,
        encoder: &mut CommandEncoder,
        scene: &Scene,
        rays: BufferSlice,
        hits: BufferSlice,
        options: TraceOptions,
    ) -> Result<()> {
        self.trace(encoder, scene, [rays, hits], Query::Closest, options)
    }

    /// As [`closest_hits`](Self::closest_hits), but it writes a `u32` for each ray: 1 if it hits anything, or else 0.
    ///
    /// # Errors
    /// As there.
    pub fn any_hits(
        &self,
        encoder: &mut CommandEncoder,
        scene: &Scene,
        rays: BufferSlice,
        hits: BufferSlice,
        options: TraceOptions,
    ) -> Result<()> {
        self.trace(encoder, scene, [rays, hits], Query::Any, options)
    }

    fn trace(
        &self,
        encoder: &mut CommandEncoder,
        scene: &Scene,
        [rays, hits]: [BufferSlice; 2],
        query: Query,
        options: TraceOptions,
    ) -> Result<()> {
        const RAY_BYTES: u64 = size_of::<Ray>() as u64;
        let (bytes, count) = (rays.size(), rays.size() / RAY_BYTES);
        require(bytes % RAY_BYTES == 0, "rays", || format!("has {bytes} bytes, but a ray has {RAY_BYTES}"))?;
        let hit_bytes = match query {
            Query::Closest => size_of::<HitRecord>(),
            Query::Any => size_of::<u32>(),
        };
        let input = window(&self.device, ("rays", rays), bytes, hits.buffer())?;
        let output = window(&self.device, ("hits", hits), count * hit_bytes as u64, scene.buffer())?;
        let job = Job {
            step: query as u32,
            threads: count as u32,
            input: input.skipped,
            output: output.skipped,
            stride: RAY_BYTES as u32 / 4,
            flags: options.flags(),
            ..Job::default()
        };
        self.batch.record(
            (&self.device, encoder),
            scene.buffer(),
            output.binding,
            &[(job, Some(input.binding))],
        );
        Ok(())
    }
}
