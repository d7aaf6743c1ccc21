//! Where things lie in a packed hierarchy. `wgsl/layout.wgsl` says the same to the shaders. Every address counts words
//! of 32 bits.
//!
//! The buffer starts with the address of the root's block and a zero. Then each structure has the addresses of its
//! children's blocks, four more words, and its block as the file format describes it, on a multiple of 64 bytes.

use std::ops::Range;

use raykiln::internal::BlockFacts;

pub(crate) const ROOT_BLOCK: usize = 0;
pub(crate) const BUFFER_HEAD: usize = 4;
pub(crate) const BLOCK_ALIGNMENT: usize = 16;

/// Before a block: the addresses of its list of children and of its table, and its drift.
pub(crate) const CHILDREN_BEFORE: usize = 4;
pub(crate) const TABLE_BEFORE: usize = 3;
pub(crate) const DRIFT_BEFORE: usize = 2;

/// In a block.
pub(crate) const BOUNDS: usize = 12;
const ROOT_NODE: usize = 64;

const NODE_WORDS: usize = 56;
const NODE_CHILDREN: usize = 48;
const UNUSED_SLOT: u32 = 161;

/// In an instance's leaf.
pub(crate) const LEAF_CHILD: usize = 7;
pub(crate) const LEAF_NUMBER: usize = 11;

pub(crate) const INSTANCE_WORDS: usize = 18;

/// One structure of a packed hierarchy.
pub(crate) struct Part {
    pub(crate) block: usize,
    pub(crate) facts: BlockFacts,
}

/// What a slot of a node holds, by its address.
#[derive(Clone, Copy)]
pub(crate) enum Child {
    Node(usize),
    Leaf(usize),
}

impl Part {
    pub(crate) fn words(&self) -> Range<usize> {
        self.block..self.block + self.facts.statistics.bytes / 4
    }

    pub(crate) fn table(&self) -> usize {
        self.block + self.facts.table / 4
    }

    pub(crate) fn holds_instances(&self) -> bool {
        self.facts.statistics.levels > 1
    }

    pub(crate) fn root(&self) -> usize {
        self.block + ROOT_NODE
    }

    /// Each comes before those below it.
    pub(crate) fn nodes(&self) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let root = self.root();
        (0..self.facts.statistics.nodes).map(move |number| root + number * NODE_WORDS)
    }

    /// `slot` is the address of a node plus the number of one of its slots.
    pub(crate) fn child(&self, words: &[u32], slot: usize) -> Option<Child> {
        let word = child_word(words, slot);
        let address = self.block + 2 * (word >> 3) as usize;
        (word != UNUSED_SLOT).then_some(if word & 7 == 0 {
            Child::Node(address)
        } else {
            Child::Leaf(address)
        })
    }
}

pub(crate) fn slots(node: usize) -> Range<usize> {
    node..node + 8
}

/// Its low three bits are the pairs in a leaf of triangles.
pub(crate) fn child_word(words: &[u32], slot: usize) -> u32 {
    words[slot + NODE_CHILDREN]
}

/// The addresses of the low and the high corner of a slot's box.
pub(crate) fn planes(slot: usize) -> [[usize; 3]; 2] {
    [slot, slot + 8].map(|first| [first, first + 16, first + 32])
}
