//! What the queries of inside and outside derive from a built structure, when they first need it.
//!
//! | File | Job |
//! |---|---|
//! | `cache` | Keeps it all beside the block, until that is written |
//! | `faces`, `quads` | Merge equal positions, and repeated triangles and quads |
//! | `topology` | Finds open edges, walls between solids, and flipped faces |
//! | `holes` | Bounds what the holes of a mesh can do to a winding number |
//! | `moments`, `expansions` | Stand for the triangles of each box of the tree, as seen from afar |
//! | `report` | What the user is told |
//! | `disjoint_sets`, `first_copies` | Serve the others |

mod cache;
mod disjoint_sets;
mod expansions;
mod faces;
mod first_copies;
mod holes;
mod moments;
mod quads;
mod report;
mod topology;

pub(crate) use cache::{Orientation, SolidCache};
pub(crate) use expansions::{Expansions, NodeExpansions};
pub(crate) use holes::Exposure;
pub(crate) use moments::PRODUCTS;
pub use report::MeshReport;
pub(crate) use report::Survey;
pub(crate) use topology::Topology;
