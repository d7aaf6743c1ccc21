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
    let usage = if *refit { usage | Usage::REFIT } else { usage };
    let ((root, time), contents) = match model::read(file, Usage::empty())? {
        Model::Mesh(mut scene) => {
            // The rays are not known yet, and may need the precision even where the model does not.
            scene.localize();
            let built = timed(|| model::build(file, &scene, usage).map(|structures| structures.root))?;
            (built, format!("{} triangles", HumanCount(scene.triangle_count())))
        }
        Model::Points(points) => {
            let built = timed(|| points.build(&file.file, usage).map(|(root, _)| root))?;
            (built, format!("{} spheres", HumanCount(points.count() as u64)))
        }
        Model::Saved(_) => bail!("{} is already built; give the mesh file", file.file.display()),
    };
    model::warn_of_inactive(file, &root)?;
    if output::is_standard_output(output) {
        let bytes = root.to_bytes()?;
        return output::write_to(None, |output| Ok(output.write_all(&bytes)?));
    }
    let spinner = progress::spinner(format!("writing {}", output.display()));
    root.save(output)?;
    drop(spinner);
    let bytes = HumanBytes(std::fs::metadata(output)?.len());
    let milliseconds = time.as_secs_f64() * 1e3;
    output::print(&format!("{}: {contents} in {bytes}, built in {milliseconds:.1} ms\n", output.display()))
}
