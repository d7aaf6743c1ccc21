//! The questions that a tracer answers.
//!
//! A query about a point or a box stays in world space, and triangles are brought to it in `f64`. Every vertex
//! gets the same arithmetic wherever it appears, so a closed mesh stays closed. All that is done in `f32` merely
//! skips what cannot matter. So an answer depends neither on the tree nor on the instruction set.
//! Winding numbers are the exception: they are approximate, and follow the tree.

mod all_hits;
mod closest_point;
mod contains;
mod contains_batch;
mod contains_instances;
mod crossings;
mod inside_shapes;
mod intersector;
mod overlap;
mod point_and_box;
mod ray_query;
mod strands;
mod winding_number;
mod within;

pub use closest_point::ClosestPoint;
pub(crate) use intersector::Intersector;
pub use overlap::Overlap;
pub use point_and_box::{BoxQuery, PointQuery};
pub use ray_query::RayQuery;
