//! A mesh file, read and built, or a saved structure, loaded: the start of all commands but `demo`.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use raykiln::{AccelerationStructure, Usage};
use raykiln_scene::{Cause, Loader, Origin, Scene, Structures};

use crate::arguments::ModelFile;
use crate::progress;

pub enum Model {
    Mesh(Box<Scene>),
    Saved(AccelerationStructure),
}

/// `usage` is what the command line asks of a build.
pub fn read(model: &ModelFile, usage: Usage) -> Result<Model> {
    let is_saved = raykiln_scene::internal::is_saved(&model.file);
    if is_saved && !usage.is_empty() {
        _ = writeln!(
            io::stderr(),
            "warning: --prefer is ignored, as {} is already built",
            model.file.display()
        );
    }
    let _spinner = progress::spinner(format!("reading {}", model.file.display()));
    Ok(match is_saved {
        true => Model::Saved(AccelerationStructure::load(&model.file)?),
        false => Model::Mesh(read_mesh(model)?.into()),
    })
}

fn read_mesh(model: &ModelFile) -> Result<Scene> {
    let loaded = Loader::new().allow_outside_buffers(model.allow_outside_buffers).load(&model.file);
    loaded.map_err(|error| match error.cause {
        Cause::OutsideFolder(_) => anyhow!("{error}; if you trust the file, pass --allow-outside-buffers"),
        _ => error.into(),
    })
}

pub fn build(model: &ModelFile, scene: &Scene, usage: Usage) -> Result<Structures> {
    const STEPS: usize = 1000;
    let bar = progress::bar(format!("building {} triangles", scene.triangle_count()), STEPS);
    let shown = AtomicU64::new(0);
    let report = |done: f32| {
        let step = (done * STEPS as f32) as u64;
        let earlier = shown.fetch_max(step, Ordering::Relaxed);
        if step > earlier {
            bar.inc(step - earlier);
        }
        ControlFlow::Continue(())
    };
    raykiln_scene::internal::build_with_progress(scene, usage, &report)
        .with_context(|| model.file.display().to_string())
}

/// The box of a structure in the file's coordinates, which is a little larger than its contents.
pub fn padded_bounds(root: &AccelerationStructure) -> Result<Option<[[f64; 3]; 2]>> {
    Ok(root.statistics()?.bounds.map(|corners| corners.map(|corner| Origin(root.origin()).to_world(corner))))
}

/// The result of some work, and how long it took.
pub fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, Duration), E> {
    let start = Instant::now();
    Ok((work()?, start.elapsed()))
}
