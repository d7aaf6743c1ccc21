//! `raykiln._core`, the native half of the Python package.
//!
//! The Python half keeps the objects, and converts or refuses odd arguments. This half turns arrays into the
//! library's batches, and runs them without the GIL. `python/raykiln/_core.pyi` declares it.

// From the top down: a module uses only those in its own group and below.
mod files;
mod points;
mod rays;
mod trimesh;

mod structure;

mod deferred;
mod instances;
mod inventory;
mod spheres;
mod tiles;
mod triangles;

mod primitives;

mod batch;
mod changes;
mod columns;

mod arrays;
mod workers;

mod error;
mod frame;

#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::deferred::Deferred;
    #[pymodule_export]
    use crate::files::load;
    #[pymodule_export]
    use crate::points::{closest_point, contains, mesh_report, signed_distance, winding_number};
    #[pymodule_export]
    use crate::rays::{all_hits, any_hit, closest_hit, count_hits};
    #[pymodule_export]
    use crate::structure::{Structure, usage};
    #[pymodule_export]
    use crate::trimesh::{faces_within, refined_points};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
