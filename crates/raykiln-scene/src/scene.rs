//! What a mesh file holds, in one shape for all formats.

use glam::{Affine3A, DAffine3, DVec3, Vec3};

/// Indexed triangles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TriangleMesh {
    /// The vertices, as the file has them: equal ones are not merged, and unused ones are kept.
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
}

/// A mesh, placed in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    /// The position in [`Scene::meshes`].
    pub mesh: usize,
    /// Object to world, as four columns, the last the translation.
    pub transform: [[f32; 3]; 4],
    /// The index of the glTF node.
    pub node: u32,
}

/// The geometry of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Scene {
    meshes: Vec<Mesh>,
    placements: Vec<Placement>,
    instanced: bool,
}

/// The extent of a scene in world space, without the triangles that have a NaN or infinite corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measures {
    /// The least and greatest coordinates of the triangles' corners, or `None` if there are none.
    pub bounds: Option<[[f64; 3]; 2]>,
    /// The sum of the triangles' areas.
    pub area: f64,
}

impl Mesh {
    /// The triangles of all geometries.
    pub fn triangle_count(&self) -> usize {
        self.geometries.iter().map(|geometry| geometry.indices.len()).sum()
    }
}

impl Placement {
    fn to_world(self) -> impl Fn([f32; 3]) -> DVec3 {
        let affine = Affine3A::from_cols_array_2d(&self.transform);
        // Even the identity would turn -0 into 0, and spread a NaN to the other coordinates.
        let affine: Option<DAffine3> = (affine != Affine3A::IDENTITY).then(|| affine.as_daffine3());
        move |position| {
            let position = Vec3::from(position).as_dvec3();
            affine.map_or(position, |affine| affine.transform_point3(position))
        }
    }
}

impl From<TriangleMesh> for Scene {
    /// A scene of one mesh and no instances.
    fn from(geometry: TriangleMesh) -> Self {
        Self {
            meshes: vec![Mesh { name: String::new(), geometries: vec![geometry] }],
            placements: vec![Placement {
                mesh: 0,
                transform: Affine3A::IDENTITY.to_cols_array_2d(),
                node: 0,
            }],
            instanced: false,
        }
    }
}

impl Scene {
    pub(crate) fn instanced(meshes: Vec<Mesh>, placements: Vec<Placement>) -> Self {
        Self { meshes, placements, instanced: true }
    }

    /// The meshes, each stored once. A format without instances has exactly one.
    pub fn meshes(&self) -> &[Mesh] {
        &self.meshes
    }

    /// The nodes that place a mesh, in file order, or `None` for a format without instances.
    pub fn instances(&self) -> Option<&[Placement]> {
        self.instanced.then_some(&self.placements)
    }

    /// The triangles in the world: every instance counts.
    pub fn triangle_count(&self) -> u64 {
        self.placed_geometries().map(|(geometry, _)| geometry.indices.len() as u64).sum()
    }

    /// The corners of every triangle in world space, unless one is NaN or infinite.
    pub fn finite_triangles(&self) -> impl Iterator<Item = [[f64; 3]; 3]> {
        let triangles = self.placed_geometries().flat_map(|(geometry, placement)| {
            let to_world = placement.to_world();
            let corner = move |index: u32| to_world(geometry.positions[index as usize]).to_array();
            geometry.indices.iter().map(move |triangle| triangle.map(&corner))
        });
        triangles.filter(|corners| corners.as_flattened().iter().all(|value| value.is_finite()))
    }

    /// Finds the exact bounds and the area, in double precision.
    pub fn measure(&self) -> Measures {
        let (mut min, mut max, mut area) = (DVec3::INFINITY, DVec3::NEG_INFINITY, 0.0);
        for [a, b, c] in self.finite_triangles().map(|corners| corners.map(DVec3::from)) {
            min = min.min(a).min(b).min(c);
            max = max.max(a).max(b).max(c);
            area += (b - a).cross(c - a).length() / 2.0;
        }
        Measures { bounds: min.is_finite().then(|| [min.into(), max.into()]), area }
    }

    /// Copies every instance into one mesh in world space, by instance, geometry and primitive.
    ///
    /// # Panics
    /// If the copies have more vertices than 32-bit indices can name.
    pub fn flatten(&self) -> TriangleMesh {
        let vertex_count: u64 = self.placed_geometries().map(|(mesh, _)| mesh.positions.len() as u64).sum();
        assert!(vertex_count <= u32::MAX.into(), "{vertex_count} vertices are too many for one mesh");
        let mut flat = TriangleMesh::default();
        for (geometry, placement) in self.placed_geometries() {
            let (first, to_world) = (flat.positions.len() as u32, placement.to_world());
            flat.indices.extend(geometry.indices.iter().map(|triangle| triangle.map(|index| first + index)));
            flat.positions
                .extend(geometry.positions.iter().map(|&point| to_world(point).as_vec3().to_array()));
        }
        flat
    }

    fn placed_geometries(&self) -> impl Iterator<Item = (&TriangleMesh, Placement)> {
        self.placements.iter().flat_map(|&placement| {
            self.meshes[placement.mesh].geometries.iter().map(move |geometry| (geometry, placement))
        })
    }
}
