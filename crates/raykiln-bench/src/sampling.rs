//! Random points and directions.

use std::f32::consts::TAU;

use fastrand::Rng;
use glam::Vec3;

/// Uniform on the sphere.
pub fn unit_vector(random: &mut Rng) -> Vec3 {
    let height = 2.0 * random.f32() - 1.0;
    (glam::Vec2::from_angle(TAU * random.f32()) * (1.0 - height * height).sqrt()).extend(height)
}

/// Uniform in the cube from 0 to 1.
pub fn in_unit_cube(random: &mut Rng) -> Vec3 {
    Vec3::new(random.f32(), random.f32(), random.f32())
}
