//! What the bytes of a built structure mean.
//!
//! A structure is one block with no pointers and no gaps:
//!
//! | Section | Holds |
//! |---|---|
//! | header | counts, from which the places of the other sections follow |
//! | nodes | the tree, depth first, root first |
//! | leaves | triangle pairs or instances; those of a node, then those of each subtree in turn |
//! | table | a record for each geometry, or for each instance |
//! | data | the per-primitive data of each geometry in turn |

mod block;
mod bound;
mod header;
mod node;
mod records;
mod region;
mod validate;

pub(crate) use block::{Block, BlockMut};
pub(crate) use bound::{MAX_DEPTH, MAX_GEOMETRIES, MAX_INSTANCES, MAX_LEVELS, MAX_TRIANGLES};
pub(crate) use header::{Header, Kind};
pub(crate) use node::{Child, Node, WIDTH};
pub(crate) use records::{GeometryRecord, InstanceLeaf, InstanceRecord, LaneId, PairLeaf};
pub(crate) use region::Region;
pub(crate) use validate::validate;
