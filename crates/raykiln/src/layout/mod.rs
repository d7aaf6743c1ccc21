//! What the bytes of a built structure mean.
//!
//! A structure is one block with no pointers and no gaps:
//!
//! | Section | Holds |
//! |---|---|
//! | header | counts, from which the places of the other sections follow |
//! | nodes | the tree, depth first, root first; each node once for each keyframe, in a row |
//! | leaves | primitives or instances; those of a node, then those of each subtree in turn |
//! | table | a record for each geometry, or for each instance |
//! | data | the per-primitive data of each geometry in turn; or the tracks and keyframes of motion records |
//!
//! # Recovering the input
//!
//! Saved files must keep opening, so a later layout has to be able to rebuild a structure from a block of this one. The
//! primitives are the first copy of each id in the leaves, after the geometry's transform. The indices of refittable
//! triangles are the vertex numbers there, rotated as the vertices are. The instances are the records and tracks, with
//! the masks and options of the leaves. A refit must find the usage, the timeline and the geometry records unchanged.
//!
//! Lost are the coordinates of inactive primitives, the masks and options of instances that are in no leaf, unused
//! vertices, the labels of geometries, and the indices and original control points of curves. No hit depends on those,
//! and a refit reads them from its descriptor.

mod block;
mod bound;
mod header;
mod leaves;
mod node;
mod records;
mod region;
mod sections;
mod shear;
mod validate;

pub(crate) use block::{Block, BlockMut, empty_block};
pub(crate) use bound::{MAX_DEPTH, MAX_KEYFRAMES, MAX_LEVELS, MAX_PRIMITIVES, MAX_TREE_BYTES, max_records};
pub(crate) use header::{Group, Header, Skewed, StructureKind};
pub(crate) use leaves::{
    BoxLeaf, CurveLeaf, CurveShape, InstanceLeaf, LaneId, LeafHead, LeafView, PairLeaf, PairView, Segment,
    SphereLeaf,
};
pub(crate) use node::{Child, Node, WIDTH};
pub(crate) use records::{GeometryRecord, InstanceRecord};
pub(crate) use region::Region;
pub(crate) use shear::{BoxShear, StoredShear};
pub(crate) use validate::{Damage, Summary, require, validate, validate_contents};
