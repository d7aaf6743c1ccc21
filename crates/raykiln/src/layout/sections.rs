//! The places of a block's sections, which follow from the counts in its header.

use std::ops::Range;

use super::header::{Header, StructureKind};
use super::leaves::OVERRUN;
use super::node::Node;
use super::records::{GeometryRecord, InstanceRecord};
use crate::memory::ALIGNMENT;

/// Where each section lies in a block.
pub(crate) struct Sections {
    pub(crate) nodes: Range<usize>,
    pub(crate) leaves: Range<usize>,
    pub(crate) table: Range<usize>,
    pub(crate) data: Range<usize>,
}

impl Header {
    /// The start and the end of each section. No counts can overflow these.
    pub(super) fn extents(&self) -> [[u128; 2]; 4] {
        let record_bytes = match self.kind() {
            StructureKind::Primitives => size_of::<GeometryRecord>(),
            StructureKind::Instances => size_of::<InstanceRecord>(),
        };
        let section = |start: u128, count: u32, copies: usize, bytes: usize| {
            [start, start + u128::from(count) * copies as u128 * bytes as u128]
        };
        let nodes = section(size_of::<Self>() as u128, self.nodes, self.keyframes(), size_of::<Node>());
        let first_leaf = nodes[1].next_multiple_of(ALIGNMENT as u128);
        let leaves = section(first_leaf, self.items, self.leaf_keyframes(), self.slot_bytes());
        let table = section(leaves[1] + OVERRUN as u128, self.records, 1, record_bytes);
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
