//! `raykiln render`: a still picture of a model, or a glTF animation played by refitting.

pub mod framing;
mod legend;
mod occlusion;
pub mod painter;
mod playback;

use anyhow::{Context, Result, ensure};
use framing::View;
use painter::Painter;
use playback::Playback;
use raykiln::{AccelerationStructure, Tracer, Usage};
use raykiln_scene::Scene;

use crate::arguments::RenderOptions;
use crate::model::Model;
use crate::picture::{self, Frames};
use crate::{model, output, progress};

pub fn run(options: &RenderOptions, usage: Usage) -> Result<()> {
    output::check(&options.output, output::PNG, &[&options.model.file])?;
    let lines = match model::read(&options.model, usage)? {
        Model::Mesh(mut scene) => render_mesh(options, &mut scene, usage)?,
        Model::Points(points) => render_built(options, &points.build(&options.model.file, usage)?.0)?,
        Model::Saved(root) => render_built(options, &root)?,
    };
    // With `-o /dev/stdout` words would damage the picture.
    if output::is_standard_output(&options.output) {
        return Ok(());
    }
    output::print(&lines.into_iter().map(|line| line + "\n").collect::<String>())
}

/// Returns the lines to print.
fn render_mesh(options: &RenderOptions, scene: &mut Scene, usage: Usage) -> Result<Vec<String>> {
    let file = || options.model.file.display().to_string();
    // Camera rays need the precision even where the model does not.
    scene.localize();
    let choose = |name: &String| Playback::choose(scene, name, options.frames);
    let mut playback = options.animation.as_ref().map(choose).transpose().with_context(file)?;
    let view = framing::view(options, scene, playback.as_ref()).with_context(file)?;

    let usage = if playback.is_some() { usage | Usage::REFIT } else { usage };
    let mut structures = model::build(&options.model, scene, usage)?;
    model::warn_of_inactive(&options.model, &structures.root)?;
    let frames = playback.as_ref().map_or(Frames::from(1), |playback| playback.frames);
    let scale = paint(options, view, frames, |frame| {
        if let Some(playback) = playback.as_mut().filter(|_| frame > 0) {
            playback.advance(frame, scene, &mut structures)?;
        }
        Ok(structures.root.tracer()?)
    })?;
    Ok(playback.map(|playback| playback.summary()).into_iter().chain(scale).collect())
}

/// Returns the lines to print.
fn render_built(options: &RenderOptions, root: &AccelerationStructure) -> Result<Vec<String>> {
    let file = options.model.file.display();
    ensure!(options.animation.is_none(), "{file}: a saved structure has no animations; give the glTF file");
    let view = framing::view_of_structure(options, root).with_context(|| file.to_string())?;
    model::warn_of_inactive(&options.model, root)?;
    Ok(paint(options, view, Frames::from(1), |_| Ok(root.tracer()?))?.into_iter().collect())
}

/// Writes the picture, and returns what its colours stand for.
fn paint(
    options: &RenderOptions,
    view: View,
    frames: Frames,
    mut tracer_for: impl FnMut(u16) -> Result<Tracer>,
) -> Result<Option<String>> {
    let mut painter = Painter::new(options.shade, options.size, view);
    let bar = progress::bar("rendering", usize::from(frames.count) * picture::tile_count(options.size));
    picture::write_png(&options.output, options.size, frames, |frame| {
        Ok(painter.paint(&tracer_for(frame)?, &bar)?)
    })?;
    bar.finish_and_clear();
    if !painter.has_seen_anything() {
        output::warn(
            "the camera sees nothing, as no ray hit the model; check --eye and --at against the bounds that `info` prints",
        );
    }
    Ok(painter.summary())
}
