//! The parts of a scene: triangles, meshes and their places.

use glam::{DAffine3, DVec3};

use crate::Origin;
use crate::bulk::{SAMPLE_SIZE, Sample, spread};

/// Indexed triangles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TriangleMesh {
    /// The vertices, in file order: equal ones are not merged, and unused ones are kept.
    pub positions: Vec<[f32; 3]>,
    /// The triangles in file order. A face of n corners gives n - 2 in a row.
    pub indices: Vec<[u32; 3]>,
}

/// What becomes one primitive structure.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    /// The name in the file, or empty.
    pub name: String,
    /// One for each primitive of a glTF mesh (empty for points and lines); just one in other formats.
    pub geometries: Vec<TriangleMesh>,
    /// The point of the file's object space from which the positions are counted.
    pub(crate) origin: Origin,
    /// Whether a pose can move the vertices.
    pub(crate) deforms: bool,
}

/// A mesh, placed in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    /// The position in [`Scene::meshes`](crate::Scene::meshes).
    pub mesh: usize,
    /// From the mesh's positions to the scene's [local coordinates](crate::Scene::origin), as four
    /// columns, the last the translation.
    pub transform: [[f32; 3]; 4],
    /// The index of the glTF node.
    pub node: u32,
    /// From the file's object space to the file's world.
    pub(crate) world: DAffine3,
    pub(crate) is_hidden: bool,
}

impl Mesh {
    /// The triangles of all geometries.
    pub fn triangle_count(&self) -> usize {
        self.geometries.iter().map(|geometry| geometry.indices.len()).sum()
    }

    /// The corners of the triangles that are finite, in the file's object space.
    pub(crate) fn finite_triangles(&self) -> impl Iterator<Item = [DVec3; 3]> {
        let triangles = self.geometries.iter().flat_map(|TriangleMesh { positions, indices }| {
            let corner = |index: u32| DVec3::from(self.origin.to_world(positions[index as usize]));
            indices.iter().map(move |triangle| triangle.map(corner))
        });
        triangles.filter(|corners| corners.iter().all(|corner| corner.is_finite()))
    }

    /// About `most` evenly spread triangles, in the file's object space.
    pub(crate) fn some_triangles(&self, most: usize) -> impl Iterator<Item = [DVec3; 3]> {
        let step = self.triangle_count().div_ceil(most).max(1);
        self.geometries.iter().flat_map(move |TriangleMesh { positions, indices }| {
            let corner = |index: u32| DVec3::from(self.origin.to_world(positions[index as usize]));
            spread(indices.len(), indices.len() / step + 1).map(move |face| indices[face].map(corner))
        })
    }

    /// Counts the positions from an origin of their own, if they lie far away.
    pub(crate) fn localize(&mut self) {
        let usual = Origin::near(self.finite_triangles().flatten().map(Into::into));
        let (old, new) =
            (self.origin, Sample::with_area(self.some_triangles(SAMPLE_SIZE)).origin(usual, Origin::near));
        for position in self.geometries.iter_mut().flat_map(|geometry| &mut geometry.positions) {
            *position = new.to_local(old.to_world(*position));
        }
        self.origin = new;
    }
}

impl Placement {
    /// A placement that moves nothing.
    pub(crate) fn new(mesh: usize, node: u32) -> Self {
        let world = DAffine3::IDENTITY;
        Self { mesh, transform: world.as_affine3a().to_cols_array_2d(), node, world, is_hidden: false }
    }

    /// What [`transform`](Self::transform) is rounded from.
    pub(crate) fn between(&self, mesh_origin: Origin, scene_origin: Origin) -> DAffine3 {
        scene_origin.between(mesh_origin, self.world)
    }
}
