//! The vertices and the faces of a mesh that came from a file.

use numpy::PyArray1;
use pyo3::prelude::*;
use raykiln::{AccelerationStructure, Usage};
use raykiln_scene::{Mesh, Origin};

use crate::error::{Failure, Result};
use crate::triangles::Starts;

/// Those of all geometries, end to end, in true coordinates.
#[derive(Default)]
pub struct Inventory {
    vertices: Vec<[f64; 3]>,
    faces: Vec<[u32; 3]>,
    starts: Starts,
}

/// The flat arrays of an [`Inventory`].
pub type InventoryArrays<'py> = (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<u32>>, Starts);

impl Inventory {
    /// `origin` is the one from which the mesh's positions count.
    pub fn of_file(mesh: &Mesh, origin: Origin) -> Result<Self> {
        let mut inventory = Self::default();
        for geometry in &mesh.geometries {
            inventory.add(
                geometry.positions.iter().map(|&position| origin.to_world(position)),
                &geometry.indices,
            )?;
        }
        Ok(inventory)
    }

    /// A structure knows its vertices' numbers only if it can be refitted. If not, each face gets three of its own.
    /// A vertex that no active face names is NaN.
    pub fn of_structure(structure: &AccelerationStructure) -> Result<Self> {
        let (statistics, origin) = (structure.statistics()?, Origin(structure.origin()));
        if statistics.triangles != statistics.primitives {
            return Err(Failure::state(
                "this has no vertices and faces, as it holds boxes, curves or spheres",
            ));
        }
        let numbered = structure.usage()?.contains(Usage::REFIT).then(|| structure.indices()).transpose()?;
        let (mut inventory, mut starts) = (Self::default(), structure.tracer()?.geometry_starts());
        starts.push(statistics.primitives as u32);
        for range in starts.windows(2) {
            let indices = match &numbered {
                Some(indices) => indices[range[0] as usize..range[1] as usize].to_vec(),
                None => {
                    (0..range[1] - range[0]).map(|face| [0, 1, 2].map(|corner| 3 * face + corner)).collect()
                }
            };
            let count = indices.as_flattened().iter().max().map_or(0, |&last| last as usize + 1);
            inventory.add(std::iter::repeat_n([f64::NAN; 3], count), &indices)?;
        }
        for triangle in structure.triangles()? {
            let face = inventory.faces[(starts[triangle.geometry as usize] + triangle.primitive) as usize];
            for (vertex, position) in face.into_iter().zip(triangle.vertices) {
                inventory.vertices[vertex as usize] = origin.to_world(position);
            }
        }
        Ok(inventory)
    }

    fn add(&mut self, vertices: impl ExactSizeIterator<Item = [f64; 3]>, indices: &[[u32; 3]]) -> Result<()> {
        let first = self.vertices.len();
        if u32::try_from(first + vertices.len()).is_err() {
            return Err(Failure::value("a mesh has more vertices than 32 bits can number"));
        }
        let bytes = vertices.len().saturating_mul(size_of::<[f64; 3]>());
        self.vertices.try_reserve(vertices.len()).map_err(|_| Failure::memory(bytes))?;
        self.starts.push([self.faces.len(), first]);
        self.vertices.extend(vertices);
        self.faces.extend(indices.iter().map(|face| face.map(|index| first as u32 + index)));
        Ok(())
    }

    pub fn into_arrays(self, py: Python<'_>) -> InventoryArrays<'_> {
        let Self { vertices, faces, starts } = self;
        (
            PyArray1::from_vec(py, vertices.into_flattened()),
            PyArray1::from_vec(py, faces.into_flattened()),
            starts,
        )
    }
}
