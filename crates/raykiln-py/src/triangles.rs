//! Describes triangles to the library.

use std::ops::Range;

use numpy::PyReadonlyArray2;
use numpy::ndarray::ArrayView2;
use pyo3::FromPyObject;
use raykiln::{AccelerationStructure, Change, PrimitiveDescriptor, Triangles, Usage};
use raykiln_scene::Origin;
use raykiln_scene::internal::{Sample, origin_among};

use crate::arrays::Rows;
use crate::error::{Failure, Result};
use crate::primitives::Kind;

/// The first face and the first vertex of each geometry, among those of all of them.
pub type Starts = Vec<[usize; 2]>;

/// The faces of all geometries, which name rows of all their vertices, and where each geometry starts.
#[derive(FromPyObject)]
pub struct FaceArrays<'py>(pub PyReadonlyArray2<'py, u32>, pub Starts);

/// The faces, which make triangles of rows of vertices.
pub struct Geometries {
    /// Each counts from the first vertex of its geometry.
    indices: Vec<[u32; 3]>,
    starts: Starts,
    /// The vertices that the faces name, in order. No other may have a say in the origin.
    used: Vec<u32>,
}

impl Geometries {
    pub fn new(faces: ArrayView2<u32>, starts: Starts) -> Self {
        let mut indices: Vec<_> =
            (0..faces.nrows()).map(|face| [0, 1, 2].map(|corner| faces[[face, corner]])).collect();
        let mut is_used =
            vec![false; indices.as_flattened().iter().max().map_or(0, |&last| last as usize + 1)];
        indices.as_flattened().iter().for_each(|&vertex| is_used[vertex as usize] = true);
        let used = (0..).zip(is_used).filter_map(|(vertex, is_used)| is_used.then_some(vertex)).collect();
        let mut end = indices.len();
        for &[face, vertex] in starts.iter().rev().take_while(|&&[_, vertex]| vertex > 0) {
            indices[face..end].as_flattened_mut().iter_mut().for_each(|index| *index -= vertex as u32);
            end = face;
        }
        Self { indices, starts, used }
    }
}

impl Kind<3> for Geometries {
    fn changes(&self, run: Range<u32>) -> impl Iterator<Item = Change> {
        let start =
            |geometry: usize| self.starts.get(geometry).map_or(u32::MAX, |&[_, vertex]| vertex as u32);
        let first = self.starts.partition_point(|&[_, vertex]| vertex <= run.start as usize) - 1;
        (first..).take_while(move |&geometry| start(geometry) < run.end).map(move |geometry| {
            let (low, high) = (start(geometry), start(geometry + 1));
            Change::Vertices {
                geometry: geometry as u32,
                range: run.start.max(low) - low..run.end.min(high) - low,
            }
        })
    }

    fn origin(&self, vertices: Rows<3>) -> Result<Origin> {
        if let Some(last) = self.used.last().filter(|&&last| last as usize >= vertices.count()) {
            let count = vertices.count();
            return Err(Failure::value(format!(
                "the faces name vertex {last}, but there are only {count} vertices"
            )));
        }
        let triangle = |face: usize| {
            let [_, first] = self.starts[self.starts.partition_point(|&[start, _]| start <= face) - 1];
            self.indices[face].map(|index| vertices.get(first + index as usize))
        };
        let usual = origin_among(self.used.iter().map(|&vertex| vertices.get(vertex as usize)));
        Ok(Sample::of_triangles(self.indices.len(), triangle).origin(usual, origin_among))
    }

    fn describe<'a>(&'a self, positions: &'a [[f32; 3]], usage: Usage) -> PrimitiveDescriptor<&'a [u8]> {
        let ends = self.starts.iter().skip(1).copied().chain([[self.indices.len(), positions.len()]]);
        let geometry = |(&[face, vertex], [faces_end, vertices_end]): (&[usize; 2], [usize; 2])| {
            Triangles::new(&positions[vertex..vertices_end], &self.indices[face..faces_end]).label("the mesh")
        };
        PrimitiveDescriptor::new(self.starts.iter().zip(ends).map(geometry)).usage(usage)
    }
}

/// The share of the faces that are too small for their distance from a structure's origin.
pub fn coarse_share(structure: &AccelerationStructure, vertices: Rows<3>, faces: ArrayView2<u32>) -> f64 {
    let triangle = |face: usize| [0, 1, 2].map(|corner| vertices.get(faces[[face, corner]] as usize));
    Sample::of_triangles(faces.nrows(), triangle).coarse_share(Origin(structure.origin()))
}
