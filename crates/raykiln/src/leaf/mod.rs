//! The kinds of leaf. The builder and the refit are written once, over [`Source`].

mod boxes;
mod curves;
mod drift;
mod instance_input;
mod instance_summary;
mod instances;
mod moving_terms;
mod placement;
mod primitives;
mod shapes;
mod source;
mod spheres;
mod sweep;
mod table;
mod triangles;

pub(crate) use instance_input::InstanceInput;
pub(crate) use instance_summary::{InstanceSummary, paths_through};
pub(crate) use instances::InstanceSource;
pub(crate) use primitives::PrimitiveSource;
pub(crate) use source::{Fit, Frame, Reference, Source};
pub(crate) use table::{check_for_build, check_for_refit, write_data};
pub(crate) use triangles::TriangleSource;
