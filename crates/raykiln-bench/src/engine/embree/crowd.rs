//! Instances that all move, in each way that Embree has to update them.

use anyhow::Result;
use raykiln::Instance;

use super::ffi::*;
use super::{Mode, Scene};
use crate::mesh::Mesh;

pub struct Crowd<'a> {
    pub name: &'static str,
    pub top: Scene,
    /// An array reads their transforms in place.
    records: &'a [Instance],
    is_array: bool,
}

impl<'a> Crowd<'a> {
    /// Each scene is dynamic and of low quality, which is the quickest to commit. An array keeps its default quality: in
    /// Embree 4.4, tracing one of low quality crashes, and refitting one gives every instance the box of the first.
    pub fn all(mesh: &Mesh, records: &'a [Instance]) -> Result<Vec<Self>> {
        let child = Scene::new(mesh, Mode::Default)?;
        let ways = [("an array", true), ("a geometry each", false)];
        ways.into_iter().map(|(name, is_array)| Self::new(&child, records, name, is_array)).collect()
    }

    fn new(child: &Scene, records: &'a [Instance], name: &'static str, is_array: bool) -> Result<Self> {
        let (mut top, api) = (Scene::empty(child.device, &child.mesh)?, &child.device.functions);
        // SAFETY: no other thread knows the scene yet.
        unsafe {
            (api.rtcSetSceneFlags)(top.handle, SCENE_DYNAMIC);
            (api.rtcSetSceneBuildQuality)(top.handle, QUALITY_LOW);
        }
        let (kind, geometries) =
            if is_array { (GEOMETRY_INSTANCE_ARRAY, 1) } else { (GEOMETRY_INSTANCE, records.len()) };
        for _ in 0..geometries {
            // SAFETY: the geometry is new, and the child is committed for good. Each record starts with its transform, and
            // the records outlive the scene.
            top.attach(kind, |geometry| unsafe {
                (api.rtcSetGeometryInstancedScene)(geometry, child.handle);
                if is_array {
                    let (format, first, stride) =
                        (FORMAT_FLOAT3X4_COLUMN_MAJOR, records.as_ptr().cast(), size_of::<Instance>());
                    (api.rtcSetSharedGeometryBuffer)(
                        geometry,
                        BUFFER_TRANSFORM,
                        0,
                        format,
                        first,
                        0,
                        stride,
                        records.len(),
                    );
                }
            });
        }
        let mut crowd = Self { name, top, records, is_array };
        crowd.update().map(|()| crowd)
    }

    /// Reads every transform again, and commits.
    pub fn update(&mut self) -> Result<()> {
        let api = &self.top.device.functions;
        for (number, record) in (0..).zip(self.records).take(if self.is_array { 1 } else { usize::MAX }) {
            // SAFETY: the scene is borrowed exclusively, its geometries are numbered from 0, and Embree copies the 12 floats.
            unsafe {
                let geometry = (api.rtcGetGeometry)(self.top.handle, number);
                if self.is_array {
                    (api.rtcUpdateGeometryBuffer)(geometry, BUFFER_TRANSFORM, 0);
                } else {
                    (api.rtcSetGeometryTransform)(
                        geometry,
                        0,
                        FORMAT_FLOAT3X4_COLUMN_MAJOR,
                        record.transform.as_ptr().cast(),
                    );
                }
                (api.rtcCommitGeometry)(geometry);
            }
        }
        self.top.commit()
    }
}
