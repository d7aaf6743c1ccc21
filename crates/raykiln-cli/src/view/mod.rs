//! `raykiln view`: one HTML file that holds a model, and traces it on the reader's GPU.

mod html;

use anyhow::{Context, Result, bail};
use glam::Vec3A;
use raykiln::{AccelerationStructure, Usage};
use raykiln_scene::Scene;
use serde::Serialize;

use crate::arguments::{RenderOptions, Shade, ViewOptions};
use crate::model::{self, Model};
use crate::picture::{self, Frames, Size};
use crate::render::framing::{self, View};
use crate::render::painter::Painter;
use crate::{input, output, progress};

/// Of the picture that stands in where there is no WebGPU.
const SIZE: Size = Size { width: 800, height: 600 };
const DEGREES: f32 = 35.0;

/// Every WebGPU device can bind this much.
const PORTABLE_BYTES: usize = 128 << 20;

/// What the page knows beside the packed structures. Points count from the origin.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Description {
    title: String,
    /// By an instance's user id.
    names: Vec<String>,
    bytes: usize,
    origin: [f64; 3],
    diagonal: f32,
    eye: [f32; 3],
    at: [f32; 3],
    up: [f32; 3],
    /// Half the width and half the height of what must be in view, at a distance of 1.
    half_view: [f32; 2],
}

pub fn run(options: &ViewOptions, usage: Usage) -> Result<()> {
    output::check(&options.output, output::Kind("HTML", &["html", "htm"]), &[&options.model.file])?;
    let (file, still) = (input::name(&options.model.file), options.still_picture());
    let (root, view, names) = match model::read(&options.model, usage)? {
        Model::Mesh(mut scene) => {
            scene.localize();
            let view = framing::view(&still, &mut scene, None);
            (model::build(&options.model, &scene, usage)?.root, view, names(&scene))
        }
        Model::Points(_) => bail!("{file}: the GPU does not support the spheres that --point-radius makes"),
        Model::Saved(root) => {
            let view = framing::view_of_structure(&still, &root);
            (root, view, Vec::new())
        }
    };
    let packed = raykiln_gpu::pack(&root).with_context(|| file.clone())?;
    let view = view.with_context(|| file.clone())?;
    model::warn_of_inactive(&options.model, &root)?;
    if packed.len() > PORTABLE_BYTES {
        let mebibytes = packed.len().div_ceil(1 << 20);
        output::warn(format_args!(
            "{file} takes {mebibytes} MiB on the GPU, and some devices allow only 128"
        ));
    }

    let description = Description {
        // The page is for others to see, so it does not tell the file's folder.
        title: options
            .model
            .file
            .file_name()
            .filter(|name| *name != "-")
            .map_or(file, |name| name.display().to_string()),
        names,
        bytes: packed.len(),
        origin: root.origin(),
        diagonal: view.diagonal,
        eye: view.camera.eye.into(),
        at: pivot(&view, &root)?.into(),
        up: options.up.into(),
        half_view: [SIZE.width, SIZE.height]
            .map(|side| side as f32 / SIZE.height as f32 * (DEGREES.to_radians() / 2.0).tan()),
    };
    let png = paint(view, &root)?;
    output::write_to(Some(&options.output), |page| html::write(page, &description, &png, &packed))
}

impl ViewOptions {
    /// What `render` would be asked for the page's first view.
    fn still_picture(&self) -> RenderOptions {
        RenderOptions {
            model: self.model.clone(),
            output: self.output.clone(),
            size: SIZE,
            eye: None,
            at: None,
            up: self.up,
            fov: DEGREES,
            shade: Shade::Ao,
            animation: None,
            frames: None,
        }
    }
}

/// The name of each glTF node, or else that of its mesh.
fn names(scene: &Scene) -> Vec<String> {
    let mut names = scene.node_names().to_vec();
    for placement in scene.instances().unwrap_or_default() {
        if let Some(name) = names.get_mut(placement.node as usize).filter(|name| name.is_empty()) {
            name.clone_from(&scene.meshes()[placement.mesh].name);
        }
    }
    names
}

/// The point straight ahead that is as far as the middle of the model.
fn pivot(view: &View, root: &AccelerationStructure) -> Result<Vec3A> {
    let (eye, forward) = (view.camera.eye, -view.camera.axes.z_axis);
    let middle = root.statistics()?.bounds.map_or(eye, |[low, high]| Vec3A::from(low).midpoint(high.into()));
    // A hidden instance can drag the middle behind the camera, and a model can be a single point.
    let least = (0.1 * view.diagonal).max(1e-4 * eye.abs().max_element()).max(f32::MIN_POSITIVE);
    Ok(eye + forward * (middle - eye).dot(forward).max(least))
}

fn paint(view: View, root: &AccelerationStructure) -> Result<Vec<u8>> {
    let (mut painter, bar) =
        (Painter::new(Shade::Ao, SIZE, view), progress::bar("rendering", picture::tile_count(SIZE)));
    let png = picture::encode_png(SIZE, Frames::from(1), |_| Ok(painter.paint(&root.tracer()?, &bar)?));
    bar.finish_and_clear();
    png
}
