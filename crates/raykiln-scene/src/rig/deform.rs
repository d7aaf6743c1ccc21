//! Vertices moved by morph targets and then by a skin, in double precision.

use glam::{DAffine3, DVec3, Vec3};
use raykiln::internal::for_chunks;

use crate::Mesh;

/// What moves the vertices of one mesh.
#[derive(Clone, Debug)]
pub(crate) struct Deformer {
    pub mesh: usize,
    /// The node whose animated weights apply.
    pub node: usize,
    pub rest_weights: Vec<f64>,
    /// Empty without a skin.
    pub joints: Vec<Joint>,
    /// One for each geometry.
    pub shapes: Vec<Shape>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Joint {
    pub node: usize,
    pub inverse_bind: DAffine3,
}

/// One geometry before it is deformed. Every array has an entry for each vertex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    pub positions: Vec<[f32; 3]>,
    /// Those that can have an effect.
    pub targets: Vec<MorphTarget>,
    pub influences: Vec<Influences>,
}

#[derive(Clone, Debug)]
pub(crate) struct MorphTarget {
    /// The position of its weight.
    pub number: usize,
    pub offsets: Vec<[f32; 3]>,
}

/// Four joints for each vertex, and their weights. A joint without weight may have any number.
#[derive(Clone, Debug)]
pub(crate) struct Influences {
    pub joints: Vec<[u32; 4]>,
    pub weights: Vec<[f32; 4]>,
}

impl Deformer {
    pub(super) fn apply(&self, weights: &[f64], world: &[DAffine3], mesh: &mut Mesh) {
        let joints: Vec<_> = self.joints.iter().map(|joint| world[joint.node] * joint.inverse_bind).collect();
        let origin = mesh.origin;
        for (shape, geometry) in self.shapes.iter().zip(&mut mesh.geometries) {
            for_chunks(&mut geometry.positions, 4096, |start, positions| {
                for (vertex, position) in (start..).zip(positions) {
                    *position =
                        origin.to_local(shape.skin(vertex, shape.morph(vertex, weights), &joints).into());
                }
            });
        }
    }
}

impl Shape {
    fn morph(&self, vertex: usize, weights: &[f64]) -> DVec3 {
        let mut position = Vec3::from(self.positions[vertex]).as_dvec3();
        for MorphTarget { number, offsets } in &self.targets {
            if let Some(&weight) = weights.get(*number).filter(|&&weight| weight != 0.0) {
                position += Vec3::from(offsets[vertex]).as_dvec3() * weight;
            }
        }
        position
    }

    fn skin(&self, vertex: usize, position: DVec3, joints: &[DAffine3]) -> DVec3 {
        let (mut sum, mut total) = (DVec3::ZERO, 0.0);
        let pairs =
            self.influences.iter().flat_map(|set| set.joints[vertex].into_iter().zip(set.weights[vertex]));
        for (joint, weight) in pairs.filter(|&(_, weight)| weight != 0.0) {
            sum += joints[joint as usize].transform_point3(position) * f64::from(weight);
            total += f64::from(weight);
        }
        // Quantised weights do not quite add up to 1. A vertex without any stays where it is.
        if total == 0.0 { position } else { sum / total }
    }
}
