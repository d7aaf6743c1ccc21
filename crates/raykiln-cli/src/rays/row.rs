//! A file of rays, and one row of it.

use raykiln::Ray;
use raykiln_scene::Origin;

pub(super) const COLUMNS_NEEDED: &str =
    "a ray needs 6 columns (origin, direction) or 8 (then min and max distance)";

#[derive(Default)]
pub struct RayFile {
    pub rays: Vec<FileRay>,
    /// What the reader had to assume.
    pub warnings: Vec<String>,
}

/// A ray in the model's own coordinates, whose origin is not yet rounded.
pub struct FileRay {
    origin: [f64; 3],
    direction: [f32; 3],
    range: [f32; 2],
}

impl FileRay {
    /// The values of the columns that a file leaves out.
    pub(super) const DEFAULTS: [f64; 8] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, f64::INFINITY];

    pub(super) fn new([x, y, z, direction @ .., near, far]: [f64; 8]) -> Self {
        Self {
            origin: [x, y, z],
            direction: direction.map(|part| part as f32),
            range: [near as f32, far as f32],
        }
    }

    /// Whether 32-bit floats hold the origin exactly.
    pub fn fits(&self) -> bool {
        self.origin.iter().all(|&coordinate| f64::from(coordinate as f32) == coordinate)
    }

    pub fn to_local(&self, origin: Origin) -> Ray {
        Ray::new(origin.to_local(self.origin), self.direction).range(self.range[0], self.range[1])
    }
}

pub(super) fn is_ray_width(columns: usize) -> bool {
    columns == 6 || columns == 8
}
