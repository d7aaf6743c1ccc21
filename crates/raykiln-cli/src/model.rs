//! A mesh file, read and built, or a saved structure, loaded: the start of all commands but `demo`.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use raykiln::{AccelerationStructure, Usage};
use raykiln_scene::internal::{SAVED_MAGIC, is_saved, load_unnamed, read_standard_input};
use raykiln_scene::{Cause, Loader, Origin, Scene, Structures};

use crate::arguments::ModelFile;
use crate::census::Census;
use crate::points::Points;
use crate::{input, output, progress};

pub enum Model {
    Mesh(Box<Scene>),
    Points(Points),
    Saved(AccelerationStructure),
}

/// `usage` is what the command line asks of a build.
pub fn read(model: &ModelFile, usage: Usage) -> Result<Model> {
    let (name, loader) =
        (input::name(&model.file), Loader::new().allow_outside_buffers(model.allow_outside_buffers));
    let spinner = progress::spinner(format!("reading {name}"));
    if let Some(radius) = model.point_radius {
        ensure!(!is_saved(&model.file), "{name} is already built, so --point-radius cannot apply");
        return Points::read(&model.file, radius).map(Model::Points);
    }
    let mesh = |loaded: Result<Scene, Cause>| match loaded {
        Ok(scene) => Ok(Model::Mesh(scene.into())),
        Err(cause @ Cause::OutsideFolder(_)) => {
            bail!("{name}: {cause}; if you trust the file, pass --allow-outside-buffers")
        }
        Err(cause @ Cause::PointsOnly(_)) => {
            bail!("{name}: {cause}; --point-radius makes spheres of those in a PLY, OBJ or OFF file")
        }
        Err(cause) => bail!("{name}: {cause}"),
    };
    let read = if input::is_standard_input(&model.file) {
        match read_standard_input().with_context(|| name.clone())? {
            bytes if bytes.starts_with(SAVED_MAGIC) => {
                Model::Saved(AccelerationStructure::read_from(&bytes[..]).with_context(|| name.clone())?)
            }
            bytes => mesh(load_unnamed(&loader, bytes))?,
        }
    } else if is_saved(&model.file) {
        Model::Saved(AccelerationStructure::load(&model.file)?)
    } else {
        mesh(loader.load(&model.file).map_err(|error| error.cause))?
    };
    drop(spinner);
    if matches!(read, Model::Saved(_)) && !usage.is_empty() {
        output::warn(format_args!("--prefer is ignored, as {name} is already built"));
    }
    Ok(read)
}

/// Warns of what no ray can hit, in a command that does not list it.
pub fn warn_of_inactive(model: &ModelFile, root: &AccelerationStructure) -> Result<()> {
    let mut census = Census::default();
    census.add(root)?;
    let kinds = [
        (true, "primitives", "their coordinates are not finite or are too large"),
        (false, "instances", "their transforms are singular, as under a scale of 0, or are not finite"),
    ];
    for (is_mesh, what, cause) in kinds {
        let count = census
            .total(|statistics| if (statistics.levels == 1) == is_mesh { statistics.inactive } else { 0 });
        if count > 0 {
            let name = input::name(&model.file);
            output::warn(format_args!("{name}: {count} of its {what} cannot be hit (inactive): {cause}"));
        }
    }
    Ok(())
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
        .with_context(|| input::name(&model.file))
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
