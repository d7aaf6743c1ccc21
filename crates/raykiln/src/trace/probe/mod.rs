//! Points and boxes against triangles.
//!
//! A probe stays in world space, and triangles are brought to it in `f64`. Every vertex gets the same
//! arithmetic wherever it appears, so a closed mesh stays closed. Only [`foot`] and [`touch`] and the
//! crossings in [`interior`] decide; all that is done in `f32` merely skips what cannot matter. So an answer
//! depends neither on the tree nor on the instruction set.

mod closest;
mod foot;
mod interior;
mod queries;
mod region;
mod site;
mod touch;
mod view;

pub use closest::ClosestPoint;
pub use queries::{BoxQuery, PointQuery};
pub use region::Overlap;
