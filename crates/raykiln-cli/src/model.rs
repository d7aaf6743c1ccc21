//! A mesh file, read and built: the start of `info`, `render` and `cast`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use raykiln::Usage;
use raykiln_scene::{Cause, Loader, Scene, Structures};

use crate::arguments::ModelFile;
use crate::progress;

pub fn read(model: &ModelFile) -> Result<Scene> {
    let _spinner = progress::spinner(format!("reading {}", model.file.display()));
    let loaded = Loader::new().allow_outside_buffers(model.allow_outside_buffers).load(&model.file);
    loaded.map_err(|error| match error.cause {
        Cause::OutsideFolder(_) => anyhow!("{error}; if you trust the file, pass --allow-outside-buffers"),
        _ => error.into(),
    })
}

pub fn build(model: &ModelFile, scene: &Scene, usage: Usage) -> Result<Structures> {
    let _spinner = progress::spinner(format!("building {} triangles", scene.triangle_count()));
    scene.build(usage).with_context(|| model.file.display().to_string())
}

/// The result of some work, and how long it took.
pub fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, Duration), E> {
    let start = Instant::now();
    Ok((work()?, start.elapsed()))
}
