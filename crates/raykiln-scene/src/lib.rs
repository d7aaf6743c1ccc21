//! Reads mesh files and turns them into raykiln structures.
//!
//! [`load`] takes OBJ, PLY, STL, glTF and GLB, each also gzipped, and keeps only the geometry.
//!
//! ```no_run
//! let scene = raykiln_scene::load("bunny.ply.gz")?;
//! let structures = scene.build(raykiln::Usage::empty())?;
//! let ray = raykiln::Ray::new([0.0, 0.1, 1.0], [0.0, 0.0, -1.0]);
//! println!("{:?}", structures.root.tracer()?.closest_hit(ray));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The readers are this crate's own because they share rules that general ones do not keep: a
//! count is checked against the file's length before anything is allocated, text may be in any
//! common encoding, concave faces keep their shape, and a fault in a material or a texture does not
//! matter.

mod error;
mod file;
mod gltf;
mod obj;
mod ply;
mod polygon;
mod scene;
mod stl;
mod structures;
pub mod text;

use std::path::Path;

pub use error::{Cause, Error};
pub use file::{MAX_BYTES, read_file};
pub use scene::{Measures, Mesh, Placement, Scene, TriangleMesh};
pub use structures::Structures;

/// Reads the triangles of a mesh file.
///
/// Gzip, PLY and GLB are known by their first bytes, the other formats by the file's extension. A
/// file without triangles is an error, which says so if the file holds points.
pub fn load(path: impl AsRef<Path>) -> Result<Scene, Error> {
    let path = path.as_ref();
    read_scene(path).map_err(|cause| Error { path: path.to_owned(), cause })
}

fn read_scene(path: &Path) -> Result<Scene, Cause> {
    let bytes = read_file(path)?;
    if bytes.is_empty() {
        return Err(Cause::Invalid("the file is empty".into()));
    }
    let extension = match bytes.as_slice() {
        [b'g', b'l', b'T', b'F', ..] => "glb".into(),
        [b'p', b'l', b'y', b'\n' | b'\r', ..] => "ply".into(),
        _ => format_extension(path),
    };
    let mesh = match extension.as_str() {
        "obj" => obj::read(&bytes)?,
        "ply" => ply::read(&bytes)?,
        "stl" => stl::read(&bytes)?,
        "gltf" | "glb" => return gltf::read(&bytes, path.parent().unwrap_or(Path::new(""))),
        _ => return Err(Cause::UnknownFormat),
    };
    if mesh.indices.is_empty() {
        return Err(Cause::no_triangles(mesh.positions.len()));
    }
    Ok(mesh.into())
}

/// The extension that names the format: `ply` for `Bunny.PLY.gz`.
fn format_extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}
