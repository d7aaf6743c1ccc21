//! The nodes and leaves of whole subtrees, which one thread may write.

use std::mem::take;

use super::node::{Child, Node};

/// Nodes and leaves are both stored depth first, so a subtree is one run of each.
#[derive(Default)]
pub(crate) struct Region<'a> {
    nodes: &'a mut [Node],
    leaves: &'a mut [u8],
    /// The offsets in the block of the two runs.
    node_offset: usize,
    leaf_offset: usize,
}

/// Smaller subtrees are not worth handing to another thread. Tests and fuzzers must cross this with small input.
const PARALLEL_LEAF_BYTES: usize = if cfg!(feature = "testing") { 8 << 10 } else { 128 << 10 };

impl<'a> Region<'a> {
    pub(super) fn new(
        nodes: &'a mut [Node],
        node_offset: usize,
        leaves: &'a mut [u8],
        leaf_offset: usize,
    ) -> Self {
        Self { nodes, leaves, node_offset, leaf_offset }
    }

    #[inline(always)]
    pub(crate) fn is_large(&self) -> bool {
        self.leaves.len() > PARALLEL_LEAF_BYTES
    }

    #[inline(always)]
    pub(crate) fn first_node(&self) -> Child {
        Child::node(self.node_offset)
    }

    #[inline(always)]
    pub(crate) fn node(&mut self, node: Child) -> &mut Node {
        &mut self.nodes[(node.offset() - self.node_offset) / size_of::<Node>()]
    }

    /// The address of a node or a leaf, to fetch it ahead.
    #[inline(always)]
    pub(crate) fn address(&self, child: Child) -> *const u8 {
        self.leaves.as_ptr().wrapping_add(child.offset()).wrapping_sub(self.leaf_offset)
    }

    /// The bytes from the start of `leaf` to the end of the region.
    #[inline(always)]
    pub(crate) fn leaf(&mut self, leaf: Child) -> &mut [u8] {
        &mut self.leaves[leaf.offset() - self.leaf_offset..]
    }

    pub(crate) fn leaves(&mut self) -> &mut [u8] {
        self.leaves
    }

    /// Cuts this many nodes and bytes of leaves off the front.
    #[inline(always)]
    pub(crate) fn take_front(&mut self, nodes: usize, leaf_bytes: usize) -> Self {
        let (front_nodes, front_leaves);
        (front_nodes, self.nodes) = take(&mut self.nodes).split_at_mut(nodes);
        (front_leaves, self.leaves) = take(&mut self.leaves).split_at_mut(leaf_bytes);
        let front = Self::new(front_nodes, self.node_offset, front_leaves, self.leaf_offset);
        self.node_offset += nodes * size_of::<Node>();
        self.leaf_offset += leaf_bytes;
        front
    }

    /// Cuts off a node, and returns the first of its keyframes.
    #[inline(always)]
    pub(crate) fn take_node(&mut self, keyframes: usize) -> &'a mut Node {
        &mut self.take_front(keyframes, 0).nodes[0]
    }

    /// Cuts off a leaf, and returns its offset with it.
    #[inline(always)]
    pub(crate) fn take_leaf(&mut self, bytes: usize) -> (usize, &'a mut [u8]) {
        let front = self.take_front(0, bytes);
        (front.leaf_offset, front.leaves)
    }

    /// Cuts off the subtree of `node`, which must be the last one in the region.
    pub(crate) fn take_last_subtree(&mut self, node: Child) -> Self {
        let mut first = node;
        while first.is_node() {
            let children = self.node(first).children;
            let leaf = children.into_iter().find(|&child| !child.is_node() && child != Child::UNUSED);
            first = leaf.unwrap_or(children[0]);
        }
        let nodes = (node.offset() - self.node_offset) / size_of::<Node>();
        let front = self.take_front(nodes, first.offset() - self.leaf_offset);
        std::mem::replace(self, front)
    }

    pub(crate) fn reborrow(&mut self) -> Region<'_> {
        Region::new(self.nodes, self.node_offset, self.leaves, self.leaf_offset)
    }
}
