//! The readers, on files that the tests write.

mod animation;
mod compression;
mod files;
mod gltf;
mod multiplied;
mod obj;
mod off;
mod ply;
mod real_files;
mod stl;
mod structures;
mod survey;

use raykiln_scene::{Error, Scene, TriangleMesh};

/// Loads bytes as a file of the given name.
fn load(name: &str, bytes: impl AsRef<[u8]>) -> Result<Scene, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    raykiln_scene::load(path)
}

#[track_caller]
fn mesh(name: &str, bytes: impl AsRef<[u8]>) -> TriangleMesh {
    load(name, bytes).unwrap().flatten().unwrap()
}

/// The message must name both the file and the cause.
#[track_caller]
fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, cause: &str) {
    let message = load(name, bytes).unwrap_err().to_string();
    assert!(message.contains(name) && message.contains(cause), "{message:?} should say {cause:?}");
}

/// A unit square as the readers give it from one quad.
fn square() -> TriangleMesh {
    TriangleMesh {
        positions: vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
        indices: vec![[0, 1, 2], [0, 2, 3]],
    }
}
