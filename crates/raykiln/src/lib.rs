#![doc = include_str!("../README.md")]
//!
//! ## Where to look
//!
//! | To | See |
//! |---|---|
//! | describe what to build | [`Triangles`], [`BoundingBoxes`], [`Curves`], [`Spheres`], [`PrimitiveDescriptor`], [`InstanceDescriptor`], [`Usage`] |
//! | make things move | [`Motion`], [`MotionInstance`] |
//! | size, build, refit, copy and compact | [`Descriptor::sizes`], [`AccelerationStructure`] |
//! | update only what has changed | [`AccelerationStructure::refit_part`], [`AccelerationStructure::catch_up`] |
//! | trace | [`Tracer`], [`Ray`], [`Hit`], [`HitRecord`], [`RayColumns`] |
//! | save and load | [`AccelerationStructure::save`], [`AccelerationStructure::load`], [`Loader`] |
//! | list, measure and classify | [`Tracer::all_hits`], [`Tracer::closest_point`], [`Tracer::contains`], [`Tracer::winding_number`], [`Tracer::mesh_report`], [`Tracer::overlaps`] |
//! | decide what is hit | [`Tracer::closest_hit_with`], [`FunctionTable`], [`RayQuery`] |
//! | record commands and run them in the background | [`command`] |
//! | use other vertex formats or instance records | [`guide::inputs`] |
//! | port from Metal | [`guide::metal_names`], [`guide::metal_misuse`] |
//!
//! The search box also knows the main names of Metal, Vulkan, DXR and Embree.

#![allow(clippy::needless_range_loop, reason = "kernels index several arrays by one axis or lane")]

// From the top floor down: a module uses only those below it.
mod interop;

pub mod command;

mod file;
mod tracer;

mod structure;

mod build;
mod leaf;
mod refit;
mod solid;
mod trace;

mod descriptor;
mod layout;

mod error;
mod fallible;
mod math;
mod memory;
mod parallel;
mod simd;

#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;

/// What raykiln's other crates share with it. It is not part of the supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::parallel::internal::*;
    pub use crate::structure::exchange::{BlockFacts, export_blocks, import_blocks};
}

/// Pages of reference that belong to no single item. They exist only in the documentation.
#[cfg(any(doc, doctest))]
pub mod guide {
    pub mod inputs {
        #![doc = include_str!("guide/inputs.md")]
        use crate::*;
    }

    pub mod metal_names {
        #![doc = include_str!("guide/metal_names.md")]
        use crate::{command::*, *};
    }

    pub mod metal_misuse {
        #![doc = include_str!("guide/metal_misuse.md")]
        use crate::*;
    }
}

pub use descriptor::{
    BorderMode, BoundingBoxes, Change, ComponentTransform, CurveBasis, CurveType, Curves, DefaultInstance,
    EndCaps, Geometry, Index, IndexType, IndirectInstance, IndirectMotionInstance, Instance, InstanceLayout,
    InstanceOptions, InstanceType, MatrixLayout, Motion, MotionInstance, MotionTransform, PrimitiveKind,
    PrimitiveKinds, RadiusFormat, RefitOptions, Spheres, TransformType, Triangles, Usage, VertexFormat,
};
pub use error::{Error, Result};
pub use file::Loader;
pub use math::transform::{NotAffine, Transform, TransformExt};
pub use solid::MeshReport;
pub use structure::{
    AccelerationStructure, Descriptor, InstanceDescriptor, PrimitiveDescriptor, Report, Sizes, Statistics,
    StoredTriangle,
};
pub use trace::{
    BoxQuery, Candidate, ClosestPoint, Cull, Decision, FillRule, Hit, HitRecord, Opacity, Overlap,
    PointQuery, Ray, RayQuery, ShapeHit, Winding, Work,
};
pub use tracer::{FunctionTable, HitColumns, Lists, ListsIter, RayColumns, Tracer};
