//! Answers queries about rays, points and boxes, as functions over the bytes of built structures.
//!
//! | Folder | Job |
//! |---|---|
//! | [`query`] | One file for each kind of question. Each picks a traversal and shapes its answer |
//! | [`traverse`] | The loops that go through a BVH: for one ray, a packet, a stream, or a point or a box |
//! | [`intersect`] | The tests of a ray, a point or a box against a node or a primitive |
//!
//! Each uses only those below it, and the files here, which hold what goes in and what comes out.
//!
//! Only the tests of primitives decide whether and where a ray hits. The traversals merely skip what cannot
//! win, so they all give the same hits, whatever the tree's shape.

mod intersect;
mod query;
mod surface;
mod traverse;

mod batch_function;
mod candidate;
mod decision;
mod hierarchy;
mod hit;
mod hit_record;
mod hit_words;
mod ray;
mod secondary_ray;
mod segment_index;
mod settings;
mod solids;

pub use candidate::Candidate;
pub use decision::{Decision, ShapeHit};
pub(crate) use hierarchy::{Hierarchy, StructureView};
pub use hit::Hit;
pub use hit_record::HitRecord;
pub(crate) use query::Intersector;
pub use query::{BoxQuery, ClosestPoint, Overlap, PointQuery, RayQuery};
pub use ray::Ray;
pub(crate) use settings::Settings;
pub use settings::{Cull, FillRule, Opacity, Winding};
pub use traverse::depth_first::Work;
pub(crate) use traverse::tasks::Answers;
