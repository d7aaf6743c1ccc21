//! Times batches of rays, and a refit, on this machine's GPU and on its CPU.
//!
//! `cargo run --release -p raykiln-gpu --features wgpu-31 --example benchmark [--quick] [MESH_FILE]...`
//!
//! Without a file it takes a generated mesh. `--quick` only shows that it runs.

mod common;

use std::process::ExitCode;
use std::time::Instant;

use common::{Context, Result};
use glam::{Vec3, vec3};
use raykiln::{AccelerationStructure, HitRecord, PrimitiveDescriptor, Ray, Triangles, Usage};
use raykiln_gpu::wgpu_31::wgpu::CommandEncoder;
use raykiln_gpu::wgpu_31::{Gpu, TraceOptions, Update};

struct Benchmark<'a> {
    context: &'a Context,
    gpu: Gpu,
    /// There are this many rays, squared.
    side: usize,
    /// How often each job is recorded in one submission, which hides the wait for it.
    repeats: u32,
}

fn main() -> ExitCode {
    common::run(|context| {
        let (flags, files): (Vec<_>, Vec<_>) =
            std::env::args().skip(1).partition(|argument| argument == "--quick");
        let (side, repeats, rings) = if flags.is_empty() { (1024, 8, 400) } else { (64, 1, 24) };
        let benchmark = Benchmark { context, gpu: Gpu::new(&context.device)?, side, repeats };
        let adapter = context.device.adapter_info();
        println!(
            "{} ({:?}, {}); {} rays a batch",
            adapter.name,
            adapter.device_type,
            adapter.backend,
            side * side
        );
        if files.is_empty() {
            benchmark.generated(rings)?;
        }
        files.iter().try_for_each(|file| {
            benchmark.rays(file, &raykiln_scene::load(file)?.build(Usage::empty())?.root)
        })
    })
}

impl Benchmark<'_> {
    fn generated(&self, rings: u32) -> Result<()> {
        let (mut positions, triangles) = common::sphere(rings);
        for position in &mut positions {
            let waves: f32 = position.iter().map(|coordinate| (12.0 * coordinate).sin()).product();
            *position = position.map(|coordinate| coordinate * (1.0 + 0.2 * waves));
        }
        let descriptor =
            PrimitiveDescriptor::new([Triangles::new(&positions, &triangles)]).usage(Usage::REFIT);
        let mesh = AccelerationStructure::new(&descriptor)?;
        self.rays(&format!("a bumpy ball of {} triangles", triangles.len()), &mesh)?;

        let (scene, vertices) = (self.gpu.upload(&mesh)?, self.context.buffer(&positions));
        let updates = [Update::vertices(&mesh, 0, vertices.slice(..), 0)];
        let on_gpu = self.on_gpu(|encoder| self.gpu.refit(encoder, &scene, &updates))?;
        let on_cpu = seconds(|| Ok(mesh.refit(&descriptor, &mut []).map(drop)?))?;
        println!("  {:<24}{:>10.3}{:>10.3}  ms", "refit", on_gpu * 1e3, on_cpu * 1e3);
        Ok(())
    }

    fn rays(&self, name: &str, root: &AccelerationStructure) -> Result<()> {
        let (scene, tracer, count) = (self.gpu.upload(root)?, root.tracer()?, self.side * self.side);
        let bounds = root.statistics()?.bounds.ok_or("nothing in the mesh can be hit")?.map(Vec3::from);
        println!("\n{name}\n  {:<24}{:>10}{:>10}", "", "GPU", "CPU");
        let report = |what: String, times: [f64; 2]| {
            let [on_gpu, on_cpu] = times.map(|seconds| count as f64 / seconds / 1e6);
            println!("  {what:<24}{on_gpu:>10.2}{on_cpu:>10.2}  Mrays/s");
        };
        for (kind, rays) in
            [("camera", camera_rays(bounds, self.side)), ("random", random_rays(bounds, count))]
        {
            let (input, output) =
                (self.context.buffer(&rays), self.context.buffer(&vec![HitRecord::MISS; count]));
            let (from, to, options) = (input.slice(..), output.slice(..), TraceOptions::default());
            let (mut hits, mut are_blocked) = (vec![None; count], vec![false; count]);
            let on_gpu = self.on_gpu(|encoder| self.gpu.any_hits(encoder, &scene, from, to, options))?;
            report(
                format!("any hit, {kind}"),
                [on_gpu, seconds(|| Ok(tracer.any_hits(&rays, &mut are_blocked)?))?],
            );
            let on_gpu = self.on_gpu(|encoder| self.gpu.closest_hits(encoder, &scene, from, to, options))?;
            report(
                format!("closest hit, {kind}"),
                [on_gpu, seconds(|| Ok(tracer.closest_hits(&rays, &mut hits)?))?],
            );

            let records = self.context.read::<HitRecord>(&output)?;
            let differing =
                records.iter().zip(&hits).filter(|(record, hit)| record.is_hit() != hit.is_some()).count();
            println!("  {differing} {kind} rays hit on only one of the two");
        }
        Ok(())
    }

    /// The seconds from recording a job until it is done.
    fn on_gpu(&self, record: impl Fn(&mut CommandEncoder) -> raykiln_gpu::Result<()>) -> Result<f64> {
        let all = seconds(|| {
            self.context.submit(|encoder| (0..self.repeats).try_for_each(|_| record(encoder)))?;
            self.context.wait()
        });
        Ok(all? / f64::from(self.repeats))
    }
}

/// The best of three, which leaves out the compiling of shaders.
fn seconds(mut job: impl FnMut() -> Result<()>) -> Result<f64> {
    (0..3).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        job().map(|()| best.min(start.elapsed().as_secs_f64()))
    })
}

/// From the front, in tiles of 8 by 8, so that the rays of a workgroup are alike.
fn camera_rays([low, high]: [Vec3; 2], side: usize) -> Vec<Ray> {
    let eye = low.midpoint(high) + Vec3::Z * 1.5 * low.distance(high);
    let ray = |number: usize| {
        let (tile, tiles) = (number / 64, side / 8);
        let [x, y] = [tile % tiles * 8 + number % 8, tile / tiles * 8 + number / 8 % 8];
        let target = low + (high - low) * vec3(x as f32 / side as f32, y as f32 / side as f32, 0.5);
        Ray::new(eye.into(), (target - eye).into())
    };
    (0..side * side).map(ray).collect()
}

fn random_rays([low, high]: [Vec3; 2], count: usize) -> Vec<Ray> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut point = || low + (high - low) * vec3(random.f32(), random.f32(), random.f32());
    let ray = |_| {
        let origin = point();
        Ray::new(origin.into(), (point() - origin).into())
    };
    (0..count).map(ray).collect()
}
