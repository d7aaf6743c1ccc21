//! Finds what rays hit.
//!
//! Only [`triangle`] decides whether and where a ray hits, and only [`query`] which hit wins. The three
//! traversals merely skip what cannot win, so they all give the same hits, whatever the tree's shape.

mod batch;
mod descent;
mod hit;
mod instance;
mod interleaved;
mod packet;
mod query;
mod ray;
mod scene;
mod single;
mod slabs;
mod stack;
mod triangle;

pub(crate) use batch::trace_batch;
pub use hit::Hit;
pub use query::Work;
pub(crate) use query::{AnyHit, ClosestHit, Counted, Query};
pub(crate) use ray::Facing;
pub use ray::{Cull, Ray, Winding};
pub(crate) use scene::{Level, Place, Scene};
pub(crate) use single::trace_one;
