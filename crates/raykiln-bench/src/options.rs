//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;

use clap::Parser;
use glam::Vec3;

use crate::cases::{self, Case};
use crate::scene::{Camera, SceneFile};

/// Measures raykiln side by side with Embree 4. A ratio above 1 means that raykiln is better.
#[derive(Debug, Parser)]
#[command(after_help = format!("Cases: {}", cases::names()))]
pub struct Options {
    /// Mesh files, each as FILE or FILE@EX,EY,EZ:AX,AY,AZ:FOV (eye, target, degrees) [default: generated scenes]
    #[arg(value_name = "SCENE")]
    pub scenes: Vec<SceneFile>,

    /// The number of threads that each side uses
    #[arg(long, value_name = "N", default_value = "1")]
    pub threads: NonZeroUsize,

    /// Write the results to this file
    #[arg(long, value_name = "OUT")]
    pub json: Option<PathBuf>,

    /// Run only these cases; * matches any text
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', default_value = "*", value_parser = cases::pattern)]
    cases: Vec<String>,

    /// Keep the best of this many timings
    #[arg(long, value_name = "N", default_value = "5")]
    pub rounds: NonZeroUsize,

    /// Add a scene of at least two million triangles, made of copies of the others
    #[arg(long)]
    pub big: bool,

    /// Add each scene on a huge ground plane, and with its triangles in random order
    #[arg(long)]
    pub variants: bool,

    /// Add raykiln's build time and bytes a triangle at one and ten million triangles
    #[arg(long)]
    pub scaling: bool,

    /// Measure nothing: draw earlier results as a chart, and print them as Markdown tables
    #[arg(long, value_name = "OUT.svg", requires = "from")]
    #[arg(conflicts_with_all = ["scenes", "threads", "json", "cases", "rounds", "big", "variants", "scaling"])]
    pub chart: Option<PathBuf>,

    /// A file that --json wrote; may be repeated
    #[arg(long, value_name = "RESULTS.json", requires = "chart")]
    pub from: Vec<PathBuf>,
}

impl Options {
    /// The selected cases, each once, in their usual order.
    pub fn cases(&self) -> Vec<&'static Case> {
        cases::all().filter(|case| self.cases.iter().any(|pattern| case.matches(pattern))).collect()
    }
}

impl FromStr for SceneFile {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A path may hold an @ too, but then hardly a comma or a colon after it.
        match text.rsplit_once('@').filter(|(_, camera)| camera.contains([',', ':'])) {
            Some((path, camera)) => Ok(Self { path: path.into(), camera: Some(parse_camera(camera)?) }),
            None => Ok(Self { path: text.into(), camera: None }),
        }
    }
}

fn parse_camera(text: &str) -> Result<Camera, String> {
    let number = |text: &str| {
        let parsed = text.trim().parse::<f32>().ok().filter(|number| number.is_finite());
        parsed.ok_or_else(|| format!("'{text}' is not a finite number"))
    };
    let point = |text: &str| match text.split(',').collect::<Vec<_>>()[..] {
        [x, y, z] => Ok(Vec3::new(number(x)?, number(y)?, number(z)?)),
        _ => Err(format!("'{text}' is not a point X,Y,Z")),
    };
    let [eye, target, degrees] = text.split(':').collect::<Vec<_>>()[..] else {
        return Err("a camera is EX,EY,EZ:AX,AY,AZ:FOV".into());
    };
    let camera = Camera { eye: point(eye)?, target: point(target)?, degrees: number(degrees)? };
    if (camera.target - camera.eye).try_normalize().is_none() {
        return Err("the camera's eye and target give no direction".into());
    }
    if camera.degrees <= 0.0 || camera.degrees >= 180.0 {
        return Err(format!("the field of view is {degrees}, but must be between 0 and 180 degrees"));
    }
    Ok(camera)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Options, clap::Error> {
        Options::try_parse_from(std::iter::once("raykiln-bench").chain(line.split_whitespace()))
    }

    #[test]
    fn a_scene_may_carry_a_camera() {
        let scenes = parse("me@home/a.obj room.ply@1,2,-3:0,0.5,0:46").unwrap().scenes;
        let camera = Camera { eye: Vec3::new(1.0, 2.0, -3.0), target: Vec3::Y * 0.5, degrees: 46.0 };
        assert_eq!(scenes[0], SceneFile { path: "me@home/a.obj".into(), camera: None });
        assert_eq!(scenes[1], SceneFile { path: "room.ply".into(), camera: Some(camera) });
    }

    #[test]
    fn cases_are_selected_once_and_in_order() {
        let cases = parse("--cases refit,sh*batch,shadow-batch").unwrap().cases();
        let names: Vec<_> = cases.iter().map(|case| case.name).collect();
        assert_eq!(names, ["shuffled-batch", "shadow-batch", "refit"]);
        assert_eq!(parse("").unwrap().cases().len(), cases::all().count());
    }

    #[test]
    fn wrong_usage_names_its_cause() {
        for (line, cause) in [
            ("a.obj@1,2,3:0,0,0", "a camera is"),
            ("a.obj@1,2:0,0,0:40", "not a point"),
            ("a.obj@1,2,nan:0,0,0:40", "not a finite number"),
            ("a.obj@1,2,3:1,2,3:40", "no direction"),
            ("a.obj@1,2,3:0,0,0:180", "field of view"),
            ("--cases primary,bulid", "no case matches"),
            ("--threads 0", "--threads"),
            ("--chart out.svg", "--from"),
            ("--chart out.svg --from a.json --big", "cannot be used with"),
        ] {
            let message = parse(line).unwrap_err().to_string();
            assert!(message.contains(cause), "{line}: {message}");
        }
    }
}
