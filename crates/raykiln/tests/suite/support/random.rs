//! Seeded random points, transforms and scenes.

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3};
use raykiln::{Cull, IndexType, Instance, InstanceOptions, Usage, Winding};

use super::harness::{HINTS, Settings};
use super::meshes::{self, Mesh};
use super::scene::{Geometry, Layout, Scene};

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

pub fn one_in(rng: &mut Rng, chances: u32) -> bool {
    rng.u32(..chances) == 0
}

/// A point in the cube from -1 to 1.
pub fn point(rng: &mut Rng) -> Vec3 {
    Vec3::from_array([(); 3].map(|()| 2.0 * rng.f32() - 1.0))
}

pub fn rotation(rng: &mut Rng) -> Quat {
    Quat::from_scaled_axis(3.0 * point(rng))
}

/// Turns, stretches and moves; half of them mirror.
pub fn transform(rng: &mut Rng) -> Affine3A {
    let scale = (1.0 + 0.5 * point(rng)) * point(rng).signum();
    Affine3A::from_scale_rotation_translation(scale, rotation(rng), 2.0 * point(rng))
}

pub fn mask(rng: &mut Rng) -> u32 {
    pick(rng, &[!0, !0, !0, !0, !0, !0, 0, 1, 2, 3, 0x80, 0x100, 0x8000_0001, 0xffff_ff00])
}

pub fn settings(rng: &mut Rng) -> Settings {
    Settings {
        cull: pick(rng, &[Cull::None, Cull::None, Cull::Front, Cull::Back]),
        winding: pick(rng, &[Winding::Clockwise, Winding::CounterClockwise]),
    }
}

/// Any hints that may go together.
pub fn hints(rng: &mut Rng) -> Usage {
    pick(rng, &HINTS) | pick(rng, &[Usage::empty(), Usage::MINIMIZE_MEMORY])
}

fn mesh(rng: &mut Rng) -> Mesh {
    let count = rng.usize(..60);
    let mut mesh = match rng.u32(..7) {
        0 => meshes::soup(rng, count % 4, 1.0),
        1 | 2 => meshes::soup(rng, count, 0.4),
        3 => meshes::cube(-0.5, 0.5),
        4 => meshes::grid(rng.u32(1..6)).map(|p| p / 4.0),
        5 => meshes::bumpy_sphere(rng.u32(2..7)),
        _ => meshes::bumpy_sphere(rng.u32(2..5)).shuffled(),
    };
    // Real meshes repeat triangles, flip some, and repeat an index within one.
    for _ in 0..mesh.indices.len().min(rng.usize(..4)) {
        let [a, b, c] = pick(rng, &mesh.indices);
        mesh.indices.push(pick(rng, &[[a, b, c], [b, a, c], [a, a, c], [a, b, a]]));
    }
    mesh
}

fn geometry(rng: &mut Rng) -> Geometry {
    let data_size = pick(rng, &[0, 0, 4, 12, 40]);
    let layout = Layout {
        index_type: pick(rng, &[None, Some(IndexType::U16), Some(IndexType::U32)]),
        vertex_stride: pick(rng, &[0, 12, 16, 20, 44]),
        misalignment: rng.usize(..8),
        data_size,
        data_stride: pick(rng, &[0, data_size, data_size + 8]),
    };
    let shape = Geometry { mesh: mesh(rng), layout, data: Vec::new() };
    changed(rng, &shape)
}

/// What a refit can take: other positions, a few of them unusable, and other primitive data.
pub fn changed(rng: &mut Rng, geometry: &Geometry) -> Geometry {
    let motion = if one_in(rng, 3) { Affine3A::IDENTITY } else { transform(rng) };
    let mut mesh = geometry.mesh.map(|p| {
        motion.transform_point3(if p.abs().max_element() < 9.0 && p.is_finite() { p } else { point(rng) })
    });
    if !mesh.positions.is_empty() && one_in(rng, 4) {
        let vertex = rng.usize(..mesh.positions.len());
        mesh.positions[vertex][rng.usize(..3)] =
            pick(rng, &[f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e38]);
    }
    let data = (0..mesh.indices.len() * geometry.layout.data_size).map(|_| rng.u8(..)).collect();
    Geometry { mesh, layout: geometry.layout, data }
}

pub fn instances(rng: &mut Rng, count: usize, child_count: usize) -> Vec<Instance> {
    let instance = |_| {
        let mut transform =
            if one_in(rng, 6) { Affine3A::IDENTITY } else { transform(rng) }.to_cols_array_2d();
        match rng.u32(..24) {
            0 => transform[rng.usize(..3)] = [0.0; 3],
            1 => transform[rng.usize(..4)][rng.usize(..3)] = pick(rng, &[f32::NAN, f32::INFINITY]),
            _ => {}
        }
        Instance::new(rng.u32(..child_count as u32))
            .transform(transform)
            .mask(mask(rng))
            .options(InstanceOptions::from_bits_truncate(rng.u32(..4)))
            .user_id(rng.u32(..))
    };
    (0..count).map(instance).collect()
}

/// A scene of at most `levels` levels, whose branches differ in depth.
pub fn scene(rng: &mut Rng, levels: usize) -> Scene {
    if levels == 1 {
        return Scene::Triangles(
            (0..pick(rng, &[0, 1, 1, 1, 1, 2, 2, 3, 5])).map(|_| geometry(rng)).collect(),
        );
    }
    let depths: Vec<_> =
        (0..rng.usize(1..4)).map(|i| if i == 0 { levels - 1 } else { rng.usize(1..levels) }).collect();
    let children: Vec<_> = depths.into_iter().map(|levels| scene(rng, levels)).collect();
    let count = rng.usize(1..=48 / (levels * levels) + 2);
    Scene::Instances { instances: instances(rng, count, children.len()), children, wide_masks: rng.bool() }
}
