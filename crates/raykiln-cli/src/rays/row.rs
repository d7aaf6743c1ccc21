//! One row of a file of rays.

use raykiln::Ray;
use raykiln_scene::Origin;

pub(super) const COLUMNS_NEEDED: &str =
    "a ray needs 6 columns (origin, direction) or 8 (then min and max distance)";

/// A ray in the model's own coordinates, whose origin is not yet rounded.
pub struct FileRay {
    origin: [f64; 3],
    direction: [f32; 3],
    range: [f32; 2],
}

impl FileRay {
    /// The ray of one row, given the value in each of its columns.
    pub(super) fn new(columns: usize, value: impl Fn(usize) -> f64) -> Self {
        let rounded = |column| value(column) as f32;
        let range = if columns == 8 { [6, 7].map(rounded) } else { [0.0, f32::INFINITY] };
        Self { origin: [0, 1, 2].map(&value), direction: [3, 4, 5].map(rounded), range }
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
