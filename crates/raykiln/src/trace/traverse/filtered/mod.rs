//! The traversal for everything but static triangles: boxes, curves, motion, intersection functions, and
//! settings that hide primitives.

mod leaves;
pub(crate) mod search;
pub(crate) mod structures;
