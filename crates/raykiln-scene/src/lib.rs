//! Reads mesh files and turns them into raykiln structures.
//!
//! [`load`] takes OBJ, PLY, STL, OFF, glTF and GLB, each also gzipped, and keeps only the geometry and
//! what moves it.
//!
//! ```no_run
//! use raykiln::{Ray, Usage};
//!
//! let scene = raykiln_scene::load("site.ply.gz")?;
//! let structures = scene.build(Usage::empty())?;
//! // Survey coordinates are moved to a local origin, and rays must go with them.
//! let start = scene.origin().to_local([612_345.25, 4_187_654.5, 100.0]);
//! println!("{:?}", structures.root.tracer()?.closest_hit(Ray::new(start, [0.0, 0.0, -1.0])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The readers are this crate's own because they share rules that general ones do not keep: a
//! count is checked against the file's length before anything is allocated, coordinates are read as
//! doubles, text may be in any common encoding, concave faces keep their shape, and a fault in a
//! material or a texture does not matter.

// From the top down: a module uses only those in its own group and below.
mod load;
mod recover;

mod gltf;
mod obj;
mod off;
mod ply;
mod stl;

mod measure;
mod polygon;
mod scene;
mod structures;

mod bulk;
mod mesh;
mod origin;
mod rig;

mod file;
mod sweep;
mod text;

mod error;

/// What the `raykiln` program and the Python package share with this crate. It is no part of the supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::bulk::{Sample, origin_of_spheres};
    pub use crate::file::{SAVED_MAGIC, is_saved, read, read_standard_input, unpacked};
    pub use crate::load::{load_unnamed, vertices_of};
    pub use crate::origin::{origin_among, power_of_two_below};
    pub use crate::recover::{is_hidden, recover};
    pub use crate::structures::build_with_progress;
    pub use crate::text::{Line, Lines, decode, quote};
}

pub use error::{Cause, Error};
pub use load::{Loader, load};
pub use measure::Measures;
pub use mesh::{Mesh, Placement, TriangleMesh};
pub use origin::Origin;
pub use rig::Animation;
pub use scene::Scene;
pub use structures::{Structures, Update};
