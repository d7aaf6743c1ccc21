//! Curves, motion, user geometry and filters in Embree.

use std::ffi::c_void;
use std::sync::Arc;

use anyhow::Result;
use glam::Vec3;
use raykiln::Ray;

use super::Scene;
use super::device::Device;
use super::ffi::*;
use crate::engine::{Hit, Structure};
use crate::mesh::Mesh;
use crate::rays::Query;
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

unsafe extern "C" fn intersect_sphere(arguments: &IntersectArguments) {
    // SAFETY: as in `bound_sphere`. Only single rays are traced, so the record has one lane.
    let (sphere, record) = unsafe {
        (*arguments.user_data.cast::<[f32; 4]>().add(arguments.primitive as usize), &mut *arguments.record)
    };
    let [origin, direction] = [record.origin, record.direction].map(|[[x], [y], [z]]| Vec3::new(x, y, z));
    if let Some(distance) = hit_sphere(sphere, origin, direction)
        && (record.near[0]..=record.far[0]).contains(&distance)
    {
        (record.far, record.primitive, record.geometry) =
            ([distance], [arguments.primitive], [arguments.geometry]);
    }
}

unsafe extern "C" fn filter_by_alpha(arguments: &FilterArguments) {
    // SAFETY: only single rays are traced, so there is one flag and one hit.
    unsafe {
        if !is_solid((*arguments.hit).primitive, (*arguments.hit).barycentrics) {
            *arguments.valid = 0;
        }
    }
}

impl Structure for SubjectScene {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], _: Query) {
        self.scene.trace_rays(rays, hits, Query::Closest);
        self.subject.complete(rays, hits);
    }
}
