//! The traversal for everything but static triangles: boxes, curves, motion, intersection functions, and
//! settings that hide primitives.

pub(crate) mod batch;
mod leaves;
pub(crate) mod search;
pub(crate) mod structures;
