//! Refits a scene to vertices and transforms that are on the GPU.

use raykiln::{AccelerationStructure, Transform, Usage};
use wgpu::{BufferSlice, BufferUsages, CommandEncoder};

use super::buffers::{new_buffer, require, window};
use super::dispatch::{Dispatch, Job};
use super::gpu::Gpu;
use super::scene::Scene;
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::layout::Part;

/// The steps of `wgsl/refit.wgsl`.
const READ_VERTICES: u32 = 0;
const READ_TRANSFORMS: u32 = 1;
const FIT_NODES: u32 = 2;
const FINISH: u32 = 3;

const POSITION_BYTES: u64 = size_of::<[f32; 3]>() as u64;

/// New contents for one structure of a [`Scene`], for [`Gpu::refit`].
///
/// The structure is named by the handle that it had in the upload. The buffer needs the usage `STORAGE`, and its slice may
/// start at any multiple of 4 bytes.
#[derive(Clone, Copy, Debug)]
pub struct Update<'a> {
    structure: &'a AccelerationStructure,
    buffer: BufferSlice<'a>,
    contents: Contents,
}

#[derive(Clone, Copy, Debug)]
enum Contents {
    Vertices { geometry: u32, stride: u64 },
    Transforms,
}

impl<'a> Update<'a> {
    /// All the positions of one geometry, each as three `f32`, every `stride` bytes. A stride of 0 packs them.
    ///
    /// The indices stay those of the build. A triangle with a position that is not finite is inactive until a later refit.
    pub fn vertices(
        mesh: &'a AccelerationStructure,
        geometry: u32,
        positions: BufferSlice<'a>,
        stride: u64,
    ) -> Self {
        let stride = if stride == 0 { POSITION_BYTES } else { stride };
        Self { structure: mesh, buffer: positions, contents: Contents::Vertices { geometry, stride } }
    }

    /// A [`Transform`] for each instance of a structure, packed, in the order of its descriptor.
    ///
    /// Masks, options, ids and children stay. An instance with a singular transform is inactive until a later refit.
    ///
    /// The GPU inverts transforms in `f32`, so it also takes one for singular if it stretches a slanted direction about
    /// 100,000 times more than another. An element beyond 2^60, or an axis shorter than 2^-60, makes it inactive too.
    pub fn transforms(instances: &'a AccelerationStructure, transforms: BufferSlice<'a>) -> Self {
        Self { structure: instances, buffer: transforms, contents: Contents::Transforms }
    }
}

impl Gpu {
    /// Records a refit of a scene, in place: of the structures that `updates` name, and then of all above them.
    ///
    /// Each of those is fitted once, so give all of a frame's updates in one call. The buffers are read when the commands
    /// run. The structures on the CPU do not change.
    ///
    /// # Errors
    /// [`NotRefittable`](raykiln::Error::NotRefittable) if one of those structures lacks [`Usage::REFIT`];
    /// [`Error::Mismatch`] if a structure is not in the scene, or does not hold what its update is for;
    /// [`Error::Unsupported`] for a geometry that was built with a transform, or not from `f32`; [`Error::InvalidBuffer`] or
    /// [`Error::LimitExceeded`] for a buffer.
    pub fn refit(&self, encoder: &mut CommandEncoder, scene: &Scene, updates: &[Update]) -> Result<()> {
        let (parts, schedules) = (&scene.shape.parts, &scene.shape.schedules);
        let (mut dispatches, mut is_updated) = (Vec::new(), vec![false; parts.len()]);
        for update in updates {
            let Some(&position) = scene.shape.positions.get(&update.structure.resource_id()) else {
                let reason = "is not in the hierarchy that was uploaded";
                return Err(Error::Mismatch { label: update.structure.label(), reason });
            };
            let part = &parts[position];
            check_refittable(part)?;
            dispatches.push(match update.contents {
                Contents::Vertices { geometry, stride } => {
                    self.read_vertices(scene, position, geometry, (update.buffer, stride))?
                }
                Contents::Transforms => self.read_transforms(scene, part, update.buffer)?,
            });
            is_updated[position] = true;
        }
        let mut has_moved = is_updated.clone();
        for (position, (part, schedule)) in parts.iter().zip(schedules).enumerate() {
            has_moved[position] |= schedule.used_children.iter().any(|&child| has_moved[child]);
            if has_moved[position] {
                check_refittable(part)?;
                dispatches.extend(fit(part, schedule, is_updated[position]).map(|job| (job, None)));
            }
        }
        let drift = new_buffer(&self.device, "raykiln drift", 4, BufferUsages::STORAGE);
        self.refit.record(
            (&self.device, encoder),
            scene.buffer(),
            drift.as_entire_buffer_binding(),
            &dispatches,
        );
        Ok(())
    }

    fn read_vertices<'a>(
        &self,
        scene: &Scene,
        position: usize,
        geometry: u32,
        (buffer, stride): (BufferSlice<'a>, u64),
    ) -> Result<Dispatch<'a>> {
        let part = &scene.shape.parts[position];
        let label = || part.facts.name.clone();
        let Some(geometry) = scene.shape.schedules[position].geometries.get(geometry as usize) else {
            let reason = if part.holds_instances() {
                "holds instances, not vertices"
            } else {
                "has no geometry of that number"
            };
            return Err(Error::Mismatch { label: label(), reason });
        };
        if let Some(what) = geometry.obstacle {
            return Err(Error::Unsupported { label: label(), what: what.into() });
        }
        require(stride >= POSITION_BYTES && stride % 4 == 0, "vertices", || {
            format!(
                "has a stride of {stride} bytes, which must be a multiple of 4 and at least {POSITION_BYTES}"
            )
        })?;
        let bytes = geometry
            .vertices
            .checked_sub(1)
            .map_or(0, |last| last.saturating_mul(stride).saturating_add(POSITION_BYTES));
        let input = window(&self.device, ("vertices", buffer), bytes, scene.buffer())?;
        let job = Job {
            step: READ_VERTICES,
            threads: 4 * geometry.leaves.len() as u32,
            input: input.skipped,
            stride: (stride / 4) as u32,
            elements: geometry.vertices as u32,
            block: part.block as u32,
            list: geometry.leaves.start,
            first_id: geometry.ids.start,
            ids: geometry.ids.len() as u32,
            ..Job::default()
        };
        Ok((job, Some(input.binding)))
    }

    fn read_transforms<'a>(
        &self,
        scene: &Scene,
        part: &Part,
        buffer: BufferSlice<'a>,
    ) -> Result<Dispatch<'a>> {
        if !part.holds_instances() {
            return Err(Error::Mismatch {
                label: part.facts.name.clone(),
                reason: "holds triangles, not instances",
            });
        }
        let (instances, stride) = (part.facts.statistics.primitives as u64, size_of::<Transform>() as u64);
        let input = window(&self.device, ("transforms", buffer), instances * stride, scene.buffer())?;
        let job = Job {
            step: READ_TRANSFORMS,
            threads: instances as u32,
            input: input.skipped,
            stride: stride as u32 / 4,
            block: part.block as u32,
            ..Job::default()
        };
        Ok((job, Some(input.binding)))
    }
}

fn check_refittable(part: &Part) -> Result<()> {
    if part.facts.usage.contains(Usage::REFIT) {
        return Ok(());
    }
    Err(raykiln::Error::NotRefittable { label: part.facts.name.clone() }.into())
}

/// Fits the nodes of a structure, the deepest first, and then its header.
fn fit(part: &Part, schedule: &Schedule, is_updated: bool) -> impl Iterator<Item = Job> {
    let common = Job { block: part.block as u32, flags: is_updated.into(), ..Job::default() };
    let depths = schedule.depths.iter().rev();
    let nodes = depths.map(move |list| Job {
        step: FIT_NODES,
        threads: 8 * list.len() as u32,
        list: list.start,
        ..common
    });
    nodes.chain([Job { step: FINISH, threads: 1, ..common }])
}
