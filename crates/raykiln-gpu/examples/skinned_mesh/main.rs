//! Skins an arm on the GPU and refits its structure in each frame. No vertex crosses back to the CPU meanwhile.
//!
//! `cargo run --release -p raykiln-gpu --features wgpu-31 --example skinned_mesh` writes the frames, in a grid, to
//! `skinned_mesh.png`.

#[path = "../common/mod.rs"]
mod common;

use std::process::ExitCode;

use common::{Context, Result};
use glam::{Mat4, Vec3};
use raykiln::{AccelerationStructure, HitRecord, PrimitiveDescriptor, Ray, Triangles, Usage};
use raykiln_gpu::wgpu_31::{Gpu, TraceOptions, Update};

/// The pixels along a side of a frame, and the frames along a side of the grid.
const SIDE: usize = 96;
const GRID: usize = 3;

fn main() -> ExitCode {
    common::run(animate)
}

fn animate(context: &Context) -> Result<()> {
    let (ball, triangles) = common::sphere(32);
    let at_rest = Vec::from_iter(ball.iter().map(|&[x, y, z]| [0.2 * x, y, 0.2 * z]));
    let descriptor = PrimitiveDescriptor::new([Triangles::new(&at_rest, &triangles)]).usage(Usage::REFIT);
    let arm = AccelerationStructure::new(&descriptor)?;

    let gpu = Gpu::new(&context.device)?;
    let scene = gpu.upload(&arm)?;
    let (joints, skinned) = (context.buffer(&[[0.0_f32; 16]; 2]), context.buffer(&at_rest));
    let skinning =
        context.kernel(include_str!("skinning.wgsl"), &[&joints, &context.buffer(&at_rest), &skinned]);
    let camera_rays = Vec::from_iter((0..SIDE * SIDE).map(camera_ray));
    let (rays, hits) = (context.buffer(&camera_rays), context.buffer(&vec![HitRecord::MISS; SIDE * SIDE]));

    let mut frames = Vec::new();
    for frame in 0..GRID * GRID {
        let pose =
            [Mat4::IDENTITY, Mat4::from_rotation_z(0.2 * frame as f32)].map(|joint| joint.to_cols_array());
        context.queue.write_buffer(&joints, 0, bytemuck::cast_slice(&pose));
        context.submit(|encoder| {
            skinning.dispatch(encoder, [at_rest.len().div_ceil(64) as u32, 1]);
            gpu.refit(encoder, &scene, &[Update::vertices(&arm, 0, skinned.slice(..), 0)])?;
            gpu.closest_hits(encoder, &scene, rays.slice(..), hits.slice(..), TraceOptions::default())
        })?;
        frames.push(context.read::<HitRecord>(&hits)?);
    }

    // The last pose comes back as an ordinary structure, which sees what the GPU saw.
    let bent = context.submit(|encoder| gpu.read_back(encoder, &scene)).finish()?.tracer()?;
    for (&ray, hit) in camera_rays.iter().zip(&frames[frames.len() - 1]) {
        assert_eq!(bent.any_hit(ray), hit.is_hit());
    }

    let pixels = (0..GRID * SIDE).flat_map(|y| (0..GRID * SIDE).map(move |x| (x, y)));
    let light = pixels.map(|(x, y)| shade(&frames[y / SIDE * GRID + x / SIDE][y % SIDE * SIDE + x % SIDE]));
    common::write_png("skinned_mesh.png", (GRID * SIDE) as u32, light)
}

fn camera_ray(pixel: usize) -> Ray {
    let [x, y] = [pixel % SIDE, pixel / SIDE].map(|place| 2.4 * ((place as f32 + 0.5) / SIDE as f32 - 0.5));
    Ray::new([x, -y, 2.0], [0.0, 0.0, -1.0])
}

fn shade(hit: &HitRecord) -> [f32; 3] {
    let facing = Vec3::from(hit.object_normal).normalize_or_zero().z.abs();
    [0.9, 0.5, 0.3].map(|colour| 0.02 + colour * facing * facing)
}
