//! What stands where, and in which colour, at each phase of the loop.

use std::f32::consts::TAU;

use glam::{Affine3A, Quat, Vec2, Vec3, Vec3A};
use raykiln::Instance;

use super::shapes::{self, Shape};
use crate::picture::{Camera, Lens, Size};

/// A mesh of the scene.
pub struct Part {
    pub name: &'static str,
    pub shape: fn(f32) -> Shape,
    pub deforms: bool,
}

pub const PARTS: [Part; 4] = [
    Part { name: "knot", shape: shapes::knot, deforms: true },
    Part { name: "droplet", shape: shapes::droplet, deforms: true },
    Part { name: "pearl", shape: |_| shapes::pearl(), deforms: false },
    Part { name: "column", shape: |_| shapes::column(), deforms: false },
];
const KNOT: u32 = 0;
const DROPLET: u32 = 1;
const PEARL: u32 = 2;
const COLUMN: u32 = 3;

const EYE: Vec3A = Vec3A::new(0.0, 10.0, 21.0);
const CENTRE: Vec3 = Vec3::new(0.0, 4.0, 0.0);

#[derive(Clone, Copy, PartialEq)]
pub enum Finish {
    /// Scatters light, and mirrors only the sky.
    Satin,
    /// Scatters light under a clear coat that mirrors the scene.
    Glaze,
    /// Mirrors the scene in its own colour.
    Metal,
}

/// An instance, with what shading needs to know about it.
pub struct Prop {
    part: u32,
    /// Scales all axes alike, so it also turns normals.
    pub transform: Affine3A,
    pub colour: Vec3A,
    pub finish: Finish,
}

impl Prop {
    fn new(part: u32, scale: f32, rotation: Quat, position: Vec3, colour: Vec3A, finish: Finish) -> Self {
        let transform = Affine3A::from_scale_rotation_translation(Vec3::splat(scale), rotation, position);
        Self { part, transform, colour, finish }
    }

    pub fn instance(&self) -> Instance {
        Instance::new(self.part).transform(self.transform.to_cols_array_2d())
    }
}

pub fn camera(size: Size) -> Camera {
    let forward = (Vec3A::new(0.0, 2.7, 0.0) - EYE).normalize();
    Camera::new(EYE, forward, Vec3A::Y, Lens { size, degrees: 31.0 })
}

/// The same number of props in the same order at every phase, as a refit needs.
pub fn props(phase: f32) -> Vec<Prop> {
    // A third of a turn brings the trefoil back onto itself.
    let spin =
        Quat::from_rotation_y(-0.3) * Quat::from_rotation_x(-0.2) * Quat::from_rotation_z(-phase / 3.0);
    let knot = Prop::new(KNOT, 0.95, spin, CENTRE, Vec3A::new(1.0, 0.60, 0.20), Finish::Metal);
    [knot].into_iter().chain(droplets(phase)).chain(pearls(phase)).chain(columns(phase)).collect()
}

fn droplets(phase: f32) -> impl Iterator<Item = Prop> {
    let places = [
        (Vec3::new(-7.4, 2.7, 2.5), 1.35, Vec3A::new(0.62, 0.025, 0.02)),
        (Vec3::new(7.0, 2.6, 4.2), 1.15, Vec3A::new(0.02, 0.14, 0.55)),
        (Vec3::new(9.8, 3.2, -7.0), 1.3, Vec3A::new(0.90, 0.25, 0.02)),
        (Vec3::new(-9.5, 3.4, -10.0), 1.1, Vec3A::new(0.70, 0.66, 0.58)),
    ];
    places.into_iter().map(move |(place, scale, colour)| {
        let position = place + Vec3::Y * 0.25 * (phase + place.x).sin();
        Prop::new(DROPLET, scale, Quat::from_rotation_z(0.05 * place.x), position, colour, Finish::Glaze)
    })
}

/// A tilted ring around the knot. In one loop, each pearl takes the place of the next of its size.
fn pearls(phase: f32) -> impl Iterator<Item = Prop> {
    const COUNT: usize = 54;
    const SIZES: [f32; 3] = [0.3, 0.16, 0.16];
    let tilt = Quat::from_rotation_z(0.24) * Quat::from_rotation_x(0.08);
    (0..COUNT).map(move |index| {
        let angle = (index as f32 * TAU + phase * SIZES.len() as f32) / COUNT as f32;
        let position = CENTRE + tilt * Vec3::new(angle.sin(), 0.0, angle.cos()) * 5.0;
        let colour = Vec3A::new(0.74, 0.72, 0.70);
        Prop::new(PEARL, SIZES[index % SIZES.len()], Quat::IDENTITY, position, colour, Finish::Glaze)
    })
}

/// A honeycomb, with waves that spread from under the knot.
fn columns(phase: f32) -> impl Iterator<Item = Prop> {
    const RADIUS: f32 = 0.62;
    const RINGS: i32 = 56;
    let cells = (-RINGS..=RINGS).flat_map(|row| (-RINGS..=RINGS).map(move |column| (row, column)));
    cells.filter(|(row, column)| (row + column).abs() <= RINGS).map(move |(row, column)| {
        let place = Vec2::new(3_f32.sqrt() * (column as f32 + row as f32 / 2.0), 1.5 * row as f32) * RADIUS;
        let (distance, quirk) = (place.length(), scatter(row, column));
        let wave = (0.8 * distance - phase).sin() * 0.7 / (1.0 + distance / 40.0);
        let position = Vec3::new(place.x, wave + 0.24 * quirk - 0.75, place.y);
        let colour = glaze_colour(distance / 2.6 + 0.9 * scatter(column, row) - 0.5);
        Prop::new(COLUMN, RADIUS * 0.97, Quat::IDENTITY, position, colour, Finish::Satin)
    })
}

/// From embers in the middle, through cream, to deep teal.
fn glaze_colour(place: f32) -> Vec3A {
    const STOPS: [Vec3A; 7] = [
        Vec3A::new(0.60, 0.03, 0.02),
        Vec3A::new(0.85, 0.14, 0.03),
        Vec3A::new(0.90, 0.42, 0.10),
        Vec3A::new(0.74, 0.62, 0.38),
        Vec3A::new(0.12, 0.48, 0.44),
        Vec3A::new(0.02, 0.26, 0.33),
        Vec3A::new(0.015, 0.13, 0.24),
    ];
    let stop = |index: usize| STOPS[index.min(STOPS.len() - 1)];
    let place = place.max(0.0);
    stop(place as usize).lerp(stop(place as usize + 1), place.fract())
}

/// From 0 to 1, with no visible pattern.
fn scatter(first: i32, second: i32) -> f32 {
    let mix = |bits: u32| (bits ^ (bits >> 15)).wrapping_mul(0x9e37_79b1);
    (mix(mix(mix(first as u32) ^ second as u32)) >> 8) as f32 / (1 << 24) as f32
}
