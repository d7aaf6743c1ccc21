//! Hands bytes to the readers of files, and checks the scenes that come back.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use raykiln_scene::{Loader, Scene, TriangleMesh};
use tempfile::TempDir;

/// One file, under a name for each extension, alone in its folder.
pub struct Upload {
    file: File,
    folder: TempDir,
}

impl Upload {
    pub fn new(extensions: &[&str]) -> Self {
        let folder = TempDir::with_prefix("raykiln-fuzz-").unwrap();
        let first = folder.path().join("upload");
        let upload = Self { file: File::create(&first).unwrap(), folder };
        extensions.iter().for_each(|extension| std::fs::hard_link(&first, upload.path(extension)).unwrap());
        upload
    }

    pub fn path(&self, extension: &str) -> PathBuf {
        self.folder.path().join("upload").with_extension(extension)
    }

    pub fn write(&self, bytes: &[u8]) {
        let mut file = &self.file;
        file.rewind().and_then(|()| file.write_all(bytes)).unwrap();
        file.set_len(bytes.len() as u64).unwrap();
    }
}

/// With a low limit, so that a large allocation is one that escaped it.
pub fn load(path: &Path) -> Option<Scene> {
    let loaded = Loader::new().max_bytes(1 << 17).load(path);
    let scene = loaded.inspect_err(|error| check_message(&error.cause.to_string())).ok()?;
    assert!(scene.meshes().iter().any(|mesh| mesh.triangle_count() > 0));
    check(&scene);
    Some(scene)
}

/// An error is one short line, whatever the file holds.
pub fn check_message(message: &str) {
    assert!((1..2000).contains(&message.len()) && !message.contains(char::is_control), "{message:?}");
}

/// Every number names something, and the measures hold what they should.
pub fn check(scene: &Scene) {
    for TriangleMesh { positions, indices } in scene.meshes().iter().flat_map(|mesh| &mesh.geometries) {
        assert!(indices.as_flattened().iter().all(|&index| (index as usize) < positions.len()));
    }
    assert!(scene.instances().unwrap_or_default().iter().all(|placed| placed.mesh < scene.meshes().len()));
    assert!(scene.origin().0.iter().all(|coordinate| coordinate.is_finite()));
    if scene.triangle_count() < 2000 {
        let bounds = scene.measure().bounds;
        assert!(bounds.is_none_or(|[low, high]| (0..3).all(|axis| low[axis] <= high[axis])));
    }
}
