//! Builds and refits a structure of triangles, counted from an origin of their own.

use raykiln::{AccelerationStructure, PrimitiveDescriptor, Report, Triangles, Usage};
use raykiln_scene::Origin;
use raykiln_scene::internal::origin_among;

use crate::error::{Failure, Result};
use crate::inputs::Rows;
use crate::workers::Signals;

/// The triangles of a mesh, which a refit must give again.
pub struct Faces {
    indices: Vec<[u32; 3]>,
    /// The vertices that they name, in order. No other may have a say in the origin.
    used: Vec<u32>,
}

impl Faces {
    /// Checks that there are only `vertex_count` vertices to name.
    pub fn new(indices: Vec<[u32; 3]>, vertex_count: usize) -> Result<Self> {
        let mut is_used = vec![false; vertex_count];
        for &index in indices.as_flattened() {
            *is_used.get_mut(index as usize).ok_or_else(|| too_few(index, vertex_count))? = true;
        }
        let used = is_used.iter().enumerate().filter(|(_, is_used)| **is_used);
        Ok(Self { indices, used: used.map(|(vertex, _)| vertex as u32).collect() })
    }

    /// Those of a structure that was loaded.
    pub fn of(structure: &AccelerationStructure, vertex_count: usize) -> Result<Self> {
        match structure.statistics()?.geometries {
            1 => Self::new(structure.indices()?, vertex_count),
            count => Err(Failure::state(format!("cannot refit a mesh that has {count} geometries, not 1"))),
        }
    }

    pub fn build(
        &self,
        vertices: &Rows<3>,
        count: usize,
        usage: Usage,
        signals: &Signals,
    ) -> Result<AccelerationStructure> {
        let (origin, positions) = self.localize(vertices, count)?;
        let structure =
            AccelerationStructure::new_with_progress(&self.describe(&positions, usage), |_| signals.check())?;
        structure.set_origin(origin.0)?;
        Ok(structure)
    }

    /// The origin follows the vertices, as a new build's would.
    pub fn refit(
        &self,
        structure: &AccelerationStructure,
        vertices: &Rows<3>,
        count: usize,
    ) -> Result<Report> {
        let (origin, positions) = self.localize(vertices, count)?;
        let descriptor = self.describe(&positions, structure.usage()?);
        let report = structure.refit(&descriptor, &mut vec![0; descriptor.sizes()?.refit_scratch])?;
        structure.set_origin(origin.0)?;
        Ok(report)
    }

    fn localize(&self, vertices: &Rows<3>, count: usize) -> Result<(Origin, Vec<[f32; 3]>)> {
        if let Some(&last) = self.used.last().filter(|&&last| last as usize >= count) {
            return Err(too_few(last, count));
        }
        let origin = origin_among(self.used.iter().map(|&vertex| vertices.get(vertex as usize)));
        Ok((origin, (0..count).map(|vertex| origin.to_local(vertices.get(vertex))).collect()))
    }

    fn describe<'a>(&'a self, positions: &'a [[f32; 3]], usage: Usage) -> PrimitiveDescriptor<&'a [u8]> {
        PrimitiveDescriptor::new([Triangles::new(positions, &self.indices).label("the mesh")]).usage(usage)
    }
}

fn too_few(index: u32, count: usize) -> Failure {
    Failure::value(format!("the faces name vertex {index}, but there are only {count} vertices"))
}
