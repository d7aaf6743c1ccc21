//! The limits of the layout, and the size that suffices for any contents.

use super::header::{Group, Header, StructureKind};
use crate::descriptor::{PrimitiveKind, Usage};

/// Child offsets have 32 bits, so the nodes and leaves of the bound must end below this.
pub(crate) const MAX_TREE_BYTES: usize = u32::MAX as usize;

/// This many triangles that stand still fit that. Ids then have 26 bits.
pub(crate) const MAX_PRIMITIVES: usize = 40_000_000;

/// The most keyframes of a primitive structure.
pub(crate) const MAX_KEYFRAMES: usize = 1 << 16;

/// The most structures on a path from the top to primitives, both ends included.
pub(crate) const MAX_LEVELS: usize = 32;

/// The most nodes on a path from a root. The builder enforces it, and traversal stacks rely on it.
pub(crate) const MAX_DEPTH: usize = 48;

/// The most instances or geometries: Metal's standard limit, or as many as there is room for.
pub(crate) fn max_records(kind: StructureKind, usage: Usage) -> usize {
    match (kind, usage.contains(Usage::EXTENDED_LIMITS)) {
        (_, false) => 1 << 24,
        (StructureKind::Instances, true) => 24_000_000,
        (StructureKind::Primitives, true) => 1 << 30,
    }
}

impl Header {
    /// The most items that a build may put in leaves: nothing pairs, and splitting adds a tenth.
    pub(crate) fn max_groups(&self) -> [Group; PrimitiveKind::COUNT] {
        let mut items = self.counts().map(|count| count as usize);
        match self.kind() {
            StructureKind::Primitives if self.may_split() => {
                items[PrimitiveKind::Triangle.index()] += items[PrimitiveKind::Triangle.index()] / 10;
            }
            StructureKind::Primitives => {}
            // Like a box, an instance has a leaf to itself.
            StructureKind::Instances => items[PrimitiveKind::BoundingBox.index()] = self.primitives as usize,
        }
        Self::groups(items)
    }

    pub(crate) fn max_items(&self) -> usize {
        self.max_groups().iter().map(|group| group.items).sum()
    }

    /// Whether triangles may be cut into several boxes. A refit or a motion could not keep such boxes tight.
    pub(crate) fn may_split(&self) -> bool {
        self.holds(PrimitiveKind::Triangle)
            && self.usage().contains(Usage::PREFER_FAST_INTERSECTION)
            && !self.usage().contains(Usage::MINIMIZE_MEMORY)
            && !self.keeps_inactive()
    }

    /// The most nodes that a build may use.
    ///
    /// Halving the items in blocks gives L full leaves (but one of each kind) under L - 1 binary forks. A wide
    /// node holds a connected piece of up to 7 forks. Going up the tree, and closing the larger child's piece
    /// whenever a fork and its children's pieces exceed 7, closes only pieces of 4 or more. So L/4 + 1
    /// nodes always suffice. The builder gets twice that for its better trees, which need about
    /// L/4 in practice, and falls back on the halved tree if one of them does not fit.
    pub(crate) fn max_nodes(&self) -> usize {
        self.max_groups().iter().map(|group| group.items.div_ceil(group.leaf_capacity)).sum::<usize>() / 2 + 2
    }

    /// The header of the longest block that these counts can need. A triangle that stands still takes
    /// 56 bytes of leaf and 224/8 of nodes, and either 16 more for a refit or a tenth more for splits.
    pub(crate) fn largest(&self) -> Self {
        let mut largest = *self;
        (largest.items, largest.nodes) = (self.max_items() as u32, self.max_nodes() as u32);
        largest
    }

    /// Where the leaves end.
    pub(crate) fn tree_bytes(&self) -> u128 {
        self.extents()[1][1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Timeline;

    #[test]
    fn offsets_reach_every_leaf_at_the_limits() {
        for usage in [Usage::REFIT | Usage::EXTENDED_LIMITS, Usage::PREFER_FAST_INTERSECTION] {
            let counts = PrimitiveKind::ALL
                .map(|kind| u32::from(kind == PrimitiveKind::Triangle) * MAX_PRIMITIVES as u32);
            let triangles = Header::of_primitives(usage, counts, 1, 0, Timeline::STILL);
            let instances = Header::of_instances(usage, max_records(StructureKind::Instances, usage), None);
            for header in [triangles, instances] {
                assert!(header.largest().tree_bytes() <= MAX_TREE_BYTES as u128);
            }
        }
    }
}
