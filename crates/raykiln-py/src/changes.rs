//! What the partial refits of meshes and of scenes share.

use std::ops::Range;

use glam::Vec3;
use raykiln::{AccelerationStructure, Result};

/// Twice the distance, in its own radii, from which a new build gives a structure an origin of its own.
const FAR: f32 = 32.0;

/// Whether so much changes that a whole refit costs little more. That one also chooses the origin again.
pub fn is_most(changed: usize, count: usize) -> bool {
    changed > count / 2
}

/// Whether partial refits have taken the contents so far from the origin that a whole refit must choose another.
pub fn has_left_origin(structure: &AccelerationStructure) -> Result<bool> {
    let [low, high] = structure.statistics()?.bounds.unwrap_or_default().map(Vec3::from);
    Ok((low + high).abs().max_element() > FAR * (high - low).max_element())
}

/// The ranges that hold these numbers and no others, in order.
pub fn runs(numbers: &[u32]) -> Vec<Range<u32>> {
    let mut numbers = numbers.to_vec();
    numbers.sort_unstable();
    numbers.chunk_by(|first, second| second - first <= 1).map(|run| run[0]..run[run.len() - 1] + 1).collect()
}
