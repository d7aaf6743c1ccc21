//! The first bytes of a block, and the places of its sections.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::node::Node;
use super::records::{GeometryRecord, InstanceLeaf, InstanceRecord, PAIRS_PER_LEAF, PairLeaf};
use crate::descriptor::Usage;
use crate::math::power_of_two;
use crate::memory::ALIGNMENT;

/// What the leaves of a structure hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Primitives,
    Instances,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    kind: u32,
    usage: u32,
    /// Triangles or instances, the inactive ones included.
    pub(crate) primitives: u32,
    pub(crate) inactive: u32,
    /// The entries of the table.
    pub(crate) records: u32,
    pub(crate) nodes: u32,
    pub(crate) leaves: u32,
    /// The pairs or instances in all the leaves.
    pub(crate) items: u32,
    /// The nodes on the longest path from the root.
    pub(crate) depth: u32,
    /// The structures on the longest path from this one down to triangles, both ends included.
    pub(crate) levels: u32,
    /// The boxes that a random ray through the root box meets on average, now and after the build.
    pub(crate) cost: f32,
    pub(crate) built_cost: f32,
    /// The low and the high corner of the root's boxes.
    pub(crate) bounds: [[f32; 3]; 2],
    /// How far rounding can move a ray on its way down through instances, in units of the padding of
    /// its origin's largest coordinate.
    pub(crate) drift: f32,
    unused: u32,
    /// The different instance paths from here to a primitive structure; 1 for a primitive structure.
    pub(crate) paths: u64,
    pub(crate) data_bytes: u64,
    /// Zeros. Unused child slots name these as a leaf, which no ray can hit.
    pub(super) empty_leaf: [u32; 24],
}

/// Where each section lies in a block.
pub(crate) struct Sections {
    pub(crate) nodes: Range<usize>,
    pub(crate) leaves: Range<usize>,
    pub(crate) table: Range<usize>,
    pub(crate) data: Range<usize>,
}

impl Header {
    pub(crate) fn new(kind: Kind, usage: Usage, primitives: usize, records: usize, data_bytes: u64) -> Self {
        let (primitives, records) = (primitives as u32, records as u32);
        Self {
            kind: kind as u32,
            usage: usage.bits(),
            primitives,
            records,
            data_bytes,
            levels: 1,
            paths: 1,
            ..Self::zeroed()
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        if self.kind == Kind::Instances as u32 { Kind::Instances } else { Kind::Primitives }
    }

    pub(crate) fn usage(&self) -> Usage {
        Usage::from_bits_retain(self.usage)
    }

    /// The most items in one leaf.
    pub(crate) fn leaf_capacity(&self) -> usize {
        match self.kind() {
            Kind::Primitives => PAIRS_PER_LEAF,
            Kind::Instances => 1,
        }
    }

    pub(crate) fn item_bytes(&self) -> usize {
        match self.kind() {
            Kind::Primitives => PairLeaf::bytes_per_pair(self.usage()),
            Kind::Instances => size_of::<InstanceLeaf>(),
        }
    }

    /// No plane of any box is farther than this from zero, and it is at least 2^-6.
    pub(crate) fn magnitude(&self) -> f32 {
        let finite = self.bounds.as_flattened().iter().filter(|plane| plane.is_finite());
        finite.fold(power_of_two(-6), |most, plane| most.max(plane.abs()))
    }

    /// The start and the end of each section. No counts can overflow these.
    fn extents(&self) -> [[u128; 2]; 4] {
        let record_bytes = match self.kind() {
            Kind::Primitives => size_of::<GeometryRecord>(),
            Kind::Instances => size_of::<InstanceRecord>(),
        };
        let section =
            |start: u128, count: u32, bytes: usize| [start, start + u128::from(count) * bytes as u128];
        let nodes = section(size_of::<Self>() as u128, self.nodes, size_of::<Node>());
        let leaves = section(nodes[1].next_multiple_of(ALIGNMENT as u128), self.items, self.item_bytes());
        let table = section(leaves[1] + PairLeaf::OVERRUN as u128, self.records, record_bytes);
        [nodes, leaves, table, [table[1], table[1] + u128::from(self.data_bytes)]]
    }

    /// The length of the block.
    pub(crate) fn bytes(&self) -> u128 {
        self.extents()[3][1]
    }

    /// The block must fit in memory.
    pub(crate) fn sections(&self) -> Sections {
        let [nodes, leaves, table, data] = self.extents().map(|[start, end]| start as usize..end as usize);
        Sections { nodes, leaves, table, data }
    }
}
