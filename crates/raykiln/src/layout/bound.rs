//! The limits of the layout, and the size that suffices for any contents.

use super::header::{Header, Kind};
use crate::descriptor::Usage;

/// Child offsets have 32 bits, and these counts keep the nodes and leaves of the bound below 4 GiB.
pub(crate) const MAX_TRIANGLES: usize = 40_000_000;
pub(crate) const MAX_INSTANCES: usize = 1 << 24;
pub(crate) const MAX_GEOMETRIES: usize = 1 << 24;

/// The most structures on a path from the top to triangles, both ends included.
pub(crate) const MAX_LEVELS: usize = 32;

/// The most nodes on a path from a root. The builder enforces it, and traversal stacks rely on it.
pub(crate) const MAX_DEPTH: usize = 48;

impl Header {
    /// The most items that a build may put in leaves: nothing pairs, and splitting adds a tenth.
    pub(crate) fn max_items(&self) -> usize {
        let primitives = self.primitives as usize;
        if self.may_split() { primitives + primitives / 10 } else { primitives }
    }

    /// Whether triangles may be cut into several boxes. A refit could not keep such boxes tight.
    pub(crate) fn may_split(&self) -> bool {
        self.kind() == Kind::Primitives
            && self.usage().contains(Usage::PREFER_FAST_INTERSECTION)
            && !self.usage().intersects(Usage::REFIT | Usage::MINIMIZE_MEMORY)
    }

    /// The most nodes that a build may use.
    ///
    /// Halving the items in blocks gives L full leaves (but one) under L - 1 binary forks. A wide node
    /// holds a connected piece of up to 7 forks. Going up the tree, and closing the larger child's piece
    /// whenever a fork and its children's pieces exceed 7, closes only pieces of 4 or more. So L/4 + 1
    /// nodes always suffice. The builder gets twice that for its better trees, which need about
    /// L/4 in practice, and falls back on the halved tree if one of them does not fit.
    pub(crate) fn max_nodes(&self) -> usize {
        self.max_items().div_ceil(self.leaf_capacity()) / 2 + 2
    }

    /// The longest block that these counts can need: per triangle 56 bytes of leaf and 224/8 of nodes,
    /// and either 16 more for a refit or a tenth more for splits.
    pub(crate) fn max_bytes(&self) -> u128 {
        let mut largest = *self;
        (largest.items, largest.nodes) = (self.max_items() as u32, self.max_nodes() as u32);
        largest.bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_reach_every_leaf_at_the_limits() {
        for (kind, count) in [(Kind::Primitives, MAX_TRIANGLES), (Kind::Instances, MAX_INSTANCES)] {
            for usage in [Usage::REFIT, Usage::PREFER_FAST_INTERSECTION] {
                assert!(Header::new(kind, usage, count, 0, 0).max_bytes() <= u32::MAX.into());
            }
        }
    }
}
