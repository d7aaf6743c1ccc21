//! Scenes that need no file.

use std::f32::consts::TAU;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec2, Vec3};

use super::{Camera, Scene};
use crate::mesh::Mesh;
use crate::sampling::{in_unit_cube, unit_vector};

/// The scenes of a run that names none.
pub fn defaults() -> Vec<Scene> {
    vec![scan(), interior(), foliage()]
}

/// A coarse, closed knot whose triangles are all slivers.
pub fn closed_knot() -> Scene {
    Scene::new("closed-knot", knot(48, 512, |_| 0.5), None)
}

/// 10,000 different patches of 100 triangles.
pub fn small_meshes() -> Vec<Mesh> {
    let mut random = Rng::with_seed(3);
    let patch = |_| {
        let (phase, turn) = (in_unit_cube(&mut random) * TAU, random_rotation(&mut random));
        sheet(10, 5, |u, v| {
            turn * Vec3::new(2.0 * u, 0.3 * (5.0 * u + phase.x).sin() * (3.0 * v + phase.y).cos(), v)
        })
    };
    (0..10_000).map(patch).collect()
}

pub fn random_rotation(random: &mut Rng) -> Quat {
    Quat::from_axis_angle(unit_vector(random), TAU * random.f32())
}

/// A flat piece with one corner at `corner`.
pub fn parallelogram(corner: Vec3, along: Vec3, across: Vec3) -> Mesh {
    sheet(1, 1, |u, v| corner + u * along + v * across)
}

/// Small, even triangles on a bumpy surface, as a range scanner gives.
fn scan() -> Scene {
    let bumps = |point: Vec3, frequency: f32| (point * frequency).map(f32::sin).element_product() / frequency;
    let radius = |point| 0.62 + 0.5 * bumps(point, 4.0) + 0.4 * bumps(point, 11.0) + 0.3 * bumps(point, 29.0);
    Scene::new("scan", knot(1024, 128, radius), None)
}

/// A hall: huge walls, fluted columns and slanted rails made of slivers, and small, dense ornaments.
fn interior() -> Scene {
    let mut random = Rng::with_seed(4);
    let (low, size) = (Vec3::new(-4.0, 0.0, -10.0), Vec3::new(8.0, 6.0, 20.0));
    let mut parts = Vec::new();
    for axis in 0..3 {
        let [along, across, through] = [0, 1, 2].map(|step| Vec3::AXES[(axis + step) % 3] * size);
        parts.extend([low, low + through].map(|corner| parallelogram(corner, along, across)));
    }
    let ornament = knot(128, 16, |_| 0.4);
    for bay in 0..10 {
        for x in [-2.5, 2.5] {
            let foot = Vec3::new(x, 0.0, 2.0 * bay as f32 - 9.0);
            parts.push(rod(foot, foot + Vec3::Y * size.y, 256, |angle| 0.25 + 0.015 * (16.0 * angle).cos()));
            let (turn, place) =
                (random_rotation(&mut random), foot * 0.7 + in_unit_cube(&mut random) + Vec3::Y * 0.4);
            parts.push(ornament.transformed(Affine3A::from_scale_rotation_translation(
                Vec3::splat(0.12),
                turn,
                place,
            )));
        }
    }
    for step in 0..240 {
        let outward = Quat::from_rotation_y(step as f32 * 0.08) * Vec3::X;
        let centre = Vec3::new(0.0, step as f32 * 0.021, -1.0);
        let rim = centre + 1.4 * outward;
        parts.extend([rod(centre, rim, 48, |_| 0.04), rod(rim, rim + Vec3::Y * 0.9, 48, |_| 0.015)]);
    }
    let camera = Camera { eye: Vec3::new(0.8, 1.7, 9.0), target: Vec3::new(0.0, 2.2, -1.0), degrees: 55.0 };
    Scene::new("interior", Mesh::join(parts), Some(camera))
}

/// A tree: thin, overlapping leaves that point every way.
fn foliage() -> Scene {
    let mut parts = Vec::new();
    grow(&mut parts, &mut Rng::with_seed(5), Vec3::ZERO, Vec3::Y, 5);
    Scene::new("foliage", Mesh::join(parts), None)
}

fn grow(parts: &mut Vec<Mesh>, random: &mut Rng, base: Vec3, branch: Vec3, forks_left: u32) {
    let length = branch.length();
    parts.push(rod(base, base + branch, 8, |_| 0.05 * length * length));
    if forks_left == 0 {
        parts.extend((0..48).map(|_| {
            let along = unit_vector(random);
            let across = along.cross(unit_vector(random));
            parallelogram(base + branch * random.f32(), 0.15 * along, 0.02 * across)
        }));
        return;
    }
    for _ in 0..4 {
        let direction = (branch / length + 0.95 * unit_vector(random)).normalize();
        let fork = base + branch * (0.6 + 0.4 * random.f32());
        grow(parts, random, fork, 0.78 * length * direction, forks_left - 1);
    }
}

/// A closed tube around a trefoil. `radius` is given a point near the surface.
fn knot(rings: u32, sides: u32, radius: impl Fn(Vec3) -> f32) -> Mesh {
    let spine = |t: f32| {
        Vec3::new(t.sin() + 2.0 * (2.0 * t).sin(), t.cos() - 2.0 * (2.0 * t).cos(), -(3.0 * t).sin())
    };
    sheet(rings, sides, |u, v| {
        // Wrapping makes the two ends of each seam exactly equal.
        let (t, around) = (TAU * u.fract(), Vec2::from_angle(TAU * v.fract()));
        let tangent = (spine(t + 0.01) - spine(t - 0.01)).normalize();
        let side = tangent.cross(Vec3::Z).normalize();
        let outward = around.x * side + around.y * tangent.cross(side);
        spine(t) + outward * radius(spine(t) + outward * 0.5)
    })
}

/// An open cylinder whose triangles run its whole length. `radius` is given the angle.
fn rod(start: Vec3, end: Vec3, sides: u32, radius: impl Fn(f32) -> f32) -> Mesh {
    let (x, y) = (end - start).normalize().any_orthonormal_pair();
    sheet(sides, 1, |u, v| start.lerp(end, v) + radius(TAU * u) * (x * (TAU * u).cos() + y * (TAU * u).sin()))
}

/// A grid of quads over `surface`, whose two arguments run from 0 to 1.
fn sheet(columns: u32, rows: u32, surface: impl Fn(f32, f32) -> Vec3) -> Mesh {
    let grid = |columns: u32, rows: u32| {
        (0..columns).flat_map(move |column| (0..rows).map(move |row| (column, row)))
    };
    let position = |(column, row)| surface(column as f32 / columns as f32, row as f32 / rows as f32).into();
    let quad = |(column, row)| {
        let (here, beside) = (column * (rows + 1) + row, (column + 1) * (rows + 1) + row);
        [[here, beside, beside + 1], [here, beside + 1, here + 1]]
    };
    Mesh::new(grid(columns + 1, rows + 1).map(position), grid(columns, rows).flat_map(quad).collect())
}
