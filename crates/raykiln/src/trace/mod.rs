//! Finds what rays hit.
//!
//! Only [`triangle`], [`boxes`] and [`curve`] decide whether and where a ray hits, and only [`query`] and
//! [`judge`] which hit wins. The traversals merely skip what cannot win, so they all give the same hits,
//! whatever the tree's shape.

mod all_hits;
mod batch;
mod blended;
mod boxes;
mod candidate;
mod curve;
mod descent;
mod hit;
mod inline;
mod instance;
mod interleaved;
mod intersector;
mod judge;
mod levels;
mod packet;
mod primitives;
mod probe;
mod query;
mod ray;
mod scene;
mod search;
mod secondary;
mod settings;
mod single;
mod slabs;
mod stack;
mod triangle;
mod walk;

pub use candidate::Candidate;
pub use hit::Hit;
pub use inline::RayQuery;
pub(crate) use intersector::Intersector;
pub use judge::Decision;
pub use probe::{BoxQuery, ClosestPoint, Overlap, PointQuery};
pub use ray::Ray;
pub(crate) use scene::{Level, Scene};
pub(crate) use settings::Settings;
pub use settings::{Cull, FillRule, Opacity, Winding};
pub use walk::Work;
