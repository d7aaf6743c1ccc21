//! A mesh file, read and built: the start of `info`, `render` and `cast`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use raykiln::Usage;
use raykiln_scene::{Scene, Structures};

use crate::progress;

pub struct Model {
    pub scene: Scene,
    pub structures: Structures,
    pub load_time: Duration,
    /// With compaction.
    pub build_time: Duration,
}

impl Model {
    pub fn open(path: &Path, usage: Usage) -> Result<Self> {
        let spinner = progress::spinner(format!("reading {}", path.display()));
        let (scene, load_time) = timed(|| raykiln_scene::load(path))?;
        spinner.set_message(format!("building {} triangles", scene.triangle_count()));
        let (structures, build_time) =
            timed(|| scene.build(usage)).with_context(|| path.display().to_string())?;
        Ok(Self { scene, structures, load_time, build_time })
    }
}

/// The result of some work, and how long it took.
pub fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, Duration), E> {
    let start = Instant::now();
    Ok((work()?, start.elapsed()))
}
