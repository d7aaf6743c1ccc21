//! Boxes, curves, spheres, motion, formats, instance records and intersection functions, tested through the public API.
//! `docs/guarantees.md` lists which test holds which promise.

#[allow(dead_code, reason = "the suite of triangles uses the rest")]
#[path = "../suite/support/mod.rs"]
mod support;

mod generate;
mod model;
mod sampling;
mod ways;

mod batches;
mod boxes;
mod curves;
mod fast_movers;
mod flattened;
mod formats;
mod functions;
mod hostile;
mod inactive;
mod lifecycle;
mod misuse;
mod motion;
mod partial;
mod query;
mod records;
mod shape_hits;
mod slanted_hair;
mod solids;
mod spheres;
mod strand_lists;
