//! A small path tracer, which calls raykiln's functions from a shader of its own.
//!
//! `cargo run --release -p raykiln-gpu --features wgpu-31 --example path_tracer [SAMPLES]` writes `path_tracer.png`.

#[path = "../common/mod.rs"]
mod common;

use std::f32::consts::FRAC_PI_2;
use std::process::ExitCode;

use common::{Context, Result};
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::{AccelerationStructure, Instance, InstanceDescriptor, Triangles};
use raykiln_gpu::wgpu_31::Gpu;

const SIDE: u32 = 256;

fn main() -> ExitCode {
    common::run(render)
}

fn render(context: &Context) -> Result<()> {
    let samples: u32 = std::env::args().nth(1).map_or(Ok(256), |text| text.parse())?;
    let scene = Gpu::new(&context.device)?.upload(&room()?)?;
    let sums = context.buffer(&vec![[0.0_f32; 4]; (SIDE * SIDE) as usize]);
    let shader = String::from(include_str!("path_tracer.wgsl")) + &raykiln_gpu::wgsl(0, 1);
    let kernel = context.kernel(&shader, &[&sums, scene.buffer()]);
    for _ in 0..samples {
        // A system resets a GPU that is busy with one submission for too long.
        context.submit(|encoder| kernel.dispatch(encoder, [SIDE / 8; 2]));
    }
    let sums = context.read::<[f32; 4]>(&sums)?;
    common::write_png(
        "path_tracer.png",
        SIDE,
        sums.iter().map(|&[r, g, b, count]| [r, g, b].map(|sum| sum / count)),
    )
}

/// Four walls and two balls under the sky. The user id of each is its colour, as `0xBBGGRR`.
fn room() -> Result<AccelerationStructure> {
    let corners = [[-1.0, 0.0, -1.0], [-1.0, 0.0, 1.0], [1.0, 0.0, 1.0], [1.0, 0.0, -1.0]];
    let wall = AccelerationStructure::new(&Triangles::new(&corners, &[[0_u32, 1, 2], [0, 2, 3]]).into())?;
    let (positions, triangles) = common::sphere(32);
    let ball = AccelerationStructure::new(&Triangles::new(&positions, &triangles).into())?;
    let place = |child, size, rotation, position, colour| {
        let transform = Affine3A::from_scale_rotation_translation(Vec3::splat(size), rotation, position);
        Instance::new(child).transform(transform.to_cols_array_2d()).user_id(colour)
    };
    let instances = [
        place(0, 1.0, Quat::IDENTITY, Vec3::NEG_Y, 0xC0C0C0),
        place(0, 1.0, Quat::from_rotation_x(FRAC_PI_2), Vec3::NEG_Z, 0xC0C0C0),
        place(0, 1.0, Quat::from_rotation_z(FRAC_PI_2), Vec3::NEG_X, 0x1818C0),
        place(0, 1.0, Quat::from_rotation_z(FRAC_PI_2), Vec3::X, 0x20A020),
        place(1, 0.45, Quat::IDENTITY, vec3(-0.35, -0.55, -0.3), 0xE0E0E0),
        place(1, 0.3, Quat::IDENTITY, vec3(0.45, -0.7, 0.3), 0xD06020),
    ];
    Ok(AccelerationStructure::new(&InstanceDescriptor::new([&wall, &ball], &instances))?)
}
