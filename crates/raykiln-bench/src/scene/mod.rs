//! Meshes with a camera and a light: read from files, generated, or derived from other scenes.

pub mod derived;
pub mod generated;
pub mod pebbles;
pub mod subjects;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use glam::Vec3;

use crate::mesh::{Bounds, Mesh};

/// A pinhole camera with a square view and +Y up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    pub eye: Vec3,
    pub target: Vec3,
    pub degrees: f32,
}

/// A mesh file, and the camera if one was given.
#[derive(Clone, Debug, PartialEq)]
pub struct SceneFile {
    pub path: PathBuf,
    pub camera: Option<Camera>,
}

/// What the rays of a scene are made from.
#[derive(Clone, Copy)]
pub struct View {
    pub camera: Camera,
    /// The centre of the area light.
    pub light: Vec3,
    /// The diagonal of what is looked at.
    pub size: f32,
}

impl View {
    /// Without a camera, the bounds are framed from the front, a little above and to the right.
    pub fn new(bounds: Bounds, camera: Option<Camera>) -> Self {
        let (centre, size) = (bounds.centre(), bounds.diagonal());
        let eye = centre + 1.3 * bounds.longest_side() * Vec3::new(0.35, 0.3, 0.9).normalize();
        let camera = camera.unwrap_or(Camera { eye, target: centre, degrees: 46.0 });
        let light = if bounds.contains(camera.eye) {
            // The walls of an interior would block every ray to a light outside.
            let ahead = camera.eye.midpoint(camera.target.clamp(bounds.min, bounds.max));
            ahead + Vec3::Y * (bounds.max.y - ahead.y) / 4.0
        } else {
            centre + size * Vec3::new(-0.4, 0.8, 0.6)
        };
        Self { camera, light, size }
    }
}

pub struct Scene {
    pub name: String,
    pub mesh: Mesh,
    pub bounds: Bounds,
    pub view: View,
}

impl Scene {
    pub fn new(name: impl Into<String>, mesh: Mesh, camera: Option<Camera>) -> Self {
        let bounds = mesh.bounds();
        Self { name: name.into(), mesh, bounds, view: View::new(bounds, camera) }
    }

    /// Reads the files. Each scene is named after its file, with a number if that name is taken.
    pub fn load_all(files: &[SceneFile]) -> Result<Vec<Self>> {
        let mut scenes: Vec<Self> = Vec::new();
        for SceneFile { path, camera } in files {
            let flat = raykiln_scene::load(path)?.flatten()?;
            let file_name = path.file_name().unwrap_or_default().to_string_lossy();
            let file_name = file_name.trim_end_matches(".gz");
            let mut name = file_name.rsplit_once('.').map_or(file_name, |(stem, _)| stem).to_owned();
            if name == derived::BIG || scenes.iter().any(|scene| scene.name == name) {
                name = format!("{name}#{}", scenes.len() + 1);
            }
            let scene = Self::new(name, Mesh::new(flat.positions, flat.indices), *camera);
            ensure!(scene.view.size.is_normal(), "{} has no triangles of a measurable size", path.display());
            scenes.push(scene);
        }
        Ok(scenes)
    }

    fn is_interior(&self) -> bool {
        self.bounds.contains(self.view.camera.eye)
    }
}
