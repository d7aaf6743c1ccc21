//! `raykiln build`: a mesh file in, its structures out.

use anyhow::{Result, bail};
use indicatif::{HumanBytes, HumanCount};
use raykiln::Usage;

use crate::arguments::BuildOptions;
use crate::model::{self, Model, timed};
use crate::{output, progress};

pub fn run(options: &BuildOptions, usage: Usage) -> Result<()> {
    let BuildOptions { model: file, output, refit } = options;
    output::check(output, output::Kind("a saved structure (.rkas)", &["rkas"]), &[&file.file])?;
    let Model::Mesh(mut scene) = model::read(file, Usage::empty())? else {
        bail!("{} is already built; give the mesh file", file.file.display());
    };
    // The rays are not known yet, and may need the precision even where the model does not.
    scene.localize();
    let usage = if *refit { usage | Usage::REFIT } else { usage };
    let (structures, time) = timed(|| model::build(file, &scene, usage))?;
    model::warn_of_inactive(file, &structures.root)?;
    if output::is_standard_output(output) {
        let bytes = structures.root.to_bytes()?;
        return output::write_to(None, |output| Ok(output.write_all(&bytes)?));
    }
    let spinner = progress::spinner(format!("writing {}", output.display()));
    structures.root.save(output)?;
    drop(spinner);
    let (triangles, bytes) =
        (HumanCount(scene.triangle_count()), HumanBytes(std::fs::metadata(output)?.len()));
    let milliseconds = time.as_secs_f64() * 1e3;
    output::print(&format!(
        "{}: {triangles} triangles in {bytes}, built in {milliseconds:.1} ms\n",
        output.display()
    ))
}
