//! `raykiln render`: a still picture of a model, or a glTF animation played by refitting.

mod framing;
mod legend;
mod occlusion;
mod painter;
mod playback;

use anyhow::{Context, Result};
use painter::Painter;
use playback::Playback;
use raykiln::Usage;

use crate::arguments::RenderOptions;
use crate::picture::{self, Frames};
use crate::{model, output, progress};

pub fn run(options: &RenderOptions, usage: Usage) -> Result<()> {
    let file = || options.model.file.display().to_string();
    output::check(&options.output, &[&options.model.file])?;
    let mut scene = model::read(&options.model)?;
    // Camera rays need the precision even where the model does not.
    scene.localize();
    let choose = |name: &String| Playback::choose(&mut scene, name, options.frames);
    let mut playback = options.animation.as_ref().map(choose).transpose().with_context(file)?;
    let view = framing::view(options, &mut scene, playback.as_ref()).with_context(file)?;

    let usage = if playback.is_some() { usage | Usage::REFIT } else { usage };
    let mut structures = model::build(&options.model, &scene, usage)?;
    let frames = playback.as_ref().map_or(Frames::from(1), |playback| playback.frames);
    let mut painter = Painter::new(options.shade, options.size, view);
    let bar = progress::bar("rendering", usize::from(frames.count) * picture::tile_count(options.size));
    picture::write_png(&options.output, options.size, frames, |frame| {
        if let Some(playback) = playback.as_mut().filter(|_| frame > 0) {
            playback.advance(frame, &mut scene, &mut structures)?;
        }
        Ok(painter.paint(&structures.root.tracer()?, &bar)?)
    })?;
    bar.finish_and_clear();

    // With `-o /dev/stdout` words would damage the picture.
    if output::is_standard_output(&options.output) {
        return Ok(());
    }
    let lines = playback.map(|playback| playback.summary()).into_iter().chain(painter.summary());
    output::print(&lines.map(|line| line + "\n").collect::<String>())
}
