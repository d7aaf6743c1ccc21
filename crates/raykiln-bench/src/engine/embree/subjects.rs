//! Curves, motion, user geometry and filters in Embree.

use std::ffi::c_void;
use std::sync::Arc;

use anyhow::Result;
use glam::Vec3;
use raykiln::Ray;

use super::Scene;
use super::device::Device;
use super::ffi::*;
use crate::engine::{Hit, Structure, Way};
use crate::mesh::Mesh;
use crate::rays::{Query, RaySet};
use crate::scene::subjects::{Subject, hit_sphere, is_solid};

/// A scene for closest hits, with the subject whose buffers it reads.
pub struct SubjectScene {
    scene: Scene,
    subject: Arc<Subject>,
}

impl SubjectScene {
    pub fn new(subject: &Arc<Subject>) -> Result<Self> {
        let mut scene = Scene::empty(Device::get()?, &Mesh::new([], Vec::new()))?;
        let api = &scene.device.functions;
        let kind = match **subject {
            Subject::Hair { .. } => GEOMETRY_ROUND_BSPLINE,
            Subject::Spheres(_) => GEOMETRY_USER,
            Subject::Points(_) => GEOMETRY_SPHERE_POINT,
            Subject::Moving(_) | Subject::Masked(_) => GEOMETRY_TRIANGLE,
        };
        // SAFETY: the geometry is new and of the subject's kind, and the subject is kept with the scene.
        scene.attach(kind, |geometry| unsafe { describe(api, geometry, subject) });
        scene.commit()?;
        Ok(Self { scene, subject: subject.clone() })
    }

    /// What Embree has allocated once the scene is built.
    pub fn kept_bytes(subject: &Arc<Subject>) -> Result<usize> {
        // SAFETY: cases run one at a time.
        Ok(unsafe { Device::get()?.monitor(|| Self::new(subject)) }?.kept)
    }
}

/// # Safety
/// `geometry` is of the subject's kind, nothing else is using it, and `subject` outlives it.
unsafe fn describe(api: &Functions, geometry: Handle, subject: &Subject) {
    // SAFETY: the caller's promise. Every buffer has `count` elements, and a mesh has a spare vertex.
    unsafe {
        let share = |role, slot, format, start: *const c_void, stride, count| {
            (api.rtcSetSharedGeometryBuffer)(geometry, role, slot, format, start, 0, stride, count);
        };
        let triangles = |keyframes: &[Mesh]| {
            (api.rtcSetGeometryTimeStepCount)(geometry, keyframes.len() as u32);
            let indices = keyframes[0].indices();
            share(BUFFER_INDEX, 0, FORMAT_UINT3, indices.as_ptr().cast(), 12, indices.len());
            for (slot, mesh) in (0..).zip(keyframes) {
                let (start, count) = (mesh.padded_positions().as_ptr().cast(), mesh.positions().len());
                share(BUFFER_VERTEX, slot, FORMAT_FLOAT3, start, 12, count);
            }
        };
        match subject {
            Subject::Hair { points, indices } => {
                share(BUFFER_INDEX, 0, FORMAT_UINT, indices.as_ptr().cast(), 4, indices.len());
                share(BUFFER_VERTEX, 0, FORMAT_FLOAT4, points.as_ptr().cast(), 16, points.len());
            }
            Subject::Points(spheres) => {
                share(BUFFER_VERTEX, 0, FORMAT_FLOAT4, spheres.as_ptr().cast(), 16, spheres.len());
            }
            Subject::Moving(keyframes) => triangles(keyframes),
            Subject::Masked(mesh) => {
                triangles(std::slice::from_ref(mesh));
                (api.rtcSetGeometryIntersectFilterFunction)(geometry, filter_by_alpha);
            }
            Subject::Spheres(spheres) => {
                (api.rtcSetGeometryUserPrimitiveCount)(geometry, spheres.len() as u32);
                (api.rtcSetGeometryUserData)(geometry, spheres.as_ptr().cast());
                (api.rtcSetGeometryBoundsFunction)(geometry, bound_sphere, std::ptr::null());
                (api.rtcSetGeometryIntersectFunction)(geometry, intersect_sphere);
            }
        }
    }
}

unsafe extern "C" fn bound_sphere(arguments: &BoundsArguments) {
    // SAFETY: the user data are the spheres, and Embree gives the number of one and room for its box.
    unsafe {
        let [x, y, z, radius] = *arguments.user_data.cast::<[f32; 4]>().add(arguments.primitive as usize);
        *arguments.bounds = [-radius, radius].map(|reach| [x + reach, y + reach, z + reach, 0.0]);
    }
}

/// Calls the copy of a function that is compiled for Embree's number of lanes.
macro_rules! in_lanes {
    ($function:ident($arguments:ident)) => {
        match $arguments.lanes {
            1 => $function::<1>($arguments),
            4 => $function::<4>($arguments),
            8 => $function::<8>($arguments),
            _ => $function::<16>($arguments),
        }
    };
}

/// The lanes whose flag is set.
///
/// # Safety
/// `valid` holds so many flags.
#[inline]
unsafe fn active<const LANES: usize>(valid: *const i32) -> impl Iterator<Item = usize> {
    // SAFETY: the caller's promise.
    let flags = unsafe { &*valid.cast::<[i32; LANES]>() };
    let mut mask = (0..LANES).fold(0_u32, |mask, lane| mask | u32::from(flags[lane] != 0) << lane);
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

unsafe extern "C" fn intersect_sphere(arguments: &IntersectArguments) {
    unsafe fn intersect<const LANES: usize>(arguments: &IntersectArguments) {
        // SAFETY: as in `bound_sphere`. The record has so many lanes, in the rows of a `RayHit`, but may be less aligned.
        let (sphere, rows, lanes) = unsafe {
            let sphere = *arguments.user_data.cast::<[f32; 4]>().add(arguments.primitive as usize);
            (sphere, &mut *arguments.record.cast::<[[f32; LANES]; 19]>(), active::<LANES>(arguments.valid))
        };
        let [ox, oy, oz, near, dx, dy, dz, _, far, .., primitive, geometry] = rows;
        for lane in lanes {
            let (origin, direction) =
                (Vec3::new(ox[lane], oy[lane], oz[lane]), Vec3::new(dx[lane], dy[lane], dz[lane]));
            if let Some(distance) = hit_sphere(sphere, origin, direction)
                && (near[lane]..=far[lane]).contains(&distance)
            {
                far[lane] = distance;
                [primitive[lane], geometry[lane]] =
                    [arguments.primitive, arguments.geometry].map(f32::from_bits);
            }
        }
    }
    // SAFETY: Embree gives 1, 4, 8 or 16 lanes.
    unsafe { in_lanes!(intersect(arguments)) }
}

unsafe extern "C" fn filter_by_alpha(arguments: &FilterArguments) {
    unsafe fn filter<const LANES: usize>(arguments: &FilterArguments) {
        // SAFETY: there are so many flags and hits.
        unsafe {
            let FilteredHit::<LANES> { barycentrics: [u, v], primitive, .. } = &*arguments.hit.cast();
            for lane in active::<LANES>(arguments.valid) {
                *arguments.valid.add(lane) = -i32::from(is_solid(primitive[lane], [u[lane], v[lane]]));
            }
        }
    }
    // SAFETY: Embree gives 1, 4, 8 or 16 lanes.
    unsafe { in_lanes!(filter(arguments)) }
}

impl Structure for SubjectScene {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], _: Query) {
        self.scene.trace_rays(rays, hits, Query::Closest);
        self.subject.complete(rays, hits);
    }

    fn batches<'a>(&'a self, set: &'a RaySet) -> Vec<Way<'a>> {
        self.scene.batches_then(set, |rays, hits| self.subject.complete(rays, hits))
    }
}
