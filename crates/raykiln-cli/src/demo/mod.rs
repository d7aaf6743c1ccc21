//! `raykiln demo`: the whole lifecycle on a generated scene. Build and compact once, then refit and
//! trace each frame.

mod denoise;
mod shading;
mod shapes;
mod stage;
mod world;

use std::f32::consts::TAU;
use std::fmt::Write;
use std::time::{Duration, Instant};

use anyhow::Result;
use raykiln::Usage;
use shading::Shader;
use world::World;

use crate::arguments::DemoOptions;
use crate::model::timed;
use crate::{output, picture, progress};

pub fn run(options: &DemoOptions, usage: Usage) -> Result<()> {
    let DemoOptions { size, frames, .. } = *options;
    output::check(&options.output, output::PNG, &[])?;
    let start = Instant::now();
    let mut world = World::build(usage)?;
    let camera = stage::camera(size);
    let mut ray_count = 0;
    let mut trace_time = Duration::ZERO;

    let bar = progress::bar("rendering", usize::from(frames) * picture::tile_count(size));
    picture::write_png(&options.output, size, frames, |frame| {
        let props = world.refit(TAU * f32::from(frame) / f32::from(frames))?;
        let shader = Shader::new(world.tracer()?, &camera, &props);
        let (gathered, time) = timed(|| picture::map_tiles(size, &bar, |pixels| shader.shade(pixels)))?;
        ray_count += shader.finish();
        trace_time += time;
        Ok(denoise::develop(&gathered, size))
    })?;
    bar.finish_and_clear();

    let (millions, seconds) = (ray_count as f64 / 1e6, trace_time.as_secs_f64());
    let (rate, threads) = (millions / seconds, rayon::current_num_threads());
    let mut report = world.table()?;
    writeln!(
        report,
        "\ntraced and shaded {millions:.1} million rays in {seconds:.1} s: {rate:.1} million a second (threads: {threads})"
    )?;
    let (path, seconds) = (options.output.display(), start.elapsed().as_secs_f64());
    writeln!(
        report,
        "wrote {path} in {seconds:.1} s (size: {}x{}, frames: {frames})",
        size.width, size.height
    )?;
    output::print(&report)
}
