//! The indexed triangles that every engine is given.

use std::sync::Arc;

use glam::{Affine3A, Vec3};

/// Immutable and cheap to clone, so that an engine that keeps reading it can keep it alive.
#[derive(Clone)]
pub struct Mesh {
    /// Ends with one spare vertex, because Embree loads 16 bytes at a time.
    padded_positions: Arc<[[f32; 3]]>,
    indices: Arc<[[u32; 3]]>,
}

impl Mesh {
    pub fn new(positions: impl IntoIterator<Item = [f32; 3]>, indices: Vec<[u32; 3]>) -> Self {
        Self { padded_positions: positions.into_iter().chain([[0.0; 3]]).collect(), indices: indices.into() }
    }

    /// All the parts as one mesh.
    pub fn join(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut positions, mut indices) = (Vec::new(), Vec::new());
        for part in parts {
            let first = positions.len() as u32;
            indices.extend(part.indices().iter().map(|corners| corners.map(|index| first + index)));
            positions.extend_from_slice(part.positions());
        }
        Self::new(positions, indices)
    }

    pub fn positions(&self) -> &[[f32; 3]] {
        &self.padded_positions[..self.padded_positions.len() - 1]
    }

    /// The positions and one more, which no triangle names.
    pub fn padded_positions(&self) -> &[[f32; 3]] {
        &self.padded_positions
    }

    pub fn indices(&self) -> &[[u32; 3]] {
        &self.indices
    }

    pub fn triangle_count(&self) -> usize {
        self.indices.len()
    }

    pub fn triangles(&self) -> impl Iterator<Item = [Vec3; 3]> {
        self.indices.iter().map(|corners| corners.map(|index| self.padded_positions[index as usize].into()))
    }

    /// The same triangles with every vertex moved.
    pub fn displaced(&self, to: impl Fn(Vec3) -> Vec3) -> Self {
        let padded_positions =
            self.padded_positions.iter().map(|&position| to(position.into()).into()).collect();
        Self { padded_positions, indices: self.indices.clone() }
    }

    pub fn transformed(&self, transform: Affine3A) -> Self {
        self.displaced(|position| transform.transform_point3(position))
    }

    /// The same vertices under an edited list of triangles.
    pub fn with_indices(&self, edit: impl FnOnce(&mut Vec<[u32; 3]>)) -> Self {
        let mut indices = self.indices.to_vec();
        edit(&mut indices);
        Self { padded_positions: self.padded_positions.clone(), indices: indices.into() }
    }

    /// The box around the finite corners of all triangles.
    pub fn bounds(&self) -> Bounds {
        let corners = self.triangles().flatten().filter(|corner| corner.is_finite());
        corners.fold(Bounds { min: Vec3::INFINITY, max: Vec3::NEG_INFINITY }, |bounds, corner| Bounds {
            min: bounds.min.min(corner),
            max: bounds.max.max(corner),
        })
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl Bounds {
    pub fn centre(self) -> Vec3 {
        self.min.midpoint(self.max)
    }

    pub fn diagonal(self) -> f32 {
        self.min.distance(self.max)
    }

    pub fn longest_side(self) -> f32 {
        (self.max - self.min).max_element()
    }

    pub fn contains(self, point: Vec3) -> bool {
        point.clamp(self.min, self.max) == point
    }

    /// Moves the centre to the origin and makes the longest side 1.
    pub fn to_unit(self) -> Affine3A {
        Affine3A::from_scale(Vec3::splat(self.longest_side().recip()))
            * Affine3A::from_translation(-self.centre())
    }
}
