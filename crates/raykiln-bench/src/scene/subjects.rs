//! Geometry of the other kinds, made from a scene's mesh, and the two functions that both engines call.

use std::f32::consts::TAU;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3};
use raykiln::Ray;

use super::Scene;
use crate::mesh::Mesh;
use crate::sampling::unit_vector;

const STRANDS: usize = 12_500;
pub const SEGMENTS_IN_A_STRAND: usize = 8;
const SPHERES: usize = 100_000;
pub const POINTS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    Hair,
    Motion,
    Spheres,
    Points,
    Alpha,
}

pub enum Subject {
    /// Round cubic B-splines: each point with its radius, and the first point of each segment.
    Hair { points: Vec<[f32; 4]>, indices: Vec<u32> },
    /// The mesh at time 0 and at time 1.
    Moving([Mesh; 2]),
    /// Each a centre and a radius, for [`hit_sphere`].
    Spheres(Vec<[f32; 4]>),
    /// The same, for each engine's own spheres.
    Points(Vec<[f32; 4]>),
    /// Solid only where [`is_solid`] says.
    Masked(Mesh),
}

impl Feature {
    pub fn of(self, scene: &Scene) -> Subject {
        let (size, mut random) = (scene.view.size, Rng::with_seed(7));
        match self {
            Self::Hair => hair(&places(&scene.mesh, STRANDS, &mut random), size, &mut random),
            Self::Spheres => Subject::Spheres(spheres(scene, SPHERES, &mut random)),
            Self::Points => Subject::Points(spheres(scene, POINTS, &mut random)),
            Self::Motion => {
                let centre = scene.bounds.centre();
                let turn = Affine3A::from_translation(centre + 0.05 * size * Vec3::X)
                    * Affine3A::from_rotation_y(0.2)
                    * Affine3A::from_translation(-centre);
                let wave = |point: Vec3| 0.01 * size * (4.0 * TAU * point.x / size).sin() * Vec3::Y;
                let moved = scene.mesh.displaced(|point| turn.transform_point3(point) + wave(point));
                Subject::Moving([scene.mesh.clone(), moved])
            }
            Self::Alpha => Subject::Masked(scene.mesh.clone()),
        }
    }
}

/// Points spread evenly over the surface, each with its normal.
fn places(mesh: &Mesh, count: usize, random: &mut Rng) -> Vec<(Vec3, Vec3)> {
    let triangles: Vec<_> =
        mesh.triangles().filter(|corners| corners.iter().all(|corner| corner.is_finite())).collect();
    let normal = |&[a, b, c]: &[Vec3; 3]| (b - a).cross(c - a);
    let sum = |area: &mut f64, triangle| {
        *area += f64::from(normal(triangle).length());
        Some(*area)
    };
    let areas: Vec<_> = triangles.iter().scan(0.0, sum).collect();
    let place = |_| {
        let target = random.f64() * areas[areas.len() - 1];
        let triangle @ [a, b, c] = triangles[areas.partition_point(|&area| area < target)];
        let (reach, side) = (random.f32().sqrt(), random.f32());
        (a.lerp(b.lerp(c, side), reach), normal(&triangle).normalize_or(Vec3::Y))
    };
    (0..count).map(place).collect()
}

/// Scattered near the surface. However many they are, they hide as much of it.
fn spheres(scene: &Scene, count: usize, random: &mut Rng) -> Vec<[f32; 4]> {
    let (size, shrink) = (scene.view.size, (SPHERES as f32 / count as f32).sqrt());
    let places = places(&scene.mesh, count, random);
    let sphere = |&(point, _): &(Vec3, Vec3)| {
        let centre = point + 0.02 * size * random.f32() * unit_vector(random);
        centre.extend(shrink * size * (0.0005 + 0.0015 * random.f32())).into()
    };
    places.iter().map(sphere).collect()
}

/// Tapered strands that leave the surface, wander and droop. A segment is about 30 radii long.
fn hair(roots: &[(Vec3, Vec3)], size: f32, random: &mut Rng) -> Subject {
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    for &(mut point, mut direction) in roots {
        indices.extend((points.len() as u32..).take(SEGMENTS_IN_A_STRAND));
        for number in 0..SEGMENTS_IN_A_STRAND + 3 {
            points.push(point.extend(size * 0.0004 * (1.0 - (number as f32 / 9.0).powi(4)).max(0.0)).into());
            point += 0.01 * size * direction;
            direction = (direction + 0.25 * unit_vector(random) - 0.15 * Vec3::Y).normalize_or(Vec3::Y);
        }
    }
    Subject::Hair { points, indices }
}

/// The diagonal of the block of [`diagonal_strands`].
pub const STRANDS_EXTENT: f32 = 45.0;

/// A block of 50,000 straight, nearly parallel strands that run along (1, 1, 1), and random rays inside it. A segment is
/// a thousand radii long.
pub fn diagonal_strands() -> (Subject, Vec<Ray>) {
    let (turn, random) = (Quat::from_rotation_arc(Vec3::Z, Vec3::ONE.normalize()), &mut Rng::with_seed(8));
    let mut within =
        |reach: [f32; 3]| turn * Vec3::from(reach.map(|reach| reach * (2.0 * random.f32() - 1.0)));
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    for _ in 0..50_000 {
        let (middle, step) = (within([10.0, 10.0, 2.5]), within([0.08, 0.08, 0.0]) + turn * (4.0 * Vec3::Z));
        indices.extend((points.len() as u32..).take(SEGMENTS_IN_A_STRAND));
        points.extend((-5..=5).map(|number| (middle + number as f32 * step).extend(0.004).to_array()));
    }
    let ray = |_| Ray::new(within([10.0, 10.0, 14.0]).into(), within([1.0; 3]).normalize().into());
    (Subject::Hair { points, indices }, (0..20_000).map(ray).collect())
}

/// Where a ray enters a sphere, whatever its range.
#[inline]
pub fn hit_sphere([x, y, z, radius]: [f32; 4], origin: Vec3, direction: Vec3) -> Option<f32> {
    let (apart, per_square) = (Vec3::new(x, y, z) - origin, direction.length_squared().recip());
    let nearest = apart.dot(direction) * per_square;
    let room = radius * radius - (apart - nearest * direction).length_squared();
    (room >= 0.0).then(|| nearest - (room * per_square).sqrt())
}

/// Stands in for an alpha texture: about half of each triangle is cut away.
#[inline]
pub fn is_solid(primitive: u32, [u, v]: [f32; 2]) -> bool {
    (u > v) == (primitive.wrapping_mul(0x9E37_79B1) >> 31 == 0)
}
