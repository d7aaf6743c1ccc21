//! `raykiln._core`, the native half of the Python package.
//!
//! The Python half checks and shapes the arguments. This half turns flat arrays into the library's batches,
//! and runs them without the GIL. `python/raykiln/_core.pyi` declares it.

// From the top down: a module uses only those below it.
mod queries;
mod structure;

mod instances;
mod triangles;

mod columns;
mod inputs;
mod workers;

mod error;
mod frame;

#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::queries::{
        all_hits, any_hit, closest_hit, closest_point, contains, refined_points, signed_distance,
    };
    #[pymodule_export]
    use crate::structure::{Structure, usage};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
