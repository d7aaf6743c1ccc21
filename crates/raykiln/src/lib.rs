//! Fast, watertight ray-tracing acceleration structures for the CPU, with the lifecycle of Apple's Metal:
//! ask for sizes, build into memory that you own, refit, copy, compact, instance, and trace.
//!
//! ```
//! use raykiln::{AccelerationStructure, Ray, Triangles};
//!
//! let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
//! let mesh = AccelerationStructure::new(&Triangles::new(&positions, &[0_u32, 1, 2]).into())?;
//! let tracer = mesh.tracer()?;
//! let hit = tracer.closest_hit(Ray::new([0.25, 0.25, 1.0], [0.0, 0.0, -1.0]));
//! assert_eq!(hit.map(|hit| hit.distance()), Some(1.0));
//! # Ok::<(), raykiln::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | describe what to build | [`Triangles`], [`BoundingBoxes`], [`Curves`], [`PrimitiveDescriptor`], [`InstanceDescriptor`], [`Usage`] |
//! | make things move | [`Motion`], [`MotionInstance`] |
//! | size, build, refit, copy and compact | [`Descriptor::sizes`], [`AccelerationStructure`] |
//! | trace | [`Tracer`], [`Ray`], [`Hit`] |
//! | save and load | [`AccelerationStructure::save`], [`AccelerationStructure::load`], [`Loader`] |
//! | list, measure and classify | [`Tracer::all_hits`], [`Tracer::closest_point`], [`Tracer::contains`], [`Tracer::overlaps`] |
//! | decide what is hit | [`Tracer::closest_hit_with`], [`FunctionTable`], [`RayQuery`] |
//! | record commands and run them in the background | [`command`] |
//!
//! Builds, refits, copies and batches of rays run in the current [rayon](https://github.com/rayon-rs/rayon)
//! pool. Without the default feature `parallel`, no thread is started.

#![allow(clippy::needless_range_loop, reason = "kernels index several arrays by one axis or lane")]

// From the top floor down; see `docs/architecture.md`.
pub mod command;

mod file;
mod structure;

mod build;
mod leaf;
mod refit;
mod trace;

mod descriptor;
mod layout;

mod error;
mod math;
mod memory;
mod parallel;
mod simd;

#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;

/// Runs the Rust in the repository's README.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;

pub use descriptor::{
    BorderMode, BoundingBoxes, ComponentTransform, CurveBasis, CurveType, Curves, DefaultInstance, EndCaps,
    Geometry, Index, IndexType, IndirectInstance, IndirectMotionInstance, Instance, InstanceLayout,
    InstanceOptions, InstanceType, MatrixLayout, Motion, MotionInstance, MotionTransform, PrimitiveKind,
    PrimitiveKinds, RadiusFormat, RefitOptions, TransformType, Triangles, Usage, VertexFormat,
};
pub use error::{Error, Result};
pub use file::Loader;
pub use math::transform::Transform;
pub use structure::{
    AccelerationStructure, Descriptor, FunctionTable, InstanceDescriptor, Lists, PrimitiveDescriptor, Report,
    Sizes, Statistics, StoredTriangle, Tracer,
};
pub use trace::{
    BoxQuery, Candidate, ClosestPoint, Cull, Decision, FillRule, Hit, Opacity, Overlap, PointQuery, Ray,
    RayQuery, Winding, Work,
};
