//! `raykiln demo`: the whole lifecycle on a generated scene. Build and compact once, then refit and
//! trace each frame.

mod denoise;
mod shading;
mod shapes;
mod stage;

use std::f32::consts::TAU;
use std::fmt::Write;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use raykiln::{AccelerationStructure, Descriptor, Instance, InstanceDescriptor, Usage};
use shading::Shader;
use stage::{PARTS, Part, Prop};

use crate::arguments::DemoOptions;
use crate::model::timed;
use crate::{output, picture, progress};

pub fn run(options: &DemoOptions, usage: Usage) -> Result<()> {
    let DemoOptions { size, frames, .. } = *options;
    output::check(&options.output, &[])?;
    let start = Instant::now();
    let mut world = World::build(usage)?;
    let camera = stage::camera(size);
    let mut ray_count = 0;
    let mut trace_time = Duration::ZERO;

    let bar = progress::bar("rendering", usize::from(frames) * picture::tile_count(size));
    picture::write_png(&options.output, size, frames, |frame| {
        let props = world.refit(TAU * f32::from(frame) / f32::from(frames))?;
        let shader = Shader::new(world.top.structure.tracer()?, &camera, &props);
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

/// The scene's structures.
struct World {
    usage: Usage,
    /// One for each of [`PARTS`].
    meshes: Vec<Tracked>,
    top: Tracked,
}

impl World {
    fn build(usage: Usage) -> Result<Self> {
        let build = |part: &Part| {
            let usage = if part.deforms { usage | Usage::REFIT } else { usage };
            Tracked::build(part.name, &(part.shape)(0.0).descriptor().usage(usage))
        };
        let meshes = PARTS.iter().map(build).collect::<Result<Vec<_>>>()?;
        let usage = usage | Usage::REFIT;
        let top = Tracked::build("scene", &top_level(&meshes, &instances(&stage::props(0.0))).usage(usage))?;
        Ok(Self { usage, meshes, top })
    }

    /// Moves everything to a phase of the loop: first the meshes, then the structure above them.
    fn refit(&mut self, phase: f32) -> Result<Vec<Prop>> {
        for (part, mesh) in PARTS.iter().zip(&mut self.meshes).filter(|(part, _)| part.deforms) {
            mesh.refit(&(part.shape)(phase).descriptor().usage(self.usage))?;
        }
        let props = stage::props(phase);
        self.top.refit(&top_level(&self.meshes, &instances(&props)).usage(self.usage))?;
        Ok(props)
    }

    fn table(&self) -> Result<String> {
        let header = ["", "holds", "sized", "compacted", "build", "compact", "refit"].map(String::from);
        let mut rows = vec![header];
        for mesh in &self.meshes {
            rows.push(mesh.row("triangles")?);
        }
        rows.push(self.top.row("instances")?);
        let line = |[name, holds, figures @ ..]: [String; 7]| {
            format!("{name:<8}{holds:>17}{}\n", figures.map(|figure| format!("{figure:>11}")).concat())
        };
        Ok(rows.into_iter().map(line).collect())
    }
}

fn instances(props: &[Prop]) -> Vec<Instance> {
    props.iter().map(Prop::instance).collect()
}

fn top_level<'a>(meshes: &[Tracked], instances: &'a [Instance]) -> InstanceDescriptor<&'a [u8]> {
    InstanceDescriptor::new(meshes.iter().map(|mesh| &mesh.structure), instances)
}

/// A compacted structure, and what each step of its life has cost.
struct Tracked {
    structure: AccelerationStructure,
    sized_bytes: usize,
    build_time: Duration,
    compact_time: Duration,
    refit_time: Duration,
    refits: u32,
}

impl Tracked {
    fn build(name: &str, descriptor: &Descriptor<&[u8]>) -> Result<Self> {
        let sizes = descriptor.sizes()?;
        let built = AccelerationStructure::with_capacity(sizes.structure)?;
        let mut scratch = vec![0; sizes.build_scratch];
        let (_, build_time) = timed(|| built.build(descriptor, &mut scratch))?;
        let (structure, compact_time) = timed(|| built.compacted())?;
        structure.set_label(name);
        Ok(Self {
            structure,
            sized_bytes: sizes.structure,
            build_time,
            compact_time,
            refit_time: Duration::ZERO,
            refits: 0,
        })
    }

    fn refit(&mut self, descriptor: &Descriptor<&[u8]>) -> Result<()> {
        let mut scratch = vec![0; descriptor.sizes()?.refit_scratch];
        self.refit_time += timed(|| self.structure.refit(descriptor, &mut scratch))?.1;
        self.refits += 1;
        Ok(())
    }

    fn row(&self, contents: &str) -> Result<[String; 7]> {
        let statistics = self.structure.statistics()?;
        let milliseconds = |time: Duration| format!("{:.2} ms", time.as_secs_f64() * 1e3);
        Ok([
            self.structure.label(),
            format!("{} {contents}", HumanCount(statistics.primitives as u64)),
            HumanBytes(self.sized_bytes as u64).to_string(),
            HumanBytes(statistics.bytes as u64).to_string(),
            milliseconds(self.build_time),
            milliseconds(self.compact_time),
            self.refit_time.checked_div(self.refits).map_or("-".into(), milliseconds),
        ])
    }
}
