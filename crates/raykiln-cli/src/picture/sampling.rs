//! Evenly spread sample points. Nothing is random, so a picture is the same on every run.

use std::f32::consts::TAU;

use glam::{Mat3A, Vec2, Vec3A};

/// Where the rays of a pixel pass through it: a rotated grid, which smooths near-level edges best.
pub const SUBPIXELS: [Vec2; 4] =
    [Vec2::new(0.375, 0.125), Vec2::new(0.875, 0.375), Vec2::new(0.125, 0.625), Vec2::new(0.625, 0.875)];

/// The fractional part of the golden ratio, whose multiples fall most evenly between 0 and 1.
const GOLDEN: f32 = 0.618_034;

/// One of `count` points that cover the unit disc like a sunflower's seeds (Vogel, 1979).
pub fn disc_point(index: usize, count: usize) -> Vec2 {
    Vec2::from_angle(TAU * (index as f32 * GOLDEN).fract()) * ((index as f32 + 0.5) / count as f32).sqrt()
}

/// Lifts a point of the unit disc onto the hemisphere around Z. Even points give directions with a
/// cosine's density, which is how a matt surface gathers light.
pub fn lift_to_hemisphere(point: Vec2) -> Vec3A {
    Vec3A::new(point.x, point.y, (1.0 - point.length_squared()).sqrt())
}

/// A rotation that takes Z to a unit vector.
pub fn frame_around(pole: Vec3A) -> Mat3A {
    let (tangent, bitangent) = pole.any_orthonormal_pair();
    Mat3A::from_cols(tangent, bitangent, pole)
}
