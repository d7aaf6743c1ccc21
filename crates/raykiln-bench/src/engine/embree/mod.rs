//! Embree 4, loaded at run time.

mod crowd;
mod device;
mod fetch;
mod ffi;
mod points;
mod query;
mod subjects;

use anyhow::{Result, ensure};
use glam::Affine3A;
use raykiln::Ray;

pub use self::crowd::Crowd;
use self::device::{Device, Memory};
use self::ffi::*;
pub use self::points::Closest;
pub use self::subjects::SubjectScene;
use super::{Hit, Structure, Way};
use crate::mesh::Mesh;
use crate::rays::{Query, RaySet};

/// How a scene is built.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Default,
    Low,
    High,
    Robust,
    Refit,
}

impl Mode {
    /// The scene's flags, the scene's quality and the geometry's quality.
    fn settings(self) -> (u32, u32, u32) {
        match self {
            Self::Default => (0, QUALITY_MEDIUM, QUALITY_MEDIUM),
            Self::Low => (0, QUALITY_LOW, QUALITY_LOW),
            Self::High => (0, QUALITY_HIGH, QUALITY_HIGH),
            Self::Robust => (SCENE_ROBUST, QUALITY_MEDIUM, QUALITY_MEDIUM),
            Self::Refit => (SCENE_DYNAMIC, QUALITY_LOW, QUALITY_REFIT),
        }
    }
}

/// Loads Embree for the current rayon pool, and returns its version.
pub fn start() -> Result<String> {
    Ok(Device::get()?.version())
}

/// What one build allocates, by Embree's own account.
pub fn memory(mesh: &Mesh, mode: Mode) -> Result<Memory> {
    // SAFETY: cases run one after another, and each has joined its threads before it ends.
    unsafe { Device::get()?.monitor(|| Scene::new(mesh, mode)) }
}

/// A committed scene.
pub struct Scene {
    device: &'static Device,
    handle: Handle,
    /// Embree reads these buffers in place, also through instances.
    mesh: Mesh,
    is_refittable: bool,
}

impl Scene {
    pub fn new(mesh: &Mesh, mode: Mode) -> Result<Self> {
        let (flags, scene_quality, geometry_quality) = mode.settings();
        let mut scene = Self::empty(Device::get()?, mesh)?;
        scene.is_refittable = mode == Mode::Refit;
        let api = &scene.device.functions;
        // SAFETY: no other thread knows the scene yet.
        unsafe {
            (api.rtcSetSceneFlags)(scene.handle, flags);
            (api.rtcSetSceneBuildQuality)(scene.handle, scene_quality);
        }
        scene.attach(GEOMETRY_TRIANGLE, |geometry| {
            let (indices, count) = (mesh.indices().as_ptr().cast(), mesh.triangle_count());
            // SAFETY: the geometry is new, and the scene keeps the mesh alive.
            unsafe {
                (api.rtcSetGeometryBuildQuality)(geometry, geometry_quality);
                (api.rtcSetSharedGeometryBuffer)(
                    geometry,
                    BUFFER_INDEX,
                    0,
                    FORMAT_UINT3,
                    indices,
                    0,
                    12,
                    count,
                );
                share_vertices(api, geometry, mesh);
            }
        });
        scene.commit()?;
        Ok(scene)
    }

    fn empty(device: &'static Device, mesh: &Mesh) -> Result<Self> {
        // SAFETY: a device may make scenes on any thread.
        let handle = unsafe { (device.functions.rtcNewScene)(device.handle) };
        ensure!(!handle.0.is_null(), "Embree cannot make a scene");
        Ok(Self { device, handle, mesh: mesh.clone(), is_refittable: false })
    }

    /// Adds a geometry to a scene under construction. A failure shows at the commit.
    fn attach(&mut self, kind: u32, describe: impl FnOnce(Handle)) {
        let api = &self.device.functions;
        // SAFETY: the scene is borrowed exclusively, and holds the geometry once it is attached.
        unsafe {
            let geometry = (api.rtcNewGeometry)(self.device.handle, kind);
            describe(geometry);
            (api.rtcCommitGeometry)(geometry);
            (api.rtcAttachGeometry)(self.handle, geometry);
            (api.rtcReleaseGeometry)(geometry);
        }
    }

    /// The name, whether it is wide, and the flags of each kind of packet that has at most `size` rays.
    fn packets(&self, size: usize) -> impl Iterator<Item = (&'static str, bool, u32)> {
        let kinds = [
            ("packets of 8", false, 0),
            ("coherent packets of 8", false, QUERY_COHERENT),
            ("packets of 16", true, 0),
            ("coherent packets of 16", true, QUERY_COHERENT),
        ];
        kinds.into_iter().take(if size >= 16 && self.device.has_wide_packets() { 4 } else { 2 })
    }

    fn commit(&mut self) -> Result<()> {
        // SAFETY: the scene is borrowed exclusively, and its buffers are alive.
        unsafe { (self.device.functions.rtcCommitScene)(self.handle) };
        self.device.check()
    }
}

/// # Safety
/// `geometry` is a triangle geometry that nothing else is using, and `mesh` outlives its use of the vertices.
unsafe fn share_vertices(api: &Functions, geometry: Handle, mesh: &Mesh) {
    let (vertices, count) = (mesh.padded_positions().as_ptr().cast(), mesh.positions().len());
    // SAFETY: the caller's promise, and the spare vertex covers Embree's read past the last one.
    unsafe {
        (api.rtcSetSharedGeometryBuffer)(geometry, BUFFER_VERTEX, 0, FORMAT_FLOAT3, vertices, 0, 12, count)
    }
}

impl Drop for Scene {
    fn drop(&mut self) {
        // SAFETY: this gives back our one reference. Instances hold their own.
        unsafe { (self.device.functions.rtcReleaseScene)(self.handle) }
    }
}

impl Scene {
    /// Single rays and each kind of packet. `finish` sees the hits of every run of rays.
    fn batches_then<'a>(
        &'a self,
        set: &'a RaySet,
        finish: impl Fn(&[Ray], &mut [Hit]) + Copy + Sync + 'a,
    ) -> Vec<Way<'a>> {
        let single = Way::to_slice("single rays", set, move |rays, hits| {
            self.trace_rays(rays, hits, set.query);
            finish(rays, hits);
        });
        let packets = self.packets(usize::MAX).map(|(name, is_wide, flags)| {
            Way::to_slice(name, set, move |rays, hits| {
                self.trace_packets(rays, hits, set.query, is_wide, flags);
                finish(rays, hits);
            })
        });
        [single].into_iter().chain(packets).collect()
    }
}

impl Structure for Scene {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        self.trace_rays(rays, hits, query);
    }

    fn batches<'a>(&'a self, set: &'a RaySet) -> Vec<Way<'a>> {
        self.batches_then(set, |_, _| ())
    }

    fn small_batches<'a>(&'a self, set: &'a RaySet, size: usize) -> Vec<Way<'a>> {
        let way = |(name, is_wide, flags)| {
            Way::in_chunks(name, &set.rays, move |rays, hits| {
                self.trace_packets(rays, hits, set.query, is_wide, flags)
            })
        };
        self.packets(size).map(way).collect()
    }

    fn instanced(&self, transforms: &[Affine3A]) -> Result<Box<dyn Structure>> {
        ensure!(!self.is_refittable, "a refit would change this scene under its instances");
        let mut top = Self::empty(self.device, &self.mesh)?;
        let api = &self.device.functions;
        for transform in transforms {
            let columns = transform.to_cols_array();
            // SAFETY: the geometry is new, the child is committed for good, and Embree copies the 12 floats.
            top.attach(GEOMETRY_INSTANCE, |geometry| unsafe {
                (api.rtcSetGeometryInstancedScene)(geometry, self.handle);
                (api.rtcSetGeometryTransform)(geometry, 0, FORMAT_FLOAT3X4_COLUMN_MAJOR, columns.as_ptr());
            });
        }
        top.commit()?;
        Ok(Box::new(top))
    }

    fn refit(&mut self, moved: &Mesh) -> Result<()> {
        let same_triangles = std::ptr::eq(moved.indices(), self.mesh.indices());
        ensure!(
            self.is_refittable && same_triangles,
            "a refit needs a refittable scene and its own triangles"
        );
        let api = &self.device.functions;
        // SAFETY: the scene is borrowed exclusively and has no instances. Its one geometry has the number 0,
        // and `moved`, with the same index buffer, is kept below.
        unsafe {
            let geometry = (api.rtcGetGeometry)(self.handle, 0);
            if !std::ptr::eq(moved.positions(), self.mesh.positions()) {
                share_vertices(api, geometry, moved);
            }
            (api.rtcUpdateGeometryBuffer)(geometry, BUFFER_VERTEX, 0);
            (api.rtcCommitGeometry)(geometry);
        }
        self.mesh = moved.clone();
        self.commit()
    }
}
