//! Motion blur in three ways: instances that turn, instances that fly, and a mesh with keyframes. Writes a picture.

mod support;

use std::f32::consts::{PI, TAU};

use glam::{Quat, Vec3, vec3};
use raykiln::{
    AccelerationStructure, ComponentTransform, InstanceDescriptor, MotionInstance, Ray, Tracer, Triangles,
};
use support::{Camera, Scene, Surface, palette};

const RINGS: u32 = 96;
const SIDES: u32 = 48;

/// The points of a sheet over the unit square, which [`sheet_indices`] joins.
fn sheet(place: impl Fn(f32, f32) -> Vec3) -> Vec<[f32; 3]> {
    let point = |i| place((i / (SIDES + 1)) as f32 / RINGS as f32, (i % (SIDES + 1)) as f32 / SIDES as f32);
    (0..(RINGS + 1) * (SIDES + 1)).map(|i| point(i).into()).collect()
}

fn sheet_indices() -> Vec<[u32; 3]> {
    let corners = (0..RINGS * SIDES).map(|i| i + i / SIDES);
    corners.flat_map(|i| [[i, i + 1, i + SIDES + 2], [i, i + SIDES + 2, i + SIDES + 1]]).collect()
}

fn ball(u: f32, v: f32) -> Vec3 {
    Quat::from_rotation_y(TAU * u) * Quat::from_rotation_z(PI * v) * Vec3::Y
}

fn pose(scale: Vec3, pivot: Vec3, angle: f32, translation: Vec3) -> ComponentTransform {
    let rotation = Quat::from_rotation_z(angle).into();
    ComponentTransform {
        scale: scale.into(),
        shear: [0.0; 3],
        pivot: pivot.into(),
        rotation,
        translation: translation.into(),
    }
}

struct Fair(Tracer);

impl Scene for Fair {
    const SAMPLES: u32 = 24;

    fn surface(&self, ray: Ray) -> Option<Surface> {
        // The ray carries its time, and nothing else about tracing changes.
        let hit = self.0.closest_hit(ray)?;
        let colour = palette(hit.user_id()? as f32 / 100.0);
        Some(Surface { distance: hit.distance(), normal: hit.normal().into(), colour, gloss: 0.04 })
    }

    fn blocks(&self, ray: Ray) -> bool {
        self.0.any_hit(ray)
    }
}

fn main() -> support::Result<()> {
    let indices = sheet_indices();
    let ball = AccelerationStructure::new(&Triangles::new(&sheet(ball), &indices).into())?;

    // A flag with three keyframes, over which a wave runs towards its free end.
    let wave = |phase: f32| {
        sheet(|u, v| {
            vec3(2.0 * u, 1.2 * v + 0.2 * u * (7.0 * u - phase).sin(), 0.3 * u * (9.0 * u + v - phase).sin())
        })
    };
    let waves = [0.0, 0.8, 1.6].map(wave);
    let flag = Triangles::new(&waves[0], &indices).keyframe(&waves[1]).keyframe(&waves[2]);
    let flag = AccelerationStructure::new(&flag.into())?;

    let (mut instances, mut keyframes) = (Vec::new(), Vec::new());
    let mut place = |child: u32, colour: u32, poses: &[ComponentTransform]| {
        instances
            .push(MotionInstance::new(child, keyframes.len() as u32, poses.len() as u32).user_id(colour));
        keyframes.extend_from_slice(poses);
    };
    let at = |scale: Vec3, translation: Vec3| pose(scale, Vec3::ZERO, 0.0, translation);
    // With one keyframe an instance stands still, though its child may move.
    place(1, 100, &[at(Vec3::ONE, vec3(1.2, 2.1, -1.0))]);
    place(0, 0, &[at(vec3(0.05, 3.5, 0.05), vec3(1.2, 0.0, -1.0))]);

    // Component transforms turn along arcs, where two matrices would cut the corner.
    let hub = vec3(-1.7, 1.9, -0.6);
    place(0, 66, &[at(Vec3::splat(0.22), hub)]);
    place(0, 0, &[at(vec3(0.07, 2.0, 0.07), hub.with_y(0.0) - 0.15 * Vec3::Z)]);
    for spoke in 0..10 {
        let angles = [0.0, 0.22].map(|turn| TAU * spoke as f32 / 10.0 + turn);
        place(0, 11 * spoke, &angles.map(|angle| pose(vec3(0.7, 0.13, 0.04), 0.85 * Vec3::X, angle, hub)));
    }

    // Each ball is thrown harder than the one before. Five keyframes follow its parabola.
    for number in 0..5 {
        let (start, speed) = (vec3(1.3 * number as f32 - 2.9, 0.36, 1.8), 0.22 * number as f32);
        let flight =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|time| start + speed * time * vec3(1.0, 2.0 - 1.3 * time, 0.0));
        place(0, 25 * number, &flight.map(|centre| at(Vec3::splat(0.36), centre)));
    }

    let descriptor = InstanceDescriptor::new([&ball, &flag], &instances).motion_transforms(&keyframes);
    let scene = Fair(AccelerationStructure::new(&descriptor)?.tracer()?);
    support::render(
        "motion_blur",
        &scene,
        &Camera { eye: vec3(0.0, 4.6, 12.0), target: vec3(0.1, 1.4, 0.0), radius: 2.45 },
    )
}
